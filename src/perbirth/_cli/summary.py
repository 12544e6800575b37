"""``perbirth summary``: the table that goes into a paper."""

from __future__ import annotations

import textwrap
from itertools import product, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, artifact_list, jobs_option
from perbirth._cli.terminal import print_table, progress_of_many, say

if TYPE_CHECKING:
    from perbirth._views.summary import Summary

_WIDTH, _TITLE_WIDTH = 100, 22


def _print(one: Summary) -> None:
    from perbirth._views.summary import HEADLINES, headlines

    headings = ("cause", *HEADLINES.values())
    for (at, year), (age, (start, end)) in product(enumerate(one.years), enumerate(one.ages)):
        say(f"{one.location.name}, {year}, ages {start:.0f}-{end - 1:.0f}, with 95% intervals")
        causes = headlines(one.figures, at, age)
        columns = zip(
            HEADLINES.values(), *(map(" ".join, cells) for _, cells in causes), strict=True
        )
        fits = _TITLE_WIDTH + sum(2 + max(map(len, column)) for column in columns) <= _WIDTH
        rows: list[tuple[str, ...]] = []
        for title, cells in causes:
            lines = [
                [" ".join(cell).strip() or "-"] if fits else [cell[0] or "-", cell[1]]
                for cell in cells
            ]
            titles = textwrap.wrap(title, _TITLE_WIDTH, subsequent_indent="  ")
            rows += zip_longest(titles, *lines, fillvalue="")
        print_table(headings, rows, headings[1:])
        say()


@click.command()
@artifact_list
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

    # A file that is named twice is one, but for a pool it is likelier a slip for another.
    paths = [path for one in artifacts for path in artifact_paths([one])]
    paths = paths if pool else list(dict.fromkeys(paths))
    with progress_of_many("Summing up") as progress:
        found = summaries(paths, by_age, pool, jobs, progress)
        if output:
            write_table((one.table() for one in found), SCHEMA, output)
        # Printed afterwards, since a progress bar would take stdout to the terminal with it.
        unwritten = list(found)
    for one in unwritten:
        _print(one)
    if output:
        click.echo(output)
