"""Judging each step of a user's results: what cannot happen, and what is too far for chance."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._text import counted, figure
from perbirth._validation.microsimulation.significance import Sum
from perbirth._validation.user_results.trials import Trials
from perbirth._validation.verdicts import MEASURES, STEPS, Problem, Step

_ARITHMETIC = 1e-9
_MISSED = 0.1  # how often an error of the size that is called detectable may go unfound
_NOUNS = {"births": "births", **MEASURES}
_AMONG = {
    "births": "pregnancies",
    "cases": "exposed",
    "deaths": "cases",
    "ylds": "cases",
    "ylls": "deaths",
}


class _Part:
    """Some cells of a step together, as a sum above the least that they could give."""

    def __init__(self, trials: Trials, cells: Any) -> None:
        count = trials.among[cells] * trials.each
        self.among, self.observed = (
            float(trials.among[cells].sum()),
            float(trials.observed[cells].sum()),
        )
        self.expected = float((count * trials.mean[cells]).sum())
        self._floor = float((count * trials.least[cells]).sum())
        self._width = float(np.where(count > 0, (trials.most - trials.least)[cells], 0).max())
        self._count = float(count.sum())
        leeway = (trials.mean * (trials.leeway + _ARITHMETIC))[cells]
        self._leeway = float((count * leeway).sum()) + trials.slack * count.size

    def chance(self, observed: float) -> float:
        """Of a sum so far out, once the leeway is taken off."""
        gap = observed - self.expected
        nearer = self.expected + math.copysign(max(0.0, abs(gap) - self._leeway), gap)
        return Sum(
            "", self._count, nearer - self._floor, self.expected - self._floor, self._width
        ).chance()

    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, which for a sum of unequal trials is on the wide side."""
        if not self._width:
            return self.observed, self.observed
        hits = min(max((self.observed - self._floor) / self._width, 0.0), self._count)
        misses = self._count - hits
        lower = special.betaincinv(hits, misses + 1, 0.025) if hits else 0.0
        upper = special.betaincinv(hits + 1, misses, 0.975) if misses else 1.0
        room = self._count * self._width
        return min(self.observed, self._floor + room * lower), max(
            self.observed, self._floor + room * upper
        )

    def detectable(self, threshold: float) -> float | None:
        """The excess at which a run fails nine times in ten. A shortfall is found about as soon."""
        failing = _first(lambda error: self.chance(self.expected * (1 + error)) < threshold)
        if failing is None:
            return None
        above = max(0.0, self.expected * (1 + failing) - self._floor)
        variance = above * max(0.0, self._width - above / self._count)
        return failing + float(special.ndtri(1 - _MISSED)) * math.sqrt(variance) / self.expected

    def step(self, trials: Trials, age: float | None, threshold: float, fails: bool) -> Step:
        ratios: Sequence[float | None] = [None] * 4
        if self.expected:
            over = (one / self.expected for one in (self.observed, *self.interval()))
            ratios = [*over, self.detectable(threshold)]
        ratio, lower, upper, detectable = ratios
        numbers = (self.among, self.observed, self.expected, ratio, lower, upper, detectable)
        return Step(trials.subject, trials.step, age, *numbers, "fail" if fails else "pass")


def _first(holds: Callable[[float], bool]) -> float | None:
    """By bisection on a log scale, the least error at which it holds."""
    low, high = 1e-7, 1e7
    for _ in range(24):
        low, high = (low, middle) if holds(middle := math.sqrt(low * high)) else (middle, high)
    return high if holds(high) else None


def _impossible(trials: Trials) -> Floats:
    """(run, age): by how much a sum lies outside all that its trials could give."""
    count, leeway = trials.among * trials.each, trials.leeway + _ARITHMETIC
    short = count * trials.least * (1 - leeway) - trials.slack - trials.observed
    over = trials.observed - count * trials.most * (1 + leeway) - trials.slack
    excess: Floats = np.maximum(0, np.maximum(short, over))
    return excess


def _failure(trials: Trials, part: _Part, where: str, why: str) -> Problem:
    ratio = f", {part.observed / part.expected:.3g} times as many" if part.expected else ""
    subject = "" if trials.step == "births" else f"{trials.subject}, "
    message = (
        f"{subject}{STEPS[trials.step]}: {figure(part.observed)} {_NOUNS[trials.step]} of "
        f"{figure(part.among)} {_AMONG[trials.step]} {where}, where {figure(part.expected)} are "
        f"expected{ratio}. {why}."
    )
    causes = () if trials.step == "births" else (trials.cause,)
    return Problem(
        verdict="fail",
        check="simulated",
        message=message,
        causes=causes,
        measures=(trials.step,) if causes else (),
    )


def judge(
    every: Sequence[Trials], runs: Sequence[str], false_alarm_rate: float
) -> Iterator[Step | Problem]:
    """Half of the chance of a false alarm goes to the ages, with all runs together, and half to
    the runs, with all ages together. So more draws do not blunt the first kind of test."""
    by_age = false_alarm_rate / (4 * len(every) * (gbd.AGES + 1))  # each has two sides
    by_run = false_alarm_rate / (4 * len(every) * len(runs))
    for trials in every:
        whole = _Part(trials, np.s_[:, :])
        ages = [_Part(trials, np.s_[:, age]) for age in range(gbd.AGES)]
        excess = _impossible(trials)
        is_off = [one.chance(one.observed) < by_age for one in ages]
        at_ages = gbd.age_labels(np.array(gbd.AGE_STARTS)[is_off])
        singles = [_Part(trials, run) for run in range(len(runs))] if len(runs) > 1 else []
        odd = [run for run, one in enumerate(singles) if one.chance(one.observed) < by_run]
        is_exact = not (trials.most - trials.least).any()
        why = "No chance is involved" if is_exact else "That is too far for chance"
        problem = None
        if whole.chance(whole.observed) < by_age:
            problem = _failure(trials, whole, "over all ages", why)
        elif any(is_off):
            problem = _failure(trials, _Part(trials, np.s_[:, is_off]), f"at ages {at_ages}", why)
        elif odd:
            why += f", in {counted(len(odd), 'draw')} of {len(runs)}. Check the draws' numbers"
            problem = _failure(trials, singles[odd[0]], f"in {runs[odd[0]]}", why)
        elif excess.any():
            run, age = divmod(int(excess.argmax()), gbd.AGES)
            where = f"at ages {gbd.age_label(gbd.AGE_STARTS[age])} in {runs[run]}"
            problem = _failure(trials, _Part(trials, (run, [age])), where, "That cannot happen")
        yield whole.step(trials, None, by_age, problem is not None)
        for age, (start, part) in enumerate(zip(gbd.AGE_STARTS, ages, strict=True)):
            yield part.step(trials, start, by_age, is_off[age] or bool(excess[:, age].any()))
        yield from [problem] if problem else ()
