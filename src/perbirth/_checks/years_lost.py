"""GBD's own years lost per death, where its YLLs come beside its deaths."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._model import gbd, needs, plausible
from perbirth._model.estimates import Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import figure, listing

# A quotient that rounding may have moved by a larger share is little better than the default table.
_MOST_ROUNDING = 0.005


def _given_ylls(inputs: Inputs) -> list[Series]:
    """Return the series of YLLs that the files have for the needed deaths."""
    return [series for series in needs.ylls_of(inputs.needed) if series in inputs.estimates]


def _per_death(inputs: Inputs, series: Series) -> Floats:
    """Return a series of YLLs over its deaths, with NaN where the files do not tell."""
    ylls = inputs[series]
    deaths = inputs[series._replace(measure=gbd.DEATHS)]
    per_death = np.where(deaths.means > 0, ylls.means / deaths.means, np.nan)
    rounding = ylls.slack / ylls.means + deaths.slack / deaths.means
    for year in range(len(per_death)):
        draws = ylls.draws_in(year)
        if draws != deaths.draws_in(year):
            # The mean of some draws is neither that of other draws nor GBD's.
            per_death[year] = np.nan
        elif not draws:
            per_death[year, rounding[year] > _MOST_ROUNDING] = np.nan
    if inputs.without_overrides:
        # Deaths from an override say nothing about the extracts' YLLs, nor the other way round.
        is_mixed = ylls.years_with(role="override") != deaths.years_with(role="override")
        per_death[is_mixed] = _per_death(inputs.without_overrides, series)[is_mixed]
    return per_death


def _is_implausible(per_death: Floats) -> Mask:
    low, high = plausible.YEARS_LOST
    factors = per_death / plausible.USUAL_YEARS_LOST
    return (factors < low) | (factors > high)


def years_per_death(inputs: Inputs) -> Iterator[Note]:
    """Check that each series of YLLs gives plausible years lost per death."""
    for series in _given_ylls(inputs):
        per_death = _per_death(inputs, series)
        is_off = _is_implausible(per_death)
        if not is_off.any():
            continue
        year, age = np.argwhere(is_off)[-1].tolist()
        message = (
            f"{series}, from {listing(inputs[series].files_in(year), 3)}, makes "
            f"{figure(per_death[year, age])} years lost per death at ages "
            f"{gbd.age_label(gbd.AGE_STARTS[age])}, where about "
            f"{plausible.USUAL_YEARS_LOST[age]:.0f} is plausible, and is not used. Check its "
            "unit, and that of the deaths"
        )
        yield Note(
            series=series,
            years=at_any_age(is_off),
            message=message,
            kind="implausible",
            level="warning",
        )


def years_lost(inputs: Inputs) -> dict[Series, Floats]:
    """Return the (year, age) years lost per death, for each series of YLLs that gives any.

    They are NaN where the files do not tell, and in a year that is implausible at any age.
    """
    usable = {}
    with np.errstate(all="ignore"):
        for series in _given_ylls(inputs):
            per_death = _per_death(inputs, series)
            per_death[at_any_age(_is_implausible(per_death))] = np.nan
            if not np.isnan(per_death).all():
                usable[series] = per_death
    return usable
