"""A user's results on the artifact's own axes: one scenario, by year and draw, and by age group."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.observations import SUBJECTS, CountName, Observed, Stratum, Sums
from perbirth._text import figure, listing, printable, spans
from perbirth._validation.verdicts import MEASURES, Problem

_BASELINE = "baseline"
# IHME's outcomes of a pregnancy, each with the group of pregnancies that it belongs to.
_OUTCOMES = {
    "live_birth": Exposed.BIRTHS,
    "stillbirth": Exposed.BIRTHS,
    "full_term": Exposed.BIRTHS,
    "partial_term": Exposed.LOSSES,
}
# The positions in the artifact of a year and a draw that were simulated.
_Run = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class AlignedResults:
    """A user's counts as arrays of (run, age). A run is one year and draw of the artifact."""

    artifact: OpenedArtifact
    observed: Observed
    year_indices: list[int]  # for each run, the position of its year in the artifact
    draw_indices: list[int]  # and the position of its draw
    counts: dict[CountName, Floats]
    problems: list[Problem]
    not_checked: list[str]

    @property
    def run_names(self) -> list[str]:
        contents = self.artifact.contents
        return [
            f"draw {contents.draws[draw_index]} of {contents.years[year_index]}"
            for year_index, draw_index in zip(self.year_indices, self.draw_indices, strict=True)
        ]

    def by_run(self, array: Floats) -> Floats:
        """Return as (run, age) the simulated cells of an array of (year, age, draw)."""
        return array[self.year_indices, :, self.draw_indices]

    def expected_per_pregnancy(self, cause: Cause, measure: str) -> Floats:
        return self.by_run(self.artifact.per_pregnancy[cause.name, measure])

    def count_of(self, cause: Cause, measure: str) -> Floats | None:
        """Return the count of a whole cause, as it is given or as the sum of all its timings."""
        if (cause.name, measure) in self.counts:
            return self.counts[cause.name, measure]
        timings = [(branch.subject, measure) for branch in cause.branches]
        if not all(timing in self.counts for timing in timings):
            return None
        total: Floats = np.add.reduce([self.counts[timing] for timing in timings])
        return total


def align(
    observed: Observed, artifact: OpenedArtifact, scenario: str | None, draw: int | None
) -> AlignedResults:
    """Return the counts of one scenario, and of one draw if that is named, by run and age."""
    contents = artifact.contents
    strata = _in_scenario(observed.strata, scenario, observed.where)
    strata = _in_draw(strata, draw, contents, observed.where)
    _require_years(strata, contents, observed.where)

    run_of = {stratum: _run_of(stratum, draw, contents) for stratum in strata}
    runs = sorted(set(run_of.values()))
    row_of_run = {run: row for row, run in enumerate(runs)}
    rows = {stratum: row_of_run[run] for stratum, run in run_of.items()}

    chosen = observed.sums_in(strata)
    return AlignedResults(
        artifact=artifact,
        observed=observed,
        year_indices=[year_index for year_index, _ in runs],
        draw_indices=[draw_index for _, draw_index in runs],
        counts={name: _as_array(sums, rows, len(runs)) for name, sums in chosen.items()},
        problems=[
            *_check_year_is_named(strata, contents, observed.where),
            *_check_counts_are_possible(chosen, contents),
        ],
        not_checked=[
            *(f"the column {column}" for column in dict.fromkeys(observed.unread)),
            *(f"{subject}, which the artifact lacks" for subject in _lacking(chosen, contents)),
            *(f"what may follow the unknown outcome {name}" for name in _unknown_outcomes(chosen)),
        ],
    )


def _in_scenario(strata: set[Stratum], asked: str | None, where: str) -> set[Stratum]:
    scenarios = sorted({stratum.scenario for stratum in strata if stratum.scenario is not None})
    scenario = _choose_scenario(scenarios, asked, where)
    return {stratum for stratum in strata if stratum.scenario == scenario}


def _choose_scenario(scenarios: list[str], asked: str | None, where: str) -> str | None:
    """Return the scenario that was asked for, or else the only one, or else the baseline."""
    if asked is None and len(scenarios) <= 1:
        return scenarios[0] if scenarios else None
    scenario = asked or _BASELINE
    if scenario in scenarios:
        return scenario
    problem = f"no scenario '{asked}'" if asked else f"several scenarios, and no '{_BASELINE}'"
    if scenarios:
        remedy = f"Pass --scenario with one of {listing(scenarios)}"
    else:
        remedy = "Leave --scenario out"
    raise InputError(printable(f"{where}: has {problem}. {remedy}."))


