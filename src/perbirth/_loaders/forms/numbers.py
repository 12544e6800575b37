"""Numbers as spreadsheets write them: decimal commas and thousands separators."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
_SPACERS = " '\u00a0\u202f\u2009\u2019"
_ENOUGH_EVIDENCE = 200


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{2,3}})*[{thousands}{_SPACERS}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_FORMS = {
    decimal: (_pattern(decimal, other), str.maketrans(decimal, ".", other + _SPACERS))
    for decimal, other in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that fits it."""
    text = text.strip().replace("\u2212", "-")
    return {
        decimal: float(text.translate(cleaning))
        for decimal, (pattern, cleaning) in _FORMS.items()
        if pattern.fullmatch(text)
    }


def whole_number(text: str) -> int | None:
    """An id or a year, which may have been saved as ``7.0`` or ``2,019``."""
    whole = [int(one) for one in readings(text).values() if one.is_integer() and abs(one) < 2**31]
    return max(whole) if whole and min(whole) >= 0 else None


@dataclass(frozen=True)
class Notation:
    """How one table writes numbers."""

    decimal: str | None  # the mark that its cells show, if they agree on one
    point_is_usual: bool  # whether 1.234 can be taken as it stands when they show none

    @classmethod
    def of(cls, cells: Iterable[object], point_is_usual: bool) -> "Notation":
        marks: list[str] = []
        for cell in cells:
            if isinstance(cell, str) and len(fitting := readings(cell)) == 1:
                marks += fitting
                if len(marks) == _ENOUGH_EVIDENCE:
                    break
        return cls(marks[0] if len(set(marks)) == 1 else None, point_is_usual)

    def parse(self, cell: object) -> float:
        """A cell's number, or NaN for an empty one. ``ValueError`` says what is wrong with it."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        text = str(cell).strip()
        if text.lower() in BLANKS:
            return math.nan
        fitting = readings(text)
        if self.decimal in fitting:
            return fitting[self.decimal]
        if not fitting:
            raise ValueError(f"is {text[:40]!r}, which is not a number")
        if self.decimal:
            raise ValueError(f"is {text!r}, but the file's decimal mark is '{self.decimal}'")
        if len(set(fitting.values())) == 1 or (self.point_is_usual and "," not in text):
            return next(iter(fitting.values()))
        raise ValueError(
            f"is {text!r}, which is ambiguous: {fitting['.']:g} or {fitting[',']:g}. The file "
            "does not show its decimal mark, so save it without thousands separators"
        )


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS
