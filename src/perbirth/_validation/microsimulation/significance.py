"""The third check: simulated counts against their exact expectation."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from perbirth._arrays import Floats
from perbirth._text import figure
from perbirth._transform.graph import Decision, Graph, Measures
from perbirth._validation.microsimulation.simulation import MISPLACED_DEATHS, Cell, Counts
from perbirth._validation.verdicts import MEASURES, Problem

_ROUNDING = 1e-9  # the share by which floating-point error may move a sum


class SimulatedGroup(NamedTuple):
    """What was counted in one year and age group."""

    name: str
    cell: Cell
    simulants: int
    years_left: Floats  # at each age in the group
    counts: Counts


def _relative_entropy(observed: float, expected: float) -> float:
    """Return one outcome's term of the Kullback-Leibler divergence between two shares."""
    if observed == 0:
        return 0.0
    if expected > 0:
        return observed * math.log(observed / expected)
    return math.inf


class BoundedSum(NamedTuple):
    """A sum over independent simulants, each of whom adds between 0 and ``most``."""

    where: str
    simulants: float
    observed: float
    expected: float
    most: float

    def chance(self) -> float:
        """Return an upper bound on the chance of a sum this far out on its side.

        The bound is theorem 1 of Hoeffding (1963). It is no approximation, so it holds for an age
        group with three deaths too.
        """
        if math.isclose(self.observed, self.expected, rel_tol=_ROUNDING):
            return 1.0
        highest = self.simulants * self.most
        if not 0 <= self.observed <= highest * (1 + _ROUNDING):
            return 0.0
        if not highest:
            return 1.0
        observed_share = min(1.0, self.observed / highest)
        expected_share = min(1.0, max(0.0, self.expected / highest))
        divergence = _relative_entropy(observed_share, expected_share)
        divergence += _relative_entropy(1 - observed_share, 1 - expected_share)
        return math.exp(-self.simulants * divergence)


class _AllowedCount(NamedTuple):
    """The limits of one measure that follow from the other counts, with no chance involved."""

    measure: str
    least: float
    most: float

    def includes(self, count: float) -> bool:
        return self.least * (1 - _ROUNDING) <= count <= self.most * (1 + _ROUNDING)

    def __str__(self) -> str:
        least = f"{self.least:.7g}"
        most = f"{self.most:.7g}"
        return least if least == most else f"{least} to {most}"


def check_simulation(
    graph: Graph, expected: Measures, strata: Sequence[SimulatedGroup], false_alarm_rate: float
) -> Iterator[Problem]:
    """Yield a failure for each count that is too far from its expectation, or from the others."""
    yield from _check_chances(graph, expected, strata, false_alarm_rate)
    yield from _check_bookkeeping(graph, strata)


def _check_chances(
    graph: Graph, expected: Measures, groups: Sequence[SimulatedGroup], false_alarm_rate: float
) -> Iterator[Problem]:
    # Each measure is tested in each group and in all together, on both sides (Bonferroni).
    tests = 2 * len(expected) * (len(groups) + 1)
    threshold = false_alarm_rate / tests
    for (cause, measure), per_pregnancy in expected.items():
        sums = [
            BoundedSum(
                where=f"in {group.name}",
                simulants=group.simulants,
                observed=group.counts[cause, measure],
                expected=group.simulants * float(per_pregnancy[group.cell]),
                most=_most_per_simulant(graph.of_cause(cause), group, measure),
            )
            for group in groups
        ]
        worst = min([*sums, _over_all_ages(sums)], key=BoundedSum.chance)
        if worst.chance() < threshold:
            numbers = f"are {figure(worst.observed)} where {figure(worst.expected)} are expected"
            yield _failure(cause, measure, f"{numbers} {worst.where}, too far apart for chance")


def _over_all_ages(sums: Sequence[BoundedSum]) -> BoundedSum:
    return BoundedSum(
        where="over all ages",
        simulants=sum(part.simulants for part in sums),
        observed=sum(part.observed for part in sums),
        expected=sum(part.expected for part in sums),
        most=max(part.most for part in sums),
    )


def _most_per_simulant(branches: Sequence[Decision], group: SimulatedGroup, measure: str) -> float:
    """Return the most that one woman can add to a measure of the cause with these branches."""
    if measure == "ylds":
        highest = [max(leaf.ylds[group.cell] for leaf in branch.leaves) for branch in branches]
        return float(sum(highest))
    if measure == "ylls":
        return float(group.years_left.max())
    if measure == "cases":
        return len(branches)
    return 1


def _check_bookkeeping(graph: Graph, groups: Sequence[SimulatedGroup]) -> list[Problem]:
    """Return a failure for each measure that the other counts rule out, in the last such group."""
    failures = {}
    causes = dict.fromkeys(decision.cause for decision in graph.decisions)
    for cause, group in product(causes, groups):
        for allowed in _allowed_counts(graph, group, cause):
            count = group.counts[cause, allowed.measure]
            if not allowed.includes(count):
                problem = f"are {count:.7g} in {group.name}, where the other counts allow {allowed}"
                failures[cause, allowed.measure] = _failure(cause, allowed.measure, problem)
    return list(failures.values())


def _allowed_counts(graph: Graph, group: SimulatedGroup, cause: str) -> list[_AllowedCount]:
    leaves = [leaf for branch in graph.of_cause(cause) for leaf in branch.leaves]
    ylds = sum(group.counts[cause, leaf.measure] * leaf.ylds[group.cell] for leaf in leaves)
    deaths = group.counts[cause, "deaths"]
    years_left = group.years_left
    return [
        _AllowedCount("ylds", least=ylds, most=ylds),
        _AllowedCount("ylls", least=deaths * years_left.min(), most=deaths * years_left.max()),
        _AllowedCount(MISPLACED_DEATHS, least=0, most=0),
    ]


def _failure(cause: str, measure: str, problem: str) -> Problem:
    # The table has a row for the main measures only, so "severe cases" count against "cases".
    row = next((name for name in MEASURES if name in measure), "cases")
    message = f"{cause}: simulated {MEASURES.get(measure, measure)} {problem}."
    return Problem(
        verdict="fail", check="simulated", message=message, causes=(cause,), measures=(row,)
    )
