"""One number for each series of a place and year, by which copies are found without their rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats, Ints, Mask, grouped
from perbirth._loaders.layouts.rows import AGE, KIND, PLACE, YEAR, Rows
from perbirth._model.gbd import AGES

Hashes = NDArray[np.uint64]
_ShortHashes = NDArray[np.uint32]
# A large odd multiplier and a shift spread each value's bits over the whole of a hash.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(29)
# The numbers of places, kinds of row and years are below these, and so fit one key together.
_KEY_SHAPE = (2**36, 2**12, 2**12)


def mixed(seeds: Hashes, bits: Hashes) -> Hashes:
    """Return a hash that equal pairs of a seed and a value's bits share."""
    product = (seeds * _MULTIPLIER ^ bits) * _MULTIPLIER
    return product ^ (product >> _SHIFT)


def equal_sets(hashes: Hashes) -> Iterator[Ints]:
    """Yield the positions of each hash that occurs more than once."""
    _, group, sizes = np.unique(hashes, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(sizes[group] > 1)
    for _, members in grouped(group[shared]):
        yield shared[members]


class IdenticalYears(NamedTuple):
    token: int  # of the place
    kind: int
    years: tuple[int, ...]


class YearFingerprints:
    """Remembers every year that is read, though a build drops the rows of those it does not need.

    It keeps the largest hash at each age, so rows may come in any order and more than once.
    """

    def __init__(self) -> None:
        self._keys: list[Ints] = []
        self._by_age: list[_ShortHashes] = []

    def add(self, rows: Rows, compared: Mask) -> None:
        """Take in the means or the first draws of some rows. A zero is no evidence of a copy."""
        first_values: Floats = rows.values[:, 0]
        compared = compared & (first_values > 0)
        if not compared.any():
            return
        ids = rows.ids[compared]
        keys = np.ravel_multi_index((ids[:, PLACE], ids[:, KIND], ids[:, YEAR]), _KEY_SHAPE)
        ages = ids[:, AGE]
        hashes = mixed(ages.astype(np.uint64), first_values[compared].view(np.uint64))
        distinct_keys, key_index = np.unique(keys, return_inverse=True)
        by_age = np.zeros(len(distinct_keys) * AGES, np.uint32)
        # Single years of age share the nine places of the age groups.
        np.maximum.at(by_age, key_index * AGES + ages % AGES, hashes.astype(np.uint32))
        self._keys.append(distinct_keys)
        self._by_age.append(by_age.reshape(-1, AGES))

    def identical_years(self) -> Iterator[IdenticalYears]:
        """Yield each set of years in which one kind of row has the same values in one place."""
        if not self._keys:
            return
        keys, by_age = _joined_by_key(np.concatenate(self._keys), np.concatenate(self._by_age))
        tokens, kinds, years = np.unravel_index(keys, _KEY_SHAPE)
        fingerprints = (keys - years).astype(np.uint64)  # so far, of the place and the kind
        for of_one_age in by_age.T:
            fingerprints = mixed(fingerprints, of_one_age.astype(np.uint64))
        for twins in equal_sets(fingerprints):
            first = twins[0]
            yield IdenticalYears(
                int(tokens[first]), int(kinds[first]), tuple(years[twins].tolist())
            )


def _joined_by_key(keys: Ints, by_age: _ShortHashes) -> tuple[Ints, _ShortHashes]:
    """Return one row for each key, since a series may lie in several chunks or files."""
    order = np.argsort(keys)
    sorted_keys = keys[order]
    starts = np.flatnonzero(np.diff(sorted_keys, prepend=-1))
    return sorted_keys[starts], np.maximum.reduceat(by_age[order], starts)
