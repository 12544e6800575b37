"""``perbirth build``: its options, its progress and its closing table."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from perbirth._api import build as build_artifacts
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._cli.options import (
    PATH,
    cause_list,
    config_file,
    jobs_option,
    json_flag,
    lifetime_flag,
    preset_option,
    years_option,
)
from perbirth._cli.terminal import print_json, print_table, progress_lines, say
from perbirth._errors import PerbirthError
from perbirth._text import counted, spans


def _status(outcome: Outcome) -> str:
    return outcome.status.replace("_", " ")


@contextmanager
def _progress() -> Iterator[Callable[[Outcome, int, int], None]]:
    with progress_lines("Building") as step:
        yield lambda outcome, done, total: step(
            f"{outcome.location}: {_status(outcome)}", done, total
        )


def _report(outcomes: Sequence[Outcome], as_json: bool, error: Exception | None) -> None:
    kinds = (f.kind for one in outcomes for f in one.findings if f.level == "warning")
    by_kind = dict(Counter(kinds).most_common())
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
                "years": one.years,
            }
            for one in outcomes
        ]
        print_json(
            {
                "ok": error is None,
                "error": error and str(error),
                "locations": locations,
                "warnings_by_kind": by_kind,
            }
        )
    elif outcomes:
        rows = [
            (
                one.location,
                None if one.status == "failed" else one.path,
                spans(one.years),
                one.draws,
                one.warnings if one.draws else None,
                _status(one),
            )
            for one in outcomes
        ]
        print_table(
            ("location", "file", "years", "draws", "warnings", "status"),
            rows,
            ("draws", "warnings"),
        )
        if len(outcomes) > 1 and by_kind:
            say("\nWarnings by kind:")
            for kind, count in by_kind.items():
                having = sum(
                    any((f.kind, f.level) == (kind, "warning") for f in one.findings)
                    for one in outcomes
                )
                say(f"  {kind}: {count:,} in {counted(having, 'location')}")


@click.command()
@click.argument("extracts", nargs=-1, type=PATH, metavar="[EXTRACT]...")
@click.option("-o", "--output-dir", type=PATH, metavar="DIR", help="Default: artifacts.")
@click.option(
    "-l",
    "--location",
    "locations",
    multiple=True,
    metavar="NAME_OR_ID",
    help="Repeat for several; default: all.",
)
@years_option("2021, 2019-2021, 2015,2020 or all. Default: the latest.", named=True)
@cause_list
@click.option(
    "--draws",
    type=click.IntRange(min=1),
    metavar="N",
    help="The lowest-numbered N. Default: all, or 250 if there are none.",
)
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="For sampling. Default: 0.")
@click.option(
    "--override",
    "overrides",
    multiple=True,
    type=PATH,
    metavar="PATH",
    help="An extract that replaces the series it holds.",
)
@lifetime_flag("Add acute and lifetime YLDs per case. Needs c370's YLDs at ages 55 to 95+ too.")
@config_file
@preset_option
@click.option("--strict", is_flag=True, help="Fail, and do not write, a location with a warning.")
@click.option("--force", is_flag=True, help="Rebuild what is up to date, unreadable or edited.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Build on the Dask cluster at this address.")
@json_flag
@click.option("-v", "--verbose", is_flag=True, help="Log each file, and findings below warnings.")
def build(as_json: bool, verbose: bool, **options: Any) -> None:
    """Write one artifact for each location.

    An EXTRACT is a file or a folder of files. A location whose artifact is up to date is skipped.

    From the GBD Results Tool, one download is enough with --preset public. Select the measures
    Deaths, YLLs, Incidence, YLDs and Maternal mortality ratio; the metrics Number and Rate;
    Maternal disorders and each cause under it; sex Female; and the nine ages from 10-14 to 50-54.

    \b
    Example:
      perbirth build extracts -o artifacts -l Demoland --draws 100
    """
    if verbose:
        logging.getLogger("perbirth").setLevel(logging.INFO)
    options = {name: None if value == () else value for name, value in options.items()}
    try:
        with _progress() as progress:
            finished = build_artifacts(**options, progress=progress)
    except PerbirthError as error:
        _report(error.outcomes if isinstance(error, BuildError) else [], as_json, error)
        raise
    _report(finished, as_json, None)
