"""The types of array that all stages pass around, and ways to group their elements."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Counting the keys beats a set where there are many runs of keys, and every key is small.
_MANY_RUNS = 100
_SMALL_KEY = 10_000
_QUANTILES = np.array([0.025, 0.975])


def grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each distinct key in rising order, with the positions that have it."""
    if not len(keys):
        return
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    changes = np.flatnonzero(sorted_keys[1:] != sorted_keys[:-1]) + 1
    for start, end in pairwise([0, *changes.tolist(), len(keys)]):
        yield int(sorted_keys[start]), order[start:end]


def distinct(keys: Ints) -> list[int]:
    """Return the distinct keys in rising order.

    This is quicker than ``np.unique`` where equal keys come in runs or are small, as a file's ids
    do. It gains about an eighth in ``scan`` and in the build of one download.
    """
    new_keys = keys[1:][keys[1:] != keys[:-1]]  # the key of each run but the first
    if len(new_keys) > _MANY_RUNS and new_keys.min() >= 0 and new_keys.max() < _SMALL_KEY:
        new_keys = np.flatnonzero(np.bincount(new_keys))
    return sorted({*keys[:1].tolist(), *new_keys.tolist()})


def at_any_age(cells: NDArray[Any]) -> Mask:
    """Return the years in which any cell of a (year, age) array is true."""
    years: Mask = np.logical_or.reduce(cells, axis=1)
    return years


def true_cells(cells: Mask) -> list[list[int]]:
    """Return the indices of each true cell."""
    # Most masks have no true cell, which is far quicker to see by counting.
    if not np.count_nonzero(cells):
        return []
    indices: list[list[int]] = np.argwhere(cells).tolist()
    return indices


def is_amount(values: Floats) -> Mask:
    """Return where a value is one that an extract may hold: finite, and zero or more."""
    return (values >= 0) & (values < np.inf)


def interval(values: Floats) -> Floats:
    """Return the mean, 2.5th and 97.5th percentile over the last axis, which they replace."""
    # np.percentile gives the same, and takes several times as long as a whole sort.
    ranked = np.sort(values, axis=-1)
    ranks = _QUANTILES * (values.shape[-1] - 1)
    below = ranked[..., np.floor(ranks).astype(int)]
    above = ranked[..., np.ceil(ranks).astype(int)]
    bounds = below + (above - below) * (ranks % 1)
    # The mean of equal numbers can fall a last digit outside them.
    mean = np.minimum(np.maximum(values.mean(axis=-1), ranked[..., 0]), ranked[..., -1])
    mean_and_bounds = np.concatenate([mean[..., None], bounds], axis=-1)
    return np.where(np.isnan(mean)[..., None], np.nan, mean_and_bounds)
