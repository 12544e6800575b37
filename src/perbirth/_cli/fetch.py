"""``perbirth fetch``: extracts from IHME's databases."""

from pathlib import Path

import click

from perbirth._cli.options import PATH, cause_list, lifetime_flag, years_option
from perbirth._cli.terminal import showing_progress
from perbirth._model.causes import CAUSES


@click.command()
@click.option(
    "-l",
    "--location",
    "locations",
    multiple=True,
    required=True,
    type=click.IntRange(min=1),
    metavar="ID",
    help="The GBD id of a location. Repeat for several.",
)
@click.argument("more_locations", nargs=-1, type=click.IntRange(min=1), metavar="[ID]...")
@years_option("A year, a range or a list.", required=True)
@click.option(
    "--release-id",
    required=True,
    type=click.IntRange(min=1),
    metavar="N",
    help="The round of GBD: 9 is GBD 2021, and 16 is GBD 2023.",
)
@click.option(
    "-o", "--output-dir", required=True, type=PATH, metavar="DIR", help="The folder to write to."
)
@cause_list
@lifetime_flag("Pull what `build --lifetime-ylds` needs too.")
def fetch(
    locations: tuple[int, ...],
    more_locations: tuple[int, ...],
    years: tuple[int, ...],
    release_id: int,
    output_dir: Path,
    causes: tuple[str, ...],
    lifetime_ylds: bool | None,
) -> None:
    """Pull extracts from IHME's databases (inside IHME only).

    What the folder already has is not pulled again.

    \b
    Example:
      perbirth fetch -l 179 -l 214 --years 2021 --release-id 9 -o extracts
    """
    from perbirth._loaders.ihme.pulling import fetch_extracts
    from perbirth._model import needs

    cause_names = CAUSES if not causes or "all" in causes else causes
    switched_on = ["lifetime_ylds"] if lifetime_ylds else []
    selected = needs.select(cause_names, switched_on)
    location_ids = [*locations, *more_locations]
    with showing_progress("Fetching") as progress:
        new_files = fetch_extracts(location_ids, years, release_id, output_dir, selected, progress)
    next_command = f"perbirth build {output_dir}"
    if lifetime_ylds:
        next_command += " --lifetime-ylds"
    click.echo(f"{output_dir}: {new_files} new files. Next: {next_command}")
