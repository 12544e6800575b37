"""The ways of writing a selection of years."""

import re
from collections.abc import Iterable
from typing import Literal, TypeGuard

Years = tuple[int, ...] | Literal["all", "latest"]
_ADVICE = "write a year (2021), a range (2019-2021), a list (2015,2020) or all"
_YEAR_OR_RANGE = re.compile(r"\s*([12]\d{3})\s*(?:-\s*([12]\d{3})\s*)?")


def parse_years(value: object) -> Years:
    """Read a year, a range, a list of those, "all" or "latest". Raise ``ValueError`` otherwise."""
    word = value.strip().lower() if isinstance(value, str) else None
    if word == "all":
        return "all"
    if word == "latest":
        return "latest"
    years: set[int] = set()
    for item in value if _is_list(value) else [value]:
        if _is_list(item):
            raise ValueError(f"a list of years cannot hold lists; {_ADVICE}")
        for part in str(item).split(","):
            years.update(_parse_range(part))
    if not years:
        raise ValueError(f"no year is given; {_ADVICE}")
    return tuple(sorted(years))


def _is_list(value: object) -> TypeGuard[Iterable[object]]:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _parse_range(text: str) -> range:
    match = _YEAR_OR_RANGE.fullmatch(text)
    if match:
        first = int(match[1])
        last = int(match[2] or first)
        if first <= last:
            return range(first, last + 1)
    raise ValueError(f"'{text}' is not a year or a rising range; {_ADVICE}")
