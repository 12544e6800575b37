"""Units that a label spells out. They are matched whole: per live birth is not per woman."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from perbirth._loaders.forms.numbers import is_blank
from perbirth._model import gbd
from perbirth._text import fold

# The end of a label from "per" on. Its base is what follows, such as "100,000 women".
_PER = re.compile(r"[, (]*(\brate,? \(?)?\bper\b ?(?P<base>.*?)\)?$")
_BASE_OF_PEOPLE = re.compile(
    r"((?P<hundred_thousand>100[, .']?000|100k)|(?P<thousand>1[, .']?000))? ?"
    r"(population|people|persons?|capita|wom[ae]n|females?|(person|woman)[- ]years?)?"
)
_BASE_OF_BIRTHS = re.compile(r"(100[, .']?000|100k) live ?births")
# What a column of units may say without telling how many people a rate is for.
_PLAIN_UNITS = {"number", "count", "rate", "people", "persons", "women", "deaths", "cases", "years"}
UNKNOWN = -1
LIVE_BIRTHS_100K = -2


class StatedUnit(NamedTuple):
    per: int  # the women that a rate is for, or UNKNOWN or LIVE_BIRTHS_100K
    words: str

    @property
    def is_per_woman(self) -> bool:
        return self.per not in (UNKNOWN, LIVE_BIRTHS_100K)


def without_unit(text: str) -> str:
    """Return ``deaths`` for both ``Deaths per 100,000`` and ``Number of deaths``."""
    return re.sub(r"^number of |, number$", "", _PER.sub("", fold(text)))


def stated_unit(texts: Mapping[str, str]) -> StatedUnit | None:
    """Return the unit that a row's labels spell out, if any does. Two that differ are UNKNOWN."""
    units = []
    for role in ("measure_words", "metric_words", "unit"):
        unit = _unit_in_label(role, texts.get(role, ""))
        if unit:
            units.append(unit)
    if not units:
        return None
    if len({unit.per for unit in units}) > 1:
        return StatedUnit(UNKNOWN, " and ".join(unit.words for unit in units))
    return units[0]


def _unit_in_label(role: str, text: str) -> StatedUnit | None:
    match = _PER.search(fold(text))
    if match:
        return StatedUnit(_size_of_base(match["base"]), text)
    if role == "unit" and not is_blank(text) and fold(text) not in _PLAIN_UNITS:
        return StatedUnit(UNKNOWN, text)
    return None


def _size_of_base(base: str) -> int:
    if _BASE_OF_BIRTHS.fullmatch(base):
        return LIVE_BIRTHS_100K
    match = _BASE_OF_PEOPLE.fullmatch(base)
    if not base or not match:
        return UNKNOWN
    if match["hundred_thousand"]:
        return gbd.PER_100K
    return 1000 if match["thousand"] else 1
