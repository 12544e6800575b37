"""``perbirth summary``: the table that goes into a paper."""

from __future__ import annotations

import textwrap
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, artifacts_argument, jobs_option
from perbirth._cli.terminal import print_table, progress_of_many, say

if TYPE_CHECKING:
    from perbirth._views.headlines import FigureText, HeadlineRow
    from perbirth._views.summary import Summary

# In characters.
_TABLE_WIDTH = 100
_TITLE_WIDTH = 22
_COLUMN_GAP = 2


def _print_summary(summary: Summary) -> None:
    """Print a table for each year and range of ages."""
    from perbirth._views.headlines import HEADLINES, headline_rows

    for year_index, year in enumerate(summary.years):
        for age_index, (start, end) in enumerate(summary.ages):
            ages = f"{start:.0f}-{end - 1:.0f}"
            say(f"{summary.location.name}, {year}, ages {ages}, with 95% intervals")
            rows = headline_rows(summary.figures, summary.titles, year_index, age_index)
            _print_headlines(list(HEADLINES.values()), rows)
            say()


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
@click.option("--by-age", is_flag=True, help="The nine age groups too.")
@click.option("--pool", metavar="NAME", help="Add rows for all the artifacts together.")
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="All measures, as .csv, .xlsx or .parquet."
)
@jobs_option
def summary(
    artifacts: tuple[Path, ...],
    by_age: bool,
    pool: str | None,
    output: Path | None,
    jobs: int | None,
) -> None:
    """Cases, deaths and DALYs of each cause: a year, per birth and per case.

    An ARTIFACT may be a folder. Without -o it prints the main measures of each location.

    \b
    Example:
      perbirth summary artifacts --pool "All three" -o summary.xlsx
    """
    from perbirth._artifact.reading import artifact_paths
    from perbirth._views.summary import SCHEMA, summaries
    from perbirth._views.table_file import write_table

    paths = [path for named in artifacts for path in artifact_paths([named])]
    # A file that is named twice counts once. For a pool it is likelier a slip for another file,
    # so there it is kept, and the pool refuses it.
    if not pool:
        paths = list(dict.fromkeys(paths))
    to_print = []
    with progress_of_many("Summing up") as progress:
        by_location = summaries(paths, by_age=by_age, pool=pool, jobs=jobs, progress=progress)
        if output:
            write_table((of_location.table() for of_location in by_location), SCHEMA, output)
        else:
            to_print = list(by_location)
    # Printed only now, since a progress bar would take stdout to the terminal with it.
    for of_location in to_print:
        _print_summary(of_location)
    if output:
        click.echo(output)
