"""``perbirth scan``: what each file is, and what can be built."""

from __future__ import annotations

import sys
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, config_file, json_flag, preset_option
from perbirth._cli.terminal import print_json, say
from perbirth._messages import Message, said_once
from perbirth._model.causes import CAUSES
from perbirth._text import counted, spans

if TYPE_CHECKING:
    from perbirth._views.scan import FileSummary, Readiness


def _print_file(file: FileSummary) -> None:
    say(file.file)
    if file.layout:
        say(f"  layout: {file.layout}" + (f", {counted(file.draws, 'draw')}" if file.draws else ""))
    if file.error:
        say(f"  error: {file.error}")
    elif file.layout:
        scope = [counted(file.locations, "location")] if file.locations else []
        scope += [spans(file.years)] if file.years else []
        say(
            f"  usable: {'; '.join(file.usable) or 'nothing'}"
            + (f" ({', '.join(scope)})" if scope else "")
        )
    for note in file.notes:
        say(f"  {note}")


def _verdict(one: Readiness) -> str:
    every = len(one.buildable) == len(CAUSES)
    lines = [f"can build: {'all causes' if every else ', '.join(one.buildable) or 'nothing'}"]
    gaps = [one.missing.get(name, []) for name in CAUSES]
    if common := [entry for entry in gaps[0] if all(entry in gap for gap in gaps)]:
        lines.append(f"every cause lacks: {'; '.join(common)}")
    for name, gap in one.missing.items():
        if own := [entry for entry in gap if entry not in common]:
            lines.append(f"{name} lacks: {'; '.join(own)}")
    by_reason = defaultdict(list)
    for name, reason in one.refused.items():
        by_reason[reason].append(name)
    lines += [
        f"{', '.join(names)} would be refused: {reason}" for reason, names in by_reason.items()
    ]
    return textwrap.indent("\n".join(lines), "  ")


def _print_scan(files: list[FileSummary], readiness: list[Readiness], as_json: bool) -> None:
    if as_json:
        print_json({"files": files, "locations": readiness})
        return
    for file in files:
        _print_file(file)
    # Two hundred locations usually lack the same things, which are then said once.
    years: dict[tuple[str, str], list[int]] = defaultdict(list)
    for one in readiness:
        name = one.location + (f" ({one.location_id})" if one.location_id is not None else "")
        years[_verdict(one), name].append(one.year)
    verdicts = (
        Message(subject=name, text=f"{spans(own)}\n{verdict}")
        for (verdict, name), own in years.items()
    )
    for message in said_once(verdicts):
        say(f"\n{message}")
    if not readiness:
        say("\nNo location has anything that a build can use.")


@click.command()
@click.argument("extracts", nargs=-1, required=True, type=PATH, metavar="EXTRACT...")
@config_file
@preset_option
@json_flag
def scan(
    extracts: tuple[Path, ...], config: Path | None, preset: str | None, as_json: bool
) -> None:
    """Say what each file is, and what can be built.

    \b
    Example:
      perbirth scan extracts
    """
    from perbirth._settings.loading import load_settings
    from perbirth._views.scan import scan as scan_extracts

    files, readiness = scan_extracts(load_settings(config, extracts=extracts, preset=preset))
    _print_scan(files, readiness, as_json)
    sys.exit(int(any(file.error for file in files)))
