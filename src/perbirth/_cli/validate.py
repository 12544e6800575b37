"""``perbirth validate``: several artifacts as one run, and the results."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perbirth._cli.options import artifacts_argument, jobs_option, json_flag, results_options
from perbirth._cli.terminal import print_json, print_table, progress_of_many, say
from perbirth._messages import FEW
from perbirth._model.causes import CAUSES
from perbirth._text import counted, figure, listing, printable, share_in_words
from perbirth._validation.limits import DEFAULT_SIMULANTS, MOST_SIMULANTS
from perbirth._validation.verdicts import (
    MEASURES,
    STEP_HEADINGS,
    Comparison,
    Step,
    Validation,
    coverage_in_words,
    in_words,
    main_reason,
    urgency,
)

if TYPE_CHECKING:
    from perbirth._batch.many_files import Failed

_MOST_LINES = 20
_ARTIFACT_ONLY = "artifact only"
_VERDICT_WORDS = {"pass": "passed", "warning": "passed, with warnings", "fail": "FAILED"}


def _as_row(comparison: Comparison, validation: Validation) -> tuple[object, ...]:
    cause = CAUSES.get(comparison.cause)
    title = cause.title if cause else "All maternal disorders"
    numbers = (comparison.gbd, comparison.expected, comparison.simulated)
    figures = [None if number is None else figure(number) for number in numbers]
    measure = MEASURES[comparison.measure]
    if cause and cause.ylds_with_anemia and comparison.measure == "ylds":
        has_anemia = any(step.convention == "with_anemia" for step in validation.steps)
        measure += " with anemia" if has_anemia else " without anemia"
    verdict = _ARTIFACT_ONLY if _is_artifact_only(comparison, validation) else comparison.verdict
    return (title, measure, *figures, verdict)


def _is_of_results(validation: Validation) -> bool:
    return bool(validation.steps or validation.not_checked)


def _is_artifact_only(comparison: Comparison, validation: Validation) -> bool:
    """Return whether a row's "pass" could be mistaken for a verdict on a user's results."""
    lacks_number = _is_of_results(validation) and comparison.simulated is None
    return lacks_number and comparison.verdict == "pass"


def _print_comparisons(validation: Validation) -> None:
    draws = "over the results' draws" if validation.draw is None else f"at draw {validation.draw}"
    say(f"Numbers a year {draws}, with {counted(validation.simulants, 'simulant')}.")
    if validation.calibrated:
        say("The column 'GBD' has the calibrated rates, which are no longer GBD's.")
    number_headings = ("GBD", "expected", "simulated")
    headings = ("cause", "measure", *number_headings, "verdict")
    rows = [_as_row(comparison, validation) for comparison in validation.comparisons]
    print_table(headings, rows, right=number_headings)
    if any(_is_artifact_only(comparison, validation) for comparison in validation.comparisons):
        say(f"'{_ARTIFACT_ONLY}': the artifact passes, and the row says nothing of your results.")


def _print_steps(steps: Sequence[Step]) -> None:
    say("\nEach step given an earlier count, and by age where it fails (--json has all ages).")
    failed = {(step.cause, step.step, step.given) for step in steps if step.verdict == "fail"}
    rows = [
        in_words(step)
        for step in steps
        if step.age_start is None or (step.cause, step.step, step.given) in failed
    ]
    number_headings = STEP_HEADINGS[STEP_HEADINGS.index("observed") : -1]
    print_table(STEP_HEADINGS, rows, right=number_headings)
    say(
        "An error of the size under 'finds' would have failed 9 runs in 10; a smaller one may pass."
        "\nAmong so many tests, a right step can have a 95% interval that leaves out 1."
    )


def _print_some(lines: Sequence[str]) -> None:
    for line in lines[:_MOST_LINES]:
        say(line)
    if len(lines) > _MOST_LINES:
        say(f"... and {len(lines) - _MOST_LINES} more; --json lists them all.")


def _print_validation(validation: Validation) -> None:
    say(f"{validation.path}: {validation.location}")
    if validation.comparisons:
        _print_comparisons(validation)
    if validation.steps:
        _print_steps(validation.steps)
    _print_some([f"note: {note}" for note in validation.notes])
    for line in validation.not_checked:
        say(f"not checked: {line}")
    _print_some([f"{problem.verdict}: {problem.message}" for problem in validation.problems])
    closing_line = f"{validation.location}: {_VERDICT_WORDS[validation.verdict]}"
    if _is_of_results(validation):
        closing_line += f" ({coverage_in_words(validation)})"
    say(f"{closing_line}\n")


def _print_overview(validations: Sequence[Validation]) -> None:
    """Print one line for each artifact that has a warning or fails, the worst first."""
    with_problems = [validation for validation in validations if validation.problems]
    if not with_problems:
        return
    names = Counter(validation.location for validation in validations)
    rows = []
    for validation in sorted(with_problems, key=urgency):
        name = validation.location
        if names[name] > 1:
            name += f" ({validation.path})"
        lost = validation.share_of_deaths_lost
        deaths_lost = None if lost is None else share_in_words(lost)
        rows.append((name, validation.verdict, deaths_lost, main_reason(validation)))
    print_table(("location", "verdict", "deaths lost", "reason"), rows, right=["deaths lost"])
    say(
        "\n'deaths lost' is the share of all the built causes' deaths that is lost to clips, and\n"
        "because a woman with several cases can die only once.\n"
        "For an artifact's table and all its messages, name it alone or add -v."
    )


def _print_calibrated(validations: Sequence[Validation]) -> None:
    locations = [validation.location for validation in validations if validation.calibrated]
    if locations:
        say(f"Calibrated, and so no longer GBD's: {listing(locations)}.")


def _print_errors(paths: Sequence[Path], results: Sequence[Validation | Failed]) -> None:
    """Print on stderr why files could not be validated, once for those that fail alike."""
    from perbirth._batch.many_files import failure_lines

    failures = [
        (path, result)
        for path, result in zip(paths, results, strict=True)
        if not isinstance(result, Validation)
    ]
    for line in failure_lines(failures):
        click.echo(printable(f"Error: {line}"), err=True)


def _passed(result: Validation | Failed) -> bool:
    return isinstance(result, Validation) and result.passed


def _print_as_text(
    paths: Sequence[Path], results: Sequence[Validation | Failed], verbose: bool
) -> None:
    validations = [result for result in results if isinstance(result, Validation)]
    if verbose or len(results) <= FEW:
        for validation in validations:
            _print_validation(validation)
    else:
        _print_overview(validations)
        _print_calibrated(validations)
    _print_errors(paths, results)
    if len(results) > 1:
        _print_counts(validations, len(results))


def _print_counts(validations: Sequence[Validation], total: int) -> None:
    verdicts = Counter(validation.verdict for validation in validations)
    clean, warned = verdicts["pass"], verdicts["warning"]
    line = f"{clean + warned} of {total} artifacts passed."
    if warned:
        line += f" Of those, {warned} had warnings and {clean} had none."
    say(line)


def _print_as_json(paths: Sequence[Path], results: Sequence[Validation | Failed]) -> None:
    _print_errors(paths, results)
    records: list[dict[str, Any]] = []
    for path, result in zip(paths, results, strict=True):
        if isinstance(result, Validation):
            records.append({"verdict": result.verdict, "error": None, **vars(result)})
        else:
            records.append({"path": path, "verdict": "fail", "error": result.error})
    print_json({"ok": all(map(_passed, results)), "artifacts": records})


@click.command()
@artifacts_argument
@click.option(
    "--simulants",
    default=DEFAULT_SIMULANTS,
    show_default=True,
    type=click.IntRange(0, MOST_SIMULANTS),
    metavar="N",
    help="How many pregnancies to simulate for each artifact. Give 0 for none.",
)
@click.option(
    "--seed",
    default=0,
    type=click.IntRange(min=0),
    metavar="N",
    help="The simulation's seed. Default: 0.",
)
@click.option(
    "--draw",
    type=click.IntRange(min=0),
    metavar="K",
    help="The draw to simulate. Default: the first. With --results, the draw that you ran.",
)
@results_options
@jobs_option
@json_flag
@click.option("-v", "--verbose", is_flag=True, help="Print every artifact's table and messages.")
def validate(
    artifacts: tuple[Path, ...], as_json: bool, verbose: bool, jobs: int | None, **options: Any
) -> None:
    """Check that the parameters give GBD's totals back.

    It checks the file, works out the cases and deaths that every draw leads to, and simulates
    pregnancies for one draw. With --results, it checks your own simulation's counts instead of
    running its own.

    An ARTIFACT may be a folder. For more than three artifacts, it lists only those that have a
    warning or fail, the worst first.

    \b
    Example:
      perbirth validate artifacts/demoland.hdf --draw 3
    """
    from perbirth._artifact.reading import artifact_paths
    from perbirth._batch.validating import ValidationRun, validate_files

    paths = artifact_paths(list(artifacts))
    run = ValidationRun(**options, artifacts=len(paths), by_age=as_json)
    # Nothing is printed yet, since a progress bar would take stdout to the terminal with it.
    with progress_of_many("Validating") as progress:
        results = list(validate_files(paths, run, jobs, progress))
    if as_json:
        _print_as_json(paths, results)
    else:
        _print_as_text(paths, results, verbose)
    sys.exit(0 if all(map(_passed, results)) else 1)
