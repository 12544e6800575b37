"""Each series against the real world: all ages together, year by year, on the means."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask, positions
from perbirth._model import gbd, plausible
from perbirth._model.causes import C366, S180, S181, assumed_base
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._model.plausible import Range, range_of_sum
from perbirth._text import listing

ALL_DEATHS = Series(gbd.DEATHS, C366)
MODERATE, SEVERE = Series(gbd.INCIDENCE, S180), Series(gbd.INCIDENCE, S181)
# Deaths that rounding can hide must be at least this share of the location's other deaths.
_LEAST_SHARE = 0.001


def implausible(series: Series, years: Mask, message: Callable[[int], str]) -> Iterator[Note]:
    """A warning in these years, if there are any. Its message is about the latest."""
    if years.any():
        latest = int(np.flatnonzero(years)[-1])
        yield Note(
            series=series, years=years, message=message(latest), kind="implausible", level="warning"
        )


def _outside(limits: Range, values: Floats, slack: Floats | float = 0.0) -> Mask:
    """Zero is another finding's business."""
    is_off = (values + slack < limits.low) | (values - slack > limits.high)
    return is_off & (values > 0) & (values < np.inf)


def _held_to(
    limits: Range,
    estimate: Estimate,
    values: Floats,
    slack: Floats | float = 0.0,
    base: Estimate | None = None,
) -> Iterator[Note]:
    """``base`` is what an assumption for it is multiplied by."""

    def message(year: int) -> str:
        subject = estimate.described(year)
        if base and estimate.years_with(form="assumed")[year]:
            subject += f" and so a multiple of the {base.described(year)}"
        return f"{subject} {limits.verdict(values[year])}"

    return implausible(estimate.series, _outside(limits, values, slack), message)


def children_per_woman(inputs: Inputs) -> Floats:
    children: Floats = gbd.AGE_WIDTH * inputs[gbd.ASFR].means.sum(axis=1)
    return children


def live_births(inputs: Inputs) -> Floats:
    """NaN where they are wrong, or every figure per birth would be named for their fault."""
    births = inputs.number(inputs[gbd.ASFR].means)
    return np.where(
        (births == 0) | _outside(plausible.CHILDREN, children_per_woman(inputs)), np.nan, births
    )


def women(inputs: Inputs) -> Iterator[Note]:
    total = inputs[gbd.POPULATION].means.sum(axis=1)
    yield from _held_to(plausible.WOMEN, inputs[gbd.POPULATION], total)
    if older := inputs.estimates.get(gbd.OLDER_POPULATION):
        yield from _held_to(plausible.OLDER_WOMEN, older, older.means.sum(axis=1) / total)


def stillbirths(inputs: Inputs) -> Iterator[Note]:
    return _held_to(plausible.STILLBIRTHS, inputs[gbd.SBR], inputs[gbd.SBR].means[:, 0])


def children(inputs: Inputs) -> Iterator[Note]:
    return _held_to(plausible.CHILDREN, inputs[gbd.ASFR], children_per_woman(inputs))


def _per_birth(
    inputs: Inputs, estimates: Sequence[Estimate], births: Floats
) -> Iterator[tuple[Estimate, Range, Floats, Floats]]:
    """Those that are ever out of range, each with its range, its values by year and their slack."""
    ranges = [range_of_sum(one.parts or (one.series,)) for one in estimates]
    per, low, high = np.reshape([(r.per, r.low, r.high) for r in ranges], (-1, 3, 1)).swapaxes(0, 1)
    values, slack = (per * (one.sum(axis=2) / births) for one in inputs.events(estimates))
    for (at,) in positions(((values < low) | (values > high)).any(axis=1)):
        yield estimates[at], ranges[at], values[at], slack[at]


def _is_excused(inputs: Inputs, series: Series, births: Floats) -> Mask:
    """An assumed series is only a multiple of another, and is not named for that one's fault."""
    assumed = inputs[series].years_with(form="assumed")
    return assumed & is_named(inputs, assumed_base(series), births) if assumed.any() else assumed


def is_named(inputs: Inputs, series: Series, births: Floats) -> Mask:
    """The years in which it, or what it is assumed from, is out of range."""
    years = _is_excused(inputs, series, births)
    for _, limits, values, slack in _per_birth(inputs, [inputs[series]], births):
        years |= _outside(limits, values, slack)
    return years


def per_birth(inputs: Inputs) -> Iterator[Note]:
    """Each cause's cases, deaths and YLDs per live birth."""
    births, burdens = live_births(inputs), [inputs[one] for one in inputs.needed if one.is_burden]
    for estimate, limits, values, slack in _per_birth(inputs, burdens, births):
        values[_is_excused(inputs, estimate.series, births)] = np.nan
        base = None
        if estimate.years_with(form="assumed").any():
            base = inputs[assumed_base(estimate.series)]
            base = inputs[assumed_base(base.series)] if not base.values else base
        yield from _held_to(limits, estimate, values, slack, base)


def severe_fraction(inputs: Inputs) -> Iterator[Note]:
    if not {MODERATE, SEVERE} <= {*inputs.needed}:
        return
    moderate, severe = (inputs.number(inputs[one].means) for one in (MODERATE, SEVERE))
    limits, fraction = plausible.SEVERE_FRACTION, severe / (moderate + severe)
    if _outside(limits, fraction).any():
        births = live_births(inputs)
        fraction[is_named(inputs, MODERATE, births) | is_named(inputs, SEVERE, births)] = np.nan
        is_swapped = (fraction > limits.high) & ~_outside(limits, 1 - fraction)
        yield from _held_to(limits, inputs[SEVERE], np.where(is_swapped, np.nan, fraction))
        swap = "s180 and s181 may be swapped: the other way round would fit"
        yield from implausible(
            SEVERE,
            is_swapped,
            lambda year: f"{inputs[SEVERE].described(year)} {limits.verdict(fraction[year], swap)}",
        )


def all_deaths(inputs: Inputs) -> Iterator[Note]:
    """The sum of the subcauses, where there is no c366 to be judged."""
    if not inputs.has_all_causes or ALL_DEATHS in inputs.needed:
        return
    limits, births, parts = plausible.ALL_DEATHS, live_births(inputs), list(inputs.of(gbd.DEATHS))
    values, slack = (limits.per * (one.sum(axis=(0, 2)) / births) for one in inputs.events(parts))
    if not (is_off := _outside(limits, values, slack)).any():
        return
    named = np.any([is_named(inputs, one.series, births) for one in parts], axis=0)

    def message(year: int) -> str:
        files = sorted({file for one in parts for file in one.files_in(year)})
        units = sorted({lineage.unit for one in parts if (lineage := one.lineage_in(year))} - {""})
        source = f", from {listing(files, 3)} and read as {listing(units)}," * bool(units)
        return f"the sum of all maternal deaths{source} {limits.verdict(values[year])}"

    yield from implausible(ALL_DEATHS, is_off & ~named, message)


def rounded_away(inputs: Inputs, series: Series) -> Mask:
    """The years in which real deaths could be so few that their file shows none."""
    hidden = inputs[series].slack * inputs[gbd.POPULATION].means
    for number, rate in inputs.numbers_and_rates:
        if rate.series == series:
            hidden = np.fmin(hidden, number.means + number.slack)
    others = np.max([inputs.number(one.means) for one in inputs.of(gbd.DEATHS)], axis=0)
    least = np.maximum(plausible.FEWEST_DEATHS * live_births(inputs), _LEAST_SHARE * others)
    return np.asarray((inputs.number(inputs[series].means) == 0) & (hidden.sum(axis=1) >= least))
