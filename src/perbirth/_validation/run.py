"""The checks in order, and the table that sums them up."""

from collections.abc import Callable, Iterator, Sequence

from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.causes import ALL_CAUSES
from perbirth._text import listing
from perbirth._transform.graph import Measures
from perbirth._validation.build_findings import notes_of_build, warnings_of_build
from perbirth._validation.counted import Counted
from perbirth._validation.derivations import check_formulas
from perbirth._validation.exact import ExactCheck
from perbirth._validation.gbd_rates import gbd_rates
from perbirth._validation.lifetime_totals import check_lifetime
from perbirth._validation.stored_series import check_series
from perbirth._validation.verdicts import (
    MEASURES,
    Comparison,
    Problem,
    Validation,
    worst,
)


def run_validation(
    artifact: OpenedArtifact,
    count: Callable[[OpenedArtifact], Counted],
    draw: int | None,
    with_tallies: bool,
) -> Validation:
    """Check the stored values, and what ``count`` gives: our simulation, or a user's results."""
    contents = artifact.contents
    if draw is not None and not artifact.damage:
        contents.column_of(draw, contents.draws)  # raises for a draw that it lacks
    problems, notes = check_stored(artifact)
    if artifact.damage or not artifact.causes:
        return Validation(contents.location, contents.path, draw, 0, tuple(problems))

    counted = count(artifact)
    problems += counted.problems
    if counted.rates_with_anemia:
        without_anemia = set(_notes_on_anemia(artifact))
        notes = [note for note in notes if note not in without_anemia]
    problems.sort(key=lambda problem: problem.verdict != "fail")
    return Validation(
        location=contents.location,
        path=contents.path,
        draw=contents.draws[counted.columns[0]] if len(counted.columns) == 1 else None,
        simulants=counted.simulants,
        problems=tuple(problems),
        comparisons=tuple(_comparisons(artifact, counted, problems)),
        by_age=tuple(counted.tallies()) if with_tallies else (),
        steps=tuple(counted.steps),
        not_checked=tuple(counted.not_checked),
        steps_not_checked=counted.steps_not_checked,
        notes=(*counted.notes, *notes),
        share_of_deaths_lost=artifact.share_of_deaths_lost,
        calibrated=bool(contents.provenance.calibration),
    )


def check_stored(artifact: OpenedArtifact) -> tuple[list[Problem], list[str]]:
    """Return the problems and the notes of the checks that need no simulation."""
    if artifact.damage:
        problems = [
            Problem(verdict="fail", check="structure", message=str(damage), key=damage.key)
            for damage in artifact.damage
        ]
        return problems, []
    problems = list(check_formulas(artifact))
    problems += _of_edits(artifact, problems)
    problems += check_lifetime(artifact)
    if not artifact.was_checked_by_this_version:
        problems += check_series(artifact)
    if artifact.partial_causes:
        message = (
            "Not held against GBD, since the merge kept some of the host's keys: "
            f"{listing(artifact.partial_causes)}."
        )
        problems.append(Problem(verdict="warning", check="structure", message=message))
    problems += warnings_of_build(artifact)
    notes = [*notes_of_build(artifact), *_notes_on_anemia(artifact)]
    exact = ExactCheck(artifact)
    problems += exact.failures()
    for gap in exact.gaps():
        if gap.is_warning:
            problems.append(gap.problem)
        else:
            notes.append(gap.problem.message)
    return problems, notes


def _notes_on_anemia(artifact: OpenedArtifact) -> Iterator[str]:
    for cause in artifact.causes:
        if cause.ylds_with_anemia:
            yield (
                f"{cause.title}: the YLDs are without anemia, in GBD's figure here too. The figure "
                "that GBD publishes includes anemia, and is higher."
            )


def _of_edits(artifact: OpenedArtifact, so_far: Sequence[Problem]) -> list[Problem]:
    """Return a warning on the edited keys that have not failed already."""
    failed = {problem.key for problem in so_far if problem.verdict == "fail"}
    edited = [key for key in artifact.edited if key not in failed]
    if not edited:
        return []
    message = f"Changed since the build, so no longer from its extracts: {listing(edited)}."
    return [Problem(verdict="warning", check="structure", message=message, key=edited[0])]


def _rows(artifact: OpenedArtifact, in_gbd: Measures) -> Iterator[tuple[str, str]]:
    for cause in artifact.causes:
        if cause.targets:
            yield from (
                (cause.name, measure) for measure in MEASURES if (cause.name, measure) in in_gbd
            )
        else:
            yield from ((cause.name, "cases"), (cause.name, "ylds"))


def _comparisons(
    artifact: OpenedArtifact, counted: Counted, problems: Sequence[Problem]
) -> Iterator[Comparison]:
    in_gbd = gbd_rates(artifact)
    rows = list(_rows(artifact, in_gbd))
    total = (ALL_CAUSES, "deaths")
    expected = artifact.rates | {total: artifact.burden.all_deaths} | counted.rates_with_anemia
    in_gbd |= _published_ylds(artifact, counted)
    simulated: dict[tuple[str, str], float] = dict(counted.a_year)
    fatal = [row for row in rows if row[1] == "deaths"]
    if simulated and simulated.keys() >= set(fatal):
        simulated[total] = sum(simulated[row] for row in fatal)
    for row in [*rows, total]:
        cause, measure = row
        yield Comparison(
            cause=cause,
            measure=measure,
            gbd=artifact.mean_a_year(in_gbd[row], counted.columns) if row in in_gbd else None,
            expected=artifact.mean_a_year(expected[row], counted.columns),
            simulated=simulated.get(row),
            verdict=worst([problem for problem in problems if _counts_against(problem, *row)]),
        )


def _published_ylds(artifact: OpenedArtifact, counted: Counted) -> Measures:
    """Return GBD's YLDs with anemia, for the causes whose counts include it."""
    return {
        (cause.name, "ylds"): artifact.arrays[cause.ylds_with_anemia.name]
        for cause in artifact.causes
        if cause.ylds_with_anemia and (cause.name, "ylds") in counted.rates_with_anemia
    }


def _counts_against(problem: Problem, cause: str, measure: str) -> bool:
    if cause == ALL_CAUSES and problem.check == "simulated":
        # The simulated total has no test of its own, so it fails with any of its parts.
        return measure in problem.measures
    return cause in problem.causes and (not problem.measures or measure in problem.measures)
