"""The factors that fit a location's series to its own figures.

A figure is the mean events over the mean births of all ages in the latest year, as in `summary`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from perbirth._arrays import Floats
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.calibration import (
    CASES_PER_BIRTH,
    DEATHS_PER_100K,
    EVENTS_OF_MEASURE,
    OwnFigure,
    Subject,
    subjects,
)
from perbirth._model.causes import ALL_CAUSES, ALL_MATERNAL_DEATHS, ASFR, BIRTH_RATE, C366, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.estimates import Inputs
from perbirth._model.formulas import ZERO, Term
from perbirth._model.structure import STRUCTURE
from perbirth._text import figure
from perbirth._transform.burden import events_of, finite_coverage
from perbirth._transform.evaluate import Arrays, evaluate

_ROUNDING = 0.001  # by which figures for all the causes may miss the figure for their total


class FittedFigure(NamedTuple):
    """One figure, and the factor that meets it."""

    target: OwnFigure
    before: float  # what the extracts give
    # For all maternal deaths, it is the factor of the causes that have no figure of their own.
    factor: float


class _Unmet(Exception):
    """Why a figure cannot be met, and what to do."""


@dataclass(frozen=True)
class Totals:
    """The numbers of the latest year before any clip, as means over the draws."""

    arrays: Arrays
    # Whether an override replaced the deaths of a cause, but not those of all causes together.
    is_total_outdated: bool = False

    def of(self, term: Term) -> float:
        return self._number(evaluate(term, self.arrays))

    def events(self, subject: Subject, events: str) -> float:
        """Return the cases or the deaths that the graph gives a cause or a timing."""
        cause = subject.cause
        rate = evaluate(cause.targets[events], self.arrays)
        if subject.timing:
            share = events_of(subject.timing.risk) / cause.targets["cases"]
            rate = rate * evaluate(share, self.arrays)
        if events == "deaths":
            rate = rate * finite_coverage(cause, self.arrays)
        return self._number(rate)

    def denominator(self, target: OwnFigure) -> float:
        if target.measure == CASES_PER_BIRTH:
            return self.of(BIRTH_RATE)
        return self.of(ASFR) / gbd.PER_100K

    def _number(self, rate: Floats) -> float:
        return float((rate * self.arrays[STRUCTURE])[-1].sum(axis=0).mean())


def fit_figures(
    targets: Sequence[OwnFigure], causes: Sequence[Cause], arrays: Arrays, inputs: Inputs
) -> list[FittedFigure]:
    """Return the fit of each figure, or raise ``InputError`` for one that cannot be met."""
    if not targets:
        return []
    overridden = {
        estimate.series.entity
        for estimate in inputs.of(gbd.DEATHS)
        if estimate.years_with(role="override")[-1]
    }
    totals = Totals(arrays, is_total_outdated=bool(overridden) and C366 not in overridden)
    fits: list[FittedFigure] = []
    # The total comes last, since it takes what the single causes leave.
    for target in sorted(targets, key=lambda target: target.subject == ALL_CAUSES):
        try:
            if not totals.denominator(target):
                raise _Unmet("the extracts have no births in the latest year")
            fit_one = _fit_total if target.subject == ALL_CAUSES else _fit_cause
            fits.append(fit_one(target, causes, totals, fits))
        except _Unmet as reason:
            place = f"calibration.{target.measure}.{target.subject}"
            raise InputError(
                f"{place}: {figure(target.value)} cannot be met, since {reason}."
            ) from None
    _require_cases_for_deaths(fits, causes, totals)
    return fits


def _own_fit(fits: Sequence[FittedFigure], cause: Cause, events: str) -> FittedFigure | None:
    """Return the fit of a figure for the cause or for one of its timings, if there is one."""
    names = {cause.name, *(branch.subject for branch in cause.branches)}
    for fit in fits:
        if fit.target.subject in names and EVENTS_OF_MEASURE[fit.target.measure] == events:
            return fit
    return None


def factor_of(fits: Sequence[FittedFigure], cause: Cause, events: str) -> float:
    """Return what a cause's cases or deaths are multiplied by."""
    own = _own_fit(fits, cause, events)
    if own:
        return own.factor
    return factor_of_other_deaths(fits) if events == "deaths" else 1.0


def factor_of_other_deaths(fits: Sequence[FittedFigure]) -> float:
    """Return what the deaths that have no figure of their own are multiplied by."""
    return next((fit.factor for fit in fits if fit.target.subject == ALL_CAUSES), 1.0)


