"""The command line: it parses, calls the library and prints.

Each command imports what it needs when it runs, so that ``--help`` loads nothing heavy.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from perbirth import _api
from perbirth._cli.group import Group
from perbirth._cli.options import (
    PATH,
    artifact_list,
    cause_list,
    config_file,
    json_flag,
    years_option,
)
from perbirth._errors import BuildError, PerbirthError
from perbirth._model.causes import CAUSES
from perbirth._version import __version__


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="perbirth")
def main() -> None:
    """Turn GBD extracts into per-birth parameters of maternal disorders, as Vivarium artifacts.

    Exit status: 0 done, 1 bad input or a failed check, 2 wrong usage.

    \b
    Example:
      perbirth demo extracts
      perbirth build extracts -o artifacts
      perbirth validate artifacts/demoland.hdf
    """


@main.command()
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
@config_file
@click.option("--strict", is_flag=True, help="Fail, and do not write, a location with a warning.")
@click.option("--force", is_flag=True, help="Rebuild what is up to date, unreadable or edited.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Default: the cores, when there is enough work.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Build on the Dask cluster at this address.")
@json_flag
@click.option("-v", "--verbose", is_flag=True, help="Log each file, and findings below warnings.")
def build(as_json: bool, verbose: bool, **options: Any) -> None:
    """Write one artifact for each location.

    An EXTRACT is a file or a folder of files. A location whose artifact is up to date is skipped.

    \b
    Example:
      perbirth build extracts -o artifacts -l Demoland --draws 100
    """
    from perbirth._cli import outcomes

    if verbose:
        logging.getLogger("perbirth").setLevel(logging.INFO)
    options = {name: None if value == () else value for name, value in options.items()}
    try:
        with outcomes.progress() as progress:
            finished = _api.build(**options, progress=progress)
    except PerbirthError as error:
        outcomes.report(error.outcomes if isinstance(error, BuildError) else [], as_json, error)
        raise
    outcomes.report(finished, as_json, None)


@main.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--locations",
    default=3,
    show_default=True,
    type=click.IntRange(1, 9999),
    metavar="N",
    help="How many places.",
)
@click.option(
    "--draws",
    default=250,
    show_default=True,
    type=click.IntRange(1, 3000),
    metavar="N",
    help="How many draws.",
)
@years_option("A year, a range or a list.", default="2023", show_default=True)
def demo(folder: Path, locations: int, draws: int, years: tuple[int, ...]) -> None:
    """Write invented extracts to try perbirth on.

    One cell of Demoland has more sepsis deaths than cases, to show what a clip looks like.

    \b
    Example:
      perbirth demo extracts --locations 5 --draws 100
    """
    from perbirth._demo import write_demo

    for path in write_demo(folder, locations, years, draws):
        click.echo(path)


@main.command()
@click.argument("extracts", nargs=-1, required=True, type=PATH, metavar="EXTRACT...")
@config_file
@json_flag
def scan(extracts: tuple[Path, ...], config: Path | None, as_json: bool) -> None:
    """Say what each file is, and what can be built.

    \b
    Example:
      perbirth scan extracts
    """
    from perbirth._cli.scans import print_scan
    from perbirth._settings import load_settings
    from perbirth._views.scan import scan

    files, readiness = scan(load_settings(config, extracts=extracts))
    print_scan(files, readiness, as_json)
    sys.exit(int(any(file.error for file in files)))


@main.command()
@click.option(
    "-l",
    "--location",
    "locations",
    multiple=True,
    required=True,
    type=click.IntRange(min=1),
    metavar="ID",
    help="Repeat for several.",
)
@click.argument("more", nargs=-1, type=click.IntRange(min=1), metavar="[ID]...")
@years_option("A year, a range or a list.", required=True)
@click.option(
    "--release-id",
    required=True,
    type=click.IntRange(min=1),
    metavar="N",
    help="9 is GBD 2021, and 16 is GBD 2023.",
)
@click.option(
    "-o", "--output-dir", required=True, type=PATH, metavar="DIR", help="For the extracts."
)
@cause_list
def fetch(
    locations: tuple[int, ...],
    more: tuple[int, ...],
    years: tuple[int, ...],
    release_id: int,
    output_dir: Path,
    causes: tuple[str, ...],
) -> None:
    """Pull extracts from IHME's databases (inside IHME only).

    What the folder already has is not pulled again.

    \b
    Example:
      perbirth fetch -l 179 -l 214 --years 2021 --release-id 9 -o extracts
    """
    from perbirth._cli.terminal import progress_lines
    from perbirth._loaders.ihme import fetch
    from perbirth._model import needs

    selected = needs.select(CAUSES if not causes or "all" in causes else causes)
    with progress_lines("Fetching") as progress:
        pulled = fetch([*locations, *more], years, release_id, output_dir, selected, progress)
    click.echo(f"{output_dir}: {pulled} new files. Next: perbirth build {output_dir}")


@main.command()
@artifact_list
@click.option(
    "--simulants",
    default=_api.DEFAULT_SIMULANTS,
    show_default=True,
    type=click.IntRange(min=0),
    metavar="N",
    help="Pregnancies to simulate for each artifact; 0 for none.",
)
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="N", help="Default: 0.")
@click.option(
    "--draw", type=click.IntRange(min=0), metavar="K", help="To simulate. Default: the first."
)
@json_flag
def validate(artifacts: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Check that artifacts give GBD back.

    Checks the structure, the exact expectation of every draw, and a microsimulation of one draw.
    An ARTIFACT may be a folder.

    \b
    Example:
      perbirth validate artifacts/demoland.hdf --draw 3
    """
    from perbirth._cli.validations import validate_all

    sys.exit(0 if validate_all(list(artifacts), as_json, **options) else 1)


