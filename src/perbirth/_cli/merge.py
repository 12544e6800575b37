"""``perbirth merge``: our keys into a simulation's own artifact, and what became of each."""

from pathlib import Path
from typing import Any

import click

from perbirth._cli.options import OUTPUT, PATH, json_flag
from perbirth._cli.terminal import print_json, print_table, say, success_fields
from perbirth._errors import PerbirthError
from perbirth._merge.outcome import KeyChange, Merge, describe_ratio
from perbirth._text import listing

_MOST_FILES_NAMED = 5


def _as_row(change: KeyChange) -> tuple[object, ...]:
    return (
        change.key,
        change.action,
        describe_ratio(change.ratio),
        describe_ratio(change.largest_ratio),
        change.age,
        change.note or "",
    )


def _print_merge(result: Merge) -> None:
    if result.keys:
        say(f"{result.ours} into {result.host}:")
        headings = ("key", "action", "change", "largest", "at age", "note")
        print_table(headings, map(_as_row, result.keys), right=("change", "largest"))
    if result.status == "written":
        say(f"Wrote {result.path}.\n")


def _print_ending(results: list[Merge], as_json: bool, error: Exception | None) -> None:
    """Print all results as JSON, or else the files of ours that found no host."""
    if as_json:
        print_json({**success_fields(error), "artifacts": results})
        return
    unpaired = [result.ours.name for result in results if result.ours and not result.host]
    if unpaired:
        say(f"No host for {listing(unpaired, _MOST_FILES_NAMED)}.")


@click.command()
@click.argument("ours", type=PATH)
@click.argument("host", type=PATH)
@click.option(
    "-o",
    "--output",
    required=True,
    type=OUTPUT,
    metavar="OUT",
    help="The file to write, or a folder with / at its end. It may be HOST itself.",
)
@click.option(
    "--keep",
    multiple=True,
    metavar="KEY",
    help="Keep the host's values, and work out again the keys that follow from them.",
)
@click.option(
    "--replace",
    multiple=True,
    metavar="KEY",
    help="Replace the host's values, even if they look like a deliberate correction.",
)
@click.option(
    "--drop",
    multiple=True,
    metavar="KEY",
    help="Remove a key of the host's that no longer fits the new ones.",
)
@click.option(
    "--same-place",
    multiple=True,
    metavar="LOCATION",
    help="Confirm the host of a name that a state and a country share.",
)
@click.option("--dry-run", is_flag=True, help="Print what would happen, and write nothing.")
@click.option("--force", is_flag=True, help="Overwrite OUT if it exists and is not HOST.")
@json_flag
def merge(ours: Path, host: Path, output: str, as_json: bool, **options: Any) -> None:
    """Put the parameters into a simulation's own artifact.

    OURS is an artifact that perbirth built, and HOST is the simulation's. A KEY is the name of one
    table in them.

    They are two files, or two folders whose files are paired by name or place. A unique
    part of a KEY is enough, and a cause's name stands for all its keys. LOCATION:KEY names a key
    for one location alone, as in --keep Pakistan:obstructed.yld_rate.

    \b
    Example:
      perbirth merge artifacts/demoland.hdf simulation/demoland.hdf -o merged.hdf
    """
    from perbirth._atomic import names_folder
    from perbirth._merge.flags import Request
    from perbirth._merge.merging import merge_paths, require_success

    request = Request(**options)
    results = []
    try:
        for result in merge_paths(ours, host, Path(output), names_folder(output), request):
            results.append(result)
            if not as_json:
                _print_merge(result)
        require_success(results)
    except PerbirthError as error:
        _print_ending(results, as_json, error)
        raise
    _print_ending(results, as_json, error=None)
