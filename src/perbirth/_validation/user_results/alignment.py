"""A user's results on the artifact's own axes: by year and draw, and by age group."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._model.declaration import Cause
from perbirth._model.observations import (
    BIRTHS,
    BIRTHS_FILE,
    NOT_GIVEN,
    PREGNANCIES,
    SUBJECTS,
    CountName,
    Observed,
    Sums,
    column_name,
)
from perbirth._text import spans
from perbirth._validation.user_results.impossible import OUTCOMES, Impossible, impossible_values
from perbirth._validation.user_results.selection import labels_in, select
from perbirth._validation.verdicts import Problem


class Count(NamedTuple):
    """A count as (run, age), with the columns of the results that it was worked out from."""

    values: Floats
    names: frozenset[CountName]
    slack: Floats | float = 0.0  # the amount by which rounding may have moved each value

    def plus(self, other: "Count") -> "Count":
        return Count(self.values + other.values, self.names | other.names, self.slack + other.slack)

    def minus(self, other: "Count") -> "Count":
        return self.plus(other._replace(values=-other.values))


@dataclass(frozen=True, kw_only=True)
class AlignedResults:
    """A user's counts as arrays of (run, age). A run is one year and draw of the artifact."""

    artifact: OpenedArtifact
    is_ihmes: bool
    year_indices: list[int]  # for each run, the position of its year in the artifact
    draw_indices: list[int]  # and the position of its draw
    counts: dict[CountName, Count]
    births_file: Sums | None
    impossible: dict[CountName, list[Impossible]]
    warnings: list[Problem]
    not_checked: list[str]  # what has no place on the artifact's axes

    @cached_property
    def run_names(self) -> list[str]:
        contents = self.artifact.contents
        return [
            f"draw {contents.draws[draw_index]} of {contents.years[year_index]}"
            for year_index, draw_index in zip(self.year_indices, self.draw_indices, strict=True)
        ]

    def by_run(self, array: Floats) -> Floats:
        """Return as (run, age) the simulated cells of an array of (year, age, draw)."""
        return array[self.year_indices, :, self.draw_indices]

    def expected_per_pregnancy(self, subject: str, measure: str) -> Floats:
        """Return what the graph gives for a cause, or for one timing of it."""
        cause = SUBJECTS[subject]
        whole = self.by_run(self.artifact.per_pregnancy[cause.name, measure])
        if subject == cause.name:
            return whole
        # The timings are alike in severity, so every measure splits as the risks do.
        risks = {
            branch.subject: self.by_run(self.artifact.arrays[branch.risk.name])
            for branch in cause.branches
        }
        return whole * ratio_of(risks[subject], np.add.reduce(list(risks.values())))

    def sum_of_timings(self, cause: Cause, measure: str) -> Count | None:
        """Return the sum of a cause's timings, if it has timings and the results have them all."""
        names = [(timing, measure) for timing in timings_of(cause)]
        if not names or not all(name in self.counts for name in names):
            return None
        total = self.counts[names[0]]
        for name in names[1:]:
            total = total.plus(self.counts[name])
        return total

    def whole(self, cause: Cause, measure: str) -> Count | None:
        """Return the count of a whole cause, as the sum of all its timings or as it is given."""
        return self.sum_of_timings(cause, measure) or self.counts.get((cause.name, measure))


def timings_of(cause: Cause) -> list[str]:
    return [branch.subject for branch in cause.branches if branch.subject != cause.name]


def ratio_of(numerator: Floats, denominator: Floats) -> Floats:
    """Return one array over another, and 0 where there is nothing to divide by."""
    ratio: Floats = np.divide(
        numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0
    )
    return ratio


