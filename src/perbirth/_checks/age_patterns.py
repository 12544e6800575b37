"""How each series is spread over the ages, which gives away a shifted or sorted column.

The limits leave a margin to the extremes of GBD 2016 and 2021 and of the UN's World Population
Prospects 2024, which are given as "seen".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, true_cells
from perbirth._checks.ranges import children_per_woman, implausible
from perbirth._checks.wholes_and_parts import ALL_DEATHS, MODERATE_CASES, SEVERE_CASES
from perbirth._model import gbd
from perbirth._model.causes import C741
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import percent_of, share_in_words

_EDGES = [0, -1]  # the age groups 10-14 and 50-54
_AT_10, _AT_15, _AT_40, _AT_50 = (gbd.AGE_STARTS.index(start) for start in (10, 15, 40, 50))
_ADVICE = "Check that its ages are not shifted, and that no column was sorted alone"

# Fertility. The shares are of the total fertility rate.
_MOST_SHARE_AT_10 = 0.04  # seen: 0.026, in Bangladesh
_MOST_SHARE_AT_50 = 0.007  # seen: 0.0035
_LEAST_SHARE_AT_15 = 0.0005  # seen: 0.0013
_LEAST_RISE_TO_15 = 1.6  # fertility at 15-19 over that at 10-14; seen: 2.5, in Niue
# Fertility at 10-14 over that at 40-44; seen: 1.7. Where many girls give birth, so do many women
# past 40. A shift to younger ages raises the first, and lowers the second.
_MOST_AT_10_OVER_40 = 2.5
_LOWEST_MEAN_AGE = 21  # seen: 23.7
_HIGHEST_MEAN_AGE = 36  # seen: 33.4
_LEAST_SPREAD = 0.2  # the range of the ASFR over its mean; seen: 1.7

# The population. A step is the size of an age group over that of the one before.
_SMALLEST_STEP = 0.25  # seen: 0.39
_LARGEST_STEP = 4  # seen: 3
_MANY_CHILDREN = 3  # per woman
_MOST_OLDEST_OVER_YOUNGEST = 1.4  # where women have many children; seen: 0.96

# The largest share of a cause's events at 10-14 and at 50-54. Seen: none of the cases, 0.03 and
# 0.05 of the YLDs, and 0.08 and 0.41 of the deaths.
_MOST_EVENTS_AT_EDGES = {gbd.INCIDENCE: (0.02, 0.02), gbd.YLDS: (0.06, 0.25), gbd.DEATHS: (0.17, 1)}
# Where a cause has under one death a year, GBD's ages are erratic. Seen: 0.19, in Greenland.
_FEW_DEATHS = 1
_MOST_OF_FEW_DEATHS_AT_EDGES = (0.3, 1)
# Those limits hold only where the events' share is over this many times the births' share.
_TIMES_THE_BIRTHS = 10

# Zeros.
_IS_PRIME_AGE = np.array([20 <= start < 40 for start in gbd.AGE_STARTS])
# Rounding cannot have made a zero where another age has a value this many times the slack.
_TIMES_THE_SLACK = 50
# The events of these series are also those of others.
_REPEATS = (ALL_DEATHS, MODERATE_CASES, SEVERE_CASES)


def _age_label(age_index: int) -> str:
    return gbd.age_label(gbd.AGE_STARTS[age_index])


def fertility(inputs: Inputs) -> Iterator[Note]:
    """Check that the ASFR rises and falls with age as real fertility does."""
    asfr = inputs[gbd.ASFR]
    totals = asfr.means.sum(axis=1, keepdims=True)
    shares = asfr.means / totals
    mean_age = (shares * gbd.AGE_MIDPOINTS).sum(axis=1)
    excess = _excess_of_fertility(shares, asfr.slack / totals, mean_age)

    def message(year: int) -> str:
        at_10, at_15, at_40, at_50 = map(percent_of, shares[year, [_AT_10, _AT_15, _AT_40, _AT_50]])
        return (
            "the births may be at the wrong ages, which moves every risk per birth. The "
            f"{asfr.described(year)} has an age pattern that no fertility has: {at_10} of it lies "
            f"at 10-14 and {at_50} at 50-54 (usually under 1% and 0.3%), {at_15} at 15-19 and "
            f"{at_40} at 40-44 (usually each far more than at 10-14), and the mean age at birth "
            f"is {mean_age[year]:.0f}. {_ADVICE}"
        )

    def flat_message(year: int) -> str:
        return (
            f"the risks per birth may be off by half or more. The {asfr.described(year)} is about "
            "the same at every age, as no real ASFR is. Give the ASFR of each age group"
        )

    spread = np.ptp(asfr.means, axis=1) / asfr.means.mean(axis=1)
    is_flat = spread < _LEAST_SPREAD
    flatness = 1 + _LEAST_SPREAD - spread
    yield from implausible(gbd.ASFR, is_flat, flat_message, topic="flat", sizes=flatness)
    yield from implausible(gbd.ASFR, (excess > 1) & ~is_flat, message, topic="ages", sizes=excess)


def _excess_of_fertility(shares: Floats, slack: Floats, mean_age: Floats) -> Floats:
    """Return by year the largest factor by which a limit is passed, allowing for rounding."""
    least = (shares - slack).T
    most = (shares + slack).T
    factors = [
        least[_AT_10] / _MOST_SHARE_AT_10,
        least[_AT_50] / _MOST_SHARE_AT_50,
        _LEAST_SHARE_AT_15 / most[_AT_15],
        _LEAST_RISE_TO_15 * least[_AT_10] / most[_AT_15],
        least[_AT_10] / most[_AT_40] / _MOST_AT_10_OVER_40,
        _LOWEST_MEAN_AGE / mean_age,
        mean_age / _HIGHEST_MEAN_AGE,
    ]
    excess: Floats = np.fmax.reduce(factors)
    return excess


def population(inputs: Inputs) -> Iterator[Note]:
    """Check that neighbouring age groups are of similar size, and a fertile population is young."""
    women = inputs[gbd.POPULATION]
    steps = women.means[:, 1:] / women.means[:, :-1]
    # Both of these are factors by which a limit is passed, and so are fine up to 1.
    jumps = np.nan_to_num(np.maximum(_SMALLEST_STEP / steps, steps / _LARGEST_STEP))
    oldest_over_youngest = women.means[:, -1] / women.means[:, 0]
    children = children_per_woman(inputs)
    inversion = oldest_over_youngest / _MOST_OLDEST_OVER_YOUNGEST
    excess = np.fmax(jumps.max(axis=1), np.where(children > _MANY_CHILDREN, inversion, 0))

    def message(year: int) -> str:
        is_jump = jumps[year] > 1
        if is_jump.any():
            age = int(is_jump.argmax())
            evidence = (
                f"{steps[year, age]:.2g} times as many at {_age_label(age + 1)} "
                f"as at {_age_label(age)}"
            )
        else:
            evidence = (
                f"{oldest_over_youngest[year]:.2g} times as many women at 50-54 as at 10-14, "
                f"with {children[year]:.1f} children per woman"
            )
        return (
            "the women may be at the wrong ages, which moves every total over the ages. The "
            f"{women.described(year)} has an age pattern that no country has: {evidence}. {_ADVICE}"
        )

    return implausible(gbd.POPULATION, excess > 1, message, topic="ages", sizes=excess)


def _following_births(inputs: Inputs) -> list[Estimate]:
    """Return the given series whose events should lie at the ages that have the births.

    HIV (c741) is left out: it often has next to no deaths, and those can lie at any age.
    """
    return [
        estimate
        for measure in _MOST_EVENTS_AT_EDGES
        for estimate in inputs.of(measure)
        if estimate.values and estimate.series.entity != C741
    ]


def _limits_at_edges(estimates: list[Estimate], totals: Floats) -> Floats:
    """Return the largest plausible (estimate, year, edge) shares of these totals of events."""
    limits = np.empty((*totals.shape[:2], len(_EDGES)))
    for index, estimate in enumerate(estimates):
        limits[index] = _MOST_EVENTS_AT_EDGES[estimate.series.measure or 0]
        if estimate.series.measure == gbd.DEATHS:
            limits[index, totals[index, :, 0] < _FEW_DEATHS] = _MOST_OF_FEW_DEATHS_AT_EDGES
    return limits


def causes(inputs: Inputs) -> Iterator[Note]:
    """Check that a cause has few of its events at 10-14 and 50-54, where the births are few."""
    births = inputs[gbd.ASFR].means * inputs[gbd.POPULATION].means
    birth_shares = births[:, _EDGES] / births.sum(axis=1, keepdims=True)
    estimates = _following_births(inputs)
    events, slack = inputs.events(estimates)
    totals = events.sum(axis=2, keepdims=True)
    shares = events[..., _EDGES] / totals
    least_shares = shares - slack[..., _EDGES] / totals
    excess = least_shares / _limits_at_edges(estimates, totals)
    excess = np.where(shares > _TIMES_THE_BIRTHS * birth_shares, np.nan_to_num(excess), 0.0)

    def message(index: int, year: int) -> str:
        edge = int(excess[index, year].argmax())
        return (
            f"the stored values may be at the wrong ages. The {estimates[index].described(year)} "
            f"has {percent_of(shares[index, year, edge])} of its total at "
            f"{_age_label(_EDGES[edge])}, which has {percent_of(birth_shares[year, edge])} of the "
            f"births. {_ADVICE}"
        )

    for (index,) in true_cells(excess.max(axis=(1, 2)) > 1):
        sizes = excess[index].max(axis=1)
        series = estimates[index].series
        yield from implausible(
            series, sizes > 1, partial(message, index), topic="ages", sizes=sizes
        )


def events_without_births(inputs: Inputs) -> Iterator[Note]:
    """Check that the ASFR is above zero at each age that has cases or deaths.

    A zero alone is no fault: the UN has no births at 50-54 in a third of its countries and years.
    """
    asfr = inputs[gbd.ASFR]
    is_zero = _lacks_births(inputs)
    if not is_zero.any():
        return
    events = _cases_and_deaths(inputs)
    shares = np.where(is_zero, events, 0).sum(axis=1) / events.sum(axis=1)

    def message(year: int) -> str:
        return (
            f"nobody gives birth at ages {gbd.ASFR.ages(is_zero[year])}, so no risk per birth has "
            "a meaning there, and any loss at those ages may follow from this alone. The "
            f"{asfr.described(year)} is zero at those ages, though they have "
            f"{share_in_words(shares[year])} of the cases and deaths. If the zeros come from "
            "rounding or fill a gap, give the ASFR of those ages with all its digits"
        )

    years = at_any_age(is_zero)
    yield from implausible(gbd.ASFR, years, message, topic="no births", sizes=1 + shares)


def _cases_and_deaths(inputs: Inputs) -> Floats:
    """Return their (year, age) number in all causes, with none counted twice."""
    estimates = [*inputs.of(gbd.INCIDENCE), *inputs.of(gbd.DEATHS)]
    estimates = [estimate for estimate in estimates if estimate.series not in _REPEATS]
    events, _ = inputs.events(estimates)
    total: Floats = events.sum(axis=0)
    return total


def _lacks_births(inputs: Inputs) -> Mask:
    """Return the cells that have cases or deaths, but an ASFR of zero.

    An ASFR that is zero at every age has a finding of its own.
    """
    asfr = inputs[gbd.ASFR].means
    is_zero: Mask = (asfr == 0) & asfr.any(axis=1, keepdims=True)
    if is_zero.any():
        is_zero &= _cases_and_deaths(inputs) > 0
    return is_zero


def gaps_filled_with_zero(inputs: Inputs) -> Iterator[Note]:
    """Check that no series is zero between 20 and 39, the ages with the most births."""
    for series in inputs.needed:
        estimate = inputs[series]
        if not estimate.values or not _is_positive_at_prime_ages(series):
            continue
        is_gap = (estimate.means == 0) & _IS_PRIME_AGE
        if not is_gap.any():
            continue
        is_gap &= estimate.means.max(axis=1, keepdims=True) > _TIMES_THE_SLACK * estimate.slack
        if series == gbd.ASFR:
            is_gap &= ~_lacks_births(inputs)  # Those have a warning that says more.
        message = partial(_describe_zeros, estimate, is_gap)
        ages = is_gap.sum(axis=1)
        yield from implausible(series, ages > 0, message, topic="zeros", sizes=ages)


def _is_positive_at_prime_ages(series: Series) -> bool:
    """Return whether a real series has those ages, and is never zero at them.

    A single subcause can have no deaths at any age.
    """
    if series.older or series == gbd.SBR:
        return False
    return series.measure != gbd.DEATHS or series == ALL_DEATHS


def _describe_zeros(estimate: Estimate, is_gap: Mask, year: int) -> str:
    return (
        f"some of the ages with the most births count for nothing. The {estimate.described(year)} "
        f"is zero at ages {estimate.series.ages(is_gap[year])}, though not at other ages. Check "
        "that no gap was filled with 0"
    )
