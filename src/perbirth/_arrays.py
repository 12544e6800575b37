"""The types of array that all stages pass around, and ways to group their elements."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key in rising order, with the positions that have it."""
    order = np.argsort(keys, kind="stable")
    in_order = keys[order]
    edges = [0, *(np.flatnonzero(in_order[1:] != in_order[:-1]) + 1).tolist(), len(keys)]
    for start, end in pairwise(edges if len(keys) else ()):
        yield int(in_order[start]), order[start:end]


def distinct(keys: Ints) -> list[int]:
    """Quicker than ``np.unique`` where equal keys come in runs or are small, as a file's ids."""
    firsts = keys[1:][keys[1:] != keys[:-1]]
    if len(firsts) > 100 and firsts.min() >= 0 and firsts.max() < 10_000:
        firsts = np.flatnonzero(np.bincount(firsts))
    return sorted({*keys[:1].tolist(), *firsts.tolist()})


def at_any_age(cells: NDArray[Any]) -> Mask:
    """From (year, age) to the years in which any cell is true."""
    years: Mask = np.logical_or.reduce(cells, axis=1)
    return years


def positions(cells: Mask) -> list[list[int]]:
    found: list[list[int]] = np.argwhere(cells).tolist() if np.count_nonzero(cells) else []
    return found


def is_amount(values: Floats) -> Mask:
    """Where a value is one that an extract may hold: finite, and zero or more."""
    return (values >= 0) & (values < np.inf)


def interval(values: Floats) -> Floats:
    """The mean, 2.5th and 97.5th percentile over the last axis, which they replace."""
    # np.percentile gives the same, and takes several times as long as a whole sort.
    ranked = np.sort(values, axis=-1)
    places = np.array([0.025, 0.975]) * (values.shape[-1] - 1)
    below, above = (
        ranked[..., np.floor(places).astype(int)],
        ranked[..., np.ceil(places).astype(int)],
    )
    bounds = below + (above - below) * (places % 1)
    # The mean of equal numbers can fall a last digit outside them.
    mean = np.minimum(np.maximum(values.mean(axis=-1), ranked[..., 0]), ranked[..., -1])
    return np.where(
        np.isnan(mean)[..., None], np.nan, np.concatenate([mean[..., None], bounds], axis=-1)
    )


class Shelf:
    """Room for many arrays in a few large ones, which the system provides far quicker."""

    _SIZE = 1 << 23  # numbers

    def __init__(self) -> None:
        self._room = np.empty(0)

    def put(self, values: Floats, rows: Ints) -> Floats:
        """A copy of some rows. Small ones get their own memory, so as to hold no shelf alive."""
        size = len(rows) * values.shape[1]
        if not self._SIZE // 32 < size < self._SIZE // 4:
            return values[rows]
        if size > len(self._room):
            self._room = np.empty(self._SIZE)
        place, self._room = self._room[:size].reshape(len(rows), -1), self._room[size:]
        return values.take(rows, axis=0, out=place, mode="clip")
