"""The plain values in a pickled attribute, read without unpickling it.

PyTables pickles lists and dictionaries of names. Only the codes that spell out text, numbers and
containers are followed here, so nothing in a file can name a function, let alone call one.
"""

import pickletools
from collections.abc import Callable
from functools import lru_cache
from typing import Any

# The codes whose argument is the value itself.
_ATOMS = {
    *("UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING", "BINSTRING", "SHORT_BINSTRING"),
    *("INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1", "FLOAT", "BINFLOAT", "NONE"),
}
_CONSTANTS: dict[str, Callable[[], object]] = {
    "NEWTRUE": lambda: True,
    "NEWFALSE": lambda: False,
    "EMPTY_LIST": list,
    "EMPTY_TUPLE": list,
    "EMPTY_DICT": dict,
}
# The codes that make or fill a container, with how many values each takes from the stack.
_ALL_SINCE_MARK = None
_CONTAINERS = {
    "LIST": _ALL_SINCE_MARK,
    "TUPLE": _ALL_SINCE_MARK,
    "TUPLE1": 1,
    "TUPLE2": 2,
    "TUPLE3": 3,
    "DICT": _ALL_SINCE_MARK,
    "APPEND": 1,
    "APPENDS": _ALL_SINCE_MARK,
    "SETITEM": 2,
    "SETITEMS": _ALL_SINCE_MARK,
}
_MEMO_PUTS = {"PUT", "BINPUT", "LONG_BINPUT"}
_MEMO_GETS = {"GET", "BINGET", "LONG_BINGET"}
_FRAMING = {"PROTO", "FRAME", "STOP"}


def _as_dict(keys_and_values: list[Any]) -> dict[Any, Any]:
    return dict(zip(keys_and_values[::2], keys_and_values[1::2], strict=True))


class _PickleStack:
    """The part of pickle's stack machine that builds plain values."""

    def __init__(self) -> None:
        self.values: list[Any] = []
        self._marks: list[int] = []  # positions in ``values``
        self._memo: dict[object, Any] = {}

    def follow(self, code: str, argument: object) -> None:
        if code in _ATOMS:
            self.values.append(argument)
        elif code in _MEMO_PUTS:
            self._memo[argument] = self.values[-1]
        elif code == "MEMOIZE":
            self._memo[len(self._memo)] = self.values[-1]
        elif code in _MEMO_GETS:
            self.values.append(self._memo[argument])
        elif code in _CONSTANTS:
            self.values.append(_CONSTANTS[code]())
        elif code == "MARK":
            self._marks.append(len(self.values))
        elif code in _CONTAINERS:
            self._make_or_fill_container(code)
        elif code not in _FRAMING:
            raise ValueError("an attribute holds a pickled object where a list of names belongs")

    def _make_or_fill_container(self, code: str) -> None:
        items = self._take(_CONTAINERS[code])
        if code in ("APPEND", "APPENDS"):
            self.values[-1].extend(items)
        elif code in ("SETITEM", "SETITEMS"):
            self.values[-1].update(_as_dict(items))
        elif code == "DICT":
            self.values.append(_as_dict(items))
        else:
            self.values.append(items)

    def _take(self, count: int | None) -> list[Any]:
        """Remove and return the last values: so many, or for ``None`` all since the last mark."""
        start = self._marks.pop() if count is None else -count
        items = self.values[start:]
        del self.values[start:]
        return items


@lru_cache(maxsize=256)
def literal(pickled: bytes) -> Any:
    """Return the plain value in a pickle, with lists in place of tuples.

    The result is shared between callers, so it must not be changed.
    """
    stack = _PickleStack()
    for code, argument, _ in pickletools.genops(pickled):
        stack.follow(code.name, argument)
    return stack.values[-1]
