"""The decision graph with an artifact's numbers on it, and its exact expectation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask
from perbirth._model.causes import BIRTH_RATE, PREGNANCY_RATE
from perbirth._model.declaration import Branch, Cause, Exposed
from perbirth._model.formulas import Term
from perbirth._transform.evaluate import Arrays, evaluate

# By cause and measure. Besides the measures of the table there are "exposed", and the cases of
# each timing and severity.
Measures = dict[tuple[str, str], Floats]
_CELLS_AT_ONCE = 1000  # each has a hundred or so combinations of cases


class Leaf(NamedTuple):
    """One severity of a case."""

    measure: str  # the name under which its cases are counted apart
    share: Floats
    cfr: Floats
    ylds: Floats


class Decision(NamedTuple):
    """One branch of a cause."""

    cause: str
    exposed: Exposed
    risk: Floats
    leaves: list[Leaf]


@dataclass(frozen=True)
class Graph:
    """All arrays are (year, age, draw)."""

    pregnancies: Floats  # per woman-year; births alone where no other outcome is modelled
    birth: Floats  # the chance that a pregnancy ends in one
    decisions: list[Decision]

    @classmethod
    def of(cls, causes: Sequence[Cause], arrays: Arrays) -> "Graph":
        births = arrays[BIRTH_RATE.name]
        has_losses = any(cause.exposed is Exposed.LOSSES for cause in causes)
        pregnancies = arrays[PREGNANCY_RATE.name] if has_losses else births
        birth = np.divide(births, pregnancies, out=np.ones_like(births), where=pregnancies > births)
        decisions = [
            _decision(cause, branch, arrays) for cause in causes for branch in cause.branches
        ]
        return cls(pregnancies, birth, decisions)

    def among(self, group: Exposed) -> list[Decision]:
        return [decision for decision in self.decisions if decision.exposed is group]

    def of_cause(self, name: str) -> list[Decision]:
        return [decision for decision in self.decisions if decision.cause == name]


def _decision(cause: Cause, branch: Branch, arrays: Arrays) -> Decision:
    def in_every_cell(term: Term) -> Floats:
        return np.broadcast_to(evaluate(term, arrays), arrays[BIRTH_RATE.name].shape)

    leaves = [
        Leaf(
            measure=" ".join(filter(None, (branch.name, severity.name, "cases"))),
            share=in_every_cell(severity.share),
            cfr=in_every_cell(severity.cfr),
            ylds=in_every_cell(severity.ylds_per_case),
        )
        for severity in branch.severities
    ]
    return Decision(cause.name, cause.exposed, arrays[branch.risk.name], leaves)


def _may_pass_cap(decisions: Sequence[Decision]) -> Mask:
    """Return the cells in which a woman's cfrs could add up to more than 1."""
    highest = [reduce(np.maximum, [leaf.cfr for leaf in decision.leaves]) for decision in decisions]
    return np.asarray(sum(highest)) > 1


def cap_matters(graph: Graph) -> bool:
    return any(_may_pass_cap(graph.among(group)).any() for group in Exposed)


def _states(decision: Decision, axis: int, cells: tuple[Ints, ...]) -> tuple[Floats, Floats]:
    """Return the chances and the cfrs of no fatal case, and of each kind of fatal one.

    Each decision has its states along an axis of its own, so that those of several decisions
    broadcast to all their combinations.
    """
    fatal = [leaf for leaf in decision.leaves if leaf.cfr.any()]
    chances = [decision.risk[cells] * leaf.share[cells] for leaf in fatal]
    cfrs = [leaf.cfr[cells] for leaf in fatal]
    count = len(cells[0])
    no_case = np.ones(count) - sum(chances)
    shape = (-1, *np.ones(axis, int), count)
    return np.reshape([no_case, *chances], shape), np.reshape([np.zeros(count), *cfrs], shape)


def _lost_to_cap(decisions: Sequence[Decision]) -> dict[str, Floats]:
    """Return by cause the deaths per exposed woman that capping the summed cfr at 1 takes away.

    It is exact, since it goes through every combination of cases that one woman can have.
    """
    at_risk = _may_pass_cap(decisions)
    if not at_risk.any():
        return {}
    lost = {decision.cause: np.zeros(at_risk.shape) for decision in decisions}
    positions = np.argwhere(at_risk)
    for start in range(0, len(positions), _CELLS_AT_ONCE):
        cells = tuple(positions[start : start + _CELLS_AT_ONCE].T)
        states = [_states(decision, axis, cells) for axis, decision in enumerate(decisions)]
        chances, cfrs = zip(*states, strict=True)
        share_lost = 1 - 1 / np.maximum(1, reduce(np.add, cfrs))
        excess = reduce(np.multiply, chances) * share_lost
        for decision, cfr in zip(decisions, cfrs, strict=True):
            lost[decision.cause][cells] += (excess * cfr).reshape(-1, len(cells[0])).sum(axis=0)
    return lost


def _share_exposed(graph: Graph, group: Exposed, so_far: Measures) -> Floats:
    if group is Exposed.BIRTHS:
        return graph.birth
    if group is Exposed.LOSSES:
        return 1 - graph.birth
    deaths = [values for (_, measure), values in so_far.items() if measure == "deaths"]
    return 1 - sum(deaths, np.zeros_like(graph.birth))


def _add_outcomes(expected: Measures, decision: Decision, exposed: Floats) -> None:
    expected[decision.cause, "exposed"] = exposed
    # The survivors' causes come after the one mortality step.
    is_fatal = decision.exposed is not Exposed.SURVIVORS
    for leaf in decision.leaves:
        cases = exposed * decision.risk * leaf.share
        outcomes = {
            leaf.measure: cases,
            "cases": cases,
            "deaths": cases * leaf.cfr if is_fatal else np.zeros_like(cases),
            "ylds": cases * leaf.ylds,
        }
        for measure, values in outcomes.items():
            earlier = expected.get((decision.cause, measure))
            expected[decision.cause, measure] = values if earlier is None else earlier + values


def expectation(graph: Graph, years_left: Floats, capped: bool = True) -> Measures:
    """Return what one pregnancy leads to on average. ``years_left`` is (age, 1)."""
    expected: Measures = {}
    for group in Exposed:
        exposed = _share_exposed(graph, group, expected)
        decisions = graph.among(group)
        for decision in decisions:
            _add_outcomes(expected, decision, exposed)
        if capped and group is not Exposed.SURVIVORS:
            for cause, lost in _lost_to_cap(decisions).items():
                expected[cause, "deaths"] = expected[cause, "deaths"] - exposed * lost
    for decision in graph.decisions:
        expected[decision.cause, "ylls"] = expected[decision.cause, "deaths"] * years_left
    return expected
