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
from typing import IO, NamedTuple

from perbirth._errors import ArtifactError
from perbirth._interrupts import stop_if_interrupted

_TEMPORARY_NAME = re.compile(r"\..*\.[0-9a-f]{12}\.perbirth-tmp", re.DOTALL)
_ATTEMPTS = 5
_SAME_OWNER = -1  # for os.chown


class _Vanished(ArtifactError):
    """A temporary file is gone. Another build may take it for a leftover while it is unlocked."""


def try_lock(file: IO[bytes], exclusive: bool) -> bool:
    """Lock a file if that is possible, and return false only if another process holds a lock.

    The system lifts a dead process's locks.
    """
    if sys.platform != "win32":
        import fcntl

        mode = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
        try:
            fcntl.flock(file, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some cluster file systems have no locks
            pass
    return True


def names_folder(output: "str | os.PathLike[str]") -> bool:
    """Return whether an output is a folder, or ends in a slash.

    Pass the text as it was typed, since a ``Path`` drops the slash at its end.
    """
    return os.fspath(output).endswith(("/", os.sep)) or Path(output).is_dir()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ArtifactError(
            f"{folder}: cannot be used as a folder ({error.strerror}). Choose another."
        ) from error


def _inherit_access(new: Path, old: Path) -> None:
    """Give a new file the owner, group and mode of the old one, as far as is allowed.

    This is done before anything is written, so that a private file is never open to others.
    """
    with suppress(FileNotFoundError):
        status = old.stat()
        if sys.platform != "win32":
            # Only root may give a file away, but a member of its group may keep that.
            for owner in (_SAME_OWNER, status.st_uid):
                with suppress(OSError):
                    os.chown(new, owner, status.st_gid)
        with suppress(PermissionError):  # some shared file systems have no modes
            new.chmod(stat.S_IMODE(status.st_mode))


class _FileState(NamedTuple):
    """What changes when a file is written or replaced."""

    inode: int
    size: int
    modified_ns: int


def _state_of(path: Path) -> _FileState | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _FileState(inode=status.st_ino, size=status.st_size, modified_ns=status.st_mtime_ns)


def unchanged_check(path: Path) -> Callable[[], None]:
    """Return a last check for ``replacing``, which raises if the file is written from now on."""
    before = _state_of(path)

    def require_unchanged() -> None:
        if _state_of(path) != before:
            raise ArtifactError(
                f"{path}: another program wrote it meanwhile, and its work would be lost. Nothing "
                "was written; run again."
            )

    return require_unchanged


@contextmanager
def _folder_locked(folder: Path) -> Iterator[None]:
    """Wait for a lock on a folder, and hold it.

    The file itself is not locked, since HDF5 would then refuse it to a simulation.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some cluster file systems have no locks
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _put_in_place(temporary: Path, target: Path, last_check: Callable[[], None] | None) -> None:
    with ExitStack() as stack:
        if last_check:
            stack.enter_context(_folder_locked(target.parent))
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


def _cannot_write(target: Path, error: OSError) -> ArtifactError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space"
    else:
        remedy = "Check that the folder exists and may be written to"
    message = (
        f"{target}: cannot be written ({error.strerror}). Any earlier file is unchanged. "
        f"{remedy}, and run again."
    )
    if error.errno in (errno.ENOENT, errno.ESTALE):
        return _Vanished(message)
    return ArtifactError(message)


@contextmanager
def replacing(target: Path, last_check: Callable[[], None] | None = None) -> Iterator[IO[bytes]]:
    """Open a temporary file to write, and put it in the target's place at the end.

    The target is at all times either the old file or the whole new one. A symbolic link stays one,
    and it is the file behind it that is replaced. ``last_check`` runs just before the replacement,
    and may raise to prevent it.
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
        # The file is closed first, or HDF5 would see our lock and turn a reader away.
        _put_in_place(temporary, real, last_check)
    except OSError as error:
        raise _cannot_write(target, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(target: Path, content: bytes | bytearray) -> None:
    """Put a file in place whole, and start again if the temporary file vanishes."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            with replacing(target) as file:
                file.write(content)
            return
        except _Vanished:
            if not attempts_left:
                raise


def _is_abandoned(temporary: Path) -> bool:
    with temporary.open("rb") as file:
        return try_lock(file, exclusive=False)


def clear_leftovers(folder: Path) -> None:
    """Remove the temporary files that no living process is writing."""
    for path in folder.glob(".*.perbirth-tmp"):
        with suppress(OSError):
            if _TEMPORARY_NAME.fullmatch(path.name) and _is_abandoned(path):
                path.unlink()
