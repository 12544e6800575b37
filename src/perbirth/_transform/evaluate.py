"""Working out a declared formula on arrays."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import special

from perbirth._arrays import Floats
from perbirth._model import gbd, structure
from perbirth._model.formulas import (
    Applied,
    Constant,
    Function,
    Key,
    Named,
    Normal,
    Operation,
    Published,
    Term,
    WeightedMean,
)
from perbirth._model.reference import Pairs
from perbirth._transform.sampling import Sampler

Arrays = Mapping[str, Floats]
_MIDPOINTS = np.array(gbd.AGE_MIDPOINTS)[:, None]
LIFE_EDGES = np.append(np.arange(951) / 10, gbd.LAST_AGE)
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply}


def _applied(function: Function, arguments: list[Floats], arrays: Arrays) -> Floats:
    first, last = arguments[0], arguments[-1]
    result: Floats
    match function:
        case Function.LEAST:
            result = np.minimum(first, last)
        case Function.TOTAL:
            result = (arrays[structure.STRUCTURE] * first).sum(axis=1, keepdims=True)
        case Function.SUM:
            result = first.sum(axis=1, keepdims=True)
        case Function.WHERE_ANY_AGE:
            result = np.where(first.any(axis=1, keepdims=True), last, 0.0)
        case Function.WHERE:
            result = np.where(first > 0, last, 0.0)
        case Function.FINITE:
            result = np.where(np.isinf(first), 0.0, first)
        case Function.YEARS_UNTIL:
            result = np.maximum(0, first - _MIDPOINTS)
        case Function.EXIT_RATE:
            early, late = (first[:, [gbd.OLDER_STARTS.index(age)]] for age in (55, 75))
            # SciPy's logarithm, unlike NumPy's, gives the same last bit on every processor.
            rate = special.xlogy(1, early / late) / (75 - 55)
            result = np.where((late > 0) & (early > late), rate, 0.0)
        case Function.YEARS_LASTING:
            years_left = arrays[structure.YEARS_LEFT]
            result = np.where(first > 0, -special.expm1(-first * years_left) / first, years_left)
    return result


def at_midpoints(life_table: Pairs) -> Floats:
    """(age, 1) years left."""
    years_left: Floats = np.interp(_MIDPOINTS, *np.array(life_table).T)
    return years_left


def evaluate(term: Term, arrays: Arrays) -> Floats:
    """The value of a formula, unclipped: 0 / 0 is 0, and x / 0 is infinite."""
    if isinstance(term, Key):
        return arrays[term.name]
    if isinstance(term, Constant):
        return np.array(float(term.value))
    if isinstance(term, Named):
        return evaluate(term.term, arrays)
    if isinstance(term, Applied):
        with np.errstate(all="ignore"):
            return _applied(
                term.function, [evaluate(one, arrays) for one in term.arguments], arrays
            )
    if isinstance(term, WeightedMean):
        by_type = np.moveaxis(arrays[term.key.name], 2, 0)
        shares = arrays.get(term.document, term.shares.values())  # a merge may keep a host's
        weighted = [share * part for share, part in zip(shares, by_type, strict=True)]
        total: Floats = np.add.reduce(weighted)
        return total
    assert isinstance(term, Operation)
    left, right = evaluate(term.left, arrays), evaluate(term.right, arrays)
    with np.errstate(all="ignore"):
        if term.symbol == "/":
            quotient: Floats = left / right
            return quotient if right.all() else np.where(left == 0, 0.0, quotient)
        result: Floats = _OPERATIONS[term.symbol](left, right)
        return result


@lru_cache(maxsize=16)
def _global_draws(key: Key, sampler: Sampler, crosswalk: Pairs) -> Floats:
    """The same in every location, so a batch draws them once."""
    if not isinstance(key.rule, Published):
        return sampler.crosswalk(key.name, crosswalk)
    figures = key.rule.figures
    if isinstance(figures, Normal):
        return sampler.truncated_normal(key.name, figures)
    return np.stack([sampler.truncated_normal(f"{key.name}.{k}", v) for k, v in figures.items()])


def unclipped(key: Key, arrays: Arrays, sampler: Sampler, crosswalk: Pairs) -> Floats:
    """A key that comes from other keys or from the seed. It broadcasts to the key's shape."""
    if isinstance(key.rule, Term):
        return evaluate(key.rule, arrays)
    return _global_draws(key, sampler, crosswalk)


def repaired(key: Key, raw: Floats) -> Floats:
    """What is stored: a probability is at most 1, and YLDs with no cases are 0."""
    if raw.max() <= 1:
        return raw
    return np.minimum(raw, 1.0) if key.unit.at_most_one else np.where(np.isinf(raw), 0.0, raw)


def life_expectancy(table: Pairs) -> Floats:
    """The years left at the start of each row of the artifact's life table."""
    years_left: Floats = np.interp(LIFE_EDGES[:-1], *np.array(table).T)
    return years_left
