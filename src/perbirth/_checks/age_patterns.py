"""How each series is spread over the ages, which a shifted or sorted column gives away.

The limits leave a margin to what GBD 2016 and 2021 have, which is given beside each.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perbirth._arrays import Mask, at_any_age, positions
from perbirth._checks.ranges import ALL_DEATHS, children_per_woman, implausible
from perbirth._model import gbd
from perbirth._model.causes import C741
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._text import percent_of

_MOST_AT_AN_EDGE = 0.02  # of total fertility; seen: 0.007
_MEAN_AGE = (21, 36)  # seen: 25.3 to 32.9
# Fertility at 15-19, as a multiple of that at 10-14 and as a share. Seen: 18, and 0.0013.
_LEAST_RISE, _LEAST_IN_THE_TEENS = 5, 0.0005
_FLAT = 0.2  # its range over its mean; seen: 1.9 or more
_NEIGHBOURS = (0.25, 4)  # seen: 0.39 to 3
_MANY_CHILDREN, _OLDEST_OVER_YOUNGEST = 3, 1.1  # seen: 0.85
# Of a cause's events at 10-14 and at 50-54, where that is over ten times the births' share. Seen:
# none of the cases, 0.03 and 0.05 of the YLDs, and 0.08 and 0.41 of the deaths.
_MOST_EVENTS = {gbd.INCIDENCE: (0.02, 0.02), gbd.YLDS: (0.06, 0.25), gbd.DEATHS: (0.17, 1)}
_EDGES = [0, -1]
_PRIME = np.array([20 <= start < 40 for start in gbd.AGE_STARTS])
_ADVICE = "Check that its ages are not shifted, and that no column was sorted alone"


def _label(age: int) -> str:
    return gbd.age_label(gbd.AGE_STARTS[age])


def fertility(inputs: Inputs) -> Iterator[Note]:
    """Girls under 15 and women past 49 have few of the births, anywhere."""
    asfr = inputs[gbd.ASFR]
    shares = asfr.means / asfr.means.sum(axis=1, keepdims=True)
    at_edges, mean_age = shares[:, _EDGES], (shares * gbd.AGE_MIDPOINTS).sum(axis=1)
    is_off = (
        at_any_age(at_edges > _MOST_AT_AN_EDGE)
        | (shares[:, 1] < np.maximum(_LEAST_RISE * shares[:, 0], _LEAST_IN_THE_TEENS))
        | (mean_age < _MEAN_AGE[0])
        | (mean_age > _MEAN_AGE[1])
    )

    def message(year: int) -> str:
        first, last = map(percent_of, at_edges[year])
        return (
            f"{asfr.described(year)} has an age pattern that no fertility has: "
            f"{first} of it lies at 10-14 and {last} at 50-54 (usually under 1%), "
            f"{percent_of(shares[year, 1])} at 15-19 (usually many times that at 10-14), "
            f"and the mean age at birth is {mean_age[year]:.0f}. {_ADVICE}"
        )

    # One figure for all ages is a simplification that is made on purpose, and no slip of a column.
    is_flat = np.ptp(asfr.means, axis=1) < _FLAT * asfr.means.mean(axis=1)
    yield Note(
        series=gbd.ASFR,
        years=is_flat,
        message="the ASFR is about the same at every age, as no real one is",
        kind="implausible",
    )
    yield from implausible(gbd.ASFR, is_off & ~is_flat, message)


def population(inputs: Inputs) -> Iterator[Note]:
    """Neighbouring age groups are of a size, and with many children the young are more."""
    women = inputs[gbd.POPULATION]
    steps, ends = women.means[:, 1:] / women.means[:, :-1], women.means[:, -1] / women.means[:, 0]
    jumps = (steps < _NEIGHBOURS[0]) | (steps > _NEIGHBOURS[1])
    children = children_per_woman(inputs)

    def message(year: int) -> str:
        age = int(jumps[year].argmax())
        evidence = (
            f"{ends[year]:.2g} times as many women at 50-54 as at 10-14, "
            f"with {children[year]:.1f} children per woman"
        )
        if jumps[year].any():
            evidence = (
                f"{steps[year, age]:.2g} times as many at {_label(age + 1)} as at {_label(age)}"
            )
        return (
            f"{women.described(year)} has an age pattern that no country has: {evidence}. {_ADVICE}"
        )

    is_inverted = (children > _MANY_CHILDREN) & (ends > _OLDEST_OVER_YOUNGEST)
    return implausible(gbd.POPULATION, at_any_age(jumps) | is_inverted, message)


def causes(inputs: Inputs) -> Iterator[Note]:
    """A cause's events are where the births are. HIV's next to no deaths need not be."""
    every = (one for measure in _MOST_EVENTS for one in inputs.of(measure))
    estimates = [one for one in every if one.values and one.series.entity != C741]
    events, slack = inputs.events([inputs[gbd.ASFR], *estimates])
    totals = events.sum(axis=2, keepdims=True)
    shares, hidden = events[..., _EDGES] / totals, slack[1:, :, _EDGES] / totals[1:]
    of_births, shares = shares[0], shares[1:]
    most = np.reshape([_MOST_EVENTS[one.series.measure or 0] for one in estimates], (-1, 1, 2))
    is_off = (shares - hidden > most) & (shares > 10 * of_births)

    def message(at: int, year: int) -> str:
        edge = int(is_off[at, year].argmax())
        return (
            f"{estimates[at].described(year)} has {percent_of(shares[at, year, edge])} of its "
            f"total at {_label(_EDGES[edge])}, which has {percent_of(of_births[year, edge])} of "
            f"the births. {_ADVICE}"
        )

    for (at,) in positions(is_off.any(axis=(1, 2))):
        yield from implausible(estimates[at].series, at_any_age(is_off[at]), partial(message, at))


def gaps_filled_with_zero(inputs: Inputs) -> Iterator[Note]:
    """Only one subcause's deaths can be zero at a prime age."""
    for series in inputs.needed:
        if (
            series.older
            or series == gbd.SBR
            or (series.measure == gbd.DEATHS and series != ALL_DEATHS)
        ):
            continue
        estimate = inputs[series]
        if estimate.values and (zeros := (estimate.means == 0) & _PRIME).any():
            # Rounding cannot have hidden a value that is anywhere near the other ages'.
            zeros &= estimate.means.max(axis=1, keepdims=True) > 50 * estimate.slack
            yield from implausible(series, at_any_age(zeros), partial(_of_zeros, estimate, zeros))


def _of_zeros(estimate: Estimate, zeros: Mask, year: int) -> str:
    return (
        f"{estimate.described(year)} is zero at ages {estimate.series.ages(zeros[year])}, which "
        "have the most births, though not at other ages. Check that no gap was filled with 0"
    )
