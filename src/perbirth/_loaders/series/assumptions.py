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

_NEAR_SPELLING = 0.8  # the least likeness, as difflib measures it
_MODERATE_CASES = Series(gbd.INCIDENCE, S180)
_SEVERE_CASES = Series(gbd.INCIDENCE, S181)
_MODERATE_YLDS = Series(gbd.YLDS, S180)
_SEVERE_YLDS = Series(gbd.YLDS, S181)


def assumed_at(
    place: Place, names: Collection[str], assumptions: Assumptions
) -> dict[Series, float]:
    """Return by series the SBR, a sequela's share of the cases, or its YLDs per case.

    ``names`` are the names in the settings that mean this place.
    """
    assumed = {}
    stillbirth_ratio = _stillbirth_ratio_at(place, names, assumptions)
    if stillbirth_ratio is not None:
        assumed[gbd.SBR] = stillbirth_ratio
    if assumptions.severe_fraction is not None:
        assumed[_MODERATE_CASES] = 1 - assumptions.severe_fraction
        assumed[_SEVERE_CASES] = assumptions.severe_fraction
    if assumptions.hemorrhage_ylds_per_case:
        assumed[_MODERATE_YLDS] = assumptions.hemorrhage_ylds_per_case.moderate
        assumed[_SEVERE_YLDS] = assumptions.hemorrhage_ylds_per_case.severe
    return assumed


def as_settings(assumed: dict[Series, float]) -> dict[str, object]:
    """Return assumed figures under the names of the settings that gave them."""
    ylds_series = {"moderate": _MODERATE_YLDS, "severe": _SEVERE_YLDS}
    ylds = {name: assumed[series] for name, series in ylds_series.items() if series in assumed}
    settings = {
        "stillbirth_ratio": assumed.get(gbd.SBR),
        "severe_fraction": assumed.get(_SEVERE_CASES),
        "hemorrhage_ylds_per_case": ylds or None,
    }
    return {name: value for name, value in settings.items() if value is not None}


def _stillbirth_ratios(assumptions: Assumptions) -> list[tuple[str, float]]:
    """Return each name that has a stillbirth figure, with its stillbirths per live birth."""
    ratios = list(assumptions.stillbirth_ratio.items())
    # A stillbirth rate is per 1,000 births, of which the stillbirths are part.
    for name, rate in assumptions.stillbirth_rate_per_1000.items():
        ratios.append((name, rate / (1000 - rate)))
    return ratios


def _stillbirth_ratio_at(
    place: Place, names: Collection[str], assumptions: Assumptions
) -> float | None:
    """Return the place's own stillbirth ratio, or else the one for everywhere."""
    ratios = _stillbirth_ratios(assumptions)
    fitting = {ratio for name, ratio in ratios if name in names}
    if not fitting:
        fitting = {ratio for name, ratio in ratios if name == EVERYWHERE}
    if len(fitting) > 1:
        raise InputError(
            f"assumptions: {place.location.name} has two stillbirth ratios, "
            f"{min(fitting):g} and {max(fitting):g}. Keep one.",
            topic="two stillbirth ratios",
        )
    return min(fitting, default=None)


def named_in(assumptions: Assumptions) -> list[str]:
    """Return the names that have a stillbirth figure of their own."""
    return [name for name, _ in _stillbirth_ratios(assumptions) if name != EVERYWHERE]


def near_misses(place: Place, unmatched: Sequence[str]) -> list[str]:
    """Return, of the names that fit no location, those that were probably meant for this one."""
    return [
        name
        for name in unmatched
        if any(_is_near(fold(name), spelling) for spelling in place.spellings)
    ]


def _is_near(name: str, spelling: str) -> bool:
    """Return whether a name may be a slip for a location's spelling, or a part of it."""
    # The name of another country is far likelier meant than misspelt.
    if country_of(name) and country_of(spelling):
        return False
    name_words = set(re.findall(r"\w+", name))
    spelling_words = set(re.findall(r"\w+", spelling))
    if name_words and (name_words <= spelling_words or spelling_words <= name_words):
        return True
    return difflib.SequenceMatcher(None, name, spelling).ratio() >= _NEAR_SPELLING
