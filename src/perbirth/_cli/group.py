"""What surrounds every command: the log, and errors as messages with an exit status."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from perbirth._errors import PerbirthError
from perbirth._interrupts import remembering_interrupts
from perbirth._text import printable

_INTERRUPTED_STATUS = 130  # as a shell gives it after Ctrl-C
_ALLOCATIONS_PER_COLLECTION = 100_000


class CommandGroup(click.Group):
    """The ``perbirth`` command, which prepares the process and then runs one of the others."""

    def invoke(self, context: click.Context) -> Any:
        _tune_for_speed()
        _escape_unencodable_output()
        try:
            with _log_on_stderr(), _errors_as_messages(), remembering_interrupts():
                return super().invoke(context)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Every file is whole; run again to finish.", err=True)
            context.exit(_INTERRUPTED_STATUS)
        finally:
            # At exit Python would search all that was imported for cycles, to no end.
            atexit.register(gc.freeze)

    def list_commands(self, context: click.Context) -> list[str]:
        """Return the commands in the order in which they were given, and not by the alphabet."""
        return list(self.commands)


def _tune_for_speed() -> None:
    # No step multiplies matrices, and starting BLAS's threads slows the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Little here forms cycles, so frequent collection would only cost time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)


def _escape_unencodable_output() -> None:
    """Have a character that stdout's encoding lacks printed as an escape, and not raise."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # A progress bar redirects sys.stderr to stay below the log, so it is looked up each time.
        print(printable(prefix + record.getMessage()), file=sys.stderr, flush=True)


@contextmanager
def _log_on_stderr() -> Iterator[None]:
    log = logging.getLogger("perbirth")
    handler = _StderrHandler()
    log.addHandler(handler)
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    """Turn the errors that a user can mend into click's, which prints them and exits with 1."""
    try:
        yield
    except PerbirthError as error:
        raise click.ClickException(printable(str(error))) from None
    except MemoryError:
        raise click.ClickException("Out of memory. Try fewer years, locations or draws.") from None
    except BrokenPipeError:
        raise  # click ends quietly when a reader such as `head` has had enough
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        raise click.ClickException(printable(f"{where}{error.strerror or error}.")) from None
