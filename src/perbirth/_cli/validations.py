"""Validating several artifacts as one run, and printing the results."""

from pathlib import Path
from typing import Any

import click

from perbirth import _api
from perbirth._cli.terminal import print_json, print_table, say
from perbirth._errors import PerbirthError
from perbirth._model.causes import CAUSES
from perbirth._reading import artifact_paths
from perbirth._text import counted, figure, printable
from perbirth._validation.results import MEASURES, Validation

_MOST_PROBLEMS = 20


def _print(result: Validation) -> None:
    say(f"{result.path}: {result.location}")
    if result.comparisons:
        say(f"Numbers a year at draw {result.draw}, with {counted(result.simulants, 'simulant')}.")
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
    for problem in result.problems[:_MOST_PROBLEMS]:
        say(f"{problem.verdict}: {problem.message}")
    if len(result.problems) > _MOST_PROBLEMS:
        say(f"... and {len(result.problems) - _MOST_PROBLEMS} more; --json lists them all.")
    words = {"pass": "passed", "warning": "passed, with warnings", "fail": "FAILED"}
    say(f"{result.location}: {words[result.verdict]}\n")


def validate_all(named: list[Path], as_json: bool, **options: Any) -> bool:
    paths = artifact_paths(named)
    records: list[dict[str, Any]] = []
    for path in paths:
        try:
            result = _api.validate(
                path, false_alarm_rate=_api.FALSE_ALARM_RATE / len(paths), **options
            )
        except PerbirthError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            records.append({"path": path, "verdict": "fail", "error": str(error)})
            continue
        records.append(
            {"verdict": result.verdict, "error": None, **(vars(result) if as_json else {})}
        )
        if not as_json:
            _print(result)
    failed = sum(record["verdict"] == "fail" for record in records)
    if as_json:
        print_json({"ok": not failed, "artifacts": records})
    elif len(paths) > 1:
        say(f"{len(paths) - failed} of {len(paths)} artifacts passed.")
    return not failed
