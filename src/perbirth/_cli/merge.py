"""``perbirth merge``: our keys into a simulation's own artifact, and what became of each."""

import math
from pathlib import Path
from typing import Any

import click

from perbirth._cli.options import OUTPUT, PATH, json_flag
from perbirth._cli.terminal import print_json, print_table, say
from perbirth._errors import PerbirthError
from perbirth._merge.outcome import Merge
from perbirth._text import figure, listing


def _change(ratio: float | None) -> str | None:
    if ratio is None:
        return None
    if not math.isfinite(ratio):
        return "from no value or 0"
    return f"{ratio - 1:+.1%}" if 0.5 <= ratio <= 2 else f"x{figure(ratio)}"


def _print(merge: Merge) -> None:
    if merge.keys:
        say(f"{merge.ours} into {merge.host}:")
        rows = [
            (
                one.key,
                one.action,
                _change(one.ratio),
                _change(one.largest_ratio),
                one.age,
                one.note or "",
            )
            for one in merge.keys
        ]
        print_table(
            ("key", "action", "change", "largest", "at age", "note"), rows, ("change", "largest")
        )
    if merge.status == "written":
        say(f"Wrote {merge.path}.\n")


@click.command()
@click.argument("ours", type=PATH)
@click.argument("host", type=PATH)
@click.option(
    "-o",
    "--output",
    required=True,
    type=OUTPUT,
    metavar="OUT",
    help="A file or folder/. It may be HOST.",
)
@click.option(
    "--keep", multiple=True, metavar="KEY", help="Keep the host's, and derive the rest from it."
)
@click.option("--replace", multiple=True, metavar="KEY", help="Even if it may be a patch.")
@click.option(
    "--drop", multiple=True, metavar="KEY", help="Remove the host's: it is stale, or unfit."
)
@click.option("--dry-run", is_flag=True, help="Print what would happen, and write nothing.")
@click.option("--force", is_flag=True, help="Replace an OUT that is not HOST.")
@json_flag
def merge(ours: Path, host: Path, output: str, as_json: bool, **options: Any) -> None:
    """Put our keys into a simulation's own artifact.

    OURS and HOST are two files, or two folders whose files are paired by name or place. A unique
    part of a KEY is enough, and a cause's name stands for all its keys.

    \b
    Example:
      perbirth merge artifacts/demoland.hdf simulation/demoland.hdf -o merged.hdf
    """
    from perbirth._atomic import names_folder
    from perbirth._merge.merging import Request, merge_paths, require_success

    merges = []
    error = None
    try:
        for one in merge_paths(ours, host, Path(output), names_folder(output), Request(**options)):
            merges.append(one)
            if not as_json:
                _print(one)
        require_success(merges)
    except PerbirthError as raised:
        error = raised
    if as_json:
        print_json({"ok": error is None, "error": error and str(error), "artifacts": merges})
    elif unpaired := [one.ours.name for one in merges if one.ours and not one.host]:
        say(f"No host for {listing(unpaired, 5)}.")
    if error:
        raise error
