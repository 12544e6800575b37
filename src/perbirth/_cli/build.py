"""``perbirth build``: its options, its progress and its closing table."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from perbirth._api import build as build_artifacts
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._cli.options import (
    PATH,
    cause_list,
    config_option,
    jobs_option,
    json_flag,
    lifetime_flag,
    preset_option,
    years_option,
)
from perbirth._cli.terminal import print_json, print_table, say, showing_progress, success_fields
from perbirth._errors import PerbirthError
from perbirth._messages import said_once
from perbirth._model.findings import summarize
from perbirth._text import Progress, counted, share_in_words, spans


def _status(outcome: Outcome) -> str:
    return outcome.status.replace("_", " ")


def _tell_outcome(progress: Progress, outcome: Outcome, done: int, total: int) -> None:
    progress(f"{outcome.location}: {_status(outcome)}", done, total)


def _warning_kinds(outcome: Outcome) -> list[str]:
    """Return the kind of each of a location's warnings."""
    return [finding.kind for finding in outcome.findings if finding.level == "warning"]


def _warnings_by_kind(outcomes: Sequence[Outcome]) -> dict[str, int]:
    """Return the number of warnings of each kind, with the most common first."""
    counts = Counter(kind for outcome in outcomes for kind in _warning_kinds(outcome))
    return dict(counts.most_common())


def _as_json(outcome: Outcome) -> dict[str, object]:
    return {
        "location": outcome.location,
        "location_id": outcome.location_id,
        "file": outcome.path,
        "status": outcome.status,
        "draws": outcome.draws,
        "warnings": outcome.warnings,
        "error": outcome.error,
        "years": outcome.years,
        "share_of_deaths_lost": outcome.share_of_deaths_lost,
    }


def _as_row(outcome: Outcome) -> tuple[object, ...]:
    file = None if outcome.status == "failed" else outcome.path
    # A location without draws was not derived, so its warnings are unknown rather than none.
    warnings = outcome.warnings if outcome.draws else None
    lost = outcome.share_of_deaths_lost
    deaths_lost = None if lost is None else share_in_words(lost)
    years = spans(outcome.years)
    return (outcome.location, file, years, outcome.draws, warnings, deaths_lost, _status(outcome))


def _urgency(outcome: Outcome) -> tuple[bool, bool, float]:
    """Return the key that sorts outcomes with the worst first, as `validate` does."""
    lost = outcome.share_of_deaths_lost if outcome.warnings else None
    return outcome.status != "failed", not outcome.warnings, -(lost or 0.0)


def _print_warnings_by_kind(outcomes: Sequence[Outcome]) -> None:
    by_kind = _warnings_by_kind(outcomes)
    if not by_kind:
        return
    locations = Counter(kind for outcome in outcomes for kind in set(_warning_kinds(outcome)))
    say("\nWarnings by kind:")
    for kind, count in by_kind.items():
        say(f"  {kind}: {count:,} in {counted(locations[kind], 'location')}")


def _print_calibration(outcomes: Sequence[Outcome]) -> None:
    """Print what each own figure did, since its effect on the case fatality surprises people."""
    lines = said_once(
        line.about(outcome.location)
        for outcome in outcomes
        if outcome.status != "failed"
        for line in summarize(outcome.findings, "info", outcome.draws or 0)
        if line.kind == "calibrated"
    )
    for line in lines:
        say(f"\n{line}")


def _print_outcomes(outcomes: Sequence[Outcome], as_json: bool, error: Exception | None) -> None:
    if as_json:
        print_json(
            {
                **success_fields(error),
                "locations": [_as_json(outcome) for outcome in outcomes],
                "warnings_by_kind": _warnings_by_kind(outcomes),
            }
        )
        return
    if outcomes:
        numbers = ("draws", "warnings", "deaths lost")
        headings = ("location", "file", "years", *numbers, "status")
        print_table(headings, map(_as_row, sorted(outcomes, key=_urgency)), right=numbers)
    _print_calibration(outcomes)
    if len(outcomes) > 1:
        _print_warnings_by_kind(outcomes)


@click.command()
@click.argument("extracts", nargs=-1, type=PATH, metavar="[EXTRACT]...")
@click.option(
    "-o",
    "--output-dir",
    type=PATH,
    metavar="DIR",
    help="The folder to write to. Default: artifacts.",
)
@click.option(
    "-l",
    "--location",
    "locations",
    multiple=True,
    metavar="NAME_OR_ID",
    help="A name, an ISO code or an id. Repeat for several; default: all.",
)
@years_option(
    "The years to build: 2021, 2019-2021, 2015,2020 or all. Default: the latest.", allows_words=True
)
@cause_list
@click.option(
    "--draws",
    type=click.IntRange(min=1),
    metavar="N",
    help="Keep the first N draws. Default: all, or 250 sampled ones if the extracts have none.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="The seed for sampled draws. Default: 0.",
)
@click.option(
    "--override",
    "overrides",
    multiple=True,
    type=PATH,
    metavar="PATH",
    help="An extract whose figures win over those of the others.",
)
@lifetime_flag(
    "Add the years lived with disability (YLDs) over a case's whole life. This needs the YLDs of "
    "obstructed labor at ages 55 to 95+ too."
)
@config_option
@preset_option
@click.option(
    "--strict", is_flag=True, help="Do not write a location that has a warning, and exit with 1."
)
@click.option(
    "--force",
    is_flag=True,
    help="Also replace an artifact that is up to date, unreadable or edited.",
)
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Build on the Dask cluster at this address.")
@json_flag
@click.option(
    "-v",
    "--verbose",
    is_flag=True,
    help="Log each file read, each assumption, and each location's own warnings.",
)
def build(as_json: bool, verbose: bool, **options: Any) -> None:
    """Write one artifact for each location.

    An EXTRACT is a file of GBD estimates, or a folder of such files. A location whose artifact is
    up to date is skipped.

    From the GBD Results Tool, one download is enough with --preset public. Select the measures
    Deaths, YLLs, Incidence, YLDs and Maternal mortality ratio; the metrics Number and Rate;
    Maternal disorders and each cause under it; sex Female; and the nine ages from 10-14 to 50-54.

    \b
    Example:
      perbirth build extracts -o artifacts -l Demoland --draws 100
    """
    if verbose:
        logging.getLogger("perbirth").setLevel(logging.INFO)
    # click gives () for a repeatable option that is left out. As None, the settings decide it.
    options = {name: None if value == () else value for name, value in options.items()}
    try:
        with showing_progress("Building") as progress:
            outcomes = build_artifacts(**options, progress=partial(_tell_outcome, progress))
    except PerbirthError as error:
        outcomes = error.outcomes if isinstance(error, BuildError) else []
        _print_outcomes(outcomes, as_json, error)
        raise
    _print_outcomes(outcomes, as_json, error=None)
