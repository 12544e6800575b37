"""The life table that gives GBD's own years lost per death."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd, needs
from perbirth._model.gbd import Series
from perbirth._model.reference import LIFE_TABLE, Pairs

_MIDPOINTS = np.array(gbd.AGE_MIDPOINTS)
_DECIMALS = 3  # past these, the figures differ only by their files' rounding


def _median(values: Floats) -> Floats:
    """Over the first axis, of those that are not NaN. ``np.nanmedian`` is slow on small arrays."""
    ranked, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ranked, np.concatenate([(count - 1) // 2, count // 2]), axis=0)
    median: Floats = middle.sum(axis=0) / 2
    return median


def fitted_life_table(years_lost: Collection[Floats]) -> Pairs | None:
    """Through the median over the causes and years at each midpoint, if those fall with age.

    The default table gives the shape at the ages that have no figure.
    """
    if not years_lost:
        return None
    per_death = _median(np.concatenate(list(years_lost)))
    known = ~np.isnan(per_death)
    ages, default = np.array(LIFE_TABLE).T
    factors = (per_death / np.interp(_MIDPOINTS, ages, default))[known]
    knots = np.sort([*_MIDPOINTS, *ages[(ages < gbd.AGE_STARTS[0]) | (ages > gbd.AGE_END)]])
    years_left = np.interp(knots, ages, default) * np.interp(knots, _MIDPOINTS[known], factors)
    table = tuple(zip(knots.tolist(), years_left.round(_DECIMALS).tolist(), strict=True))
    return table if (np.diff(years_left) < 0).all() else None


def years_lost_by_key(
    years_lost: Mapping[Series, Floats], feeds: Mapping[str, Sequence[Series]]
) -> dict[str, list[list[float | None]]]:
    """For each key of deaths. The other causes' figure stands where it has none of its own."""
    found = {}
    for name, group in feeds.items() if years_lost else ():
        if ylls := needs.ylls_of(group):
            own = [years_lost[one] for one in ylls if one in years_lost] or years_lost.values()
            by_year = _median(np.array(list(own))).round(_DECIMALS).tolist()
            found[name] = [[None if math.isnan(one) else one for one in row] for row in by_year]
    return found
