"""The inputs against each other, on the means and allowing for each file's rounding."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._checks.ranges import ALL_DEATHS, MODERATE, SEVERE
from perbirth._model import gbd
from perbirth._model.causes import C367
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import FindingKind, Level
from perbirth._model.gbd import Series
from perbirth._model.plausible import POPULATION_TOLERANCE
from perbirth._text import figure, listing

_SUBCAUSE_TOLERANCE = 0.01  # real: 0.1%
_SEQUELA_TOLERANCE = 0.1
_BIRTHS_TOLERANCE = 0.05  # all ages together
_USABLE_ERROR = 0.2  # rounding leaves a coarser cell with nothing to say
_STANDARD_ERRORS = 4
_KIND: FindingKind = "inputs_disagree"


def _gaps(found: Floats, slack: Floats, due: Floats, due_slack: Floats, tolerance: float) -> Floats:
    """By what share ``found`` is off ``due``; zero where the tolerance and rounding cover it."""
    apart = np.abs(found - due) > tolerance * due + slack + (1 + tolerance) * due_slack
    return np.where(apart, (found - due) / due, 0.0)


def _worst(gaps: Floats) -> tuple[int, int]:
    return divmod(int(np.abs(gaps).argmax()), int(gaps.shape[1]))


def _worst_among(each: Floats) -> Floats:
    worst: Floats = np.take_along_axis(each, np.abs(each).argmax(axis=0)[None], axis=0)[0]
    return worst


def _in_words(gaps: Floats) -> str:
    """The size of the largest gap, worded to stand between its two sides."""
    gap = float(gaps[_worst(gaps)])
    if math.isinf(gap) or gap == -1:
        return "above zero, against none in" if gap > 0 else "zero, against some in"
    size = f"{abs(gap):.1%} {'above' if gap > 0 else 'below'}"
    if not -0.9 < gap < 2:
        size = f"{figure(1 + gap)} times" if gap > 0 else f"1/{figure(1 / (1 + gap))} of"
    sizes = np.abs(gaps[gaps != 0])
    return ("up to " if sizes.max() > 1.01 * sizes.min() and gap > -0.9 else "") + size


def _standard_errors(estimates: Sequence[Estimate]) -> Floats:
    """The mean of a few draws is not GBD's mean, which matters where it meets a summary."""
    variance = np.zeros(estimates[0].means.shape)
    for estimate in estimates:
        for year, values in estimate.values.items():
            if (draws := len(estimate.draws_in(year))) > 1:
                variance[year] += values.var(axis=1, ddof=1) / draws
    errors: Floats = _STANDARD_ERRORS * np.sqrt(variance)
    return errors


def _disagreement(
    inputs: Inputs,
    involved: Sequence[Series],
    gaps_of: Callable[[Inputs], Floats],
    describe: Callable[[Floats], str],
) -> Iterator[Note]:
    """A note on the last of the series. A gap that only the overrides make was asked for."""
    if not (gaps := gaps_of(inputs)).any():
        return
    explained = np.any([inputs[one].years_with(role="override") for one in involved], axis=0)
    if inputs.without_overrides:
        explained &= ~at_any_age(gaps_of(inputs.without_overrides))
    cases: tuple[tuple[Mask, Level, str], ...] = (
        (~explained, "warning", ""),
        (explained, "info", ", which an override explains"),
    )
    for years, level, why in cases:
        if (own := np.where(years[:, None], gaps, 0.0)).any():
            yield Note(
                series=involved[-1],
                years=at_any_age(own),
                message=describe(own) + why,
                kind=_KIND,
                level=level,
            )


def _off_numbers(pairs: Sequence[tuple[Estimate, Estimate]], inputs: Inputs) -> Floats:
    """(pair, year, age): the rate times the population, against the number."""
    women = inputs[pairs[0][1].series.women]
    numbers, number_slack, rates, rate_slack = np.array(
        [(number.means, number.slack, rate.means, rate.slack) for number, rate in pairs]
    ).swapaxes(0, 1)
    slack = rate_slack * (women.means + women.slack) + rates * women.slack
    gaps = _gaps(rates * women.means, slack, numbers, number_slack, POPULATION_TOLERANCE)
    # Rows that an override has displaced are not used, and so not judged.
    used = [inputs[rate.series].years_with(role=rate.lineages[0].role) for _, rate in pairs]
    return np.where(np.array(used)[:, :, None], gaps, 0.0)


def _off_any_number(pairs: Sequence[tuple[Estimate, Estimate]], inputs: Inputs) -> Floats:
    return _worst_among(_off_numbers(pairs, inputs))


def _of_numbers(pairs: Sequence[tuple[Estimate, Estimate]], inputs: Inputs, gaps: Floats) -> str:
    year, age = _worst(gaps)
    each, years = _off_numbers(pairs, inputs), at_any_age(gaps)
    number, rate = pairs[int(np.abs(each[:, year, age]).argmax())]
    others = int(each.any(axis=(1, 2)).sum()) - 1
    files = sorted({*number.files_in(years), *rate.files_in(years)})
    return (
        f"the population from {listing(inputs[rate.series.women].files_in(year), 3)} is "
        f"{_in_words(gaps)} what the number and the rate of the {rate.series} in "
        f"{listing(files, 3)} imply, at ages {rate.series.ages(gaps.any(axis=0))}"
        + (f"; {others} more of its series disagree with it" if others else "")
    )


