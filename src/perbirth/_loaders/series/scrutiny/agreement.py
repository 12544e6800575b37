"""Holding the inputs against each other, on the means and allowing for each file's rounding."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, at_any_age, distinct
from perbirth._loaders.layouts.rows import RELEASE
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Source
from perbirth._loaders.series.cells import Pair
from perbirth._loaders.series.readings import POPULATION_TOLERANCE, Part, Reader, Reading
from perbirth._model import gbd
from perbirth._model.causes import C366, C367, S180, S181
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._text import figure, listing

_SUBCAUSE_TOLERANCE = 0.01  # real: 0.1%
_SEQUELA_TOLERANCE = 0.1
_BIRTHS_TOLERANCE = 0.05  # all ages together
_USABLE_ERROR = 0.2  # rounding leaves a coarser cell with nothing to say
_STANDARD_ERRORS = 4
_KIND = "inputs_disagree"


class Amount(NamedTuple):
    """(year, age) figures, and how far rounding may have moved them."""

    means: Floats
    slack: Callable[[], Floats]


def _gaps(found: Amount, due: Amount, tolerance: float) -> Floats:
    """By what share ``found`` is off ``due``; zero where the tolerance and rounding cover it."""
    difference = found.means - due.means
    apart = np.abs(difference) > tolerance * due.means
    if not apart.any():
        return np.zeros(difference.shape)
    slack = found.slack() + (1 + tolerance) * due.slack()
    apart &= np.abs(difference) > tolerance * due.means + slack
    with np.errstate(all="ignore"):
        return np.where(apart, difference / due.means, 0.0)


def _worst(gaps: Floats) -> tuple[int, int]:
    year, age = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    return int(year), int(age)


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


class Agreement:
    def __init__(self, reader: Reader, needed: Sequence[Series], has_all_causes: bool) -> None:
        self._reader, self._cells, self._needed = reader, reader.cells, needed
        self._has_all_causes = has_all_causes
        self._without_overrides = Reader(reader.cells, up_to=SBR_FILE)

    def check(self) -> None:
        self._check_population()
        if self._cells.ratio_pairs:
            self._report(
                gbd.ASFR,
                [gbd.ASFR],
                lambda reader: _worst_among(self._births(reader)),
                self._off_births,
            )
        deaths = [series for series in self._needed if series.measure == gbd.DEATHS]
        if (total := Series(gbd.DEATHS, C366)) in deaths and len(deaths) > 1:
            deaths.remove(total)
            self._check_sum(
                deaths,
                total,
                _SUBCAUSE_TOLERANCE,
                "the sum of the subcauses' deaths",
                self._has_all_causes,
            )
        sequelae = [Series(gbd.INCIDENCE, one) for one in (S180, S181)]
        if sequelae[0] in self._needed:
            self._check_sum(
                sequelae,
                Series(gbd.INCIDENCE, C367),
                _SEQUELA_TOLERANCE,
                "the incidence of s180 + s181",
                True,
            )
        self._check_releases()

    def _report(
        self,
        series: Series,
        involved: Sequence[Series],
        gaps_of: Callable[[Reader], Floats],
        describe: Callable[[Floats], str],
    ) -> None:
        """A gap that is not there without the overrides is theirs, and was asked for."""
        if not (gaps := gaps_of(self._reader)).any():
            return
        overridden = np.logical_or.reduce(
            [self._reader[one].from_priority(OVERRIDE) for one in involved]
        )
        explained = (
            overridden & ~gaps_of(self._without_overrides).any(axis=1)
            if overridden.any()
            else overridden
        )
        for years, level, why in (
            (~explained, "warning", ""),
            (explained, "info", ", which an override explains"),
        ):
            if (own := np.where(years[:, None], gaps, 0.0)).any():
                self._cells.note(series, at_any_age(own), describe(own) + why, _KIND, level)

    def _check_population(self) -> None:
        """One warning for each file of causes, since a wrong population is off against them all."""
        by_file = defaultdict(list)
        for pair in self._cells.rate_pairs:
            same_draws = len({block.origin.draws for form in pair for block in form.blocks}) == 1
            if pair.rate.series in self._needed and same_draws:
                by_file[pair.rate.series.women, pair.number.blocks[0].origin.source.name].append(
                    pair
                )
        for (women, _), pairs in by_file.items():
            self._report(
                women,
                [women],
                partial(_worst_of_pairs, pairs),
                partial(self._off_pairs, pairs),
            )

    def _off_pairs(self, pairs: Sequence[Pair], gaps: Floats) -> str:
        year, age = _worst(gaps)
        each = [_against_population(pair, self._reader) for pair in pairs]
        pair = pairs[int(np.abs([one[year, age] for one in each]).argmax())]
        others = sum(bool(one.any()) for one in each) - 1
        years = at_any_age(gaps)
        files = sorted({*pair.number.files(years), *pair.rate.files(years)})
        return (
            "the population from "
            f"{listing(self._reader[pair.rate.series.women].files_in(year), 3)} is "
            f"{_in_words(gaps)} what the number and the rate of the {pair.rate.series} in "
            f"{listing(files, 3)} imply, at ages {pair.rate.series.ages(gaps.any(axis=0))}"
            + (f"; {others} more of its series disagree with it" if others else "")
        )

    def _births(self, reader: Reader) -> Floats:
        """(pair, year, 1): the births that are used, against what each cause's ratio implies."""
        implied, asfr, women = reader.implied_asfr, reader[gbd.ASFR], reader[gbd.POPULATION].means
        weights = np.where(implied.errors < _USABLE_ERROR, women, 0.0)

        def total(rates: Floats) -> Floats:
            births: Floats = np.where(weights > 0, rates * weights, 0.0).sum(axis=2, keepdims=True)
            return births

        def noise() -> Floats:
            return asfr.slack + _standard_errors(asfr.parts, asfr.shape)

        with np.errstate(invalid="ignore"):
            due = Amount(
                total(implied.values),
                lambda: total(implied.values * implied.errors / (1 - _USABLE_ERROR)),
            )
            return _gaps(Amount(total(asfr.means), lambda: total(noise())), due, _BIRTHS_TOLERANCE)

    def _off_births(self, gaps: Floats) -> str:
        year, _ = _worst(gaps)
        pair = self._cells.ratio_pairs[int(np.abs(self._births(self._reader)[:, year]).argmax())]
        files = sorted({file for form in pair for file in form.files(at_any_age(gaps))})
        return (
            f"the live births from {listing(self._reader[gbd.ASFR].files_in(year), 3)} are "
            f"{_in_words(gaps)} what the {pair.number.series} and their maternal mortality ratio "
            f"in {listing(files, 3)} imply, all ages together"
        )

    def _check_sum(
        self, parts: Sequence[Series], whole: Series, tolerance: float, what: str, is_complete: bool
    ) -> None:
        def gaps_of(reader: Reader) -> Floats:
            readings, total = [reader[one] for one in parts], reader[whole]
            found = Amount(
                np.add.reduce([one.means for one in readings]),
                lambda: np.add.reduce([one.slack for one in readings]) + _noise([*readings, total]),
            )
            gaps = _gaps(found, Amount(total.means, lambda: total.slack), tolerance)
            for part in total.parts:  # an age that it has no row for is no figure to be off
                if part.form:
                    gaps[part.years[:, None] & ~part.form.present] = 0
            # Only some of the parts can be too many, but not too few.
            return gaps if is_complete else np.maximum(gaps, 0)

        def describe(gaps: Floats) -> str:
            year, _ = _worst(gaps)
            files = sorted({file for one in parts for file in self._reader[one].files_in(year)})
            return (
                f"{what} in {listing(files, 3)} is {_in_words(gaps)} the {whole} in "
                f"{listing(self._reader[whole].files_in(year), 3)}, at ages "
                f"{whole.ages(gaps.any(axis=0))}"
            )

        self._report(whole, [*parts, whole], gaps_of, describe)

    def _check_releases(self) -> None:
        files: dict[int, set[str]] = defaultdict(set)
        ordinary = set()
        for series in self._needed:
            for release, source in releases_of(self._reader[series]):
                files[release].add(source.name)
                ordinary |= {release} if source.priority == ORDINARY else set()
        if len(files) > 1:
            sides = (f"{id} in {listing(sorted(names), 3)}" for id, names in sorted(files.items()))
            message = f"the series come from different releases: release_id {' and '.join(sides)}"
            level = "warning" if len(ordinary) > 1 else "info"
            self._cells.notes.append(Note(None, None, message, _KIND, level))


