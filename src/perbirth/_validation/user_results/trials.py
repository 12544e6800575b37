"""One count of a user's results, as trials that an earlier step has counted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.observations import CountName
from perbirth._validation.user_results.alignment import Count
from perbirth._validation.verdicts import Convention, StepName

ARITHMETIC = 1e-9  # the share by which floating-point error may move a sum


class PerTrial(NamedTuple):
    """What one trial adds to the observed sum, as (run, age)."""

    mean: Floats
    least: Floats
    most: Floats

    @classmethod
    def of_chance(cls, chance: Floats) -> "PerTrial":
        """Return that of a trial which adds 1 with this chance, and otherwise 0."""
        is_certain = chance >= 1
        is_possible = chance > 0
        return cls(mean=chance, least=is_certain.astype(float), most=is_possible.astype(float))

    @classmethod
    def of_exactly(cls, amount: Floats) -> "PerTrial":
        return cls(mean=amount, least=amount, most=amount)

    def times(self, other: "PerTrial") -> "PerTrial":
        """Return that of two independent steps in a row, such as a case and then its YLDs."""
        return PerTrial(self.mean * other.mean, self.least * other.least, self.most * other.most)


@dataclass(frozen=True, kw_only=True)
class Trials:
    """A count given an earlier one, such as the deaths from sepsis given its cases.

    The arrays are (run, age), or (run, 1) where the earlier count has no ages.
    """

    subject: str  # the cause, or one timing of it
    step: StepName
    given: str  # the earlier count, in a word or a few
    earlier: Count
    observed: Count
    per_trial: PerTrial
    trials_per_woman: int = 1  # more where the cases of several timings are counted together
    leeway: Floats | float = 0.0  # the share by which each amount may be off in a right simulation
    drift: Floats | float = 0.0  # the share by which the chance of an event may be off
    is_same_count: bool = False  # whether the two counts are of the very same events
    convention: Convention = "graph"

    @cached_property
    def among(self) -> Floats:
        return np.maximum(self.earlier.values, 0)

    @cached_property
    def count(self) -> Floats:
        return self.among * self.trials_per_woman

    @cached_property
    def slack(self) -> Floats:
        """The amount by which rounding may have moved each observed sum from the earlier one."""
        return np.zeros_like(self.among) + self.observed.slack + self.earlier.slack

    @cached_property
    def expected(self) -> Floats:
        return self.count * self.per_trial.mean

    @cached_property
    def width(self) -> Floats:
        """How much chance can add to one trial's least. The largest amount has its leeway too."""
        _, least, most = self.per_trial
        return np.where(most > least, most * (1 + self.leeway) - least, 0.0)

    @cached_property
    def allowance(self) -> Floats:
        """The amount by which each sum may be off in a right simulation, chance aside."""
        return self.expected * (self.leeway + self.drift + ARITHMETIC) + self.slack

    @property
    def misfit(self) -> float:
        """The distance between the observed and the expected sums, added over all cells."""
        return float(np.abs(self.observed.values - self.expected).sum())

    @property
    def is_empty(self) -> bool:
        return not self.among.any() and not self.observed.values.any()


class PlannedStep(NamedTuple):
    """The ways in which one step can be tested."""

    tests: frozenset[CountName]  # the columns that its verdict is on
    # For each earlier count, the nearest first, its trials in each convention, the graph's first.
    attempts: list[list[Trials]]