def population(inputs: Inputs) -> Iterator[Note]:
    """One warning for each file of causes, since a wrong population is off against them all."""
    by_file = defaultdict(list)
    for number, rate in inputs.numbers_and_rates:
        by_file[rate.series.women, number.lineages[0].files].append((number, rate))
    for (women, _), pairs in by_file.items():
        gaps_of, describe = partial(_off_any_number, pairs), partial(_of_numbers, pairs, inputs)
        yield from _disagreement(inputs, [women], gaps_of, describe)


def _off_ratios(implied: Sequence[Estimate], inputs: Inputs) -> Floats:
    """(cause, year, 1): the births that are used, against what each cause's ratio implies."""
    due, slack = np.array([(one.means, one.slack) for one in implied]).swapaxes(0, 1)
    asfr, women = inputs[gbd.ASFR], inputs[gbd.POPULATION].means
    is_usable = (slack < _USABLE_ERROR * due) & (women > 0)

    def births(rates: Floats) -> Floats:
        total: Floats = np.where(is_usable, rates * women, 0.0).sum(axis=2, keepdims=True)
        return total

    noise = births(asfr.slack + _standard_errors([asfr]))
    due_slack = births(slack / (1 - _USABLE_ERROR))
    return _gaps(births(asfr.means), noise, births(due), due_slack, _BIRTHS_TOLERANCE)


def live_births(inputs: Inputs) -> Iterator[Note]:
    def gaps_of(own: Inputs) -> Floats:
        return _worst_among(_off_ratios(own.implied_asfr or inputs.implied_asfr, own))

    def describe(gaps: Floats) -> str:
        year, _ = _worst(gaps)
        each = _off_ratios(inputs.implied_asfr, inputs)
        implied = inputs.implied_asfr[int(np.abs(each[:, year]).argmax())]
        return (
            f"the live births from {listing(inputs[gbd.ASFR].files_in(year), 3)} are "
            f"{_in_words(gaps)} what the {implied.series} and their maternal mortality ratio "
            f"in {listing(implied.files_in(at_any_age(gaps)), 3)} imply, all ages together"
        )

    return _disagreement(inputs, [gbd.ASFR], gaps_of, describe) if inputs.implied_asfr else iter(())


def _adding_up(
    inputs: Inputs, parts: list[Series], whole: Series, tolerance: float, what: str, is_all: bool
) -> Iterator[Note]:
    def gaps_of(own: Inputs) -> Floats:
        each, total = [own[one] for one in parts], own[whole]
        slack = np.add.reduce([one.slack for one in each])
        if not all(lineage.draws for one in (*each, total) for lineage in one.lineages):
            slack += _standard_errors([*each, total])
        found = np.add.reduce([one.means for one in each])
        gaps = _gaps(found, slack, total.means, total.slack, tolerance)
        gaps = np.where(total.unmodelled, 0.0, gaps)  # an age without a row is no figure to be off
        return gaps if is_all else np.maximum(gaps, 0)  # some of the parts cannot be too few

    def describe(gaps: Floats) -> str:
        year, _ = _worst(gaps)
        files = sorted({file for one in parts for file in inputs[one].files_in(year)})
        return (
            f"{what} in {listing(files, 3)} is {_in_words(gaps)} the {whole} in "
            f"{listing(inputs[whole].files_in(year), 3)}, at ages {whole.ages(gaps.any(axis=0))}"
        )

    return _disagreement(inputs, [*parts, whole], gaps_of, describe)


def subcauses(inputs: Inputs) -> Iterator[Note]:
    parts = [one.series for one in inputs.of(gbd.DEATHS) if one.series != ALL_DEATHS]
    if parts and ALL_DEATHS in inputs.needed:
        what, is_all = "the sum of the subcauses' deaths", inputs.has_all_causes
        yield from _adding_up(inputs, parts, ALL_DEATHS, _SUBCAUSE_TOLERANCE, what, is_all)


def sequelae(inputs: Inputs) -> Iterator[Note]:
    if MODERATE in inputs.needed:
        whole, what = Series(gbd.INCIDENCE, C367), "the incidence of s180 + s181"
        yield from _adding_up(inputs, [MODERATE, SEVERE], whole, _SEQUELA_TOLERANCE, what, True)


def releases_in(inputs: Inputs, role: str | None = None) -> dict[int, set[str]]:
    """By release, its files."""
    found = defaultdict(set)
    used = [one for one in inputs.estimates if one in inputs.needed or one.measure == gbd.YLLS]
    for lineage in (one for series in used for one in inputs[series].lineages):
        for release, file, own_role in lineage.releases:
            if role in (None, own_role):
                found[release].add(file)
    return found


def releases(inputs: Inputs) -> Iterator[Note]:
    if len(files := releases_in(inputs)) > 1:
        sides = (f"{id} in {listing(sorted(names), 3)}" for id, names in sorted(files.items()))
        message = f"the series come from different releases: release_id {' and '.join(sides)}"
        level: Level = "warning" if len(releases_in(inputs, "extract")) > 1 else "info"
        yield Note(message=message, kind=_KIND, level=level)
