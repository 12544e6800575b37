"""Finding files, and opening the tables in them. A file's form is told from its first bytes."""

import gzip
import hashlib
import io
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, cast

from perbirth._errors import InputError, PerbirthError
from perbirth._loaders.forms.delimited import open_delimited
from perbirth._loaders.forms.parquet import open_parquet
from perbirth._loaders.forms.table import Known, Opener, Recognizer, Table, Unopened
from perbirth._loaders.forms.workbooks import open_workbook
from perbirth._text import printable, suggestion

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_FREE_EXPANSION, _MOST_EXPANSION = 100_000_000, 200
_DEEPEST = 3
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_TABLE_SUFFIXES = (".parquet", ".xlsx", ".zip", ".gz")


class NotAnExtract(InputError):
    """Passed over in a folder, and an error where the user named the file."""

    def __init__(self, where: str, reason: str, may_hold_data: bool = False) -> None:
        super().__init__(f"{where}: {reason}")
        self.reason = reason
        self.may_hold_data = may_hold_data


def _is_clutter(name: str) -> bool:
    """Hidden files, Excel's locks and what macOS adds to a zip."""
    return name.startswith((".", "~$")) or name == "__MACOSX"


def find_files(paths: Iterable[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether the user named it rather than its folder."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Check access.")

    visited = set()
    for path in paths:
        if not path.exists():
            siblings = [one.name for one in path.parent.glob("*")]
            hint = suggestion(path.name, siblings) or " Check the path."
            raise InputError(f"{path}: no such file or folder.{hint}")
        if not path.is_dir():
            yield path, True
            continue
        for folder, folders, names in os.walk(path, onerror=refuse, followlinks=True):
            if (real := Path(folder).resolve()) in visited:
                folders.clear()
                continue
            visited.add(real)
            folders[:] = sorted(name for name in folders if not _is_clutter(name))
            yield from ((Path(folder, name), False) for name in sorted(names))


def sha256_of(path: Path) -> str:
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turns whatever a parser raises on a damaged file into our own error."""
    try:
        yield
    except (PerbirthError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in the workbook parser is no Exception
        if isinstance(error, OSError) and error.strerror:
            cause, remedy = error.strerror, "Check the file and your access to it."
        else:
            cause = printable(str(error)).strip()[:200] or type(error).__name__
            remedy = "It may be damaged or cut short. Download or save it again."
        raise InputError(f"{where}: cannot be read ({cause}). {remedy}") from error


def _too_large(where: str) -> InputError:
    return InputError(
        f"{where}: expands more than {_MOST_EXPANSION}-fold, past 100 MB, which no real extract "
        "does. If you trust it, unpack it and name the unpacked files."
    )


class _Bounded(io.RawIOBase):
    """A gzip stream does not declare its size, so it is counted while it is read."""

    def __init__(self, stream: gzip.GzipFile, allowance: float, where: str) -> None:
        self._stream, self._left, self._where = stream, allowance, where

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        size = self._stream.readinto(buffer)
        self._left -= size
        if self._left < 0:
            raise _too_large(self._where)
        return size


@contextmanager
def _gunzipped(opener: Opener, allowance: float, where: str) -> Iterator[IO[bytes]]:
    with opener() as stream, gzip.GzipFile(fileobj=stream) as unpacked:
        yield io.BufferedReader(_Bounded(unpacked, allowance, where))


@contextmanager
def _member(opener: Opener, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with opener() as stream, zipfile.ZipFile(stream) as archive, archive.open(member) as unpacked:
        yield unpacked


def _in_memory(opener: Opener) -> Opener:
    """Parquet and zip are read by seeking, which is slow or impossible in a compressed stream."""
    with opener() as stream:
        return partial(io.BytesIO, stream.read())


def open_tables(
    path: Path, named: bool, recognize: Recognizer[Known]
) -> list[Table[Known] | Unopened]:
    """The tables in a file: one for itself, or each member or sheet, that is recognised."""
    where = str(path)
    if not named and _is_clutter(path.name):
        raise NotAnExtract(where, "a hidden or temporary file")
    if path.exists() and not path.is_file():
        raise NotAnExtract(where, "not a regular file. Save the data to a file first.")
    with reading(where):
        allowance = max(_FREE_EXPANSION, _MOST_EXPANSION * path.stat().st_size)
    return _tables(cast(Opener, partial(path.open, "rb")), where, allowance, 0, recognize)


def _tables(
    opener: Opener, where: str, allowance: float, depth: int, recognize: Recognizer[Known]
) -> list[Table[Known] | Unopened]:
    with reading(where):
        with opener() as stream:
            magic = stream.read(8)
        suffix = PurePosixPath(where.strip().lower()).suffix
        if magic.startswith((b"\x89HDF", *_PICKLES)) or suffix in (".pkl", ".pickle"):
            reason = "HDF5 and pickle files are not opened, as they can run code. Save as Parquet."
            raise NotAnExtract(where, reason, may_hold_data=suffix != ".hdf")
        if suffix in (".rds", ".rdata", ".rda") or magic.startswith((b"RDX", b"RDA")):
            reason = 'R data is not read. In R, save it as CSV: write.csv(data, "extract.csv").'
            raise NotAnExtract(where, reason, may_hold_data=True)
        if depth > _DEEPEST:
            raise InputError(f"{where}: archives are nested too deeply. Unpack it first.")
        if depth and magic.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")):
            opener = _in_memory(opener)

        tables: Iterable[Table[Known] | Unopened | None]
        if magic.startswith(b"\x1f\x8b"):
            tables = _tables(
                partial(_gunzipped, opener, allowance, where),
                where,
                allowance,
                depth + 1,
                recognize,
            )
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            tables = _archive(opener, where, allowance, depth, recognize)
        elif magic.startswith(b"PAR1"):
            tables = [open_parquet(opener, where, recognize)]
        elif magic.startswith(b"\xd0\xcf\x11\xe0") and suffix in (".xls", ".xlsx"):
            with opener() as stream:
                tables = list(open_workbook(stream, where, recognize))
        else:
            tables = [open_delimited(opener, where, recognize)]
            if not any(tables) and not depth and suffix in _TABLE_SUFFIXES:
                raise ValueError(f"it does not begin as a {suffix} file does")
        return [table for table in tables if table]


def _archive(
    opener: Opener, where: str, allowance: float, depth: int, recognize: Recognizer[Known]
) -> list[Table[Known] | Unopened]:
    with opener() as stream:
        members = [one for one in zipfile.ZipFile(stream).infolist() if not one.is_dir()]
        total = sum(member.file_size for member in members)
        # zipfile stops at a member's declared size, so the declared sizes can be trusted.
        if total > allowance:
            raise _too_large(where)
        if any(member.filename.startswith("xl/workbook") for member in members):
            stream.seek(0)
            return list(open_workbook(stream, where, recognize))
    tables = []
    for member in sorted(members, key=lambda member: member.filename):
        if member.file_size and not any(map(_is_clutter, PurePosixPath(member.filename).parts)):
            place = f"{where}, member {printable(member.filename)}"
            share = allowance * member.file_size / total
            try:
                tables += _tables(
                    partial(_member, opener, member), place, share, depth + 1, recognize
                )
            except NotAnExtract:
                continue
    return tables
