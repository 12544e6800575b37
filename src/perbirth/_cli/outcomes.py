"""Printing how a build goes, and how it went."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from perbirth._cli.terminal import print_json, print_table, progress_lines

if TYPE_CHECKING:
    from perbirth._batch.task import Outcome


def _status(outcome: Outcome) -> str:
    return outcome.status.replace("_", " ")


@contextmanager
def progress() -> Iterator[Callable[[Outcome, int, int], None]]:
    with progress_lines("Building") as step:
        yield lambda outcome, done, total: step(
            f"{outcome.location}: {_status(outcome)}", done, total
        )


def report(outcomes: Sequence[Outcome], as_json: bool, error: Exception | None) -> None:
    if as_json:
        locations = [
            {
                "location": one.location,
                "location_id": one.location_id,
                "file": one.path,
                "status": one.status,
                "draws": one.draws,
                "warnings": one.warnings,
                "error": one.error,
            }
            for one in outcomes
        ]
        print_json({"ok": error is None, "error": error and str(error), "locations": locations})
    elif outcomes:
        rows = [
            (
                one.location,
                None if one.status == "failed" else one.path,
                one.draws,
                one.warnings if one.draws else None,
                _status(one),
            )
            for one in outcomes
        ]
        print_table(
            ("location", "file", "draws", "warnings", "status"), rows, ("draws", "warnings")
        )