def _fit_cause(
    target: OwnFigure, causes: Sequence[Cause], totals: Totals, earlier: Sequence[FittedFigure]
) -> FittedFigure:
    subject = subjects()[target.subject]
    cause, events = subject.cause, EVENTS_OF_MEASURE[target.measure]
    if cause.name not in (built.name for built in causes):
        raise _Unmet(f"{cause.name} is not built. Build that cause too, or leave the figure out")
    rival = _own_fit(earlier, cause, events)
    if rival:
        raise _Unmet(
            f"the figure for {rival.target.subject} scales the same series. Give only one of them"
        )
    before = totals.events(subject, events) / totals.denominator(target)
    if not before:
        raise _Unmet(f"the extracts have no {events} to scale. Give the series with --override")
    factor = target.value / before
    if events == "cases" and cause.exposed is Exposed.BIRTHS:
        _require_risks_of_at_most_one(cause, factor, totals)
    return FittedFigure(target, before, factor)


def _require_risks_of_at_most_one(cause: Cause, factor: float, totals: Totals) -> None:
    cases = max(totals.of(events_of(branch.risk)) for branch in cause.branches)
    if factor * cases > totals.of(BIRTH_RATE):
        raise _Unmet("it takes a risk above 1. Give a share of the births, such as 0.02 for 2%")


def _fit_total(
    target: OwnFigure, causes: Sequence[Cause], totals: Totals, earlier: Sequence[FittedFigure]
) -> FittedFigure:
    per = totals.denominator(target)
    given = 0.0  # by the causes that have a figure of their own
    others = _deaths_of_unbuilt_causes(causes, totals) / per
    before = others
    for cause in _with_deaths(causes):
        deaths = totals.events(Subject(cause), "deaths") / per
        before += deaths
        own = _own_fit(earlier, cause, "deaths")
        if own:
            given += own.factor * deaths
        else:
            others += deaths
    if others and given < target.value:
        return FittedFigure(target, before, (target.value - given) / others)
    if not others and math.isclose(given, target.value, rel_tol=_ROUNDING):
        return FittedFigure(target, before, 1.0)
    if not given:
        raise _Unmet("the extracts have no deaths to scale. Give the series with --override")
    raise _Unmet(
        f"the figures for single causes come to {figure(given)}, which leaves "
        f"{'no deaths for the other causes' if others else 'no cause to share the rest'}. "
        "Correct them, or leave the total out"
    )


def _with_deaths(causes: Sequence[Cause]) -> Iterator[Cause]:
    return (cause for cause in causes if "deaths" in cause.targets)


def _deaths_of_unbuilt_causes(causes: Sequence[Cause], totals: Totals) -> float:
    if any(cause.name == RESIDUAL.name for cause in causes):
        return 0.0
    if ALL_MATERNAL_DEATHS.name not in totals.arrays:
        raise _Unmet(
            f"nothing gives all maternal deaths. Build {RESIDUAL.name} too, or add the deaths of "
            "Maternal disorders (c366) to the extracts"
        )
    if totals.is_total_outdated:
        raise _Unmet(
            "an override has replaced a part of all maternal deaths, so their total no longer "
            f"tells the rest. Build {RESIDUAL.name} too"
        )
    built = sum(totals.of(cause.targets["deaths"]) for cause in _with_deaths(causes))
    return max(0.0, totals.of(ALL_MATERNAL_DEATHS) - built)


def _require_cases_for_deaths(
    fits: Sequence[FittedFigure], causes: Sequence[Cause], totals: Totals
) -> None:
    """Raise where the figures give a cause more deaths than it has cases who can die."""
    for cause in _with_deaths(causes):
        death_factor = factor_of(fits, cause, "deaths")
        case_factor = factor_of(fits, cause, "cases")
        if death_factor <= case_factor:
            continue
        deaths = death_factor * totals.events(Subject(cause), "deaths")
        cases = case_factor * _cases_who_can_die(cause, totals)
        if deaths > cases:
            raise InputError(
                f"calibration: the figures cannot be met, since {cause.title.lower()} would have "
                f"{figure(deaths)} deaths a year among {figure(cases)} cases who can die. Check "
                f"that the figures are {DEATHS_PER_100K} and {CASES_PER_BIRTH}."
            )


def _cases_who_can_die(cause: Cause, totals: Totals) -> float:
    # Every birth is a case of the residual.
    cases = cause.targets.get("cases", BIRTH_RATE)
    # All the branches of a cause have the same severities.
    severities = cause.branches[0].severities
    return sum(
        totals.of(cases * severity.share) for severity in severities if severity.cfr is not ZERO
    )
