"""The third check: simulated counts against their exact expectation."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from perbirth._arrays import Floats
from perbirth._text import figure
from perbirth._transform.graph import Graph, Measures
from perbirth._validation.microsimulation.simulation import MISPLACED_DEATHS, Cell, Counts
from perbirth._validation.verdicts import MEASURES, Problem

_ROUNDING = 1e-9


class SimulatedGroup(NamedTuple):
    name: str
    cell: Cell
    simulants: int
    years_left: Floats  # at each age in the group
    counts: Counts


def _relative_entropy(seen: float, due: float) -> float:
    if seen == 0:
        return 0.0
    return seen * math.log(seen / due) if due > 0 else math.inf


class Sum(NamedTuple):
    """A sum over independent simulants, each of whom adds between 0 and ``most``."""

    where: str
    simulants: float
    observed: float
    expected: float
    most: float

    def chance(self) -> float:
        """At least the chance of a sum this far out on its side (Hoeffding 1963, theorem 1).

        It is a bound and no approximation, so it holds for an age group with three deaths too.
        """
        if math.isclose(self.observed, self.expected, rel_tol=_ROUNDING):
            return 1.0
        room = self.simulants * self.most
        if not 0 <= self.observed <= room * (1 + _ROUNDING):
            return 0.0
        seen = min(1.0, self.observed / room) if room else 0.0
        due = min(1.0, max(0.0, self.expected / room)) if room else 0.0
        divergence = _relative_entropy(seen, due) + _relative_entropy(1 - seen, 1 - due)
        return math.exp(-self.simulants * divergence)


def _most(graph: Graph, stratum: SimulatedGroup, cause: str, measure: str) -> float:
    decisions = [one for one in graph.decisions if one.cause == cause]
    if measure == "ylds":
        return float(sum(max(leaf.ylds[stratum.cell] for leaf in one.leaves) for one in decisions))
    if measure == "ylls":
        return float(stratum.years_left.max())
    return len(decisions) if measure == "cases" else 1


def _failure(cause: str, measure: str, problem: str) -> Problem:
    row = next((name for name in MEASURES if name in measure), "cases")
    message = f"{cause}: simulated {MEASURES.get(measure, measure)} {problem}."
    return Problem(
        verdict="fail", check="simulated", message=message, causes=(cause,), measures=(row,)
    )


def _bookkeeping(
    graph: Graph, stratum: SimulatedGroup, cause: str
) -> Iterator[tuple[str, float, float]]:
    """Measures whose limits follow from the other counts, with no chance involved."""
    counts = stratum.counts
    leaves = [leaf for one in graph.decisions if one.cause == cause for leaf in one.leaves]
    ylds = sum(counts[cause, leaf.measure] * leaf.ylds[stratum.cell] for leaf in leaves)
    deaths = counts[cause, "deaths"]
    yield "ylds", ylds, ylds
    yield "ylls", deaths * stratum.years_left.min(), deaths * stratum.years_left.max()
    yield MISPLACED_DEATHS, 0, 0


def check_simulation(
    graph: Graph, expected: Measures, strata: Sequence[SimulatedGroup], false_alarm_rate: float
) -> Iterator[Problem]:
    # Each measure is tested in each stratum and in all together, on both sides (Bonferroni).
    threshold = false_alarm_rate / (2 * len(expected) * (len(strata) + 1))
    for (cause, measure), means in expected.items():
        sums = [
            Sum(
                f"in {one.name}",
                one.simulants,
                one.counts[cause, measure],
                one.simulants * float(means[one.cell]),
                _most(graph, one, cause, measure),
            )
            for one in strata
        ]
        _, sizes, observed, due, most = zip(*sums, strict=True)
        sums.append(Sum("over all ages", sum(sizes), sum(observed), sum(due), max(most)))
        if (worst := min(sums, key=Sum.chance)).chance() < threshold:
            numbers = f"are {figure(worst.observed)} where {figure(worst.expected)} are expected"
            yield _failure(cause, measure, f"{numbers} {worst.where}, too far apart for chance")

    broken = {}
    for cause in dict.fromkeys(one.cause for one in graph.decisions):
        for stratum in strata:
            for measure, least, greatest in _bookkeeping(graph, stratum, cause):
                count = stratum.counts[cause, measure]
                if not least * (1 - _ROUNDING) <= count <= greatest * (1 + _ROUNDING):
                    allowed = " to ".join(dict.fromkeys((f"{least:.7g}", f"{greatest:.7g}")))
                    problem = (
                        f"are {count:.7g} in {stratum.name}, where the other counts allow {allowed}"
                    )
                    broken[cause, measure] = _failure(cause, measure, problem)
    yield from broken.values()
