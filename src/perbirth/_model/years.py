"""The ways of writing a selection of years."""

import re
from collections.abc import Iterable
from typing import Literal

Years = tuple[int, ...] | Literal["all", "latest"]


def parse_years(value: object) -> Years:
    """A year, a range, a list of those, "all" or "latest". Raises ``ValueError`` otherwise."""
    if isinstance(value, str) and value.strip().lower() in ("all", "latest"):
        return "all" if value.strip().lower() == "all" else "latest"
    advice = "write a year (2021), a range (2019-2021), a list (2015,2020) or all"
    years: set[int] = set()
    for item in value if isinstance(value, Iterable) and not isinstance(value, str) else [value]:
        if isinstance(item, Iterable) and not isinstance(item, str):
            raise ValueError(f"a list of years cannot hold lists; {advice}")
        for part in str(item).split(","):
            match = re.fullmatch(r"\s*([12]\d{3})\s*(?:-\s*([12]\d{3})\s*)?", part)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise ValueError(f"'{part}' is not a year or a rising range; {advice}")
            years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    if not years:
        raise ValueError(f"no year is given; {advice}")
    return tuple(sorted(years))
