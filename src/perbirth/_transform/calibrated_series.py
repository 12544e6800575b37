"""A location's series once they are fitted to its own figures, and the findings that say so."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats
from perbirth._checks.wholes_and_parts import ALL_DEATHS
from perbirth._model import gbd
from perbirth._model.calibration import CASES_PER_BIRTH, EVENTS_OF_MEASURE, Subject, subjects
from perbirth._model.causes import ALL_CAUSES, ALL_MATERNAL_DEATHS
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.estimates import Estimate, Inputs
from perbirth._model.findings import Finding, new_finding
from perbirth._model.formulas import Key
from perbirth._model.gbd import Series
from perbirth._text import figure
from perbirth._transform.calibration import FittedFigure, Totals, factor_of, factor_of_other_deaths
from perbirth._transform.evaluate import Arrays

Draws = Mapping[Series, Floats]
_LARGEST_LIKELY_FACTOR = 10


def scaled_draws(
    fits: Sequence[FittedFigure],
    causes: Sequence[Cause],
    summands: Mapping[Key, tuple[Series, ...]],
    draws: Draws,
) -> dict[Series, Floats]:
    """Return the series that the figures move.

    Draws are scaled after sampling, so their random numbers and relative spread stay as they were.
    """
    scaled = {}
    for cause in causes:
        for series in (series for key in cause.keys for series in summands.get(key, ())):
            # The sequelae and the YLDs go with the cases.
            factor = factor_of(fits, cause, "deaths" if series.measure == gbd.DEATHS else "cases")
            if factor != 1:
                scaled[series] = factor * draws[series]
    if ALL_DEATHS in draws and any(fit.target.measure != CASES_PER_BIRTH for fit in fits):
        scaled[ALL_DEATHS] = _following_parts(draws, scaled, factor_of_other_deaths(fits))
    return scaled


def _following_parts(draws: Draws, scaled: Draws, factor_of_unbuilt: float) -> Floats:
    """Return all maternal deaths, moved in each cell by as much as the sum of their parts."""
    parts = [series for series in draws if series.measure == gbd.DEATHS and series != ALL_DEATHS]
    total = draws[ALL_DEATHS]
    before = sum(draws[series] for series in parts)
    after = sum(scaled.get(series, draws[series]) for series in parts)
    unbuilt = np.maximum(0, total - before)
    return total * _growth(before + unbuilt, after + factor_of_unbuilt * unbuilt)


def _growth(before: Floats, after: Floats) -> Floats:
    growth: Floats = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return growth


def scaled_inputs(inputs: Inputs, draws: Draws, scaled: Draws) -> Inputs:
    """Return the inputs with the means of the result, which the plausible ranges are held to."""
    estimates = dict(inputs.estimates)
    for series, after in scaled.items():
        growth = _growth(draws[series].mean(axis=2), after.mean(axis=2))
        estimates[series] = _scaled_estimate(inputs[series], growth)
    return replace(inputs, estimates=estimates)


def _scaled_estimate(estimate: Estimate, growth: Floats) -> Estimate:
    lineages = [
        lineage._replace(unit=f"{lineage.unit}, then scaled by the setting calibration")
        for lineage in estimate.lineages
    ]
    means, slack = growth * estimate.means, growth * estimate.slack
    return replace(estimate, means=means, slack=slack, lineages=lineages)


def calibration_findings(
    fits: Sequence[FittedFigure], arrays: Arrays, year: int
) -> Iterator[Finding]:
    """Yield what each figure did. The arrays are those from before the calibration."""
    for fit in fits:
        target = fit.target
        subject = subjects().get(target.subject)
        key = _key_of(fit, subject, arrays)
        title = subject.title if subject else "all maternal disorders"
        unit = "cases per birth"
        if target.measure != CASES_PER_BIRTH:
            unit = "deaths per 100,000 live births"
        what = (
            f"{title} fitted to {figure(target.value)} {unit} in {year}, where the extracts give "
            f"{figure(fit.before)}"
        )
        effects = " ".join(_effects(fit, subject, fits, Totals(arrays)))
        fold = max(fit.factor, 1 / fit.factor)
        yield new_finding(
            kind="calibrated",
            level="info",
            key=key,
            message=f"{what}. {effects} These numbers are no longer GBD's",
            topic=target.subject,
            size=fold,
        )
        if fold > _LARGEST_LIKELY_FACTOR:
            message = (
                f"{what}. That takes a factor of {figure(fit.factor)}, and a factor beyond "
                f"tenfold is probably a unit. Check that the setting calibration gives {unit}"
            )
            yield new_finding(
                kind="implausible",
                level="warning",
                key=key,
                message=message,
                topic="calibration",
                size=fold,
            )


def _key_of(fit: FittedFigure, subject: Subject | None, arrays: Arrays) -> str | None:
    """Return the key of the series that a figure is about. Only c366's may be absent."""
    events = EVENTS_OF_MEASURE[fit.target.measure]
    key = subject.cause.targets[events] if subject else ALL_MATERNAL_DEATHS
    return key.name if isinstance(key, Key) and key.name in arrays else None


def _effects(
    fit: FittedFigure, subject: Subject | None, fits: Sequence[FittedFigure], totals: Totals
) -> Iterator[str]:
    """Yield a sentence for each thing that a figure moved."""
    factor = figure(fit.factor)
    if subject is None:
        has_others = any(
            other.target.measure == fit.target.measure and other.target.subject != ALL_CAUSES
            for other in fits
        )
        causes = "each cause that has no figure of its own" if has_others else "each cause"
        yield f"The deaths and YLLs of {causes} were multiplied by {factor}."
        return
    cause = subject.cause
    whose = f"of {cause.title.lower()}, in every timing," if subject.timing else "of this cause"
    if fit.target.measure != CASES_PER_BIRTH:
        yield f"The deaths and YLLs {whose} were multiplied by {factor}."
        return
    yield f"The cases and YLDs {whose} were multiplied by {factor}."
    if cause.exposed is Exposed.LOSSES:
        yield "Each case is a pregnancy, so the number of pregnancies moved too."
    before = totals.events(Subject(cause), "deaths") / totals.events(Subject(cause), "cases")
    death_factor = factor_of(fits, cause, "deaths")
    reason = "Deaths do not follow the cases"
    if death_factor != 1:
        reason = f"Its deaths were multiplied by {figure(death_factor)}"
    after = before * death_factor / fit.factor
    yield (
        f"{reason}, so the case fatality went from {figure(before)} to {figure(after)} deaths per "
        "case."
    )
