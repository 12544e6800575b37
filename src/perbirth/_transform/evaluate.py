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
from perbirth._transform.sampling import Sampler, log

Arrays = Mapping[str, Floats]
# The age limits of the rows of the artifact's life table: tenths of a year up to 95, then the rest.
LIFE_EDGES = np.append(np.arange(951) / 10, gbd.LAST_AGE)
_MIDPOINTS = np.array(gbd.AGE_MIDPOINTS)[:, None]
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply}
# An exit rate is measured between the age groups that start at these ages.
_EARLY_AGE = 55
_LATE_AGE = 75


def evaluate(term: Term, arrays: Arrays) -> Floats:
    """Return the value of a formula, unclipped: 0 / 0 is 0, and x / 0 is infinite."""
    if isinstance(term, Key):
        return arrays[term.name]
    if isinstance(term, Constant):
        return np.array(float(term.value))
    if isinstance(term, Named):
        return evaluate(term.term, arrays)
    if isinstance(term, Applied):
        return _evaluate_function(term, arrays)
    if isinstance(term, WeightedMean):
        return _evaluate_weighted_mean(term, arrays)
    assert isinstance(term, Operation)
    return _evaluate_operation(term, arrays)


def _evaluate_operation(term: Operation, arrays: Arrays) -> Floats:
    left = evaluate(term.left, arrays)
    right = evaluate(term.right, arrays)
    with np.errstate(all="ignore"):
        if term.symbol == "/":
            return _divide(left, right)
        result: Floats = _OPERATIONS[term.symbol](left, right)
        return result


def _divide(numerator: Floats, denominator: Floats) -> Floats:
    """Return the quotient, with 0 for 0 / 0."""
    quotient: Floats = numerator / denominator
    if denominator.all():
        return quotient
    return np.where(numerator == 0, 0.0, quotient)


def _evaluate_weighted_mean(term: WeightedMean, arrays: Arrays) -> Floats:
    by_case_type = np.moveaxis(arrays[term.key.name], 2, 0)
    # A merge may keep the host's shares, which then win over the declared ones.
    shares = arrays.get(term.document, term.shares.values())
    weighted = [share * values for share, values in zip(shares, by_case_type, strict=True)]
    total: Floats = np.add.reduce(weighted)
    return total


def _evaluate_function(term: Applied, arrays: Arrays) -> Floats:
    with np.errstate(all="ignore"):
        arguments = [evaluate(argument, arrays) for argument in term.arguments]
        return _apply(term.function, arguments, arrays)


def _apply(function: Function, arguments: list[Floats], arrays: Arrays) -> Floats:
    """Return the value of a function of one or two arguments. ``Function`` has each formula."""
    first = arguments[0]
    result: Floats
    match function:
        case Function.LEAST:
            result = np.minimum(first, arguments[1])
        case Function.TOTAL:
            result = (arrays[structure.STRUCTURE] * first).sum(axis=1, keepdims=True)
        case Function.SUM:
            result = first.sum(axis=1, keepdims=True)
        case Function.WHERE_ANY_AGE:
            result = np.where(first.any(axis=1, keepdims=True), arguments[1], 0.0)
        case Function.WHERE:
            result = np.where(first > 0, arguments[1], 0.0)
        case Function.FINITE:
            result = np.where(np.isinf(first), 0.0, first)
        case Function.YEARS_UNTIL:
            result = np.maximum(0, first - _MIDPOINTS)
        case Function.EXIT_RATE:
            result = _exit_rate(first)
        case Function.YEARS_LASTING:
            result = _years_lasting(first, arrays[structure.YEARS_LEFT])
    return result


def _exit_rate(older_rates: Floats) -> Floats:
    """Return the yearly rate at which a rate falls from 55-59 to 75-79, or 0 if it does not."""
    early = older_rates[:, [gbd.OLDER_STARTS.index(_EARLY_AGE)]]
    late = older_rates[:, [gbd.OLDER_STARTS.index(_LATE_AGE)]]
    rate = log(early / late) / (_LATE_AGE - _EARLY_AGE)
    return np.where((late > 0) & (early > late), rate, 0.0)


def _years_lasting(exit_rate: Floats, years_left: Floats) -> Floats:
    """Return for how many of her remaining years a woman keeps a state that ends at this rate."""
    share_ended = -special.expm1(-exit_rate * years_left)
    return np.where(exit_rate > 0, share_ended / exit_rate, years_left)


def unclipped(key: Key, arrays: Arrays, sampler: Sampler, crosswalk: Pairs) -> Floats:
    """Return the raw values of a key that comes from other keys or from the seed.

    They broadcast to the key's shape.
    """
    if isinstance(key.rule, Term):
        return evaluate(key.rule, arrays)
    return _global_draws(key, sampler, crosswalk)


@lru_cache(maxsize=16)
def _global_draws(key: Key, sampler: Sampler, crosswalk: Pairs) -> Floats:
    """Return the draws of a key that is the same in every location. A batch draws them once."""
    if not isinstance(key.rule, Published):
        return sampler.crosswalk(key.name, crosswalk)
    figures = key.rule.figures
    if isinstance(figures, Normal):
        return sampler.truncated_normal(key.name, figures)
    by_case_type = [
        sampler.truncated_normal(f"{key.name}.{case_type}", figure)
        for case_type, figure in figures.items()
    ]
    return np.stack(by_case_type)


def repaired(key: Key, raw: Floats) -> Floats:
    """Return the values to store: a probability is at most 1, and YLDs with no cases are 0."""
    if raw.max() <= 1:
        return raw
    if key.unit.at_most_one:
        return np.minimum(raw, 1.0)
    return np.where(np.isinf(raw), 0.0, raw)


def years_left_at_midpoints(life_table: Pairs) -> Floats:
    """Return the years left at the middle of each age group, as (age, 1)."""
    return _years_left_at(_MIDPOINTS, life_table)


def life_expectancy(table: Pairs) -> Floats:
    """Return the years left at the start of each row of the artifact's life table."""
    return _years_left_at(LIFE_EDGES[:-1], table)


def _years_left_at(ages: Floats, life_table: Pairs) -> Floats:
    table_ages, table_years_left = np.array(life_table).T
    years_left: Floats = np.interp(ages, table_ages, table_years_left)
    return years_left
