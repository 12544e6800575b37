"""The figures that the settings give where the extracts have none."""

from perbirth._errors import InputError
from perbirth._loaders.layouts.locations import Place, matches
from perbirth._model import gbd
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._settings import EVERYWHERE, Assumptions


def assumed_at(place: Place, assumptions: Assumptions) -> dict[Series, float]:
    """By series: the SBR, a sequela's share of the cases, or its YLDs per case."""
    assumed = {}
    ratios = [
        *assumptions.stillbirth_ratio.items(),
        *(
            (name, rate / (1000 - rate))
            for name, rate in assumptions.stillbirth_rate_per_1000.items()
        ),
    ]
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
