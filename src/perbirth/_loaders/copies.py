"""Finding one location's rows under another's name."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from perbirth._arrays import Floats, Ints, grouped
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


def _fingerprints(
    tables: Sequence[Rows], places: Sequence[Place], years: Sequence[int]
) -> tuple[Ints, Floats]:
    """For each place, kind and year that has rows: its number, and its first column by age."""
    number = {token: at for at, place in enumerate(places) for token in place.tokens}
    tokens = np.array(sorted(number), np.int64)
    of_token = np.array([number[token] for token in tokens.tolist()], np.int64)
    keys, ages, values = [], [], []
    for rows in tables:
        own = np.isin(rows.ids[:, YEAR], years) & (rows.ids[:, AGE] < gbd.AGES)
        ids = rows.ids[own]
        where = (
            of_token[tokens.searchsorted(ids[:, PLACE])],
            ids[:, KIND],
            np.searchsorted(years, ids[:, YEAR]),
        )
        keys.append(np.ravel_multi_index(where, (len(places), len(KINDS), len(years))))
        ages.append(ids[:, AGE])
        values.append(rows.values[own, 0])
    is_there = np.bincount(every := np.concatenate(keys)) > 0
    by_age = np.zeros((int(is_there.sum()), gbd.AGES))
    by_age[(np.cumsum(is_there) - 1)[every], np.concatenate(ages)] = np.concatenate(values)
    return np.flatnonzero(is_there), by_age


def copied(
    tables: Sequence[Rows], places: Sequence[Place], years: Sequence[int]
) -> dict[Place, Note]:
    """A region that is its own super-region has the same values, and the same name."""
    if not (tables := [rows for rows in tables if rows.origin.source.priority == ORDINARY]):
        return {}
    keys, by_age = _fingerprints(tables, places, years)
    at_place, kind, year = np.unravel_index(keys, (len(places), len(KINDS), len(years)))
    mixed = (kind * len(years) + year).astype(np.uint64)
    for column in by_age.view(np.uint64).T:
        mixed = (mixed ^ column ^ (mixed >> np.uint64(29))) * _ODD
    _, group, sizes = np.unique(mixed, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(sizes[group] > 1)

    twins: dict[Place, set[str]] = defaultdict(set)
    series: dict[Place, set[gbd.Series]] = defaultdict(set)
    for _, members in grouped(group[shared]):
        first, alike = shared[members[0]], [places[at] for at in at_place[shared[members]].tolist()]
        if (
            len({fold(one.location.name) for one in alike}) > 1
            and digits_of(by_age[first]) >= _DIGITS
        ):
            for place in alike:
                twins[place].update(one.location.name for one in alike[:4] if one is not place)
                series[place].add(as_shown(KINDS[kind[first]].series))

    def note(place: Place) -> Note:
        what = listing(gbd.describe(series[place]), 1)
        message = (
            f"its values are identical to those of {listing(sorted(twins[place]), 3)}, in {what}. "
            "Check that one location's rows were not copied under another's name"
        )
        return Note(None, None, message, "mixed_up", "warning")

    return {place: note(place) for place in twins}
