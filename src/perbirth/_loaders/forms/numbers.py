"""Numbers as spreadsheets write them: decimal commas and thousands separators."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
# Spaces and apostrophes, which can only separate thousands.
_SPACERS = " '\u00a0\u202f\u2009\u2019"
_MINUS_SIGN = "\u2212"
_ENOUGH_EVIDENCE = 200  # cells that show their decimal mark
_ID_LIMIT = 2**31
_LONGEST_QUOTE = 40  # characters of a cell in a message


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number that is written with these two marks."""
    separator = f"[{thousands}{_SPACERS}]"
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"
    with_whole_part = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?"
    fraction_alone = rf"[{decimal}]\d+"
    exponent = r"[eE][+-]?\d+"
    return re.compile(rf"[+-]?(?:{with_whole_part}|{fraction_alone})(?:{exponent})?", re.ASCII)


# By decimal mark: the pattern of a number, and the translation that makes it one for ``float``.
_STYLES = {
    decimal: (_pattern(decimal, thousands), str.maketrans(decimal, ".", thousands + _SPACERS))
    for decimal, thousands in ((".", ","), (",", "."))
}


def readings(text: str) -> dict[str, float]:
    """Return the number that a text means under each decimal mark that fits it."""
    text = text.strip().replace(_MINUS_SIGN, "-")
    return {
        decimal: float(text.translate(translation))
        for decimal, (pattern, translation) in _STYLES.items()
        if pattern.fullmatch(text)
    }


def whole_number(text: str) -> int | None:
    """Return an id or a year, which may have been saved as ``7.0`` or ``2,019``, or ``None``."""
    whole_readings = [
        int(number)
        for number in readings(text).values()
        if number.is_integer() and abs(number) < _ID_LIMIT
    ]
    if not whole_readings or min(whole_readings) < 0:
        return None
    return max(whole_readings)


@dataclass(frozen=True)
class Notation:
    """How one table writes numbers."""

    decimal: str | None  # the mark that its cells show, if they agree on one
    point_is_usual: bool  # whether 1.234 can be taken as it stands when they show none

    @classmethod
    def of(cls, cells: Iterable[object], point_is_usual: bool) -> "Notation":
        """Return the notation that is shown by the cells which only one decimal mark fits."""
        marks: list[str] = []
        for cell in cells:
            if not isinstance(cell, str):
                continue
            by_mark = readings(cell)
            if len(by_mark) == 1:
                marks.extend(by_mark.keys())
                if len(marks) == _ENOUGH_EVIDENCE:
                    break
        decimal = marks[0] if len(set(marks)) == 1 else None
        return cls(decimal, point_is_usual)

    @property
    def assumed_decimal(self) -> str | None:
        """The mark that a whole block may be read with, or ``None`` if each cell must show it."""
        if self.decimal is None and self.point_is_usual:
            return "."
        return self.decimal

    def parse(self, cell: object) -> float:
        """Return a cell's number, or NaN if it is empty. ``ValueError`` says what is wrong."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        text = str(cell).strip()
        if text.lower() in BLANKS:
            return math.nan
        by_mark = readings(text)
        if self.decimal in by_mark:
            return by_mark[self.decimal]
        if not by_mark:
            raise ValueError(f"is {text[:_LONGEST_QUOTE]!r}, which is not a number")
        if self.decimal:
            raise ValueError(f"is {text!r}, but the file's decimal mark is '{self.decimal}'")
        return self._only_reading(text, by_mark)

    def _only_reading(self, text: str, by_mark: dict[str, float]) -> float:
        """Return a cell's number in a table that does not show its decimal mark."""
        marks_agree = len(set(by_mark.values())) == 1
        if marks_agree or (self.point_is_usual and "," not in text):
            # Where both marks fit, the point comes first.
            return next(iter(by_mark.values()))
        raise ValueError(
            f"is {text!r}, which is ambiguous: {by_mark['.']:g} or {by_mark[',']:g}. The file "
            "does not show its decimal mark, so save it without thousands separators"
        )


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS
