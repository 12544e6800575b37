"""``perbirth show``: what an artifact holds."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perbirth._cli.options import PATH
from perbirth._cli.terminal import print_csv, print_json, print_table, say
from perbirth._model import gbd
from perbirth._model.findings import Finding, summarize
from perbirth._model.key_names import single_key
from perbirth._text import listing, shortened, spans

if TYPE_CHECKING:
    from perbirth._artifact.contents import AnyArtifact
    from perbirth._artifact.provenance import Provenance

_LIFE_TABLES = {
    "default": "by the default life table, GBD 2019's",
    "file": "by the life table among the extracts",
    "ylls": "by a life table fitted to GBD's YLLs and deaths in the extracts",
}


def _print_findings(findings: Sequence[Finding], draws: int) -> None:
    for level in ("warning", "info"):
        for line in summarize(findings, level, draws):
            say(f"  {level}: {line.text}")


def _overview_as_json(artifact: AnyArtifact, record: Provenance | None) -> dict[str, object]:
    known = record.model_dump() if record else {}
    return {
        "location": artifact.location,
        **{name: known.get(name) for name in ("location_id", "release_id", "perbirth_version")},
        "years": artifact.years,
        "draws": artifact.draws,
        "settings": known.get("settings"),
        "sources": known.get("inputs", []),
    }


def _print_origin(record: Provenance) -> None:
    say(f"Seed:     {record.settings.seed}")
    say(f"YLLs:     {_LIFE_TABLES[record.settings.life_table_source]}")
    release = f", from GBD release {record.release_id}" if record.release_id else ""
    merged = ", and merged into another's artifact" if record.merge else ""
    say(f"Built by: perbirth {record.perbirth_version}{release}{merged}")
    say("\nSources:")
    for one in record.inputs:
        say(f"  {one.name} ({one.role}" + (f", SHA-256 {one.sha256[:12]})" if one.sha256 else ")"))


def print_overview(artifact: AnyArtifact, form: str) -> None:
    from perbirth._views.show import describe_key, findings_of, record_of

    record, findings = record_of(artifact), findings_of(artifact)
    views = [describe_key(artifact, key) for key in artifact.stored]
    rows = [(view.key, view.meaning, view.unit) for view in views]
    if form == "json":
        print_json(_overview_as_json(artifact, record) | {"findings": findings, "keys": views})
        return
    if form == "csv":
        print_csv(("key", "meaning", "unit"), rows)
        return
    id = record.location_id if record else None
    say(f"Location: {artifact.location}" + (f" (id {id})" if id is not None else ""))
    say(f"Years:    {spans(artifact.years)}")
    say(f"Draws:    {len(artifact.draws)} ({spans(artifact.draws)})")
    if record:
        _print_origin(record)
        say("\nFindings:" + (" none" if not findings else ""))
        _print_findings(findings, len(artifact.draws))
    say()
    if sys.stdout.isatty():
        _print_by_prefix(rows)
    else:
        print_table(("key", "meaning", "unit"), rows)


def _print_by_prefix(rows: Sequence[tuple[str, str, str]]) -> None:
    """Whole keys run to eighty characters, which leaves a terminal no room for their meaning."""
    for prefix, group in groupby(sorted(rows), lambda row: row[0].rpartition(".")[0]):
        say(f"{prefix}.")
        for key, meaning, unit in group:
            say(f"  {key.rpartition('.')[2]:30} {meaning}" + (f" ({unit})" if unit else ""))


def _readable(row: dict[str, Any]) -> dict[str, object]:
    """A row with its age group and year as people write them."""
    shown: dict[str, object] = {}
    if isinstance(row.get("year_start"), int) and row.get("year_end") == row["year_start"] + 1:
        shown["year"] = row["year_start"]
    if age := gbd.age_group(row):
        shown["age"] = age
    said = {f"{name}_{edge}" for name in shown for edge in ("start", "end")}
    for name, value in row.items():
        if name not in said and (name, value) != ("sex", "Female"):
            is_number = isinstance(value, float)
            shown[name] = (
                (f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}") if is_number else value
            )
    return shown


def print_key(artifact: AnyArtifact, part: str, draw: int | None, form: str) -> None:
    from perbirth._views.show import describe_key, findings_of, key_rows, series_behind

    view = describe_key(artifact, single_key(part, artifact.stored, str(artifact.path)))
    rows = key_rows(artifact, view.key, draw)
    series = series_behind(artifact, view.key)
    findings = [finding for finding in findings_of(artifact) if finding.key == view.key]
    value = artifact.value(view.key) if rows is None else None
    if form == "json":
        content = {"value": value} if rows is None else {"rows": rows}
        print_json(
            vars(view)
            | {"series": [one.model_dump() for one in series], "findings": findings}
            | content
        )
    elif form == "csv":
        rows = _document_rows(value) if rows is None else rows
        headings = list(dict.fromkeys(name for row in rows for name in row))
        print_csv(headings, ([row.get(name) for name in headings] for row in rows))
    else:
        say(f"{view.key}\n  {view.meaning}" + (f" ({view.unit})" if view.unit else ""))
        if view.formula:
            say(f"  = {view.formula}")
        for name in view.derived_from:
            say(f"  from {name}")
        for one in series:
            where = f"in {listing(one.files, 3)} ({one.form}), read as" if one.files else "is"
            when = f" ({spans(one.years)})" if len(one.years) < len(artifact.years) else ""
            say(f"  input: {one.name} {where} {one.unit}{when}")
        _print_findings(findings, len(artifact.draws))
        say()
        if not rows:
            lines = json.dumps(value, indent=2, ensure_ascii=False).split("\n")
            say("\n".join(shortened(line, 1000) for line in lines))
            return
        shown = [_readable(row) for row in rows]
        if any(row.keys() != shown[0].keys() for row in shown):
            shown = rows
        names = [{"lower": "2.5%", "upper": "97.5%"}.get(name, name) for name in shown[0]]
        print_table(names, (list(row.values()) for row in shown), names[2:])


def _document_rows(value: object) -> list[dict[str, Any]]:
    def cell(one: object) -> object:
        return json.dumps(one) if isinstance(one, dict | list) else one

    if isinstance(value, dict):
        return [{"name": name, "value": cell(one)} for name, one in value.items()]
    records = (
        one if isinstance(one, dict) else {"value": one}
        for one in (value if isinstance(value, list) else [value])
    )
    return [{name: cell(one) for name, one in record.items()} for record in records]


@click.command()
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
    """Look inside any Vivarium artifact, or at one key.

    A unique part of KEY is enough, such as sepsis.fatality.

    \b
    Example:
      perbirth show artifacts/demoland.hdf severe_fraction
    """
    if key is None and draw is not None:
        raise click.UsageError("--draw needs a KEY.")
    from perbirth._artifact.reading import read_any

    if key is None:
        print_overview(read_any(artifact), form)
    else:
        print_key(read_any(artifact), key, draw, form)
