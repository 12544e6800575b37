"""``perbirth export``: artifacts as one tidy table."""

from pathlib import Path

import click

from perbirth._cli.options import PATH, artifacts_argument, jobs_option
from perbirth._cli.terminal import progress_of_many


@click.command()
@artifacts_argument
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    metavar="FILE",
    help="The .csv, .xlsx or .parquet file to write.",
)
@click.option(
    "--key",
    "keys",
    multiple=True,
    metavar="KEY",
    help="Write only the keys whose names have this part. Repeat for more. Default: all the keys "
    "that have values by year.",
)
@click.option(
    "--all-draws", is_flag=True, help="Write a row for each draw, and not the mean and interval."
)
@jobs_option
def export(
    artifacts: tuple[Path, ...],
    output: Path,
    keys: tuple[str, ...],
    all_draws: bool,
    jobs: int | None,
) -> None:
    """Write artifacts as one table, for R or a spreadsheet.

    An ARTIFACT may be a folder. A key is the name of one of its parameters. Each row has a
    location, year, age group and key, with the mean and 95% interval over the draws.

    \b
    Example:
      perbirth export artifacts -o risks.csv --key incidence_risk
    """
    from perbirth._artifact.reading import artifact_paths
    from perbirth._views.export import KeySelection, exported_table
    from perbirth._views.table_file import write_table

    paths = artifact_paths(list(artifacts))
    selection = KeySelection(parts=keys, all_draws=all_draws)
    with progress_of_many("Exporting") as progress:
        write_table(exported_table(paths, selection, jobs, progress), output)
    click.echo(output)
