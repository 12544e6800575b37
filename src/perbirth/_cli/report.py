"""``perbirth report``: one HTML page."""

from pathlib import Path
from typing import Any

import click

from perbirth._cli.options import OUTPUT, artifacts_argument, jobs_option, results_options
from perbirth._cli.terminal import showing_progress


@click.command()
@artifacts_argument
@click.option(
    "-o",
    "--output",
    default="report.html",
    show_default=True,
    type=OUTPUT,
    metavar="FILE",
    help="The page to write.",
)
@results_options
@click.option(
    "--draw",
    type=click.IntRange(min=0),
    metavar="K",
    help="The draw to simulate. Default: the first. With --results, the draw that you ran.",
)
@jobs_option
def report(artifacts: tuple[Path, ...], output: str, jobs: int | None, **options: Any) -> None:
    """Write one self-contained HTML page with plots.

    An ARTIFACT may be a folder. This needs the extra "report": pip install ".[report]".

    \b
    Example:
      perbirth report artifacts -o report.html
    """
    from perbirth._atomic import names_folder
    from perbirth._report import write_report

    page = Path(output, "report.html") if names_folder(output) else Path(output)
    with showing_progress("Validating") as progress:
        write_report(list(artifacts), page, jobs, progress, **options)
    click.echo(page)
