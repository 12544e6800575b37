"""The figures that the settings give where the extracts have none."""

import difflib
import re
from collections.abc import Collection, Sequence

from perbirth._errors import InputError
from perbirth._loaders.layouts.locations import Place
from perbirth._model import gbd
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._model.places import country_of
from perbirth._settings.schema import EVERYWHERE, Assumptions
from perbirth._text import fold

_NEAR = 0.8  # of difflib's measure of likeness


def _ratios(assumptions: Assumptions) -> list[tuple[str, float]]:
    rates = assumptions.stillbirth_rate_per_1000.items()
    return [*assumptions.stillbirth_ratio.items(), *((name, r / (1000 - r)) for name, r in rates)]


def _is_near(name: str, spelling: str) -> bool:
    if country_of(name) and country_of(spelling):  # far likelier meant than misspelt
        return False
    words, others = (set(re.findall(r"\w+", one)) for one in (name, spelling))
    is_part = bool(words) and (words <= others or others <= words)
    return is_part or difflib.SequenceMatcher(None, name, spelling).ratio() >= _NEAR


def named_in(assumptions: Assumptions) -> list[str]:
    """The names that have a figure of their own."""
    return [name for name, _ in _ratios(assumptions) if name != EVERYWHERE]


def near_misses(place: Place, unmatched: Sequence[str]) -> list[str]:
    """Of the names that are no location's, those that were probably meant for this one."""
    return [name for name in unmatched if any(_is_near(fold(name), one) for one in place.spellings)]


def assumed_at(
    place: Place, names: Collection[str], assumptions: Assumptions
) -> dict[Series, float]:
    """By series: the SBR, a sequela's share of the cases, or its YLDs per case."""
    assumed = {}
    ratios = _ratios(assumptions)
    own = {ratio for name, ratio in ratios if name in names}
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
