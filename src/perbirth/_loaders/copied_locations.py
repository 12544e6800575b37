"""Finding one location's rows under another's name."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, distinct
from perbirth._loaders.fingerprints import equal_sets, mixed
from perbirth._loaders.layouts.labels import KINDS, as_shown
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import AGE, KIND, PLACE, YEAR, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.series.rounding import digits_of
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._text import fold, listing

# The digits in a series' distinct values. With fewer, round or rounded values may just coincide.
_ENOUGH_DIGITS = 45
_MOST_TWINS_NAMED = 4  # of each set of identical places


def notes_on_copies(
    tables: Sequence[Rows], places: Sequence[Place], years: Sequence[int]
) -> dict[Place, Note]:
    """Return a warning for each place that has a series identical to another place's."""
    twin_names: dict[Place, set[str]] = defaultdict(set)
    copied_series: dict[Place, set[gbd.Series]] = defaultdict(set)
    for series, twins in _copies(tables, places, years):
        for place in twins:
            named = twins[:_MOST_TWINS_NAMED]
            twin_names[place].update(twin.location.name for twin in named if twin is not place)
            copied_series[place].add(as_shown(series))
    return {place: _note(twin_names[place], copied_series[place]) for place in twin_names}


def _copies(
    tables: Sequence[Rows], places: Sequence[Place], years: Sequence[int]
) -> Iterator[tuple[gbd.Series, list[Place]]]:
    """Yield each series with a set of places that have the same values for it in some year."""
    for kind, values in first_columns(tables, years, places).items():
        for year_index, place_indices in _identical_places(values):
            twins = [places[index] for index in place_indices]
            if _is_suspect(twins, values[year_index, place_indices[0]]):
                yield KINDS[kind].series, twins


def _is_suspect(twins: list[Place], shared_values: Floats) -> bool:
    # A region that is its own super-region has the same values, and the same name.
    names = {fold(twin.location.name) for twin in twins}
    return len(names) > 1 and digits_of(shared_values) >= _ENOUGH_DIGITS


def first_columns(
    tables: Sequence[Rows], years: Sequence[int], places: Sequence[Place]
) -> dict[int, Floats]:
    """Return by kind the mean or first draw as (year, place, age), with zero where no row is.

    Overrides are left out, since one may well give the same figures to many places or years.
    """
    tables = [rows for rows in tables if rows.origin.source.priority == ORDINARY]
    kinds = sorted({kind for rows in tables for kind in distinct(rows.ids[:, KIND])})
    index_by_token = {token: index for index, place in enumerate(places) for token in place.tokens}
    tokens = np.array(sorted(index_by_token), np.int64)
    place_indices = np.array([index_by_token[token] for token in tokens.tolist()], np.int64)
    values = np.zeros((len(kinds), len(years), len(places), gbd.AGES))
    for rows in tables:
        is_compared = np.isin(rows.ids[:, YEAR], years) & (rows.ids[:, AGE] < gbd.AGES)
        ids = rows.ids[is_compared]
        kind_index = np.searchsorted(kinds, ids[:, KIND])
        year_index = np.searchsorted(years, ids[:, YEAR])
        place_index = place_indices[tokens.searchsorted(ids[:, PLACE])]
        values[kind_index, year_index, place_index, ids[:, AGE]] = rows.values[is_compared, 0]
    return dict(zip(kinds, values, strict=True))


def _identical_places(values: Floats) -> Iterator[tuple[int, list[int]]]:
    """Yield the indices of each year and set of places that are equal in (year, place, age)."""
    year_index, place_index = np.nonzero(values.any(axis=2))
    hashes = year_index.astype(np.uint64)
    for of_one_age in values[year_index, place_index].view(np.uint64).T:
        hashes = mixed(hashes, of_one_age)
    for twins in equal_sets(hashes):
        yield int(year_index[twins[0]]), place_index[twins].tolist()


def _note(twin_names: set[str], series: set[gbd.Series]) -> Note:
    message = (
        f"its values are identical to those of {listing(sorted(twin_names), 3)}, "
        f"in {listing(gbd.describe(series), 1)}. "
        "Check that one location's rows were not copied under another's name"
    )
    return Note(message=message, kind="mixed_up", level="warning", topic="copied", size=len(series))
