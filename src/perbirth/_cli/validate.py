"""``perbirth validate``: several artifacts as one run, and the results."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from pathlib import Path
from typing import Any

import click

from perbirth._cli.options import artifact_list, jobs_option, json_flag, results_options
from perbirth._cli.terminal import print_json, print_table, progress_of_many, say
from perbirth._messages import FEW, Message, said_once
from perbirth._model.causes import CAUSES
from perbirth._text import counted, figure, printable
from perbirth._validation.limits import (
    DEFAULT_SIMULANTS,
    MOST_SIMULANTS,
)
from perbirth._validation.verdicts import MEASURES, STEP_HEADINGS, Step, Validation, in_words

_MOST_PROBLEMS = 20


def _messages(result: Validation) -> list[Message]:
    return [
        Message(
            subject=result.location,
            text=f"{problem.verdict}: {problem.message}",
            topic=problem.topic,
        )
        for problem in result.problems
    ]


def _print_steps(steps: Sequence[Step]) -> None:
    say("\nEach step given the one before it, and by age where it fails (--json has all ages).")
    failed = {(one.cause, one.step) for one in steps if one.verdict == "fail"}
    rows = [
        in_words(step)
        for step in steps
        if step.age_start is None or (step.cause, step.step) in failed
    ]
    print_table(STEP_HEADINGS, rows, STEP_HEADINGS[3:-1])
    say(
        "An error of the size under 'finds' would have failed 9 runs in 10; a smaller one may pass."
    )


def _print(result: Validation, said_later: Collection[Hashable]) -> None:
    say(f"{result.path}: {result.location}")
    if result.comparisons:
        draws = "over the results' draws" if result.draw is None else f"at draw {result.draw}"
        say(f"Numbers a year {draws}, with {counted(result.simulants, 'simulant')}.")
        rows = [
            (
                CAUSES[one.cause].title if one.cause in CAUSES else "All maternal disorders",
                MEASURES[one.measure],
                *(None if n is None else figure(n) for n in (one.gbd, one.expected, one.simulated)),
                one.verdict,
            )
            for one in result.comparisons
        ]
        numbers = ("GBD", "expected", "simulated")
        print_table(("cause", "measure", *numbers, "verdict"), rows, numbers)
    if result.steps:
        _print_steps(result.steps)
    for line in result.not_checked:
        say(f"not checked: {line}")
    lines = [message.text for message in _messages(result) if message.group not in said_later]
    for line in lines[:_MOST_PROBLEMS]:
        say(line)
    if len(lines) > _MOST_PROBLEMS:
        say(f"... and {len(lines) - _MOST_PROBLEMS} more; --json lists them all.")
    words = {"pass": "passed", "warning": "passed, with warnings", "fail": "FAILED"}
    say(f"{result.location}: {words[result.verdict]}\n")


def _validate_all(named: list[Path], as_json: bool, jobs: int | None, **options: Any) -> bool:
    from perbirth._artifact.reading import artifact_paths
    from perbirth._batch.validating import ValidationRun, validate_files

    paths = artifact_paths(named)
    run = ValidationRun(**options, artifacts=len(paths), by_age=as_json)
    # Printed afterwards, since a progress bar would take stdout to the terminal with it.
    with progress_of_many("Validating") as progress:
        results = list(validate_files(paths, run, jobs, progress))
    troubles = [
        message for one in results if isinstance(one, Validation) for message in _messages(one)
    ]
    having = Counter(like for _, like in {(one.subject, one.group) for one in troubles})
    said_later = {like for like, count in having.items() if count > FEW}
    errors = []
    records: list[dict[str, Any]] = []
    for path, result in zip(paths, results, strict=True):
        if not isinstance(result, Validation):
            errors.append(Message(subject=str(path), text=result.error.removeprefix(f"{path}: ")))
            records.append({"path": path, "verdict": "fail", "error": result.error})
            continue
        records.append({"verdict": result.verdict, "error": None, **vars(result)})
        if not as_json:
            _print(result, said_later)
    for message in said_once(errors):
        click.echo(printable(f"Error: {message}"), err=True)
    failed = sum(record["verdict"] == "fail" for record in records)
    if as_json:
        print_json({"ok": not failed, "artifacts": records})
    elif len(paths) > 1:
        for message in said_once(one for one in troubles if one.group in said_later):
            say(message)
        say(f"{len(paths) - failed} of {len(paths)} artifacts passed.")
    return not failed


@click.command()
@artifact_list
@click.option(
    "--simulants",
    default=DEFAULT_SIMULANTS,
    show_default=True,
    type=click.IntRange(0, MOST_SIMULANTS),
    metavar="N",
    help=f"Pregnancies to simulate for each artifact: 0 for none, at most {MOST_SIMULANTS:,}.",
)
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="N", help="Default: 0.")
@click.option(
    "--draw",
    type=click.IntRange(min=0),
    metavar="K",
    help="To simulate (default: the first), or that was run.",
)
@results_options
@jobs_option
@json_flag
def validate(artifacts: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Check that artifacts give GBD back.

    Checks the structure, the exact expectation of every draw, and a microsimulation of one draw.
    An ARTIFACT may be a folder. With --results, your simulation's counts take the place of ours.

    \b
    Example:
      perbirth validate artifacts/demoland.hdf --draw 3
    """
    sys.exit(0 if _validate_all(list(artifacts), as_json, **options) else 1)
