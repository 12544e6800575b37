"""An individual-level run of the decision graph, in batches so that memory stays flat."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perbirth._arrays import Floats, Mask
from perbirth._model.declaration import Exposed
from perbirth._validation.graph import Decision, Graph

_BATCH = 1 << 16
MISPLACED_DEATHS = "deaths after the wrong pregnancy outcome"

Cell = tuple[int, int, int]  # year, age, draw
Counts = dict[tuple[str, str], float]


class Cases(NamedTuple):
    cause: str
    measure: str
    who: Mask
    cfr: float
    ylds: float


def pregnancy_outcome(random: Generator, size: int, birth: float) -> dict[Exposed, Mask]:
    gives_birth = random.random(size) < birth
    return {Exposed.BIRTHS: gives_birth, Exposed.LOSSES: ~gives_birth}


def incidence(random: Generator, exposed: Mask, risk: float) -> Mask:
    return exposed & (random.random(len(exposed)) < risk)


def severity(random: Generator, sick: Mask, shares: list[float]) -> list[Mask]:
    if len(shares) == 1:
        return [sick]
    luck = random.random(len(sick))
    edges = [0, *np.cumsum(shares[:-1]), 1]
    return [sick & (luck >= edges[i]) & (luck < edges[i + 1]) for i in range(len(shares))]


def mortality(random: Generator, size: int, cases: list[Cases]) -> Mask:
    """The one joint step: a woman dies with the sum of her cases' cfrs, at most 1."""
    summed = np.zeros(size)
    for one in cases:
        if one.cfr:
            summed += one.who * one.cfr
    return random.random(size) < summed


def cause_of_death(random: Generator, dead: Mask, cases: list[Cases]) -> list[Mask]:
    """For each kind of case, which of the dead it killed: in proportion to its cfr."""
    who = np.flatnonzero(dead)
    cumulative = np.cumsum([np.zeros(len(who)), *(one.who[who] * one.cfr for one in cases)], axis=0)
    luck = random.random(len(who)) * cumulative[-1]
    return list((cumulative[:-1] <= luck) & (luck < cumulative[1:]))


def survivors(dead: Mask) -> Mask:
    return ~dead


def years_lived_with_disability(cases: Cases, dead: Mask) -> float:
    """They accrue to every case, whether or not she is among the dead."""
    return np.count_nonzero(cases.who) * cases.ylds


def years_of_life_lost(random: Generator, deaths: int, years_left: Floats) -> float:
    """Each woman's age is anywhere in her age group, and she loses all that remains at it."""
    return float(random.choice(years_left, deaths).sum())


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
    for one, killed in zip(cases, cause_of_death(random, dead, cases), strict=True):
        deaths = int(np.count_nonzero(killed))
        counts[one.cause, "deaths"] += deaths
        counts[one.cause, "ylls"] += years_of_life_lost(random, deaths, years_left)
        misplaced = exposed[Exposed.BIRTHS][dead] != (groups[one.cause] is Exposed.BIRTHS)
        counts[one.cause, MISPLACED_DEATHS] += np.count_nonzero(killed & misplaced)

    exposed[Exposed.SURVIVORS] = survivors(dead)
    for decision in graph.decisions:
        if decision.exposed is Exposed.SURVIVORS:
            cases += _decide(random, decision, exposed[Exposed.SURVIVORS], cell)
    for one in cases:
        for measure in {one.measure, "cases"}:
            counts[one.cause, measure] += np.count_nonzero(one.who)
        counts[one.cause, "ylds"] += years_lived_with_disability(one, dead)
    for cause, group in groups.items():
        counts[cause, "exposed"] += np.count_nonzero(exposed[group])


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
