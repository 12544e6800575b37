"""The statistics of one step of a user's results, over some of its runs and ages together."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from perbirth._arrays import Floats
from perbirth._validation.microsimulation.significance import BoundedSum
from perbirth._validation.user_results.trials import ARITHMETIC, Trials

_POWER = 0.9  # how often a run finds an error of the size that is called detectable
_LOWER_QUANTILE = 0.025
_UPPER_QUANTILE = 0.975
# The relative errors among which the detectable one is sought.
_SMALLEST_ERROR = 1e-7
_LARGEST_ERROR = 1e7
_BISECTIONS = 24

# An index into arrays of (run, age).
_Axis = slice | int | list[int] | list[bool]
Cells = tuple[_Axis, _Axis]


@dataclass(frozen=True, kw_only=True)
class PooledTrials:
    """A sum of trials. It is at least ``floor``, and each trial adds up to ``width`` to that."""

    among: float  # the women whom the step before has counted
    count: float  # their trials
    observed: float
    expected: float
    floor: float
    width: float
    leeway: float  # the amount by which the sum may be off in a right simulation, chance aside

    @classmethod
    def of(cls, trials: Trials, cells: Cells) -> "PooledTrials":
        count = trials.count[cells]
        widths = np.where(count > 0, trials.width[cells], 0)
        return cls(
            among=float(trials.among[cells].sum()),
            count=float(count.sum()),
            observed=float(trials.observed.values[cells].sum()),
            expected=float(trials.expected[cells].sum()),
            floor=float((count * trials.per_trial.least[cells]).sum()),
            width=float(widths.max()),
            leeway=float(trials.allowance[cells].sum()),
        )

    def is_off(self, threshold: float) -> bool:
        """Return whether the chance of so extreme an observed sum is below the threshold."""
        return self._chance_of(self.observed) < threshold

    def _chance_of(self, total: float) -> float:
        """Return at least the chance of a sum so far out, once the leeway is taken off."""
        gap = total - self.expected
        unexplained = max(0.0, abs(gap) - self.leeway)
        nearer = self.expected + math.copysign(unexplained, gap)
        above_floor = BoundedSum(
            where="",
            simulants=self.count,
            observed=nearer - self.floor,
            expected=self.expected - self.floor,
            most=self.width,
        )
        return above_floor.chance()

    def interval(self) -> tuple[float, float]:
        """Return the 95% interval of the observed sum.

        It is Clopper and Pearson's, which for a sum of unequal trials is on the wide side.
        """
        if not self.width:
            return self.observed, self.observed
        hits = (self.observed - self.floor) / self.width
        hits = min(max(hits, 0.0), self.count)
        misses = self.count - hits
        lower_share = special.betaincinv(hits, misses + 1, _LOWER_QUANTILE) if hits else 0.0
        upper_share = special.betaincinv(hits + 1, misses, _UPPER_QUANTILE) if misses else 1.0
        room = self.count * self.width
        lower = self.floor + room * lower_share
        upper = self.floor + room * upper_share
        return min(self.observed, lower), max(self.observed, upper)

    def detectable_error(self, threshold: float) -> float | None:
        """Return the relative excess at which a run fails nine times in ten.

        A shortfall is found about as soon.
        """
        critical_error = _least_error_that_fails(
            lambda error: self._chance_of(self.expected * (1 + error)) < threshold
        )
        if critical_error is None:
            return None
        # A run that is wrong by just that much fails only about half the time, so a margin for
        # its own scatter is added.
        above_floor = max(0.0, self.expected * (1 + critical_error) - self.floor)
        variance = above_floor * max(0.0, self.width - above_floor / self.count)
        margin = float(special.ndtri(_POWER)) * math.sqrt(variance)
        return critical_error + margin / self.expected


def _least_error_that_fails(fails: Callable[[float], bool]) -> float | None:
    """Return the least relative error that fails, if any does, by bisection on a log scale."""
    low, high = _SMALLEST_ERROR, _LARGEST_ERROR
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        if fails(middle):
            high = middle
        else:
            low = middle
    return high if fails(high) else None


def beyond_possible(trials: Trials) -> Floats:
    """Return as (run, age) by how much each sum lies outside all that its trials could give."""
    leeway = trials.leeway + ARITHMETIC
    least = trials.count * trials.per_trial.least * (1 - leeway)
    most = trials.count * trials.per_trial.most * (1 + leeway)
    shortfall = least - trials.slack - trials.observed.values
    excess = trials.observed.values - most - trials.slack
    distance: Floats = np.maximum(0, np.maximum(shortfall, excess))
    return distance
