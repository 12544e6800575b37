"""Finding one location's rows under another's name."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, distinct, grouped
from perbirth._loaders.layouts.labels import KINDS, as_shown
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import AGE, KIND, PLACE, YEAR, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.series.rounding import digits_of
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._text import fold, listing

_DIGITS = 45  # in a series' distinct values. With fewer, round or rounded ones may just coincide
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _first_columns(
    tables: Sequence[Rows], kinds: Sequence[int], years: Sequence[int], places: Sequence[Place]
) -> Floats:
    """(kind, year, place, age), with zero where there is no row."""
    number = {token: at for at, place in enumerate(places) for token in place.tokens}
    tokens = np.array(sorted(number), np.int64)
    of_token = np.array([number[token] for token in tokens.tolist()], np.int64)
    values = np.zeros((len(kinds), len(years), len(places), gbd.AGES))
    for rows in tables:
        own = np.isin(rows.ids[:, YEAR], years) & (rows.ids[:, AGE] < gbd.AGES)
        ids = rows.ids[own]
        values[
            np.searchsorted(kinds, ids[:, KIND]),
            np.searchsorted(years, ids[:, YEAR]),
            of_token[tokens.searchsorted(ids[:, PLACE])],
            ids[:, AGE],
        ] = rows.values[own, 0]
    return values


def _alike(values: Floats) -> Iterator[tuple[int, list[int]]]:
    """From (year, place, age): each year and set of places whose values are the same."""
    year, place = np.nonzero(values.any(axis=2))
    mixed = year.astype(np.uint64)
    for column in values[year, place].view(np.uint64).T:
        mixed = (mixed ^ column ^ (mixed >> np.uint64(29))) * _ODD
    _, group, sizes = np.unique(mixed, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(sizes[group] > 1)
    for _, members in grouped(group[shared]):
        yield int(year[shared[members[0]]]), place[shared[members]].tolist()


def copied(
    tables: Sequence[Rows], places: Sequence[Place], years: Sequence[int]
) -> dict[Place, Note]:
    """A region that is its own super-region has the same values, and the same name."""
    tables = [rows for rows in tables if rows.origin.source.priority == ORDINARY]
    kinds = sorted({kind for rows in tables for kind in distinct(rows.ids[:, KIND])})
    twins: dict[Place, set[str]] = defaultdict(set)
    series: dict[Place, set[gbd.Series]] = defaultdict(set)
    for kind, values in zip(kinds, _first_columns(tables, kinds, years, places), strict=True):
        for year, members in _alike(values):
            alike = [places[at] for at in members]
            names = {fold(one.location.name) for one in alike}
            if len(names) > 1 and digits_of(values[year, members[0]]) >= _DIGITS:
                for place in alike:
                    twins[place].update(one.location.name for one in alike[:4] if one is not place)
                    series[place].add(as_shown(KINDS[kind].series))

    def note(place: Place) -> Note:
        what = listing(gbd.describe(series[place]), 1)
        message = (
            f"its values are identical to those of {listing(sorted(twins[place]), 3)}, in {what}. "
            "Check that one location's rows were not copied under another's name"
        )
        return Note(message=message, kind="mixed_up", level="warning")

    return {place: note(place) for place in twins}
