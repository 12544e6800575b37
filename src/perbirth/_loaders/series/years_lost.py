"""GBD's own years lost per death, where its YLLs come beside its deaths."""

from collections.abc import Sequence

import numpy as np

from perbirth._arrays import Floats, at_any_age
from perbirth._loaders.layouts.sources import OVERRIDE, SBR_FILE
from perbirth._loaders.series.readings import Reader, Reading
from perbirth._model import gbd, needs, plausible
from perbirth._model.gbd import Series
from perbirth._text import figure, listing

_PRECISE = 0.005  # rounding leaves a coarser quotient little better than the default table


def _quotient(ylls: Reading, deaths: Reading) -> Floats:
    with np.errstate(all="ignore"):
        error = ylls.slack / ylls.means + deaths.slack / deaths.means
        per_death: Floats = np.where(deaths.means > 0, ylls.means / deaths.means, np.nan)
    for year in range(len(per_death)):
        draws = {p and p.blocks[0].origin.draws for p in (ylls.part_in(year), deaths.part_in(year))}
        if len(draws) > 1:  # the mean of some draws is not that of others, nor GBD's
            per_death[year] = np.nan
        elif not draws.pop():
            per_death[year, error[year] > _PRECISE] = np.nan
    return per_death


def _per_death(reader: Reader, ylls: Series) -> Floats:
    """Deaths from an override say nothing about the YLLs of the extracts."""
    deaths = ylls._replace(measure=gbd.DEATHS)
    per_death = _quotient(reader[ylls], reader[deaths])
    apart = reader[ylls].from_priority(OVERRIDE) != reader[deaths].from_priority(OVERRIDE)
    if apart.any():
        ordinary = Reader(reader.cells, up_to=SBR_FILE)
        per_death[apart] = _quotient(ordinary[ylls], ordinary[deaths])[apart]
    return per_death


def years_lost(reader: Reader, needed: Sequence[Series]) -> dict[Series, Floats]:
    """By series of YLLs, (year, age) years per death, with NaN where the files do not tell.

    YLLs are optional, so a fault in them is a finding and stops nothing.
    """
    cells, found = reader.cells, {}
    for series in filter(cells.forms.__contains__, needs.ylls_of(needed)):
        reading, per_death = reader[series], _per_death(reader, series)
        for year, problem in reading.refusals[:1]:
            message = f"{series} is not used: {problem}"
            cells.note(
                series, np.arange(len(cells.years)) == year, message, "unused_input", "warning"
            )
        if (partial := cells.has(series) & ~cells.covered(series).all(axis=1)).any():
            ages = series.ages(~cells.covered(series)[partial].all(axis=0))
            cells.note(None, partial, f"the {series} lack ages {ages}, and are not used")
        low, high = plausible.YEARS_LOST
        factors = per_death / plausible.USUAL_YEARS_LOST
        if (off := (factors < low) | (factors > high)).any():
            year, age = np.argwhere(off)[-1]
            message = (
                f"{series}, from {listing(reading.files_in(year), 3)}, makes "
                f"{figure(per_death[year, age])} years lost per death at ages "
                f"{gbd.age_label(gbd.AGE_STARTS[age])}, where about "
                f"{plausible.USUAL_YEARS_LOST[age]:.0f} is plausible, and is not used. Check its "
                "unit, and that of the deaths"
            )
            cells.note(series, at_any_age(off), message, "implausible", "warning")
            per_death[at_any_age(off)] = np.nan
        if not np.isnan(per_death).all():
            found[series] = per_death
    return found
