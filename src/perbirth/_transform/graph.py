"""The decision graph with an artifact's numbers on it, and its exact expectation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask
from perbirth._model.causes import BIRTH_RATE, PREGNANCY_RATE
from perbirth._model.declaration import Cause, Exposed
from perbirth._transform.evaluate import Arrays, evaluate

# By cause and measure. Besides the measures of the table there are "exposed", and the cases of
# each timing and severity.
Measures = dict[tuple[str, str], Floats]
_CELLS_AT_ONCE = 1000  # each has a hundred or so combinations of cases


class Leaf(NamedTuple):
    measure: str  # the name under which its cases are counted apart
    share: Floats
    cfr: Floats
    ylds: Floats


class Decision(NamedTuple):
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
        decisions = []
        for cause in causes:
            for branch in cause.branches:
                leaves = [
                    Leaf(
                        " ".join(filter(None, (branch.name, one.name, "cases"))),
                        *(
                            np.broadcast_to(evaluate(term, arrays), births.shape)
                            for term in (one.share, one.cfr, one.ylds_per_case)
                        ),
                    )
                    for one in branch.severities
                ]
                decisions.append(
                    Decision(cause.name, cause.exposed, arrays[branch.risk.name], leaves)
                )
        birth = np.divide(births, pregnancies, out=np.ones_like(births), where=pregnancies > births)
        return cls(pregnancies, birth, decisions)


def _at_risk(decisions: Sequence[Decision]) -> Mask:
    """Where a woman's cfrs could add up to more than 1."""
    most = sum(reduce(np.maximum, [leaf.cfr for leaf in one.leaves]) for one in decisions)
    return np.asarray(most) > 1


def cap_matters(graph: Graph) -> bool:
    groups = ([one for one in graph.decisions if one.exposed is group] for group in Exposed)
    return any(_at_risk(decisions).any() for decisions in groups)


def _states(decision: Decision, axis: int, cells: tuple[Ints, ...]) -> Floats:
    """The chances and cfrs of no fatal case and of each kind of one, along an axis of their own."""
    fatal = [
        (decision.risk[cells] * leaf.share[cells], leaf.cfr[cells])
        for leaf in decision.leaves
        if leaf.cfr.any()
    ]
    neither = np.ones(len(cells[0])) - sum(chance for chance, _ in fatal)
    states = np.array([(neither, 0 * neither), *fatal]).swapaxes(0, 1)
    return states.reshape(2, -1, *[1] * axis, len(neither))


def _lost_to_cap(decisions: Sequence[Decision]) -> dict[str, Floats]:
    """By cause, the deaths per exposed woman that capping the summed cfr at 1 takes away.

    Exact: it goes through every combination of cases that one woman can have.
    """
    lost: dict[str, Floats] = defaultdict(lambda: np.zeros(()))
    if not (at_risk := _at_risk(decisions)).any():
        return lost
    for one in decisions:
        lost[one.cause] = np.zeros(at_risk.shape)
    where = np.argwhere(at_risk)
    for start in range(0, len(where), _CELLS_AT_ONCE):
        cells = tuple(where[start : start + _CELLS_AT_ONCE].T)
        chances, cfrs = zip(
            *(_states(one, at, cells) for at, one in enumerate(decisions)), strict=True
        )
        excess = reduce(np.multiply, chances) * (1 - 1 / np.maximum(1, reduce(np.add, cfrs)))
        for one, cfr in zip(decisions, cfrs, strict=True):
            lost[one.cause][cells] += (excess * cfr).reshape(-1, len(cells[0])).sum(axis=0)
    return lost


def lost_and_all_deaths(graph: Graph) -> tuple[Floats, Floats]:
    """Per pregnancy: those that the cap takes away, and those that there would be without it."""
    lost = every = np.zeros_like(graph.birth)
    for group, exposed in ((Exposed.BIRTHS, graph.birth), (Exposed.LOSSES, 1 - graph.birth)):
        decisions = [one for one in graph.decisions if one.exposed is group]
        lost = lost + exposed * sum(_lost_to_cap(decisions).values())
        every = every + exposed * sum(
            d.risk * one.share * one.cfr for d in decisions for one in d.leaves
        )
    return lost, every


def expectation(graph: Graph, years_left: Floats, capped: bool = True) -> Measures:
    """What one pregnancy leads to on average. ``years_left`` is (age, 1)."""
    zero = np.zeros_like(graph.birth)
    found: Measures = defaultdict(lambda: zero)
    for group in Exposed:
        decisions = [one for one in graph.decisions if one.exposed is group]
        dead = sum((value for (_, measure), value in found.items() if measure == "deaths"), zero)
        exposed = {Exposed.BIRTHS: graph.birth, Exposed.LOSSES: 1 - graph.birth}.get(
            group, 1 - dead
        )
        for one in decisions:
            found[one.cause, "exposed"] = exposed
            for leaf in one.leaves:
                cases = exposed * one.risk * leaf.share
                # Survivors' causes come after the one mortality step.
                deaths = zero if group is Exposed.SURVIVORS else cases * leaf.cfr
                parts = {
                    leaf.measure: cases,
                    "cases": cases,
                    "deaths": deaths,
                    "ylds": cases * leaf.ylds,
                }
                for measure, value in parts.items():
                    earlier = found.get((one.cause, measure))
                    found[one.cause, measure] = value if earlier is None else earlier + value
        if capped and group is not Exposed.SURVIVORS:
            for cause, lost in _lost_to_cap(decisions).items():
                found[cause, "deaths"] = found[cause, "deaths"] - exposed * lost
    for one in graph.decisions:
        found[one.cause, "ylls"] = found[one.cause, "deaths"] * years_left
    return dict(found)
