"""The figures that the settings give where the extracts have none."""

from perbirth._model import gbd
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._settings.schema import EVERYWHERE, Assumptions, YldsPerCase

_MODERATE_CASES = Series(gbd.INCIDENCE, S180)
_SEVERE_CASES = Series(gbd.INCIDENCE, S181)
_MODERATE_YLDS = Series(gbd.YLDS, S180)
_SEVERE_YLDS = Series(gbd.YLDS, S181)


def assumed_series(
    stillbirth_ratio: float | None, severe_fraction: float | None, ylds_per_case: YldsPerCase | None
) -> dict[Series, float]:
    """Return by series a location's SBR, a sequela's share of the cases, or its YLDs per case."""
    assumed = {}
    if stillbirth_ratio is not None:
        assumed[gbd.SBR] = stillbirth_ratio
    if severe_fraction is not None:
        assumed[_MODERATE_CASES] = 1 - severe_fraction
        assumed[_SEVERE_CASES] = severe_fraction
    if ylds_per_case:
        assumed[_MODERATE_YLDS] = ylds_per_case.moderate
        assumed[_SEVERE_YLDS] = ylds_per_case.severe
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


def stillbirth_ratios(assumptions: Assumptions) -> list[tuple[str, float]]:
    """Return each name that has a stillbirth figure, with its stillbirths per live birth."""
    ratios = list(assumptions.stillbirth_ratio.items())
    # A stillbirth rate is per 1,000 births, of which the stillbirths are part.
    for name, rate in assumptions.stillbirth_rate_per_1000.items():
        ratios.append((name, rate / (1000 - rate)))
    return ratios


def stillbirth_setting(assumptions: Assumptions) -> str:
    """Return the name of the setting that has the stillbirth figures, or of both that do."""
    if not assumptions.stillbirth_rate_per_1000:
        return "assumptions.stillbirth_ratio"
    if assumptions.stillbirth_ratio.keys() <= {EVERYWHERE}:
        return "assumptions.stillbirth_rate_per_1000"
    return "assumptions.stillbirth_ratio or stillbirth_rate_per_1000"
