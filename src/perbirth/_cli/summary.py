"""``perbirth summary``: the table that goes into a paper."""

from __future__ import annotations

import textwrap
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, artifacts_argument, jobs_option
from perbirth._cli.terminal import print_table, progress_of_many, say
from perbirth._text import printable

if TYPE_CHECKING:
    from perbirth._views.summary.headlines import FigureText, HeadlineRow
    from perbirth._views.summary.notes import SharedNote
    from perbirth._views.summary.run import Summary

# In characters.
_TABLE_WIDTH = 100
_TITLE_WIDTH = 22
_COLUMN_GAP = 2


def _print_summary(summary: Summary) -> None:
    from perbirth._views.summary.headlines import HEADLINES

    for table in summary.headline_tables():
        say(table.title)
        _print_headlines(list(HEADLINES.values()), table.rows)
        say()


def _print_notes(notes: list[SharedNote]) -> None:
    if notes:
        say("Notes")
    for note in notes:
        # A key's name is not broken, so that it can be copied.
        lines = textwrap.wrap(
            str(note),
            _TABLE_WIDTH,
            initial_indent="- ",
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        say("\n".join(lines))


def _print_headlines(headings: list[str], rows: list[HeadlineRow]) -> None:
    on_one_line = _width_on_one_line(headings, rows) <= _TABLE_WIDTH
    lines: list[tuple[str, ...]] = []
    for row in rows:
        title = textwrap.wrap(row.title, _TITLE_WIDTH, subsequent_indent="  ")
        cells = [_lines_of_cell(cell, on_one_line) for cell in row.cells]
        lines += zip_longest(title, *cells, fillvalue="")
    print_table(("cause", *headings), lines, headings)


def _width_on_one_line(headings: list[str], rows: list[HeadlineRow]) -> int:
    """Return how wide the table would be with each interval beside its value."""
    width = _TITLE_WIDTH
    for column, heading in enumerate(headings):
        cells = [" ".join(row.cells[column]) for row in rows]
        width += _COLUMN_GAP + max(len(text) for text in (heading, *cells))
    return width


def _lines_of_cell(cell: FigureText, on_one_line: bool) -> list[str]:
    value = cell.value or "-"
    if on_one_line:
        return [f"{value} {cell.interval}".strip()]
    return [value, cell.interval]


@click.command()
@artifacts_argument
@click.option("--by-age", is_flag=True, help="Add rows for the nine age groups.")
@click.option(
    "--by-timing", is_flag=True, help="Add rows for hemorrhage after the birth and before it."
)
@click.option(
    "--pool", metavar="NAME", help="Add rows for all the artifacts together, under this name."
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="Write every measure to a .csv, .xlsx or .parquet file.",
)
@click.option(
    "--all-draws",
    is_flag=True,
    help="With -o, write a row for each draw and a column for each measure.",
)
@jobs_option
def summary(
    artifacts: tuple[Path, ...],
    by_age: bool,
    by_timing: bool,
    pool: str | None,
    output: Path | None,
    all_draws: bool,
    jobs: int | None,
) -> None:
    """Give the cases, deaths and DALYs of each cause.

    The figures are a year, per birth and per case. DALYs are disability-adjusted life years.

    An ARTIFACT may be a folder. Without -o it prints the main measures of each location. Read
    the notes that come with the table before you cite it.

    \b
    Example:
      perbirth summary artifacts --pool "All three" -o summary.xlsx
    """
    if all_draws and not output:
        raise click.UsageError("--all-draws writes a file. Add -o, as in -o draws.csv.")
    from perbirth._artifact.reading import artifact_paths
    from perbirth._views.summary.run import SummaryRun
    from perbirth._views.summary.tables import write_summary

    paths = [path for named in artifacts for path in artifact_paths([named])]
    # A file that is named twice counts once. For a pool it is likelier a slip for another file,
    # so there it is kept, and the pool refuses it.
    if not pool:
        paths = list(dict.fromkeys(paths))
    run = SummaryRun(sources=paths, by_age=by_age, by_timing=by_timing, pool_name=pool)
    if output:
        with progress_of_many("Summing up") as progress:
            write_summary(run, output, all_draws=all_draws, jobs=jobs, progress=progress)
        for note in run.notes:
            click.echo(printable(f"note: {note}"), err=True)
        click.echo(output)
        return
    # Nothing is printed yet, since a progress bar would take stdout to the terminal with it.
    with progress_of_many("Summing up") as progress:
        summaries = list(run.summaries(jobs, progress))
    for of_location in summaries:
        _print_summary(of_location)
    _print_notes(run.notes)
