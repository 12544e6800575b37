"""The figures that the settings give where the extracts have none."""

import difflib
import re
from collections.abc import Sequence

from perbirth._errors import InputError
from perbirth._loaders.layouts.locations import Place, matches
from perbirth._model import gbd
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._settings.schema import EVERYWHERE, Assumptions
from perbirth._text import fold

_NEAR = 0.8  # of difflib's measure of likeness
# Countries whose names are near another's. Each is far likelier meant than misspelt.
_LOOKALIKES = {
    *("american samoa", "australia", "austria", "congo", "democratic people's republic of korea"),
    *("democratic republic of the congo", "equatorial guinea", "gambia", "guinea", "guinea-bissau"),
    *("iceland", "ireland", "malawi", "mali", "niger", "nigeria", "papua new guinea"),
    *("republic of korea", "samoa", "south sudan", "sudan", "zambia"),
}


def _ratios(assumptions: Assumptions) -> list[tuple[str, float]]:
    rates = assumptions.stillbirth_rate_per_1000.items()
    return [*assumptions.stillbirth_ratio.items(), *((name, r / (1000 - r)) for name, r in rates)]


def _is_near(name: str, spelling: str) -> bool:
    if name in _LOOKALIKES and spelling in _LOOKALIKES:
        return False
    words, others = (set(re.findall(r"\w+", one)) for one in (name, spelling))
    is_part = bool(words) and (words <= others or others <= words)
    return is_part or difflib.SequenceMatcher(None, name, spelling).ratio() >= _NEAR


def unmatched_names(assumptions: Assumptions, places: Sequence[Place]) -> list[str]:
    """The names with a figure of their own that are no location's."""
    names = (name for name, _ in _ratios(assumptions) if name != EVERYWHERE)
    return [name for name in names if not any(matches(place, name) for place in places)]


def has_own_ratio(place: Place, assumptions: Assumptions) -> bool:
    return any(matches(place, name) for name, _ in _ratios(assumptions))


def near_misses(place: Place, assumptions: Assumptions, unmatched: Sequence[str]) -> list[str]:
    """The names that were probably meant for a location which has no figure of its own."""
    if not unmatched or has_own_ratio(place, assumptions):
        return []
    return [name for name in unmatched if any(_is_near(fold(name), one) for one in place.spellings)]


def assumed_at(place: Place, assumptions: Assumptions) -> dict[Series, float]:
    """By series: the SBR, a sequela's share of the cases, or its YLDs per case."""
    assumed = {}
    ratios = _ratios(assumptions)
    own = {ratio for name, ratio in ratios if matches(place, name)}
    fitting = own or {ratio for name, ratio in ratios if name == EVERYWHERE}
    if len(fitting) > 1:
        raise InputError(
            f"assumptions: {place.location.name} has two stillbirth ratios, "
            f"{min(fitting):g} and {max(fitting):g}. Keep one."
        )
    if fitting:
        assumed[gbd.SBR] = fitting.pop()
    if (severe := assumptions.severe_fraction) is not None:
        assumed |= {Series(gbd.INCIDENCE, S180): 1 - severe, Series(gbd.INCIDENCE, S181): severe}
    if ylds := assumptions.hemorrhage_ylds_per_case:
        assumed |= {Series(gbd.YLDS, S180): ylds.moderate, Series(gbd.YLDS, S181): ylds.severe}
    return assumed


def as_settings(assumed: dict[Series, float]) -> dict[str, object]:
    """The way back: assumed series under the names of the settings that gave them."""
    ylds = {
        name: assumed[series]
        for name, entity in (("moderate", S180), ("severe", S181))
        if (series := Series(gbd.YLDS, entity)) in assumed
    }
    settings = {
        "stillbirth_ratio": assumed.get(gbd.SBR),
        "severe_fraction": assumed.get(Series(gbd.INCIDENCE, S181)),
        "hemorrhage_ylds_per_case": ylds or None,
    }
    return {name: value for name, value in settings.items() if value is not None}
