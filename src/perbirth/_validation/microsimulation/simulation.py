"""An individual-level run of the decision graph, in batches so that memory stays flat."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perbirth._arrays import Floats, Mask
from perbirth._model.declaration import Exposed
from perbirth._transform.graph import Decision, Graph

_BATCH = 75_000  # small enough for the processor's cache
MISPLACED_DEATHS = "deaths after the wrong pregnancy outcome"

Cell = tuple[int, int, int]  # year, age, draw
Counts = dict[tuple[str, str], float]


class Cases(NamedTuple):
    cause: str
    measure: str
    who: Mask
    cfr: float
    ylds: float


def happens(random: Generator, size: int, probability: float) -> Mask:
    """Whether each of some women draws a uniform number below the probability.

    The number's first byte decides for all but one in 256, and only those draw the rest of it.
    """
    if not 0 < probability < 1:
        return np.full(size, probability >= 1)
    first, rest = divmod(256 * float(probability), 1)
    luck = random.bit_generator.random_raw(-(-size // 8)).view(np.uint8)[:size]
    below: Mask = luck < int(first)
    (tied,) = (luck == int(first)).nonzero()
    below[tied] = random.random(len(tied)) < rest
    return below


def pregnancy_outcome(random: Generator, size: int, birth: float) -> dict[Exposed, Mask]:
    gives_birth = happens(random, size, birth)
    return {Exposed.BIRTHS: gives_birth, Exposed.LOSSES: ~gives_birth}


def incidence(random: Generator, exposed: Mask, risk: float) -> Mask:
    return exposed & happens(random, len(exposed), risk)


def severity(random: Generator, sick: Mask, shares: list[float]) -> list[Mask]:
    split, left = [], 1.0
    for share in shares[:-1]:
        split.append(sick & happens(random, len(sick), share / left if left > 0 else 0))
        sick, left = sick ^ split[-1], left - share
    return [*split, sick]


def mortality(random: Generator, size: int, cases: list[Cases]) -> Mask:
    """The one joint step: a woman dies with the sum of her cases' cfrs, at most 1.

    Her own sum is looked up only if her luck is below the most that any woman's could be.
    """
    most = min(1.0, sum(one.cfr for one in cases))
    dead = happens(random, size, most)
    (at_risk,) = dead.nonzero()
    summed = sum(one.who.take(at_risk) * one.cfr for one in cases if one.cfr)
    dead[at_risk] = random.random(len(at_risk)) * most < summed
    return dead


def cause_of_death(random: Generator, dead: Mask, cases: list[Cases]) -> list[Mask]:
    """For each kind of case, which of the dead it killed: in proportion to its cfr."""
    (who,) = dead.nonzero()
    cfrs = np.array([0.0, *(one.cfr for one in cases)])[:, None]
    cumulative = (np.array([dead[who], *(one.who[who] for one in cases)]) * cfrs).cumsum(axis=0)
    luck = random.random(len(who)) * cumulative[-1]
    return list((cumulative[:-1] <= luck) & (luck < cumulative[1:]))


def survivors(dead: Mask) -> Mask:
    return ~dead


def years_lived_with_disability(cases: Cases, dead: Mask) -> float:
    """They accrue to every case, whether or not she is among the dead."""
    return int(np.count_nonzero(cases.who)) * cases.ylds


def years_of_life_lost(random: Generator, deaths: int, years_left: Floats) -> float:
    """Each woman's age is anywhere in her age group, and she loses all that remains at it."""
    ages = (random.random(deaths) * len(years_left)).astype(int)
    return float(years_left[ages].sum())


def _decide(random: Generator, decision: Decision, exposed: Mask, cell: Cell) -> list[Cases]:
    sick = incidence(random, exposed, decision.risk[cell])
    split = severity(random, sick, [leaf.share[cell] for leaf in decision.leaves])
    return [
        Cases(decision.cause, leaf.measure, who, float(leaf.cfr[cell]), float(leaf.ylds[cell]))
        for leaf, who in zip(decision.leaves, split, strict=True)
    ]


def _batch(
    random: Generator, graph: Graph, cell: Cell, size: int, years_left: Floats, counts: Counts
) -> None:
    exposed = pregnancy_outcome(random, size, graph.birth[cell])
    cases = [
        one
        for decision in graph.decisions
        if decision.exposed is not Exposed.SURVIVORS
        for one in _decide(random, decision, exposed[decision.exposed], cell)
    ]
    dead = mortality(random, size, cases)
    groups = {decision.cause: decision.exposed for decision in graph.decisions}
    gave_birth = exposed[Exposed.BIRTHS][dead]
    for one, killed in zip(cases, cause_of_death(random, dead, cases), strict=True):
        if not (deaths := int(np.count_nonzero(killed))):
            continue
        counts[one.cause, "deaths"] += deaths
        counts[one.cause, "ylls"] += years_of_life_lost(random, deaths, years_left)
        misplaced = gave_birth != (groups[one.cause] is Exposed.BIRTHS)
        counts[one.cause, MISPLACED_DEATHS] += np.count_nonzero(killed & misplaced)

    exposed[Exposed.SURVIVORS] = survivors(dead)
    for decision in graph.decisions:
        if decision.exposed is Exposed.SURVIVORS:
            cases += _decide(random, decision, exposed[Exposed.SURVIVORS], cell)
    for one in cases:
        number = int(np.count_nonzero(one.who))
        for measure in {one.measure, "cases"}:
            counts[one.cause, measure] += number
        counts[one.cause, "ylds"] += years_lived_with_disability(one, dead)
    sizes = {group: int(np.count_nonzero(who)) for group, who in exposed.items()}
    for cause, group in groups.items():
        counts[cause, "exposed"] += sizes[group]


def simulate(
    random: Generator,
    graph: Graph,
    cell: Cell,
    simulants: int,
    years_left: Floats,
    step: Callable[[int], None],
) -> Counts:
    """What happens to pregnancies of one year, age and draw. ``step`` hears of each batch."""
    counts: Counts = defaultdict(float)
    for done in range(0, simulants, _BATCH):
        size = min(_BATCH, simulants - done)
        _batch(random, graph, cell, size, years_left, counts)
        step(size)
    return counts
