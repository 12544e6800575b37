"""Who a place is: by its id, else by its name or ISO 3166 country, and never by a near guess."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from perbirth._text import fold, ungarbled

# Names in GBD's rounds and the UN's tables that ISO 3166 does not have.
_OTHER_NAMES = {
    "AUS": ("Commonwealth of Australia",),
    "BRN": ("Brunei",),
    "CIV": ("Ivory Coast",),
    "CPV": ("Cape Verde",),
    "ITA": ("Republic of Italy",),
    "LBY": ("State of Libya",),
    "MKD": ("Macedonia",),
    "MMR": ("Republic of the Union of Myanmar",),
    "NIU": ("Republic of Niue",),
    "PSE": ("Palestine",),
    "RUS": ("Russia",),
    "RWA": ("Republic of Rwanda",),
    "SWZ": ("Swaziland", "Kingdom of Swaziland"),
    "TUR": ("Turkey", "Republic of Turkey"),
}
# GBD has a state of each of these countries' names too. Only the id tells them apart.
_COUNTRY_IDS = {"GEO": 35, "MEX": 130, "NER": 213}


class Location(NamedTuple):
    id: int | None
    name: str


def _words(name: str) -> frozenset[str]:
    """Return a name's words in no order.

    ISO writes "Korea, Republic of", and the UN "Iran (Islamic Republic of)".
    """
    return frozenset(re.findall(r"\w+", fold(ungarbled(name)))) - {"the", "of"}


@cache
def _codes() -> dict[frozenset[str], str]:
    import pycountry

    codes = {_words(name): code for code, names in _OTHER_NAMES.items() for name in names}
    for country in pycountry.countries:
        names = (getattr(country, kind, "") for kind in ("name", "official_name", "common_name"))
        codes |= {_words(name): country.alpha_3 for name in names if name}
    return codes


@lru_cache(maxsize=65536)
def country_of(name: str, id: int | None = None) -> str | None:
    """Return the ISO 3166 code of a place, or ``None`` if it is no country."""
    code = _codes().get(_words(name))
    is_state = code in _COUNTRY_IDS and id not in (None, _COUNTRY_IDS[code])
    return None if is_state else code


def is_same_place(first: Location, second: Location) -> bool:
    if first.id is not None and second.id is not None:
        return first.id == second.id
    if fold(ungarbled(first.name)) == fold(ungarbled(second.name)):
        return True
    country = country_of(first.name, first.id)
    return country is not None and country == country_of(second.name, second.id)
