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
    """Return the median over the first axis, leaving out NaN.

    ``np.nanmedian`` gives the same, but is slow on small arrays.
    """
    ranked = np.sort(values, axis=0)  # NaN comes last
    count = (~np.isnan(values)).sum(axis=0, keepdims=True)
    middle_ranks = np.concatenate([(count - 1) // 2, count // 2])
    median: Floats = np.take_along_axis(ranked, middle_ranks, axis=0).sum(axis=0) / 2
    return median


def fitted_life_table(years_lost: Collection[Floats]) -> Pairs | None:
    """Return a life table through the years lost per death, or None if they do not fall with age.

    At the middle of each age group it has the median over the causes and years. The default table
    gives the shape at the ages that have no figure.
    """
    if not years_lost:
        return None
    per_death = _median(np.concatenate(list(years_lost)))
    is_known = ~np.isnan(per_death)
    default_ages, default_years = np.array(LIFE_TABLE).T
    known_factors = (per_death / np.interp(_MIDPOINTS, default_ages, default_years))[is_known]

    is_outside = (default_ages < gbd.AGE_STARTS[0]) | (default_ages > gbd.AGE_END)
    ages = np.sort([*_MIDPOINTS, *default_ages[is_outside]])
    factors = np.interp(ages, _MIDPOINTS[is_known], known_factors)
    years_left = np.interp(ages, default_ages, default_years) * factors
    if not (np.diff(years_left) < 0).all():
        return None
    return tuple(zip(ages.tolist(), years_left.round(_DECIMALS).tolist(), strict=True))


def years_lost_by_key(
    years_lost: Mapping[Series, Floats], feeds: Mapping[str, Sequence[Series]]
) -> dict[str, list[list[float | None]]]:
    """Return the years lost per death of each key of deaths, by year and age."""
    if not years_lost:
        return {}
    by_key = {}
    for key, summands in feeds.items():
        ylls = needs.ylls_of(summands)
        if ylls:
            by_key[key] = _as_lists(_median_years_lost(years_lost, ylls))
    return by_key


def _median_years_lost(years_lost: Mapping[Series, Floats], ylls: Sequence[Series]) -> Floats:
    """Return the median over these causes, or over all others if none of these has a figure."""
    by_cause = [years_lost[series] for series in ylls if series in years_lost]
    if not by_cause:
        by_cause = list(years_lost.values())
    return _median(np.array(by_cause)).round(_DECIMALS)


def _as_lists(values: Floats) -> list[list[float | None]]:
    """Return the rows of an array with None for NaN, which JSON cannot hold."""
    return [[None if math.isnan(value) else value for value in row] for row in values.tolist()]
