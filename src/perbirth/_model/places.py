"""Who a place is: by its id, else by its name or ISO 3166 country, and never by a near guess."""

import re
from enum import Enum
from functools import cache, lru_cache
from typing import NamedTuple

from perbirth._text import fold, tidy, ungarbled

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
# GBD has a state of each of these countries' names too, in the USA, Mexico and Nigeria.
_COUNTRY_IDS = {"GEO": 35, "MEX": 130, "NER": 213}
# The states' exact spellings. "México" is also the country's name in a Spanish download.
_STATE_NAMES = {"georgia", "m\u00e9xico", "niger"}
_SHARED_NAMES = {fold(name) for name in _STATE_NAMES}


class Location(NamedTuple):
    id: int | None
    name: str


class Sameness(Enum):
    """Whether two locations are one place."""

    SAME = "same"
    DIFFERENT = "different"
    # One has a name that is both a state's and a country's, and no id to settle which it is.
    IN_DOUBT = "in doubt"


def exact_spelling(name: str) -> str:
    """Return the form in which names are compared when their accents count."""
    return tidy(ungarbled(name)).casefold()


def is_shared_name(name: str) -> bool:
    """Return whether a state and a country both have this name, if accents are ignored."""
    return fold(ungarbled(name)) in _SHARED_NAMES


def is_state_name(name: str) -> bool:
    """Return whether this is the exact spelling of a state that is named like a country."""
    return exact_spelling(name) in _STATE_NAMES


def is_in_doubt(location: Location) -> bool:
    """Return whether a location may be either a state or the country of the same name."""
    return location.id is None and is_state_name(location.name)


def _words(name: str) -> frozenset[str]:
    """Return a name's words in no order.

    ISO writes "Korea, Republic of", and the UN "Iran (Islamic Republic of)".
    """
    return frozenset(re.findall(r"\w+", fold(ungarbled(name)))) - {"the", "of"}


@cache
def _countries_by_words() -> dict[frozenset[str], str]:
    import pycountry

    codes = {_words(name): code for code, names in _OTHER_NAMES.items() for name in names}
    for country in pycountry.countries:
        names = (getattr(country, kind, "") for kind in ("name", "official_name", "common_name"))
        codes |= {_words(name): country.alpha_3 for name in names if name}
    return codes


@cache
def _countries_by_code() -> dict[str, str]:
    """Return each country's code of three letters, by that code and by its code of two."""
    import pycountry

    codes = {"UK": "GBR"}  # ISO reserves it for the United Kingdom, whose own code is GB
    for country in pycountry.countries:
        codes[country.alpha_2] = codes[country.alpha_3] = country.alpha_3
    return codes


def short_name(code: str) -> str:
    """Return the name by which a country is commonly known."""
    import pycountry

    country = pycountry.countries.lookup(code)
    return str(getattr(country, "common_name", country.name))


def _country_of_code(name: str) -> str | None:
    """Return the country whose code of three letters stands in a file as a location's name.

    A name that is written like a word is no code: "Est" is a region, and "EST" is Estonia.
    """
    code = name.strip()
    if len(code) != 3 or code.istitle():
        return None
    return _countries_by_code().get(code.upper())


@lru_cache(maxsize=65536)
def country_of(name: str, id: int | None = None) -> str | None:
    """Return the ISO 3166 code of a place in a file, or ``None`` if it is no country."""
    code = _countries_by_words().get(_words(name))
    if code is None:
        return _country_of_code(name)
    is_state = code in _COUNTRY_IDS and id not in (None, _COUNTRY_IDS[code])
    return None if is_state else code


def country_requested(name: str) -> str | None:
    """Return the country that a setting or a flag names. There a code may have two letters.

    In a file, two letters are as likely to be a state's: GA is both Gabon and Georgia.
    """
    return country_of(name) or _countries_by_code().get(name.strip().upper())


def _are_one_country(first: Location, second: Location) -> bool:
    country = country_of(first.name, first.id)
    return country is not None and country == country_of(second.name, second.id)


def compare_places(first: Location, second: Location) -> Sameness:
    """Return whether two locations are the same place, different ones, or in doubt.

    Ids decide where both have one. Otherwise the same name or country is the same place, but for
    Georgia, México and Niger without an id. "Mexico" without an accent or an id is the country.
    """
    if first.id is not None and second.id is not None:
        return Sameness.SAME if first.id == second.id else Sameness.DIFFERENT
    has_same_name = fold(ungarbled(first.name)) == fold(ungarbled(second.name))
    is_same_country = _are_one_country(first, second)
    if not (has_same_name or is_same_country):
        return Sameness.DIFFERENT
    if is_in_doubt(first) or is_in_doubt(second):
        return Sameness.IN_DOUBT
    if is_shared_name(first.name) and not is_same_country:
        return Sameness.DIFFERENT
    return Sameness.SAME


def is_same_place(first: Location, second: Location) -> bool:
    """Return whether two locations may be one place. Use ``compare_places`` before joining them."""
    return compare_places(first, second) is not Sameness.DIFFERENT
