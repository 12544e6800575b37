"""The inputs against each other, on the means and allowing for each file's rounding."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats, at_any_age
from perbirth._checks.gaps import (
    Wording,
    disagreements,
    gaps_between,
    in_words,
    sampling_slack,
    widest_cell,
    widest_in_each_cell,
)
from perbirth._checks.wholes_and_parts import (
    ALL_DEATHS,
    BOTH_SEQUELAE,
    HEMORRHAGE_CASES,
    MODERATE_CASES,
    SEVERE_CASES,
    files_of,
    subcause_deaths,
)
from perbirth._model import gbd
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import Level
from perbirth._model.gbd import Series
from perbirth._model.plausible import POPULATION_TOLERANCE
from perbirth._text import listing

_SUBCAUSE_TOLERANCE = 0.01  # real files agree to 0.1%
_SEQUELA_TOLERANCE = 0.1
_BIRTHS_TOLERANCE = 0.05  # all ages together
_USABLE_ERROR = 0.2  # a cell that rounding may have moved by more than this share is left out


def population(inputs: Inputs) -> Iterator[Note]:
    """Check the population against each cause's number over its rate.

    There is one warning for each file of causes, since a wrong population is off against them all.
    """
    pairs_by_file = defaultdict(list)
    for number, rate in inputs.numbers_and_rates:
        pairs_by_file[rate.series.women, number.lineages[0].files].append((number, rate))
    for (women, _), pairs in pairs_by_file.items():
        yield from disagreements(inputs, _NumbersAndRates(women, pairs), [women])


@dataclass(frozen=True)
class _NumbersAndRates:
    """Rates times the population, against the numbers of the same series."""

    women: Series
    pairs: Sequence[tuple[Estimate, Estimate]]  # each a number and its rate
    wording = Wording(
        effect="the totals, and any rate that is worked out from a number, may be off",
        remedy="Check that the population is of women, from the same round, and not in thousands",
    )

    def _gaps_by_pair(self, inputs: Inputs) -> Floats:
        women = inputs[self.women]
        table = [
            (number.means, number.slack, rate.means, rate.slack) for number, rate in self.pairs
        ]
        numbers, number_slack, rates, rate_slack = np.array(table).swapaxes(0, 1)
        gaps = gaps_between(
            values=rates * women.means,
            slack=rate_slack * (women.means + women.slack) + rates * women.slack,
            reference=numbers,
            reference_slack=number_slack,
            tolerance=POPULATION_TOLERANCE,
        )
        # Rows that an override has displaced are not used, and so not judged.
        is_used = [
            inputs[rate.series].years_with(role=rate.lineages[0].role) for _, rate in self.pairs
        ]
        return np.where(np.array(is_used)[:, :, None], gaps, 0.0)

    def gaps(self, inputs: Inputs) -> Floats:
        return widest_in_each_cell(self._gaps_by_pair(inputs))

    def describe(self, inputs: Inputs, gaps: Floats) -> str:
        year, age = widest_cell(gaps)
        gaps_by_pair = self._gaps_by_pair(inputs)
        number, rate = self.pairs[int(np.abs(gaps_by_pair[:, year, age]).argmax())]
        files = files_of([number, rate], at_any_age(gaps))
        message = (
            f"The population from {listing(inputs[self.women].files_in(year), 3)} is "
            f"{in_words(gaps)} what the number and the rate of the {rate.series} in "
            f"{listing(files, 3)} imply, at ages {rate.series.ages(gaps.any(axis=0))}"
        )
        others = int(gaps_by_pair.any(axis=(1, 2)).sum()) - 1
        if others:
            message += f"; {others} more of its series disagree with it"
        return message


def live_births(inputs: Inputs) -> Iterator[Note]:
    """Check the live births against each cause's deaths over its maternal mortality ratio."""
    if inputs.implied_asfr:
        yield from disagreements(inputs, _ImpliedBirths(inputs.implied_asfr), [gbd.ASFR])


@dataclass(frozen=True)
class _ImpliedBirths:
    """The births that are used, against those that each cause's ratio implies."""

    implied_asfr: Sequence[Estimate]
    wording = Wording(
        effect="every risk per birth may be off",
        remedy="Check that the births and the deaths are from the same GBD round",
    )

    def _gaps_by_cause(self, inputs: Inputs) -> Floats:
        """Return the (cause, year, 1) gaps, for all ages together."""
        # The inputs without their overrides imply their own births, if they imply any.
        estimates = inputs.implied_asfr or self.implied_asfr
        table = [(estimate.means, estimate.slack) for estimate in estimates]
        implied, implied_slack = np.array(table).swapaxes(0, 1)
        asfr = inputs[gbd.ASFR]
        women = inputs[gbd.POPULATION].means
        is_usable = (implied_slack < _USABLE_ERROR * implied) & (women > 0)

        def births(rates: Floats) -> Floats:
            total: Floats = np.where(is_usable, rates * women, 0.0).sum(axis=2, keepdims=True)
            return total

        return gaps_between(
            values=births(asfr.means),
            slack=births(asfr.slack + sampling_slack([asfr])),
            reference=births(implied),
            reference_slack=births(implied_slack / (1 - _USABLE_ERROR)),
            tolerance=_BIRTHS_TOLERANCE,
        )

    def gaps(self, inputs: Inputs) -> Floats:
        return widest_in_each_cell(self._gaps_by_cause(inputs))

    def describe(self, inputs: Inputs, gaps: Floats) -> str:
        year, _ = widest_cell(gaps)
        gaps_by_cause = self._gaps_by_cause(inputs)
        implied = self.implied_asfr[int(np.abs(gaps_by_cause[:, year]).argmax())]
        return (
            f"The live births from {listing(inputs[gbd.ASFR].files_in(year), 3)} are "
            f"{in_words(gaps)} what the {implied.series} and their maternal mortality ratio "
            f"in {listing(implied.files_in(at_any_age(gaps)), 3)} imply, all ages together"
        )


