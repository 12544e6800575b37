"""Putting a file in place whole, and clearing what an interrupted run left behind."""

import errno
import os
import re
import secrets
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from perbirth._errors import ArtifactError
from perbirth._interrupts import stop_if_interrupted

_TEMPORARY = re.compile(r"\..*\.[0-9a-f]{12}\.perbirth-tmp", re.DOTALL)
_ATTEMPTS = 5


class _Vanished(ArtifactError):
    """Another build may take a temporary file for a leftover while it is not locked."""


def try_lock(file: IO[bytes], exclusive: bool) -> bool:
    """False only if another process holds a lock. The system lifts a dead process's locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some cluster file systems have no locks
            pass
    return True


def names_folder(output: "str | os.PathLike[str]") -> bool:
    """To be asked of the text as it was typed, since a ``Path`` drops the slash at its end."""
    return os.fspath(output).endswith(("/", os.sep)) or Path(output).is_dir()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ArtifactError(
            f"{folder}: cannot be used as a folder ({error.strerror}). Choose another."
        ) from error


def _inherit_access(new: Path, old: Path) -> None:
    """Before anything is written, so that a private file is never open to others."""
    with suppress(FileNotFoundError):
        status = old.stat()
        if sys.platform != "win32":
            # Only root may give a file away, but a member of its group may keep that.
            for owner in (-1, status.st_uid):
                with suppress(OSError):
                    os.chown(new, owner, status.st_gid)
        with suppress(PermissionError):  # some shared file systems have no modes
            new.chmod(stat.S_IMODE(status.st_mode))


def _identity(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return ()


def watching(path: Path) -> Callable[[], None]:
    """For ``replacing``: raises if someone has written the file since this call."""
    before = _identity(path)

    def require_unchanged() -> None:
        if _identity(path) != before:
            raise ArtifactError(
                f"{path}: another program wrote it meanwhile, and its work would be lost. Nothing "
                "was written; run again."
            )

    return require_unchanged


@contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """The folder is locked and not the file, which HDF5 would then refuse to a simulation."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some cluster file systems have no locks
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _put_in_place(temporary: Path, target: Path, last_check: Callable[[], None] | None) -> None:
    with ExitStack() as stack:
        if last_check:
            stack.enter_context(_in_turn(target.parent))
            last_check()
        stop_if_interrupted()
        try:
            temporary.replace(target)
        except PermissionError as error:
            if error.errno != errno.EACCES:
                raise
            # The folder has just taken a new file, so this is how Windows guards an open one.
            raise ArtifactError(
                f"{target}: cannot be replaced, since it is open in another program or is "
                "read-only. It is unchanged. Close it there, and run again."
            ) from error


@contextmanager
def replacing(target: Path, last_check: Callable[[], None] | None = None) -> Iterator[IO[bytes]]:
    """A file to write. The target is at all times its old self or all that was written.

    A symbolic link stays one, and it is the file behind it that is replaced.
    """
    real = Path(os.path.realpath(target)) if target.is_symlink() else target
    if real != target:
        clear_leftovers(real.parent)
    temporary = real.with_name(f".{real.name}.{secrets.token_hex(6)}.perbirth-tmp")
    try:
        with temporary.open("x+b") as file:
            try_lock(file, exclusive=True)
            _inherit_access(temporary, real)
            yield file
            file.flush()
            # A network file system may report a full disk no sooner than here.
            os.fsync(file.fileno())
        # Closed first: HDF5 would take our lock for a writer's, and turn a reader away.
        _put_in_place(temporary, real, last_check)
    except OSError as error:
        remedy = "Check that the folder exists and may be written to"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space"
        kind = _Vanished if error.errno in (errno.ENOENT, errno.ESTALE) else ArtifactError
        raise kind(
            f"{target}: cannot be written ({error.strerror}). Any earlier file is unchanged. "
            f"{remedy}, and run again."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(target: Path, content: bytes | bytearray) -> None:
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            with replacing(target) as file:
                file.write(content)
            return
        except _Vanished:
            if not attempts_left:
                raise


def clear_leftovers(folder: Path) -> None:
    """Removes the temporary files that no living process is writing."""
    for path in folder.glob(".*.perbirth-tmp"):
        if _TEMPORARY.fullmatch(path.name):
            with suppress(OSError):
                with path.open("rb") as file:
                    abandoned = try_lock(file, exclusive=False)
                if abandoned:
                    path.unlink()
