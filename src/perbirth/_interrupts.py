"""Remembering Ctrl-C, since Python drops an exception raised in a finalizer or a callback."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def stop_if_interrupted() -> None:
    """Raise ``KeyboardInterrupt`` if Ctrl-C was pressed and its exception got lost."""
    if _pressed.is_set():
        raise KeyboardInterrupt


def _on_interrupt(signal_number: int, frame: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """Make the block end in ``KeyboardInterrupt`` after Ctrl-C, even if Python drops the first.

    If the program has its own handler for Ctrl-C, that stays in charge and nothing is changed.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    usual_hook = sys.unraisablehook

    def report_unless_interrupt(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            usual_hook(unraisable)

    signal.signal(signal.SIGINT, _on_interrupt)
    sys.unraisablehook = report_unless_interrupt
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
        if _pressed.is_set():
            _pressed.clear()
            raise KeyboardInterrupt
