"""The burden that the graph gives, and what clips and the cap on the summed cfr take from it.

A build words its findings from these figures, and the commands that open an artifact use them too.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._model import structure
from perbirth._model.causes import BIRTH_RATE
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key, Operation
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.graph import Graph, Measures, cap_matters, expectation

_BURDEN = ("cases", "deaths", "ylds", "ylls")


class ExpectedBurden:
    """All rates are per woman-year, as (year, age, draw). Each is worked out when first needed."""

    def __init__(
        self,
        causes: Sequence[Cause],
        arrays: Arrays,
        raws: Mapping[Key, Floats],
        years_left: Floats,
    ) -> None:
        """``raws`` has derived keys as they were before any repair."""
        self._causes = causes
        self._arrays = arrays
        self._raws = {key: raw for key, raw in raws.items() if isinstance(key.rule, Operation)}
        self._years_left = years_left

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self._causes, self._arrays)

    @cached_property
    def per_pregnancy(self) -> Measures:
        return expectation(self.graph, self._years_left)

    @cached_property
    def rates(self) -> Measures:
        """The cases, deaths, YLDs and YLLs that the graph gives."""
        return self._per_woman(self.per_pregnancy)

    @cached_property
    def all_deaths(self) -> Floats:
        return sum((self.rates[cause.name, "deaths"] for cause in self._causes), np.zeros(()))

    @cached_property
    def uncapped(self) -> Measures:
        """The same rates, if a woman's cfrs could add up to more than 1."""
        if not cap_matters(self.graph):
            return self.rates
        return self._per_woman(expectation(self.graph, self._years_left, capped=False))

    @cached_property
    def unclipped(self) -> Measures:
        """The same rates with neither the cap nor any clip."""
        if not self.clipped:
            return self.uncapped
        arrays = dict(self._arrays)
        for key, cells in self.clipped.items():
            arrays[key.name] = arrays[key.name] * np.where(cells, self._raws[key], 1)
        graph = Graph.of(self._causes, arrays)
        return self._per_woman(expectation(graph, self._years_left, capped=False))

    @cached_property
    def clipped(self) -> dict[Key, Mask]:
        """By key, the cells whose probability came to a number above 1."""
        cells = {
            key: np.isfinite(raw) & (raw > 1)
            for key, raw in self._raws.items()
            if key.unit.at_most_one
        }
        return {key: mask for key, mask in cells.items() if mask.any()}

    @cached_property
    def divided_by_zero(self) -> dict[Key, Mask]:
        """By key, the cells in which GBD has events and nobody to whom they could happen."""
        cells = {key: np.isinf(raw) for key, raw in self._raws.items()}
        return {key: mask for key, mask in cells.items() if mask.any()}

    def lost_to_clips(self, cause: str, measure: str) -> Floats:
        return self.unclipped[cause, measure] - self.uncapped[cause, measure]

    def lost_to_cap(self, cause: str) -> Floats:
        return self.uncapped[cause, "deaths"] - self.rates[cause, "deaths"]

    @property
    def share_lost_to_cap(self) -> float:
        """The share of all deaths that the cap takes away."""
        lost = sum(self.number(self.lost_to_cap(cause.name)) for cause in self._causes)
        deaths = sum(self.number(self.uncapped[cause.name, "deaths"]) for cause in self._causes)
        return lost / (deaths or 1)

    def lost_to_clip_of(self, key: Key) -> tuple[float, float]:
        """Return the events that one key's clip takes away, and all the events of its numerator."""
        assert isinstance(key.rule, Operation)
        numerator = key.rule.left
        events = evaluate(numerator, self._arrays)
        is_risk_per_birth = isinstance(numerator, Key) and numerator.unit.at_most_one
        if is_risk_per_birth:
            events = events * self._arrays[BIRTH_RATE.name]
        lost = events * (1 - 1 / np.maximum(self._raws[key], 1))
        return self.number(lost), self.number(events)

    def number(self, rate: Floats) -> float:
        """Return the events among all the women, summed over the years and the draws."""
        return float((rate * self._arrays[structure.STRUCTURE]).sum())

    def _per_woman(self, per_pregnancy: Measures) -> Measures:
        return {
            (cause, measure): values * self.graph.pregnancies
            for (cause, measure), values in per_pregnancy.items()
            if measure in _BURDEN
        }
