"""The burden that the graph gives, and what clips and the cap on the summed cfr take from it.

A build words its findings from these figures, and the commands that open an artifact use them too.
All rates are per woman-year, as (year, age, draw).
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import structure
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key, Operation, Term
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.graph import Graph, Measures, cap_matters, expectation

_BURDEN = ("cases", "deaths", "ylds", "ylls")


class ExpectedBurden:
    """The events that the causes' keys lead to. Each part is worked out when first needed."""

    def __init__(
        self,
        causes: Sequence[Cause],
        arrays: Arrays,
        before_repair: Mapping[Key, Floats],
        years_left: Floats,
    ) -> None:
        """``before_repair`` has derived keys as they were before any repair."""
        self.causes = causes
        self.arrays = arrays
        self.before_repair = before_repair
        self._years_left = years_left

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.causes, self.arrays)

    @cached_property
    def per_pregnancy(self) -> Measures:
        return expectation(self.graph, self._years_left)

    @cached_property
    def rates(self) -> Measures:
        """The cases, deaths, YLDs and YLLs that the graph gives."""
        return self._per_woman(self.per_pregnancy)

    @cached_property
    def all_deaths(self) -> Floats:
        return sum((self.rates[cause.name, "deaths"] for cause in self.causes), np.zeros(()))

    @cached_property
    def lost_to_cap(self) -> Measures:
        """The deaths that are lost because a woman's cfrs count as 1 at most."""
        if not cap_matters(self.graph):
            return {}
        uncapped = self._per_woman(expectation(self.graph, self._years_left, capped=False))
        names = [(cause.name, "deaths") for cause in self.causes]
        return {name: uncapped[name] - self.rates[name] for name in names}

    @cached_property
    def lost_to_repairs(self) -> dict[Key, Measures]:
        """By key of the graph, the events that are lost because it was clipped or set to 0.

        They follow from the formulas and not from the graph, so `validate` can hold one against
        the other. An event that two repairs would lose counts for the first alone.
        """
        return {key: lost for cause in self.causes for key, lost in self._repairs_of(cause)}

    def _repairs_of(self, cause: Cause) -> Iterator[tuple[Key, Measures]]:
        # A case that is lost takes its deaths and its YLDs with it.
        cases_left: Floats = np.ones(())
        for branch in cause.branches:
            if self._was_repaired(branch.risk):
                cases = evaluate(events_of(branch.risk) / cause.targets["cases"], self.arrays)
                share = cases * self._share_removed(branch.risk)
                cases_left = cases_left - share
                yield (
                    branch.risk,
                    {
                        (cause.name, measure): share * evaluate(target, self.arrays)
                        for measure, target in cause.targets.items()
                    },
                )
        for key, measure in _outcome_keys(cause).items():
            if self._was_repaired(key):
                events = evaluate(events_of(key), self.arrays)
                yield key, {(cause.name, measure): events * cases_left * self._share_removed(key)}

    def _was_repaired(self, key: Key) -> bool:
        if key not in self.before_repair or not isinstance(key.rule, Operation):
            return False
        highest = self.before_repair[key].max()
        return bool(highest > 1 if key.unit.at_most_one else np.isinf(highest))

    def _share_removed(self, key: Key) -> Floats:
        raw = self.before_repair[key]
        share: Floats = 1 - 1 / np.maximum(raw, 1) if key.unit.at_most_one else np.isinf(raw) * 1.0
        return share

    def share_of(self, lost: Measures, measure: str, causes: Sequence[Cause]) -> float:
        """Return what share of these causes' events a loss is, over all ages, years and draws."""
        with_rate = [cause for cause in causes if measure in cause.targets]
        events = sum(
            self.number(evaluate(cause.targets[measure], self.arrays)) for cause in with_rate
        )
        names = [(cause.name, measure) for cause in with_rate]
        return sum(self.number(lost[name]) for name in names if name in lost) / (events or 1)

    @property
    def share_of_deaths_lost(self) -> float:
        """The share of all the causes' deaths that the repairs and the cap lose together."""
        losses = [*self.lost_to_repairs.values(), self.lost_to_cap]
        return sum(self.share_of(lost, "deaths", self.causes) for lost in losses)

    def number(self, rate: Floats) -> float:
        """Return the events among all the women, summed over the years and the draws."""
        return float((rate * self.arrays[structure.STRUCTURE]).sum())

    def _per_woman(self, per_pregnancy: Measures) -> Measures:
        return {
            (cause, measure): values * self.graph.pregnancies
            for (cause, measure), values in per_pregnancy.items()
            if measure in _BURDEN
        }


def finite_coverage(cause: Cause, arrays: Arrays) -> Floats:
    """Return a cause's cases over those of its severities, or 1 where the severities have none.

    There a repair has lost all their deaths and YLDs already.
    """
    coverage = evaluate(cause.coverage, arrays)
    return np.where(np.isfinite(coverage), coverage, 1.0)


def events_of(ratio: Key) -> Term:
    """Return the numerator of a ratio, such as the deaths of a case fatality."""
    assert isinstance(ratio.rule, Operation)
    return ratio.rule.left


def _outcome_keys(cause: Cause) -> dict[Key, str]:
    """Return the keys that say what follows from a case, each with the measure that it gives."""
    measures: dict[Term, str] = {}
    for branch in cause.branches:
        for severity in branch.severities:
            measures[severity.cfr] = "deaths"
            measures[severity.ylds_per_case] = "ylds"
    return {term: measure for term, measure in measures.items() if isinstance(term, Key)}
