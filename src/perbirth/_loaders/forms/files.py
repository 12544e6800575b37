"""Finding files, and opening the tables in them. A file's form is told from its first bytes."""

import gzip
import hashlib
import io
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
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

# Any archive may unpack to so many bytes, and a large one to so many times its own size.
_FREE_EXPANSION = 100_000_000
_MOST_EXPANSION = 200
_MOST_NESTED_ARCHIVES = 3
_LONGEST_CAUSE = 200  # characters of a parser's own message

# The bytes with which each form of file begins.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_PARQUET = b"PAR1"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_HDF5 = b"\x89HDF"
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_R_DATA = (b"RDX", b"RDA")
_SIGNATURE_LENGTH = 8

_BINARY_SUFFIXES = (".parquet", ".xlsx", ".zip", ".gz")


class NotAnExtract(InputError):
    """A file that is passed over in a folder, and is an error where the user named it."""

    def __init__(self, where: str, reason: str, may_hold_data: bool = False) -> None:
        super().__init__(f"{where}: {reason}")
        self.reason = reason
        self.may_hold_data = may_hold_data


def _is_clutter(name: str) -> bool:
    """Return whether a name is that of a hidden file, Excel's lock or what macOS adds to a zip."""
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Check access.")


def _files_under(top: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the files in and below a folder, in order of name.

    Links are followed, so ``visited`` collects the real folders, and none is listed twice.
    """
    for folder, subfolders, names in os.walk(top, onerror=_refuse_folder, followlinks=True):
        real_folder = Path(folder).resolve()
        if real_folder in visited:
            subfolders.clear()
            continue
        visited.add(real_folder)
        subfolders[:] = sorted(name for name in subfolders if not _is_clutter(name))
        for name in sorted(names):
            yield Path(folder, name)


def _no_such_path(path: Path) -> InputError:
    siblings = [sibling.name for sibling in path.parent.glob("*")]
    hint = suggestion(path.name, siblings) or " Check the path."
    return InputError(f"{path}: no such file or folder.{hint}")


def find_files(paths: Iterable[Path]) -> Iterator[tuple[Path, bool]]:
    """Yield each file, and whether the user named it rather than its folder."""
    visited: set[Path] = set()
    for path in paths:
        if not path.exists():
            raise _no_such_path(path)
        if path.is_dir():
            for file in _files_under(path, visited):
                yield file, False
        else:
            yield path, True


def sha256_of(path: Path) -> str:
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into our own error."""
    try:
        yield
    except (PerbirthError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in the workbook parser is no Exception
        if isinstance(error, OSError) and error.strerror:
            cause = error.strerror
            remedy = "Check the file and your access to it."
        else:
            cause = printable(str(error)).strip()[:_LONGEST_CAUSE] or type(error).__name__
            remedy = "It may be damaged or cut short. Download or save it again."
        raise InputError(f"{where}: cannot be read ({cause}). {remedy}") from error


def _too_large(where: str) -> InputError:
    return InputError(
        f"{where}: expands more than {_MOST_EXPANSION}-fold, past 100 MB, which no real extract "
        "does. If you trust it, unpack it and name the unpacked files."
    )


class _BoundedStream(io.RawIOBase):
    """A gzip stream whose bytes are counted as they are read, since it declares no size."""

    def __init__(self, stream: gzip.GzipFile, allowance: float, where: str) -> None:
        self._stream = stream
        self._bytes_left = allowance
        self._where = where

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        size = self._stream.readinto(buffer)
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise _too_large(self._where)
        return size


@dataclass(frozen=True, kw_only=True)
class _FileOrMember:
    """A file on disk, or one that is packed inside another."""

    opener: Opener
    where: str
    allowance: float  # the bytes that it may unpack to
    depth: int = 0  # the archives around it

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.where.strip().lower()).suffix

    def signature(self) -> bytes:
        with self.opener() as stream:
            return stream.read(_SIGNATURE_LENGTH)

    def in_memory(self) -> "_FileOrMember":
        with self.opener() as stream:
            return replace(self, opener=partial(io.BytesIO, stream.read()))

    def gunzipped(self) -> "_FileOrMember":
        return replace(self, opener=self._open_gzip, depth=self.depth + 1)

    def member(self, info: zipfile.ZipInfo, unpacked_size: int) -> "_FileOrMember":
        """Return a member of this zip, which gets its share of the allowance."""
        return _FileOrMember(
            opener=partial(self._open_member, info),
            where=f"{self.where}, member {printable(info.filename)}",
            allowance=self.allowance * info.file_size / unpacked_size,
            depth=self.depth + 1,
        )

    @contextmanager
    def _open_gzip(self) -> Iterator[IO[bytes]]:
        with self.opener() as stream, gzip.GzipFile(fileobj=stream) as unpacked:
            yield io.BufferedReader(_BoundedStream(unpacked, self.allowance, self.where))

    @contextmanager
    def _open_member(self, info: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with (
            self.opener() as stream,
            zipfile.ZipFile(stream) as archive,
            archive.open(info) as unpacked,
        ):
            yield unpacked


def open_tables(
    path: Path, named: bool, recognize: Recognizer[Known]
) -> list[Table[Known] | Unopened]:
    """Return the recognised tables in a file: itself, or its members or sheets."""
    where = str(path)
    if not named and _is_clutter(path.name):
        raise NotAnExtract(where, "a hidden or temporary file")
    if path.exists() and not path.is_file():
        raise NotAnExtract(where, "not a regular file. Save the data to a file first.")
    with reading(where):
        allowance = max(_FREE_EXPANSION, _MOST_EXPANSION * path.stat().st_size)
    opener = cast(Opener, partial(path.open, "rb"))
    return _tables_in(_FileOrMember(opener=opener, where=where, allowance=allowance), recognize)


def _tables_in(file: _FileOrMember, recognize: Recognizer[Known]) -> list[Table[Known] | Unopened]:
    with reading(file.where):
        signature = file.signature()
        _require_readable_form(file, signature)
        # These forms are read by seeking, which is slow or impossible in a compressed stream.
        if file.depth > 0 and signature.startswith((_ZIP, _PARQUET, _OLD_OFFICE)):
            file = file.in_memory()

        if signature.startswith(_GZIP):
            return _tables_in(file.gunzipped(), recognize)
        if signature.startswith((_ZIP, _EMPTY_ZIP)):
            return _tables_in_zip(file, recognize)
        if signature.startswith(_OLD_OFFICE) and file.suffix in (".xls", ".xlsx"):
            with file.opener() as stream:
                return list(open_workbook(stream, file.where, recognize))
        if signature.startswith(_PARQUET):
            table = open_parquet(file.opener, file.where, recognize)
        else:
            table = _table_in_text(file, recognize)
        return [] if table is None else [table]


def _require_readable_form(file: _FileOrMember, signature: bytes) -> None:
    suffix = file.suffix
    if signature.startswith((_HDF5, *_PICKLES)) or suffix in (".pkl", ".pickle"):
        reason = "HDF5 and pickle files are not opened, as they can run code. Save as Parquet."
        raise NotAnExtract(file.where, reason, may_hold_data=suffix != ".hdf")
    if signature.startswith(_R_DATA) or suffix in (".rds", ".rdata", ".rda"):
        reason = 'R data is not read. In R, save it as CSV: write.csv(data, "extract.csv").'
        raise NotAnExtract(file.where, reason, may_hold_data=True)
    if file.depth > _MOST_NESTED_ARCHIVES:
        raise InputError(f"{file.where}: archives are nested too deeply. Unpack it first.")


def _table_in_text(file: _FileOrMember, recognize: Recognizer[Known]) -> Table[Known] | None:
    """Return the table in a file of no binary form. If its name promised one, it is damaged."""
    table = open_delimited(file.opener, file.where, recognize)
    if table is None and file.depth == 0 and file.suffix in _BINARY_SUFFIXES:
        raise ValueError(f"it does not begin as a {file.suffix} file does")
    return table


def _tables_in_zip(
    file: _FileOrMember, recognize: Recognizer[Known]
) -> list[Table[Known] | Unopened]:
    """Return the tables in a zip, which is either a workbook or an archive of files."""
    with file.opener() as stream:
        members = [info for info in zipfile.ZipFile(stream).infolist() if not info.is_dir()]
        # zipfile stops at a member's declared size, so the declared sizes can be trusted.
        unpacked_size = sum(info.file_size for info in members)
        if unpacked_size > file.allowance:
            raise _too_large(file.where)
        if any(info.filename.startswith("xl/workbook") for info in members):
            stream.seek(0)
            return list(open_workbook(stream, file.where, recognize))
    tables = []
    for info in _worth_opening(members):
        try:
            tables += _tables_in(file.member(info, unpacked_size), recognize)
        except NotAnExtract:
            continue
    return tables


def _worth_opening(members: list[zipfile.ZipInfo]) -> Iterator[zipfile.ZipInfo]:
    """Yield the members that are neither empty nor clutter, in order of name."""
    for info in sorted(members, key=lambda info: info.filename):
        is_clutter = any(map(_is_clutter, PurePosixPath(info.filename).parts))
        if info.file_size and not is_clutter:
            yield info
