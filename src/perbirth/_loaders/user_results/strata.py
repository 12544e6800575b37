"""The age group, the draw and the year that a row of results names.

Each function raises ``ValueError`` with what is wrong, and its caller adds the place.
"""

import math
import re

from perbirth._loaders.forms.numbers import readings, whole_number
from perbirth._loaders.layouts.ages import is_date_of_10_to_14
from perbirth._model import gbd
from perbirth._text import fold

_YOUNGEST_AGES = re.compile("neonatal|month|birth|^(<|under)")
# Such as "12.5", "10 to 14", "10-14 years" or "95 plus".
_AGES = re.compile(
    r"(?P<start>\d+(?:\.\d+)?) ?"
    r"(?:(?:to|-) ?(?P<last>\d+)(?:\.0)?|(?P<plus>plus|\+))?"
    r"( years)?"
)
# As pandas and R write the groups that they cut, such as "[10, 15)".
_INTERVAL = re.compile(r"[\[(](?P<start>\d+(?:\.\d+)?), ?(?P<end>\d+(?:\.\d+)?|inf)[\])]")
# The same, as pandas stores them in Parquet.
_STORED_INTERVAL = re.compile(
    r"\{'left': (?P<start>\d+(?:\.\d+)?), 'right': (?P<end>\d+(?:\.\d+)?)\}"
)
_DECIMAL = re.compile(r"\d{1,3}\.\d+")
_LARGEST_NUMBER = 10**15


def age_group_start(age: str, age_end: str) -> float:
    """Return the start of the five-year group that holds some ages. ``age_end`` may be empty."""
    if not age_end and _DECIMAL.fullmatch(age):
        # A table with a row for each simulant has as many ages as rows, so this must be quick.
        return float(age) // gbd.AGE_WIDTH * gbd.AGE_WIDTH
    label = _age_label(age)
    if is_date_of_10_to_14(label):
        return gbd.AGE_STARTS[0]
    if _YOUNGEST_AGES.search(label):
        return 0.0
    start, end_in_label = _age_range(label)
    end = min(readings(age_end).values(), default=end_in_label)

    group_start = start // gbd.AGE_WIDTH * gbd.AGE_WIDTH
    # A range that lies wholly below or above the artifact's ages may be of any width.
    latest_end = max(gbd.AGE_STARTS[0], group_start + gbd.AGE_WIDTH)
    if start < gbd.AGE_END and end > latest_end:
        raise ValueError("It spans several of the artifact's age groups. Give them one by one")
    return group_start


def _age_label(age: str) -> str:
    """Return a bare number with a decimal point, and any other text as plain words."""
    numbers = readings(age)
    if numbers:
        return f"{min(numbers.values()):f}"
    return fold(age).replace("_", " ")


def _age_range(label: str) -> tuple[float, float]:
    """Return the ages at which a label starts and ends. A single age ends where it starts."""
    interval = _INTERVAL.fullmatch(label) or _STORED_INTERVAL.fullmatch(label)
    if interval:
        return float(interval["start"]), float(interval["end"])
    match = _AGES.fullmatch(label)
    if not match:
        raise ValueError("Expected the age at which a group starts, such as 10, or 10_to_14")
    start = float(match["start"])
    if match["plus"]:
        return start, math.inf
    if match["last"]:
        return start, float(match["last"]) + 1
    return start, start


def draw_or_year(text: str) -> int:
    """Return the number in a label such as ``2023``, ``7`` or ``draw_7``."""
    number = whole_number(text.removeprefix("draw_"))
    if number is None or not 0 <= number < _LARGEST_NUMBER:
        raise ValueError("Expected a whole number, zero or more")
    return number
