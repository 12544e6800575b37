"""The plain values in a pickled attribute, read without unpickling it.

PyTables pickles lists and dictionaries of names. Only the codes that spell out text, numbers and
containers are followed here, so nothing in a file can name a function, let alone call one.
"""

import pickletools
from collections.abc import Callable
from functools import lru_cache
from typing import Any

_ATOMS = {
    *("UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING", "BINSTRING", "SHORT_BINSTRING"),
    *("INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1", "FLOAT", "BINFLOAT", "NONE"),
}
_CONSTANTS: dict[str, Callable[[], object]] = {
    "NEWTRUE": lambda: True,
    "NEWFALSE": bool,
    "EMPTY_LIST": list,
    "EMPTY_TUPLE": list,
    "EMPTY_DICT": dict,
}
_SHORT_TUPLES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}


def _pairs(items: list[Any]) -> dict[Any, Any]:
    return dict(zip(items[::2], items[1::2], strict=True))


def _take(stack: list[Any], start: int) -> list[Any]:
    items = stack[start:]
    del stack[start:]
    return items


@lru_cache(maxsize=256)
def literal(pickled: bytes) -> Any:
    """Tuples come as lists. The result is shared, so it must not be changed."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[object, Any] = {}
    for code, argument, _ in pickletools.genops(pickled):
        name = code.name
        if name in _ATOMS:
            stack.append(argument)
        elif name in _CONSTANTS:
            stack.append(_CONSTANTS[name]())
        elif name == "MARK":
            marks.append(len(stack))
        elif name in ("LIST", "TUPLE", "DICT"):
            items = _take(stack, marks.pop())
            stack.append(_pairs(items) if name == "DICT" else items)
        elif name in _SHORT_TUPLES:
            stack.append(_take(stack, -_SHORT_TUPLES[name]))
        elif name in ("APPEND", "APPENDS"):
            items = _take(stack, -1 if name == "APPEND" else marks.pop())
            stack[-1].extend(items)
        elif name in ("SETITEM", "SETITEMS"):
            items = _take(stack, -2 if name == "SETITEM" else marks.pop())
            stack[-1].update(_pairs(items))
        elif name.endswith("PUT") or name == "MEMOIZE":
            memo[len(memo) if name == "MEMOIZE" else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise ValueError("an attribute holds a pickled object where a list of names belongs")
    return stack[-1]
