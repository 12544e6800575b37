"""Each series against the real world: all ages together, year by year, on the means."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask, true_cells
from perbirth._checks.wholes_and_parts import (
    ALL_DEATHS,
    BOTH_SEQUELAE,
    MODERATE_CASES,
    SEVERE_CASES,
    files_of,
)
from perbirth._model import gbd, plausible
from perbirth._model.causes import assumed_base
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._model.plausible import Range, range_of_sum
from perbirth._text import listing

# Deaths that rounding can hide must be at least this share of the location's other deaths.
_LEAST_HIDDEN_SHARE = 0.001


class _PerBirth(NamedTuple):
    """One series per live birth, in the unit of its range. The arrays are by year."""

    estimate: Estimate
    limits: Range
    values: Floats
    slack: Floats


def implausible(
    series: Series, years: Mask, message: Callable[[int], str], *, topic: str, sizes: Floats
) -> Iterator[Note]:
    """Yield a warning on these years, if there are any, with the message for the worst of them.

    ``topic`` names the check. ``sizes`` says how bad each year is, as a rule by the factor by which
    it passes a limit. Of the locations that share the warning, the worst is the one shown.
    """
    if years.any():
        worst = int(np.where(years, sizes, -np.inf).argmax())
        yield Note(
            series=series,
            years=years,
            message=message(worst),
            kind="implausible",
            level="warning",
            # One key can be the sum of several series, and each of them is told.
            topic=f"{topic}: {series}",
            size=float(sizes[worst]),
        )


def _is_outside(limits: Range, values: Floats, slack: Floats | float = 0.0) -> Mask:
    """Return where the values are out of range by more than their rounding.

    A zero is let pass, since it has a finding of its own.
    """
    is_off = (values + slack < limits.low) | (values - slack > limits.high)
    return is_off & (values > 0) & (values < np.inf)


def _factors_outside(limits: Range, values: Floats) -> Floats:
    """Return the factor by which each value is above or below the range."""
    factors: Floats = np.maximum(values / limits.high, limits.low / values)
    return factors


def _check_range(
    limits: Range,
    estimate: Estimate,
    values: Floats,
    slack: Floats | float = 0.0,
    base: Estimate | None = None,
) -> Iterator[Note]:
    """Yield a warning on the years in which the values are out of range.

    Where the estimate is assumed, it is a multiple of ``base``, which the message then names.
    """

    def message(year: int) -> str:
        subject = estimate.described(year)
        if base and estimate.years_with(form="assumed")[year]:
            subject += f", which is a multiple of the {base.described(year)},"
            return _out_of_range(subject, limits, values[year], _how_read([base], year))
        return _out_of_range(subject, limits, values[year], _how_read([estimate], year))

    is_off = _is_outside(limits, values, slack)
    sizes = _factors_outside(limits, values)
    return implausible(estimate.series, is_off, message, topic=limits.quantity, sizes=sizes)


def _out_of_range(subject: str, limits: Range, value: float, how_read: str) -> str:
    direction = "high" if value > limits.high else "low"
    return (
        f"the stored values look too {direction}. The {subject} {limits.verdict(value)}. "
        f"{how_read}Check its unit. {limits.correction(value)}"
    )


def _how_read(estimates: Sequence[Estimate], year: int) -> str:
    """Return a sentence on the units in which the files were read, if the values are from files."""
    lineages = [estimate.lineage_in(year) for estimate in estimates]
    units = {lineage.unit for lineage in lineages if lineage and lineage.files and lineage.unit}
    return f"It was read as {listing(sorted(units))}. " if units else ""


def children_per_woman(inputs: Inputs) -> Floats:
    """Return the total fertility rate of each year."""
    fertility: Floats = gbd.AGE_WIDTH * inputs[gbd.ASFR].means.sum(axis=1)
    return fertility


def plausible_births(inputs: Inputs) -> Floats:
    """Return the live births of each year, or NaN where they are zero or implausible.

    Wrong births would otherwise bring a warning on every figure per birth.
    """
    births = inputs.number(inputs[gbd.ASFR].means)
    is_wrong = (births == 0) | _is_outside(plausible.CHILDREN, children_per_woman(inputs))
    return np.where(is_wrong, np.nan, births)


def women(inputs: Inputs) -> Iterator[Note]:
    """Check the number of women aged 10 to 54, and how many older women there are for each."""
    population = inputs[gbd.POPULATION]
    total = population.means.sum(axis=1)
    yield from _check_range(plausible.WOMEN, population, total)
    older = inputs.estimates.get(gbd.OLDER_POPULATION)
    if older:
        yield from _check_range(plausible.OLDER_WOMEN, older, older.means.sum(axis=1) / total)


def stillbirths(inputs: Inputs) -> Iterator[Note]:
    """Check the stillbirths per live birth."""
    ratio = inputs[gbd.SBR]
    return _check_range(plausible.STILLBIRTHS, ratio, ratio.means[:, 0])


def children(inputs: Inputs) -> Iterator[Note]:
    """Check the children per woman."""
    return _check_range(plausible.CHILDREN, inputs[gbd.ASFR], children_per_woman(inputs))


def _suspects(inputs: Inputs, estimates: Sequence[Estimate], births: Floats) -> Iterator[_PerBirth]:
    """Yield the estimates that are out of range per birth in some year, ignoring rounding.

    All are compared in one array of (estimate, year), which is far quicker than one by one.
    """
    ranges = [range_of_sum(estimate.parts or (estimate.series,)) for estimate in estimates]
    table = [(limits.per, limits.low, limits.high) for limits in ranges]
    per, low, high = np.reshape(table, (-1, 3, 1)).swapaxes(0, 1)
    events, event_slack = inputs.events(estimates)
    values = per * (events.sum(axis=2) / births)
    slack = per * (event_slack.sum(axis=2) / births)
    is_suspect = ((values < low) | (values > high)).any(axis=1)
    for (index,) in true_cells(is_suspect):
        yield _PerBirth(
            estimate=estimates[index],
            limits=ranges[index],
            values=values[index],
            slack=slack[index],
        )


def _years_with_wrong_base(inputs: Inputs, series: Series, births: Floats) -> Mask:
    """Return the years in which the series is assumed as a multiple of one that is out of range.

    The fault is then the other series', and only that one gets a warning.
    """
    is_assumed = inputs[series].years_with(form="assumed")
    if not is_assumed.any():
        return is_assumed
    return is_assumed & _years_out_of_range(inputs, assumed_base(series), births)


def _years_out_of_range(inputs: Inputs, series: Series, births: Floats) -> Mask:
    """Return the years in which the series, or the one that it is assumed from, is out of range."""
    years = _years_with_wrong_base(inputs, series, births)
    for suspect in _suspects(inputs, [inputs[series]], births):
        years |= _is_outside(suspect.limits, suspect.values, suspect.slack)
    return years


def _given_base(inputs: Inputs, estimate: Estimate) -> Estimate | None:
    """Return the series in the extracts of which an assumed one is a multiple, if it is assumed."""
    if not estimate.years_with(form="assumed").any():
        return None
    base = inputs[assumed_base(estimate.series)]
    if base.values:
        return base
    # A sequela's YLDs are a multiple of its cases, which are in turn a share of all hemorrhages.
    return inputs[assumed_base(base.series)]


def per_birth(inputs: Inputs) -> Iterator[Note]:
    """Check each cause's cases, deaths and YLDs per live birth."""
    births = plausible_births(inputs)
    burdens = [inputs[series] for series in inputs.needed if series.is_burden]
    for estimate, limits, values, slack in _suspects(inputs, burdens, births):
        values[_years_with_wrong_base(inputs, estimate.series, births)] = np.nan
        base = _given_base(inputs, estimate)
        yield from _check_range(limits, estimate, values, slack=slack, base=base)


