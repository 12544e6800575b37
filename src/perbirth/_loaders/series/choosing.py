"""The first step: from one location's rows to the choice among them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from perbirth._arrays import at_any_age, distinct
from perbirth._loaders.layouts.ages import YEAR_OF_AGE
from perbirth._loaders.layouts.labels import KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.rows import AGE, KIND, YEAR, Rows
from perbirth._loaders.layouts.stillbirths import carried_forward
from perbirth._loaders.series.candidates import STANDS_FOR_ASFR, Units, laid_out
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.given import LocationData
from perbirth._loaders.series.infer_units import settled_units
from perbirth._loaders.series.single_years import added_up
from perbirth._model import gbd
from perbirth._model.causes import OTHER_DIRECT_CORE, OTHER_DIRECT_PARTS, OTHER_DIRECT_WHOLE
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series


def _tables(given: LocationData, years: Sequence[int]) -> Iterator[Rows]:
    """The rows of these years, by age group. The order of the files leaves no trace."""
    pieces = [*given.pieces, *carried_forward(given.stillbirths, years)[0]]
    for rows in sorted(pieces, key=lambda rows: (rows.origin.source.name, rows.origin.where)):
        in_years = (rows.ids[:, YEAR, None] == np.array(years)).any(axis=1)
        is_single = rows.ids[:, AGE] >= YEAR_OF_AGE
        if (groups := in_years & ~is_single).any():
            yield rows if groups.all() else rows.where(groups)
        if (singles := in_years & is_single).any() and len(
            (sums := added_up(rows.where(singles))).ids
        ):
            yield sums


def _series_of(told: set[Series], series: Series) -> Series:
    """Public files call the whole "other direct", so no part is ever added to that name."""
    if series in STANDS_FOR_ASFR:
        return gbd.ASFR
    if series.entity != OTHER_DIRECT_BY_NAME:
        return series
    # A ratio or YLLs go with their deaths, whichever those are.
    measure = gbd.DEATHS if series.measure in (gbd.RATIO, gbd.YLLS) else series.measure
    others = (Series(measure, one) for one in (OTHER_DIRECT_WHOLE, *OTHER_DIRECT_PARTS))
    return series._replace(
        entity=OTHER_DIRECT_CORE if told.isdisjoint(others) else OTHER_DIRECT_WHOLE
    )


def choose(given: LocationData, years: tuple[int, ...]) -> tuple[Choice, list[Note]]:
    tables = list(_tables(given, years))
    told = {KINDS[kind].series for table in tables for kind in distinct(table.ids[:, KIND])}

    def choice_in(units: Units) -> Choice:
        each = (one for t in tables for one in laid_out(t, years, partial(_series_of, told), units))
        return Choice(each, given.assumed, years)

    choice = choice_in({})
    message = f"'{OTHER_DIRECT_WHOLE.names[0]}' has no id and is taken as c1160, the whole"
    notes = [
        Note(series=one.series, years=at_any_age(one.present), message=message)
        for one in choice.each
        if one.series.entity == OTHER_DIRECT_WHOLE and one.series not in told
    ]
    units, on_units = settled_units(choice)
    return choice_in(units) if units else choice, notes + on_units