def _in_draw(
    strata: set[Stratum], asked: int | None, contents: Contents, where: str
) -> set[Stratum]:
    """Return the strata of the draw that was asked for, or all of them if none was."""
    draws = {stratum.draw for stratum in strata if stratum.draw is not None}
    if asked is None:
        if not draws and len(contents.draws) > 1:
            raise InputError(f"{where}: does not say which draw it is of. Name it with --draw.")
        return strata
    if draws and asked not in draws:
        raise InputError(f"{where}: has no draw {asked}. Choose from {spans(draws)}.")
    return {stratum for stratum in strata if stratum.draw in (None, asked)}


def _require_years(strata: set[Stratum], contents: Contents, where: str) -> None:
    lacking = {stratum.year for stratum in strata if stratum.year} - set(contents.years)
    if lacking:
        raise InputError(
            f"{where}: has the year {spans(lacking)}, but the artifact has only "
            f"{spans(contents.years)}. Name the artifact that the simulation read."
        )


def _run_of(stratum: Stratum, asked_draw: int | None, contents: Contents) -> _Run:
    """Return the run that a stratum is of. One that names no year is of the latest."""
    if stratum.draw is not None:
        draw = stratum.draw
    elif asked_draw is not None:
        draw = asked_draw
    else:
        draw = contents.draws[0]
    year = stratum.year or contents.years[-1]
    return contents.years.index(year), contents.column_of(draw, contents.draws)


def _as_array(sums: Sums, rows: dict[Stratum, int], run_count: int) -> Floats:
    """Return the sums as (run, age), without the ages that the artifact lacks."""
    counts = np.zeros((run_count, gbd.AGES))
    for stratum, count in sums.items():
        if stratum.age_start in gbd.AGE_STARTS:
            counts[rows[stratum], gbd.AGE_STARTS.index(stratum.age_start)] += count
    return counts


def _check_year_is_named(strata: set[Stratum], contents: Contents, where: str) -> Iterator[Problem]:
    if len(contents.years) > 1 and not any(stratum.year for stratum in strata):
        message = f"{where} names no year, and is held against {contents.years[-1]}, the latest."
        yield Problem(verdict="warning", check="simulated", message=message)


def _is_in_artifact(subject: str, contents: Contents) -> bool:
    return subject in SUBJECTS and SUBJECTS[subject].name in contents.causes


def _check_counts_are_possible(
    chosen: dict[CountName, Sums], contents: Contents
) -> Iterator[Problem]:
    for (subject, measure), sums in chosen.items():
        if _is_in_artifact(subject, contents):
            yield from _check_strata_are_exposed(subject, measure, sums)


def _check_strata_are_exposed(subject: str, measure: str, sums: Sums) -> Iterator[Problem]:
    """Yield a failure if anything is counted among women whom the cause cannot strike."""
    cause = SUBJECTS[subject]
    misplaced = [
        stratum for stratum, count in sums.items() if count and not _can_strike(cause, stratum)
    ]
    if not misplaced:
        return
    count = figure(sum(sums[stratum] for stratum in misplaced))
    places = listing(dict.fromkeys(map(_misplaced_where, misplaced)), 3)
    yield Problem(
        verdict="fail",
        check="simulated",
        message=f"{subject}: {count} {MEASURES[measure]} {places}, which cannot happen.",
        causes=(cause.name,),
        measures=(measure,),
    )


def _can_strike(cause: Cause, stratum: Stratum) -> bool:
    if stratum.age_start not in gbd.AGE_STARTS:
        return False
    if cause.exposed is Exposed.SURVIVORS or stratum.outcome not in _OUTCOMES:
        return True
    return cause.exposed is _OUTCOMES[stratum.outcome]


def _misplaced_where(stratum: Stratum) -> str:
    if stratum.age_start not in gbd.AGE_STARTS:
        return f"at age {stratum.age_start:g}"
    return f"after the outcome {stratum.outcome}"


def _lacking(chosen: dict[CountName, Sums], contents: Contents) -> list[str]:
    """Return the causes and timings that have counts above zero, and that the artifact lacks."""
    # The pregnancies and the births have no subject.
    counted = [subject for (subject, _), sums in chosen.items() if subject and any(sums.values())]
    return [subject for subject in dict.fromkeys(counted) if not _is_in_artifact(subject, contents)]


def _unknown_outcomes(chosen: dict[CountName, Sums]) -> list[str]:
    outcomes = {
        stratum.outcome
        for sums in chosen.values()
        for stratum, count in sums.items()
        if count and stratum.outcome
    }
    return sorted(outcomes - _OUTCOMES.keys())
