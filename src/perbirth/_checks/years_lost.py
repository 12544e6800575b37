"""GBD's own years lost per death, where its YLLs come beside its deaths."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._model import gbd, needs, plausible
from perbirth._model.estimates import Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import figure, listing

_PRECISE = 0.005  # rounding leaves a coarser quotient little better than the default table


def _per_death(inputs: Inputs, series: Series) -> Floats:
    ylls, deaths = inputs[series], inputs[series._replace(measure=gbd.DEATHS)]
    error = ylls.slack / ylls.means + deaths.slack / deaths.means
    found = np.where(deaths.means > 0, ylls.means / deaths.means, np.nan)
    for year in range(len(found)):
        if (draws := ylls.draws_in(year)) != deaths.draws_in(year):
            found[year] = np.nan  # the mean of some draws is not that of others, nor GBD's
        elif not draws:
            found[year, error[year] > _PRECISE] = np.nan
    if inputs.without_overrides:  # deaths from an override say nothing about the extracts' YLLs
        apart = ylls.years_with(role="override") != deaths.years_with(role="override")
        found[apart] = _per_death(inputs.without_overrides, series)[apart]
    return found


def _each(inputs: Inputs) -> Iterator[tuple[Series, Floats, Mask]]:
    """Each series of YLLs, its years per death, and the cells in which those cannot be."""
    low, high = plausible.YEARS_LOST
    for series in filter(inputs.estimates.__contains__, needs.ylls_of(inputs.needed)):
        factors = (per_death := _per_death(inputs, series)) / plausible.USUAL_YEARS_LOST
        yield series, per_death, (factors < low) | (factors > high)


def years_per_death(inputs: Inputs) -> Iterator[Note]:
    for series, per_death, off in _each(inputs):
        if off.any():
            year, age = np.argwhere(off)[-1].tolist()
            message = (
                f"{series}, from {listing(inputs[series].files_in(year), 3)}, makes "
                f"{figure(per_death[year, age])} years lost per death at ages "
                f"{gbd.age_label(gbd.AGE_STARTS[age])}, where about "
                f"{plausible.USUAL_YEARS_LOST[age]:.0f} is plausible, and is not used. Check its "
                "unit, and that of the deaths"
            )
            yield Note(
                series=series,
                years=at_any_age(off),
                message=message,
                kind="implausible",
                level="warning",
            )


def years_lost(inputs: Inputs) -> dict[Series, Floats]:
    """By series of YLLs: those that pass, with NaN where the files do not tell."""
    with np.errstate(all="ignore"):
        sound = {
            s: np.where(at_any_age(off)[:, None], np.nan, one) for s, one, off in _each(inputs)
        }
    return {series: one for series, one in sound.items() if not np.isnan(one).all()}
