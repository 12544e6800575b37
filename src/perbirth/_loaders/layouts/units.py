"""Units that a label spells out. They are matched whole: per live birth is not per woman."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from perbirth._loaders.forms.numbers import is_blank
from perbirth._model import gbd
from perbirth._text import fold

_PER = re.compile(r"[, (]*(\brate,? \(?)?\bper\b ?(?P<base>.*?)\)?$")
_BASE = re.compile(
    r"((?P<many>100[, .']?000|100k)|(?P<thousand>1[, .']?000))? ?"
    r"(population|people|persons?|capita|wom[ae]n|females?|(person|woman)[- ]years?)?"
)
_PLAIN = {"number", "count", "rate", "people", "persons", "women", "deaths", "cases", "years"}
_BIRTHS = re.compile(r"(100[, .']?000|100k) live ?births")
UNKNOWN, LIVE_BIRTHS_100K = -1, -2


class Stated(NamedTuple):
    per: int  # the women that a rate is for, or one of the above
    words: str


def without_unit(text: str) -> str:
    """``Deaths per 100,000`` and ``Number of deaths`` both give ``deaths``."""
    return re.sub(r"^number of |, number$", "", _PER.sub("", fold(text)))


def _per(base: str) -> int:
    if _BIRTHS.fullmatch(base):
        return LIVE_BIRTHS_100K
    if not (match := _BASE.fullmatch(base)) or not base:
        return UNKNOWN
    return gbd.PER_100K if match["many"] else 1000 if match["thousand"] else 1


def stated_unit(texts: Mapping[str, str]) -> Stated | None:
    """The unit that a row's labels spell out, if any does."""
    found = []
    for role in ("measure_words", "metric_words", "unit"):
        text = texts.get(role, "")
        if match := _PER.search(fold(text)):
            found.append(Stated(_per(match["base"]), text))
        elif role == "unit" and not is_blank(text) and fold(text) not in _PLAIN:
            found.append(Stated(UNKNOWN, text))
    if len({one.per for one in found}) > 1:
        return Stated(UNKNOWN, " and ".join(one.words for one in found))
    return found[0] if found else None