def subcauses(inputs: Inputs) -> Iterator[Note]:
    """Check that the subcauses' deaths add up to all maternal deaths."""
    parts = [deaths.series for deaths in subcause_deaths(inputs)]
    if parts and ALL_DEATHS in inputs.needed:
        sources = _PartsAndWhole(
            subject="The sum of the subcauses' deaths",
            wording=Wording(
                effect="the causes' deaths do not give back GBD's total",
                remedy="Check that each cause is there once, and that all are from one GBD round",
            ),
            parts=parts,
            whole=ALL_DEATHS,
            tolerance=_SUBCAUSE_TOLERANCE,
            has_all_parts=inputs.has_all_causes,
        )
        yield from disagreements(inputs, sources, [*parts, ALL_DEATHS])


def sequelae(inputs: Inputs) -> Iterator[Note]:
    """Check that the moderate and the severe hemorrhages add up to all hemorrhages."""
    if MODERATE_CASES in inputs.needed:
        parts = [MODERATE_CASES, SEVERE_CASES]
        sources = _PartsAndWhole(
            subject=f"The summed incidence of {BOTH_SEQUELAE}",
            wording=Wording(
                effect="the hemorrhage parameters rest on two different numbers of cases",
                remedy="Check that all three are in the same unit, and from one GBD round",
            ),
            parts=parts,
            whole=HEMORRHAGE_CASES,
            tolerance=_SEQUELA_TOLERANCE,
            has_all_parts=True,
        )
        yield from disagreements(inputs, sources, [*parts, HEMORRHAGE_CASES])


@dataclass(frozen=True, kw_only=True)
class _PartsAndWhole:
    """The sum of some series, against the series that is their total."""

    subject: str  # what the message calls the sum
    wording: Wording
    parts: Sequence[Series]
    whole: Series
    tolerance: float
    has_all_parts: bool

    def gaps(self, inputs: Inputs) -> Floats:
        parts = [inputs[series] for series in self.parts]
        whole = inputs[self.whole]
        slack = np.add.reduce([part.slack for part in parts])
        if not _are_all_draws([*parts, whole]):
            slack += sampling_slack([*parts, whole])
        gaps = gaps_between(
            values=np.add.reduce([part.means for part in parts]),
            slack=slack,
            reference=whole.means,
            reference_slack=whole.slack,
            tolerance=self.tolerance,
        )
        # At an age for which GBD has no row, there is no total to be off.
        gaps = np.where(whole.unmodelled, 0.0, gaps)
        if self.has_all_parts:
            return gaps
        # Some of the parts may well come to less than the whole, but never to more.
        return np.maximum(gaps, 0)

    def describe(self, inputs: Inputs, gaps: Floats) -> str:
        year, _ = widest_cell(gaps)
        files = files_of((inputs[series] for series in self.parts), year)
        return (
            f"{self.subject} in {listing(files, 3)} is {in_words(gaps)} the {self.whole} in "
            f"{listing(inputs[self.whole].files_in(year), 3)}, "
            f"at ages {self.whole.ages(gaps.any(axis=0))}"
        )


def _are_all_draws(estimates: Sequence[Estimate]) -> bool:
    return all(lineage.draws for estimate in estimates for lineage in estimate.lineages)


def releases(inputs: Inputs) -> Iterator[Note]:
    """Check that all series are of one GBD release. An override from another is no warning."""
    files_by_release = releases_in(inputs)
    if len(files_by_release) <= 1:
        return
    sides = [
        f"{release} in {listing(sorted(files), 3)}"
        for release, files in sorted(files_by_release.items())
    ]
    message = (
        "the parameters mix rounds of GBD. The series come from different releases: release_id "
        f"{' and '.join(sides)}"
    )
    level: Level = "info"
    if len(releases_in(inputs, "extract")) > 1:
        level = "warning"
        message += ". Extract all series from one release"
    yield Note(
        message=message, kind="inputs_disagree", level=level, topic="releases", size=len(sides)
    )


def releases_in(inputs: Inputs, role: str | None = None) -> dict[int, set[str]]:
    """Return the files of each release that the build uses, or only the files of one role."""
    files_by_release = defaultdict(set)
    for series, estimate in inputs.estimates.items():
        is_used = series in inputs.needed or series.measure == gbd.YLLS
        if not is_used:
            continue
        for lineage in estimate.lineages:
            for release, file, file_role in lineage.releases:
                if role in (None, file_role):
                    files_by_release[release].add(file)
    return files_by_release
