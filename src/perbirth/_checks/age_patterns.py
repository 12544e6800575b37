"""How each series is spread over the ages, which gives away a shifted or sorted column.

The limits leave a margin to the extremes of GBD 2016 and 2021, which are given as "seen".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, true_cells
from perbirth._checks.ranges import children_per_woman, implausible
from perbirth._checks.wholes_and_parts import ALL_DEATHS
from perbirth._model import gbd
from perbirth._model.causes import C741
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import percent_of

_EDGES = [0, -1]  # the age groups 10-14 and 50-54
_ADVICE = "Check that its ages are not shifted, and that no column was sorted alone"

# Fertility. The shares are of the total fertility rate.
_MOST_SHARE_AT_AN_EDGE = 0.02  # seen: 0.007
_LOWEST_MEAN_AGE = 21  # seen: 25.3
_HIGHEST_MEAN_AGE = 36  # seen: 32.9
_LEAST_RISE_TO_TEENS = 5  # fertility at 15-19 over that at 10-14; seen: 18
_LEAST_SHARE_IN_TEENS = 0.0005  # at 15-19; seen: 0.0013
_LEAST_SPREAD = 0.2  # the range of the ASFR over its mean; seen: 1.9

# The population. A step is the size of an age group over that of the one before.
_SMALLEST_STEP = 0.25  # seen: 0.39
_LARGEST_STEP = 4  # seen: 3
_MANY_CHILDREN = 3  # per woman
_MOST_OLDEST_OVER_YOUNGEST = 1.1  # where women have many children; seen: 0.85

# The largest share of a cause's events at 10-14 and at 50-54. Seen: none of the cases, 0.03 and
# 0.05 of the YLDs, and 0.08 and 0.41 of the deaths.
_MOST_EVENTS_AT_EDGES = {gbd.INCIDENCE: (0.02, 0.02), gbd.YLDS: (0.06, 0.25), gbd.DEATHS: (0.17, 1)}
# That limit holds only where the events' share is over this many times the births' share.
_TIMES_THE_BIRTHS = 10

# Zeros.
_IS_PRIME_AGE = np.array([20 <= start < 40 for start in gbd.AGE_STARTS])
# Rounding cannot have made a zero where another age has a value this many times the slack.
_TIMES_THE_SLACK = 50


def _age_label(age_index: int) -> str:
    return gbd.age_label(gbd.AGE_STARTS[age_index])


def fertility(inputs: Inputs) -> Iterator[Note]:
    """Check that girls under 15 and women past 49 have few of the births, as they do anywhere."""
    asfr = inputs[gbd.ASFR]
    shares = asfr.means / asfr.means.sum(axis=1, keepdims=True)
    at_edges = shares[:, _EDGES]
    in_teens = shares[:, 1]
    least_in_teens = np.maximum(_LEAST_RISE_TO_TEENS * shares[:, 0], _LEAST_SHARE_IN_TEENS)
    mean_age = (shares * gbd.AGE_MIDPOINTS).sum(axis=1)
    is_off = (
        at_any_age(at_edges > _MOST_SHARE_AT_AN_EDGE)
        | (in_teens < least_in_teens)
        | (mean_age < _LOWEST_MEAN_AGE)
        | (mean_age > _HIGHEST_MEAN_AGE)
    )

    def message(year: int) -> str:
        youngest, oldest = map(percent_of, at_edges[year])
        return (
            f"{asfr.described(year)} has an age pattern that no fertility has: "
            f"{youngest} of it lies at 10-14 and {oldest} at 50-54 (usually under 1%), "
            f"{percent_of(in_teens[year])} at 15-19 (usually many times that at 10-14), "
            f"and the mean age at birth is {mean_age[year]:.0f}. {_ADVICE}"
        )

    def flat_message(year: int) -> str:
        return (
            f"{asfr.described(year)} is about the same at every age, as no real ASFR is. That "
            "can move the risks per birth by half or more. Give the ASFR of each age group"
        )

    is_flat = np.ptp(asfr.means, axis=1) < _LEAST_SPREAD * asfr.means.mean(axis=1)
    yield from implausible(gbd.ASFR, is_flat, flat_message)
    yield from implausible(gbd.ASFR, is_off & ~is_flat, message)


def population(inputs: Inputs) -> Iterator[Note]:
    """Check that neighbouring age groups are of similar size, and a fertile population is young."""
    women = inputs[gbd.POPULATION]
    steps = women.means[:, 1:] / women.means[:, :-1]
    is_jump = (steps < _SMALLEST_STEP) | (steps > _LARGEST_STEP)
    oldest_over_youngest = women.means[:, -1] / women.means[:, 0]
    children = children_per_woman(inputs)
    is_inverted = (children > _MANY_CHILDREN) & (oldest_over_youngest > _MOST_OLDEST_OVER_YOUNGEST)

    def message(year: int) -> str:
        if is_jump[year].any():
            age = int(is_jump[year].argmax())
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
            f"{women.described(year)} has an age pattern that no country has: {evidence}. {_ADVICE}"
        )

    return implausible(gbd.POPULATION, at_any_age(is_jump) | is_inverted, message)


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


def _shares_at_edges(inputs: Inputs, estimates: list[Estimate]) -> tuple[Floats, Floats]:
    """Return the (estimate, year, edge) shares of the events at 10-14 and 50-54, and the slack."""
    events, slack = inputs.events(estimates)
    totals = events.sum(axis=2, keepdims=True)
    return events[..., _EDGES] / totals, slack[..., _EDGES] / totals


def causes(inputs: Inputs) -> Iterator[Note]:
    """Check that a cause has few of its events at 10-14 and 50-54, where the births are few."""
    estimates = _following_births(inputs)
    all_shares, all_slack = _shares_at_edges(inputs, [inputs[gbd.ASFR], *estimates])
    birth_shares = all_shares[0]
    shares = all_shares[1:]
    limits = [_MOST_EVENTS_AT_EDGES[estimate.series.measure or 0] for estimate in estimates]
    is_large = shares - all_slack[1:] > np.reshape(limits, (-1, 1, len(_EDGES)))
    is_off = is_large & (shares > _TIMES_THE_BIRTHS * birth_shares)

    def message(index: int, year: int) -> str:
        edge = int(is_off[index, year].argmax())
        return (
            f"{estimates[index].described(year)} has {percent_of(shares[index, year, edge])} of "
            f"its total at {_age_label(_EDGES[edge])}, which has "
            f"{percent_of(birth_shares[year, edge])} of the births. {_ADVICE}"
        )

    for (index,) in true_cells(is_off.any(axis=(1, 2))):
        years = at_any_age(is_off[index])
        yield from implausible(estimates[index].series, years, partial(message, index))


def gaps_filled_with_zero(inputs: Inputs) -> Iterator[Note]:
    """Check that no series is zero between 20 and 39, the ages with the most births."""
    for series in inputs.needed:
        estimate = inputs[series]
        if not estimate.values or not _is_positive_at_prime_ages(series):
            continue
        is_gap = (estimate.means == 0) & _IS_PRIME_AGE
        if is_gap.any():
            is_gap &= estimate.means.max(axis=1, keepdims=True) > _TIMES_THE_SLACK * estimate.slack
            message = partial(_describe_zeros, estimate, is_gap)
            yield from implausible(series, at_any_age(is_gap), message)


def _is_positive_at_prime_ages(series: Series) -> bool:
    """Return whether a real series has those ages, and is never zero at them.

    A single subcause can have no deaths at any age.
    """
    if series.older or series == gbd.SBR:
        return False
    return series.measure != gbd.DEATHS or series == ALL_DEATHS


def _describe_zeros(estimate: Estimate, is_gap: Mask, year: int) -> str:
    return (
        f"{estimate.described(year)} is zero at ages {estimate.series.ages(is_gap[year])}, which "
        "have the most births, though not at other ages. Check that no gap was filled with 0"
    )