def severe_fraction(inputs: Inputs) -> Iterator[Note]:
    """Check the share of hemorrhages that are severe, and say if a swap would explain it."""
    if not {MODERATE_CASES, SEVERE_CASES}.issubset(inputs.needed):
        return
    estimate = inputs[SEVERE_CASES]
    moderate = inputs.number(inputs[MODERATE_CASES].means)
    severe = inputs.number(estimate.means)
    fraction = severe / (moderate + severe)
    limits = plausible.SEVERE_FRACTION
    if not _is_outside(limits, fraction).any():
        return

    # A sequela that is itself out of range already has its warning.
    births = plausible_births(inputs)
    for sequela in (MODERATE_CASES, SEVERE_CASES):
        fraction[_years_out_of_range(inputs, sequela, births)] = np.nan

    def swap_message(year: int) -> str:
        return (
            f"too many hemorrhages may be severe. The {estimate.described(year)} "
            f"{limits.verdict(fraction[year])}. The other way round would fit, so check whether "
            f"{BOTH_SEQUELAE} are swapped"
        )

    is_swapped = (fraction > limits.high) & ~_is_outside(limits, 1 - fraction)
    yield from _check_range(limits, estimate, np.where(is_swapped, np.nan, fraction))
    sizes = _factors_outside(limits, fraction)
    yield from implausible(SEVERE_CASES, is_swapped, swap_message, topic="swapped", sizes=sizes)


def all_deaths(inputs: Inputs) -> Iterator[Note]:
    """Check the sum of the subcauses' deaths, where there is no c366 to check in its place."""
    if not inputs.has_all_causes or ALL_DEATHS in inputs.needed:
        return
    limits = plausible.ALL_DEATHS
    births = plausible_births(inputs)
    parts = list(inputs.of(gbd.DEATHS))
    deaths, death_slack = inputs.events(parts)
    values = limits.per * (deaths.sum(axis=(0, 2)) / births)
    slack = limits.per * (death_slack.sum(axis=(0, 2)) / births)
    is_off = _is_outside(limits, values, slack)
    if not is_off.any():
        return

    def message(year: int) -> str:
        subject = "sum of all maternal deaths"
        how_read = _how_read(parts, year)
        if how_read:
            subject += f" from {listing(files_of(parts, year), 3)}"
        return _out_of_range(subject, limits, values[year], how_read)

    # A subcause that is itself out of range already has its warning.
    wrong_parts = [_years_out_of_range(inputs, part.series, births) for part in parts]
    is_off &= ~np.any(wrong_parts, axis=0)
    sizes = _factors_outside(limits, values)
    yield from implausible(ALL_DEATHS, is_off, message, topic=limits.quantity, sizes=sizes)


def rounded_away(inputs: Inputs, series: Series) -> Mask:
    """Return the years in which a series of deaths is zero, but rounding could hide real ones."""
    most_hidden = inputs[series].slack * inputs[gbd.POPULATION].means
    for number, rate in inputs.numbers_and_rates:
        if rate.series == series:
            most_hidden = np.fmin(most_hidden, number.means + number.slack)
    by_cause = [inputs.number(deaths.means) for deaths in inputs.of(gbd.DEATHS)]
    fewest_real = np.maximum(
        plausible.FEWEST_DEATHS * plausible_births(inputs),
        _LEAST_HIDDEN_SHARE * np.max(by_cause, axis=0),
    )
    is_zero = inputs.number(inputs[series].means) == 0
    return np.asarray(is_zero & (most_hidden.sum(axis=1) >= fewest_real))
