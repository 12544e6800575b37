"""The first step: from one location's rows to the choice among them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from perbirth._arrays import at_any_age, distinct
from perbirth._loaders.layouts.ages import YEAR_OF_AGE
from perbirth._loaders.layouts.labels import KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.rows import AGE, KIND, YEAR, Rows
from perbirth._loaders.layouts.stillbirths import carried_forward
from perbirth._loaders.series.candidates import (
    STANDS_FOR_ASFR,
    Candidate,
    InferredUnits,
    candidates_in,
)
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.infer_units import infer_units
from perbirth._loaders.series.location_data import LocationData
from perbirth._loaders.series.single_years import added_up
from perbirth._model import gbd
from perbirth._model.causes import OTHER_DIRECT_CORE, OTHER_DIRECT_PARTS, OTHER_DIRECT_WHOLE
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series


def choose(given: LocationData, years: tuple[int, ...]) -> tuple[Choice, list[Note]]:
    """Return the choice among a location's rows in these years, and notes on how they were read."""
    tables = list(_tables_by_age_group(given, years))
    labelled = {KINDS[kind].series for table in tables for kind in distinct(table.ids[:, KIND])}
    series_of = partial(_series_meant, labelled=labelled)

    def choice_with(units: InferredUnits) -> Choice:
        candidates: list[Candidate] = []
        for table in tables:
            candidates += candidates_in(table, years, series_of, units)
        return Choice(candidates, given.assumed, years)

    choice = choice_with({})
    name_notes = _notes_on_other_direct(choice, labelled)
    units, unit_notes = infer_units(choice)
    if units:
        choice = choice_with(units)
    return choice, name_notes + unit_notes


def _tables_by_age_group(given: LocationData, years: Sequence[int]) -> Iterator[Rows]:
    """Yield each table's rows in these years, with single years of age added up to groups."""
    stillbirths, _ = carried_forward(given.stillbirths, years)
    tables = [*given.pieces, *stillbirths]
    # The order in which the files were given must leave no trace.
    tables.sort(key=lambda table: (table.origin.source.name, table.origin.where))
    for table in tables:
        in_years = (table.ids[:, YEAR, None] == np.array(years)).any(axis=1)
        is_single_year = table.ids[:, AGE] >= YEAR_OF_AGE
        groups = in_years & ~is_single_year
        if groups.any():
            yield table if groups.all() else table.where(groups)
        single_years = in_years & is_single_year
        if single_years.any():
            sums = added_up(table.where(single_years))
            if len(sums.ids):
                yield sums


def _series_meant(series: Series, labelled: set[Series]) -> Series:
    """Return the series that rows stand for, given all that the location's rows are labelled as.

    Public files give the name "other direct" to the whole cause, so rows that have only that name
    never get a part added to them. They are the whole wherever the whole or a part is there too.
    """
    if series in STANDS_FOR_ASFR:
        return gbd.ASFR
    if series.entity != OTHER_DIRECT_BY_NAME:
        return series
    # A ratio or YLLs go with their deaths, whichever those are.
    measure = gbd.DEATHS if series.measure in (gbd.RATIO, gbd.YLLS) else series.measure
    relatives = [Series(measure, entity) for entity in (OTHER_DIRECT_WHOLE, *OTHER_DIRECT_PARTS)]
    if labelled.isdisjoint(relatives):
        return series._replace(entity=OTHER_DIRECT_CORE)
    return series._replace(entity=OTHER_DIRECT_WHOLE)


def _notes_on_other_direct(choice: Choice, labelled: set[Series]) -> list[Note]:
    """Return a note for each candidate that is taken as the whole cause by its name alone."""
    message = f"'{OTHER_DIRECT_WHOLE.names[0]}' has no id and is taken as the whole (c1160)"
    return [
        Note(series=candidate.series, years=at_any_age(candidate.present), message=message)
        for candidate in choice.by_table
        if candidate.series.entity == OTHER_DIRECT_WHOLE and candidate.series not in labelled
    ]