def releases_of(reading: Reading) -> Iterator[tuple[int, Source]]:
    for part in reading.parts:
        for block in part.blocks:
            if block.origin.source.releases:
                at = block.at[part.years]
                for release in filter(None, distinct(block.sheet.rows.ids[at[at >= 0], RELEASE])):
                    yield release, block.origin.source


def _against_population(pair: Pair, reader: Reader) -> Floats:
    population, rates = reader[pair.rate.series.women], pair.rate.means
    implied = Amount(
        rates * population.means,
        lambda: pair.rate.slack * (population.means + population.slack) + rates * population.slack,
    )
    gaps = _gaps(
        implied, Amount(pair.number.means, lambda: pair.number.slack), POPULATION_TOLERANCE
    )
    # Rows that an override has displaced are not used, and so not judged.
    used = reader[pair.rate.series].from_priority(pair.rate.rank.priority)
    return np.where(used[:, None], gaps, 0.0) if gaps.any() else gaps


def _worst_of_pairs(pairs: Sequence[Pair], reader: Reader) -> Floats:
    return _worst_among(np.array([_against_population(pair, reader) for pair in pairs]))


def _worst_among(each: Floats) -> Floats:
    worst: Floats = np.take_along_axis(each, np.abs(each).argmax(axis=0)[None], axis=0)[0]
    return worst


def _standard_errors(parts: Sequence[Part], shape: tuple[int, int]) -> Floats:
    variance = np.zeros(shape)
    for part in parts:
        if part.has_draws and (draws := part.values.shape[2]) > 1:
            variance[part.years] += part.values[part.years].var(axis=2, ddof=1) / draws
    errors: Floats = _STANDARD_ERRORS * np.sqrt(variance)
    return errors


def _noise(readings: Sequence[Reading]) -> Floats:
    """The mean of a few draws is not GBD's mean, which matters where it meets a summary."""
    parts = [part for reading in readings for part in reading.parts]
    return _standard_errors(
        [] if all(part.has_draws for part in parts) else parts, readings[0].shape
    )