@main.command()
@click.argument("artifact", type=PATH)
@click.argument("key", required=False)
@click.option(
    "--draw", type=click.IntRange(min=0), metavar="K", help="One draw, not the mean and interval."
)
@click.option(
    "--format",
    "form",
    default="table",
    show_default=True,
    type=click.Choice(["table", "csv", "json"]),
)
def show(artifact: Path, key: str | None, draw: int | None, form: str) -> None:
    """Look inside an artifact, or at one key.

    A unique part of KEY is enough, such as sepsis.fatality.

    \b
    Example:
      perbirth show artifacts/demoland.hdf severe_fraction
    """
    if key is None and draw is not None:
        raise click.UsageError("--draw needs a KEY.")
    from perbirth._cli import contents

    if key is None:
        contents.print_overview(_api.read(artifact), form)
    else:
        contents.print_key(_api.read(artifact), key, draw, form)


@main.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option(
    "--rtol",
    default=1e-9,
    show_default=True,
    type=float,
    metavar="X",
    help="The relative change that still counts as the same.",
)
@json_flag
def diff(a: Path, b: Path, rtol: float, as_json: bool) -> None:
    """Compare two artifacts, or two folders.

    Exit status 0 when the values are the same, and 1 when they are not.

    \b
    Example:
      perbirth diff artifacts/demoland.hdf artifacts/examplia.hdf --rtol 0.01
    """
    if not 0 <= rtol < float("inf"):
        raise click.BadParameter("expected a number, zero or more", param_hint="--rtol")
    from perbirth._cli.differences import print_differences
    from perbirth._views.diff import compare_paths

    differences = compare_paths(a, b, rtol)
    print_differences(differences, rtol, as_json)
    sys.exit(0 if differences.same else 1)


@main.command()
@artifact_list
@click.option(
    "-o",
    "--output",
    default="report.html",
    show_default=True,
    type=PATH,
    metavar="FILE",
    help="The page to write.",
)
def report(artifacts: tuple[Path, ...], output: Path) -> None:
    """Write one self-contained HTML page with plots.

    An ARTIFACT may be a folder. Needs the 'report' extra.

    \b
    Example:
      perbirth report artifacts -o report.html
    """
    from perbirth._cli.terminal import progress_lines
    from perbirth._report import write_report

    with progress_lines("Validating") as progress:
        write_report(list(artifacts), output, progress)
    click.echo(output)
