"""Ctrl-C, remembered. Python drops an exception that is raised in a finalizer or a callback."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def stop_if_interrupted() -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt


def _on_interrupt(number: int, frame: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """It ends in ``KeyboardInterrupt``, whatever became of the first. Another's handler stays."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report = sys.unraisablehook

    def report_others(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            report(unraisable)

    signal.signal(signal.SIGINT, _on_interrupt)
    sys.unraisablehook = report_others
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        if _pressed.is_set():
            _pressed.clear()
            raise KeyboardInterrupt
