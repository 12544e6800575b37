"""Printing what an artifact holds."""

import json
import sys
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from perbirth._artifact import Artifact
from perbirth._cli.terminal import print_csv, print_json, print_table, say
from perbirth._findings import Finding, summarize
from perbirth._model import gbd
from perbirth._text import spans
from perbirth._views.show import describe_key, find_key, key_rows


def _print_findings(findings: Sequence[Finding], draws: int) -> None:
    for level in ("warning", "info"):
        for line in summarize(findings, level, draws):
            say(f"  {level}: {line}")


def print_overview(artifact: Artifact, form: str) -> None:
    record = artifact.provenance
    views = [describe_key(artifact, key) for key in artifact]
    rows = [(view.key, view.meaning, view.unit) for view in views]
    if form == "json":
        facts = {
            name: record[name]
            for name in ("location", "location_id", "release_id", "perbirth_version")
        }
        print_json(
            facts
            | {
                "years": artifact.years,
                "draws": artifact.draws,
                "settings": record["settings"],
                "sources": record["inputs"],
                "findings": artifact.findings,
                "keys": views,
            }
        )
    elif form == "csv":
        print_csv(("key", "meaning", "unit"), rows)
    else:
        id, release = record["location_id"], record["release_id"]
        say(f"Location: {artifact.location}" + (f" (id {id})" if id is not None else ""))
        say(f"Years:    {spans(artifact.years)}")
        say(f"Draws:    {len(artifact.draws)} ({spans(artifact.draws)})")
        say(f"Seed:     {record['settings']['seed']}")
        say(
            f"Built by: perbirth {record['perbirth_version']}"
            + (f", from GBD release {release}" if release else "")
        )
        say("\nSources:")
        for one in record["inputs"]:
            say(
                f"  {one['name']} ({one['role']}"
                + (f", SHA-256 {str(one['sha256'])[:12]}" if one["sha256"] else "")
                + ")"
            )
        say("\nFindings:" + (" none" if not artifact.findings else ""))
        _print_findings(artifact.findings, len(artifact.draws))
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
    if "year_start" in row and row.get("year_end") == row["year_start"] + 1:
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


def print_key(artifact: Artifact, part: str, draw: int | None, form: str) -> None:
    view = describe_key(artifact, find_key(artifact, part))
    rows = key_rows(artifact, view.key, draw)
    findings = [finding for finding in artifact.findings if finding.key == view.key]
    value = artifact[view.key] if rows is None else None
    if form == "json":
        content = {"value": value} if rows is None else {"rows": rows}
        print_json(vars(view) | {"findings": findings} | content)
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
        _print_findings(findings, len(artifact.draws))
        say()
        if not rows:
            say(json.dumps(value, indent=2, ensure_ascii=False))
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
