"""``perbirth scan``: what each file is, and what can be built."""

from __future__ import annotations

import sys
import textwrap
from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, config_option, json_flag, preset_option
from perbirth._cli.terminal import print_json, say
from perbirth._messages import Message, said_once
from perbirth._model.causes import CAUSES
from perbirth._model.needs import ids_named_in
from perbirth._text import counted, spans

if TYPE_CHECKING:
    from perbirth._views.scan import FileSummary, Readiness


def _print_file(file: FileSummary) -> None:
    say(file.file)
    if file.layout:
        draws = f", {counted(file.draws, 'draw')}" if file.draws else ""
        say(f"  layout: {file.layout}{draws}")
    if file.error:
        say(f"  error: {file.error}")
    elif file.layout:
        say(f"  usable: {_usable_in_words(file)}")
    for note in file.notes:
        say(f"  {note}")


def _usable_in_words(file: FileSummary) -> str:
    usable = "; ".join(file.usable) or "nothing"
    scope = []
    if file.locations:
        scope.append(counted(file.locations, "location"))
    if file.years:
        scope.append(spans(file.years))
    return f"{usable} ({', '.join(scope)})" if scope else usable


def _verdict(readiness: Readiness) -> str:
    """Return the indented lines that say what can be built, and why the rest cannot."""
    if len(readiness.buildable) == len(CAUSES):
        buildable = "all causes"
    else:
        buildable = ", ".join(readiness.buildable) or "nothing"
    lines = [
        f"can build: {buildable}",
        *_lines_on_gaps(readiness.missing),
        *_lines_on_refusals(readiness.refused),
    ]
    return textwrap.indent("\n".join(lines), "  ")


def _lines_on_gaps(missing: dict[str, list[str]]) -> Iterator[str]:
    lacked_by_all = _lacked_by_all(missing)
    if lacked_by_all:
        yield f"every cause lacks: {'; '.join(lacked_by_all)}"
    for cause, entries in missing.items():
        besides = [entry for entry in entries if entry not in lacked_by_all]
        if besides:
            yield f"{cause} lacks: {'; '.join(besides)}"


def _lacked_by_all(missing: dict[str, list[str]]) -> list[str]:
    first, *others = [missing.get(cause, []) for cause in CAUSES]
    return [entry for entry in first if all(entry in entries for entries in others)]


def _lines_on_refusals(refused: dict[str, str]) -> Iterator[str]:
    causes_by_reason = defaultdict(list)
    for cause, reason in refused.items():
        causes_by_reason[reason].append(cause)
    for reason, causes in causes_by_reason.items():
        yield f"{', '.join(causes)} would be refused: {reason}"


def _location_label(readiness: Readiness) -> str:
    if readiness.location_id is None:
        return readiness.location
    return f"{readiness.location} ({readiness.location_id})"


def _topic(readiness: Readiness, location: str) -> Hashable:
    """Return what verdicts have in common that differ only in their years and other figures."""
    refusals = []
    for cause, reason in readiness.refused.items():
        refusal = Message(subject=location, text=reason, topic=readiness.refusal_topics[cause])
        refusals.append((cause, refusal.group))
    return readiness.missing_topic, tuple(refusals)


def _verdict_messages(locations: list[Readiness]) -> Iterator[Message]:
    """Yield each verdict of each location, with all the years in which it holds."""
    by_verdict: dict[tuple[str, str], list[Readiness]] = defaultdict(list)
    for readiness in locations:
        by_verdict[_location_label(readiness), _verdict(readiness)].append(readiness)
    for (location, verdict), alike in by_verdict.items():
        years = spans(readiness.year for readiness in alike)
        topic = _topic(alike[0], location)
        yield Message(subject=location, text=f"{years}\n{verdict}", topic=topic)


def _print_scan(files: list[FileSummary], locations: list[Readiness]) -> None:
    for file in files:
        _print_file(file)
    # Two hundred locations usually lack the same things, which are then said once.
    for message in said_once(_verdict_messages(locations)):
        say(f"\n{message}")
    if not locations:
        say("\nNo location has anything that a build can use.")
    _print_names_of_ids(files, locations)


def _print_names_of_ids(files: list[FileSummary], locations: list[Readiness]) -> None:
    entries = {entry for file in files for entry in file.usable}
    for readiness in locations:
        entries.update(*readiness.missing.values())
    entities = ids_named_in(entries)
    if entities:
        say("\nGBD's ids above stand for:")
    for entity in entities:
        say(f"  {entity.code_and_name}")


@click.command()
@click.argument("extracts", nargs=-1, required=True, type=PATH, metavar="EXTRACT...")
@config_option
@preset_option
@json_flag
def scan(
    extracts: tuple[Path, ...], config: Path | None, preset: tuple[str, ...], as_json: bool
) -> None:
    """Say what each file is, and what can be built.

    An EXTRACT is a file of GBD estimates, or a folder of such files. Nothing is written.

    \b
    Example:
      perbirth scan extracts
    """
    from perbirth._settings.loading import load_settings
    from perbirth._views.scan import scan as scan_extracts

    settings = load_settings(config, extracts=extracts, preset=preset or None)
    files, locations = scan_extracts(settings)
    if as_json:
        print_json({"files": files, "locations": locations})
    else:
        _print_scan(files, locations)
    sys.exit(1 if any(file.error for file in files) else 0)
