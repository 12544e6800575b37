"""An individual-level run of the decision graph, in batches so that memory stays flat.

Each step of the graph is one function. A mask has an element for each woman in the batch.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perbirth._arrays import Floats, Mask
from perbirth._model.declaration import Exposed
from perbirth._transform.graph import Decision, Graph

_BATCH_SIZE = 75_000  # small enough for the processor's cache
MISPLACED_DEATHS = "deaths after the wrong pregnancy outcome"

Cell = tuple[int, int, int]  # year, age, draw
Counts = dict[tuple[str, str], float]  # by cause and measure


class Cases(NamedTuple):
    """The women who have one kind of case: one cause, at one timing and severity."""

    cause: str
    measure: str  # the name under which this kind is counted apart
    who: Mask
    cfr: float
    ylds: float  # per case


def happens(random: Generator, size: int, probability: float) -> Mask:
    """Return for each of some women whether she draws a uniform number below the probability.

    The number's first byte decides for all but one in 256, and only those draw the rest of it.
    """
    if not 0 < probability < 1:
        return np.full(size, probability >= 1)
    deciding_byte, remainder = divmod(256 * float(probability), 1)
    words = math.ceil(size / 8)  # each has eight bytes
    first_bytes = random.bit_generator.random_raw(words).view(np.uint8)[:size]
    is_below: Mask = first_bytes < int(deciding_byte)
    (tied,) = (first_bytes == int(deciding_byte)).nonzero()
    is_below[tied] = random.random(len(tied)) < remainder
    return is_below


def pregnancy_outcome(random: Generator, size: int, birth: float) -> dict[Exposed, Mask]:
    """Return who gives birth and who has a loss, given the chance of a birth."""
    gives_birth = happens(random, size, birth)
    return {Exposed.BIRTHS: gives_birth, Exposed.LOSSES: ~gives_birth}


def incidence(random: Generator, exposed: Mask, risk: float) -> Mask:
    """Return which of the exposed women fall sick."""
    return exposed & happens(random, len(exposed), risk)


def severity(random: Generator, sick: Mask, shares: list[float]) -> list[Mask]:
    """Return the sick women of each severity. The last takes those whom the others leave."""
    by_severity = []
    unassigned = sick
    share_left = 1.0
    for share in shares[:-1]:
        chance = share / share_left if share_left > 0 else 0
        assigned = unassigned & happens(random, len(sick), chance)
        by_severity.append(assigned)
        unassigned = unassigned ^ assigned
        share_left -= share
    return [*by_severity, unassigned]


def mortality(random: Generator, size: int, cases: list[Cases]) -> Mask:
    """Return who dies in the one joint step. A woman's chance is the sum of her cfrs, at most 1.

    To save time, women are first picked with the highest chance that any could have, and only
    theirs is then looked up.
    """
    highest_chance = min(1.0, sum(kind.cfr for kind in cases))
    dead = happens(random, size, highest_chance)
    (picked,) = dead.nonzero()
    summed_cfrs = sum(kind.who.take(picked) * kind.cfr for kind in cases if kind.cfr)
    dead[picked] = random.random(len(picked)) * highest_chance < summed_cfrs
    return dead


def cause_of_death(random: Generator, dead: Mask, cases: list[Cases]) -> list[Mask]:
    """Return for each kind of case which of the dead it killed, in proportion to its cfr.

    These masks have an element for each dead woman only.
    """
    (dead_women,) = dead.nonzero()
    # A woman's cfrs are laid end to end from 0, and a uniform number falls into one of them.
    has_case = np.array([dead[dead_women], *(kind.who[dead_women] for kind in cases)])
    cfrs = np.array([0.0, *(kind.cfr for kind in cases)])
    edges = (has_case * cfrs[:, None]).cumsum(axis=0)
    luck = random.random(len(dead_women)) * edges[-1]
    return list((edges[:-1] <= luck) & (luck < edges[1:]))


def survivors(dead: Mask) -> Mask:
    return ~dead


def years_lived_with_disability(cases: Cases, dead: Mask) -> float:
    """Return the YLDs of these cases. They accrue to every woman, whether or not she died."""
    return int(np.count_nonzero(cases.who)) * cases.ylds


def years_of_life_lost(random: Generator, deaths: int, years_left: Floats) -> float:
    """Return the YLLs of some deaths.

    Each woman's age is anywhere in her age group, and she loses all the years left at that age.
    """
    ages = (random.random(deaths) * len(years_left)).astype(int)
    return float(years_left[ages].sum())


class _CellSimulation:
    """Runs batches of women through one year, age and draw of the graph, and keeps the counts."""

    def __init__(self, random: Generator, graph: Graph, cell: Cell, years_left: Floats) -> None:
        self.counts: Counts = defaultdict(float)
        self._random = random
        self._graph = graph
        self._cell = cell
        self._years_left = years_left
        self._group_of_cause = {decision.cause: decision.exposed for decision in graph.decisions}

    def run_batch(self, size: int) -> None:
        exposed = pregnancy_outcome(self._random, size, self._graph.birth[self._cell])
        cases = []
        for decision in self._graph.decisions:
            if decision.exposed is not Exposed.SURVIVORS:
                cases += self._decide(decision, exposed[decision.exposed])

        dead = mortality(self._random, size, cases)
        self._count_deaths(cases, dead, gives_birth=exposed[Exposed.BIRTHS])

        exposed[Exposed.SURVIVORS] = survivors(dead)
        for decision in self._graph.among(Exposed.SURVIVORS):
            cases += self._decide(decision, exposed[Exposed.SURVIVORS])
        self._count_cases(cases, dead)
        self._count_exposed(exposed)

    def _decide(self, decision: Decision, exposed: Mask) -> list[Cases]:
        """Return the cases of each severity that one branch of a cause gives the exposed women."""
        cell = self._cell
        sick = incidence(self._random, exposed, decision.risk[cell])
        by_severity = severity(self._random, sick, [leaf.share[cell] for leaf in decision.leaves])
        return [
            Cases(
                cause=decision.cause,
                measure=leaf.measure,
                who=who,
                cfr=float(leaf.cfr[cell]),
                ylds=float(leaf.ylds[cell]),
            )
            for leaf, who in zip(decision.leaves, by_severity, strict=True)
        ]

    def _count_deaths(self, cases: list[Cases], dead: Mask, gives_birth: Mask) -> None:
        died_after_birth = gives_birth[dead]
        for kind, killed in zip(cases, cause_of_death(self._random, dead, cases), strict=True):
            deaths = int(np.count_nonzero(killed))
            if not deaths:
                continue
            ylls = years_of_life_lost(self._random, deaths, self._years_left)
            follows_birth = self._group_of_cause[kind.cause] is Exposed.BIRTHS
            is_misplaced = killed & (died_after_birth != follows_birth)
            self.counts[kind.cause, "deaths"] += deaths
            self.counts[kind.cause, "ylls"] += ylls
            self.counts[kind.cause, MISPLACED_DEATHS] += np.count_nonzero(is_misplaced)

    def _count_cases(self, cases: list[Cases], dead: Mask) -> None:
        for kind in cases:
            number = int(np.count_nonzero(kind.who))
            self.counts[kind.cause, "cases"] += number
            if kind.measure != "cases":
                self.counts[kind.cause, kind.measure] += number
            self.counts[kind.cause, "ylds"] += years_lived_with_disability(kind, dead)

    def _count_exposed(self, exposed: dict[Exposed, Mask]) -> None:
        sizes = {group: int(np.count_nonzero(who)) for group, who in exposed.items()}
        for cause, group in self._group_of_cause.items():
            self.counts[cause, "exposed"] += sizes[group]


def simulate(
    random: Generator,
    graph: Graph,
    cell: Cell,
    simulants: int,
    years_left: Floats,
    step: Callable[[int], None],
) -> Counts:
    """Return what happens to some pregnancies of one year, age and draw.

    ``step`` is called with the size of each batch, once that batch is done.
    """
    simulation = _CellSimulation(random, graph, cell, years_left)
    for done in range(0, simulants, _BATCH_SIZE):
        size = min(_BATCH_SIZE, simulants - done)
        simulation.run_batch(size)
        step(size)
    return simulation.counts
