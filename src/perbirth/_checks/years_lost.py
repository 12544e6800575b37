"""GBD's own years lost per death, where its YLLs come beside its deaths."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perbirth._arrays import Floats, at_any_age
from perbirth._checks.ranges import implausible
from perbirth._model import gbd, needs, plausible
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import figure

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


def _excess(per_death: Floats) -> Floats:
    """Return the factor by which each value is outside its range, which is over 1 if it is."""
    low, high = plausible.YEARS_LOST
    factors = per_death / plausible.USUAL_YEARS_LOST
    excess: Floats = np.nan_to_num(np.maximum(low / factors, factors / high))
    return excess


def years_per_death(inputs: Inputs) -> Iterator[Note]:
    """Check that each series of YLLs gives plausible years lost per death."""
    for series in _given_ylls(inputs):
        per_death = _per_death(inputs, series)
        sizes = _excess(per_death).max(axis=1)
        message = partial(_describe, inputs[series], per_death)
        yield from implausible(series, sizes > 1, message, topic="years lost", sizes=sizes)


def _describe(ylls: Estimate, per_death: Floats, year: int) -> str:
    age = int(_excess(per_death[year]).argmax())
    return (
        f"some YLLs are not used for the life table. The {ylls.described(year)} makes "
        f"{figure(per_death[year, age])} years lost per death at ages "
        f"{gbd.age_label(gbd.AGE_STARTS[age])}, where about "
        f"{plausible.USUAL_YEARS_LOST[age]:.0f} is plausible. "
        "Check its unit, and that of the deaths"
    )


def years_lost(inputs: Inputs) -> dict[Series, Floats]:
    """Return the (year, age) years lost per death, for each series of YLLs that gives any.

    They are NaN where the files do not tell, and in a year that is implausible at any age.
    """
    usable = {}
    with np.errstate(all="ignore"):
        for series in _given_ylls(inputs):
            per_death = _per_death(inputs, series)
            per_death[at_any_age(_excess(per_death) > 1)] = np.nan
            if not np.isnan(per_death).all():
                usable[series] = per_death
    return usable
