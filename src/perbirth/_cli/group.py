"""What surrounds every command: the log, and errors as messages with an exit status."""

import atexit
import gc
import logging
import os
import sys
from typing import Any

import click

from perbirth._errors import PerbirthError
from perbirth._interrupts import remembering_interrupts
from perbirth._text import printable

_INTERRUPTED = 130


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, since a progress bar redirects it to stay below the log.
        print(printable(prefix + record.getMessage()), file=sys.stderr, flush=True)


class Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        log, handler = logging.getLogger("perbirth"), _Log()
        log.addHandler(handler)
        log.setLevel(logging.WARNING)
        # No step multiplies matrices, and starting BLAS's threads slows the import of NumPy.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Little here forms cycles, so frequent collection would only cost time.
        gc.set_threshold(100_000)
        # Once glibc has freed a block of this size, it keeps that much memory from one location or
        # file to the next, where it would hand it back and ask for it again page by page.
        bytes(30_000_000)
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        try:
            with remembering_interrupts():
                return super().invoke(context)
        except PerbirthError as error:
            raise click.ClickException(printable(str(error))) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Try fewer years, locations or draws."
            ) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(printable(f"{where}{error.strerror or error}.")) from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Every file is whole; run again to finish.", err=True)
            context.exit(_INTERRUPTED)
        finally:
            log.removeHandler(handler)
            # At exit Python would search all that was imported for cycles, to no end.
            atexit.register(gc.freeze)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)