def align(
    observed: Observed, artifact: OpenedArtifact, scenario: str | None, draw: int | None
) -> AlignedResults:
    """Return the counts of one scenario, and of one draw if that is named, by run and age."""
    contents = artifact.contents
    chosen, left_out = select(observed, contents, scenario, draw)
    by_age = {name: sums for name, sums in chosen.items() if name != BIRTHS_FILE}
    run_codes = {name: _run_codes(sums, contents) for name, sums in by_age.items()}
    runs = np.unique(np.concatenate([np.zeros(0, np.int64), *run_codes.values()]))
    year_indices, draw_indices = np.divmod(runs, len(contents.draws))

    counts = {}
    for name, sums in by_age.items():
        rows = np.searchsorted(runs, run_codes[name])
        counts[name] = Count(
            values=_by_run_and_age(sums, "total", rows, len(runs)),
            names=frozenset([name]),
            slack=_by_run_and_age(sums, "slack", rows, len(runs)),
        )
    impossible = {
        name: list(impossible_values(name, sums))
        for name, sums in chosen.items()
        if _is_in_artifact(name, contents)
    }
    return AlignedResults(
        artifact=artifact,
        is_ihmes=observed.is_ihmes,
        year_indices=year_indices.tolist(),
        draw_indices=draw_indices.tolist(),
        counts=counts,
        births_file=chosen.get(BIRTHS_FILE),
        impossible={name: found for name, found in impossible.items() if found},
        warnings=list(_check_years(labels_in(by_age.values(), "year"), contents, observed.where)),
        not_checked=[*observed.unread, *left_out, *_without_a_place(by_age, contents)],
    )


def _run_codes(sums: Sums, contents: Contents) -> Ints:
    """Return for each stratum one number that tells the positions of its year and its draw."""
    years, year_of_stratum = np.unique(sums["year"], return_inverse=True)
    draws, draw_of_stratum = np.unique(sums["draw"], return_inverse=True)
    year_indices = [contents.years.index(_year_read(year, contents)) for year in years.tolist()]
    draw_indices = [contents.draws.index(draw) for draw in draws.tolist()]
    year_codes = np.array(year_indices, np.int64) * len(contents.draws)
    return year_codes[year_of_stratum] + np.array(draw_indices, np.int64)[draw_of_stratum]


def _year_read(year: int, contents: Contents) -> int:
    """Return the artifact's nearest year, as Vivarium reads it, or the latest if none is given."""
    if year == NOT_GIVEN:
        return contents.years[-1]
    return min(contents.years, key=lambda stored: abs(stored - year))


def _by_run_and_age(sums: Sums, field: str, rows: Ints, run_count: int) -> Floats:
    """Return one field's sums as (run, age), without the ages that the artifact lacks."""
    is_of_age = np.isin(sums["age_start"], gbd.AGE_STARTS)
    ages = np.searchsorted(gbd.AGE_STARTS, sums["age_start"][is_of_age])
    totals = np.zeros((run_count, gbd.AGES))
    np.add.at(totals, (rows[is_of_age], ages), sums[field][is_of_age])
    return totals


def _check_years(years: list[int], contents: Contents, where: str) -> Iterator[Problem]:
    if len(contents.years) > 1 and not years:
        message = f"{where} names no year, and is held against {contents.years[-1]}, the latest."
        yield Problem(verdict="warning", check="simulated", message=message)
    lacking = set(years) - set(contents.years)
    if lacking:
        nearest = spans(_year_read(year, contents) for year in lacking)
        message = (
            f"The results of {spans(lacking)} are held against {nearest}, the nearest in the "
            "artifact, since that is what Vivarium reads for a year that the artifact lacks. "
            "Check that this is the artifact that the simulation read."
        )
        yield Problem(verdict="warning", check="simulated", message=message)


def _is_in_artifact(name: CountName, contents: Contents) -> bool:
    subject, _ = name
    if not subject:
        return True  # These are the pregnancies or the births.
    return subject in SUBJECTS and SUBJECTS[subject].name in contents.causes


def _without_a_place(by_age: dict[CountName, Sums], contents: Contents) -> Iterator[str]:
    """Yield in words the causes, the ages and the outcomes that the artifact knows nothing of."""
    filled = {name: sums[sums["total"] != 0] for name, sums in by_age.items()}
    yield from _unknown_subjects(filled, contents)
    # A cause's count at an age that the artifact lacks fails instead.
    for name in (PREGNANCIES, BIRTHS):
        if name in filled and not np.isin(filled[name]["age_start"], gbd.AGE_STARTS).all():
            yield f"{column_name(name)} outside ages {gbd.age_labels(gbd.AGE_STARTS)}"
    for outcome in labels_in(filled.values(), "outcome"):
        if outcome not in OUTCOMES:
            yield f"what may follow the unknown outcome {outcome}"


def _unknown_subjects(filled: dict[CountName, Sums], contents: Contents) -> list[str]:
    names = [name for name in filled if filled[name].size and not _is_in_artifact(name, contents)]
    return list(dict.fromkeys(f"{subject}, which the artifact lacks" for subject, _ in names))
