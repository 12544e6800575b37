"""``perbirth show``: what an artifact holds."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perbirth._cli.options import PATH
from perbirth._cli.terminal import print_csv, print_json, print_table, say
from perbirth._model import gbd
from perbirth._model.findings import Finding, summarize
from perbirth._model.key_names import single_key
from perbirth._model.needs import ids_named_in
from perbirth._text import figure, listing, shortened, spans

if TYPE_CHECKING:
    from perbirth._artifact.contents import AnyArtifact
    from perbirth._artifact.provenance import InputFile, InputSeries, Provenance
    from perbirth._views.show import KeyView

_LIFE_TABLES = {
    "default": "by the default life table, GBD 2019's",
    "file": "by the life table among the extracts",
    "ylls": "by a life table fitted to GBD's YLLs and deaths in the extracts",
}
_KEY_HEADINGS = ("key", "meaning", "unit")
_BOUND_HEADINGS = {"lower": "2.5%", "upper": "97.5%"}
_HASH_DIGITS = 12
_MOST_FILES_NAMED = 3
_LONGEST_JSON_LINE = 1000  # characters
_WHOLE_NUMBERS_FROM = 1e5


def print_overview(artifact: AnyArtifact, form: str) -> None:
    """Print an artifact's origin, findings and keys, in the form "table", "csv" or "json"."""
    from perbirth._views.show import describe_key, findings_of, record_of

    provenance = record_of(artifact)
    findings = findings_of(artifact)
    keys = [describe_key(artifact, key) for key in artifact.stored]
    if form == "json":
        print_json({**_overview_as_json(artifact, provenance), "findings": findings, "keys": keys})
    elif form == "csv":
        print_csv(_KEY_HEADINGS, map(_key_as_row, keys))
    else:
        _print_scope(artifact, provenance)
        if provenance:
            _print_origin(provenance)
            say("\nFindings:" if findings else "\nFindings: none")
            _print_findings(findings, len(artifact.draws))
        say()
        _print_keys(keys)


def _overview_as_json(artifact: AnyArtifact, provenance: Provenance | None) -> dict[str, object]:
    recorded = provenance.model_dump() if provenance else {}
    return {
        "location": artifact.location,
        "location_id": recorded.get("location_id"),
        "release_id": recorded.get("release_id"),
        "perbirth_version": recorded.get("perbirth_version"),
        "years": artifact.years,
        "draws": artifact.draws,
        "settings": recorded.get("settings"),
        "calibration": recorded.get("calibration", []),
        "sources": recorded.get("inputs", []),
    }


def _print_scope(artifact: AnyArtifact, provenance: Provenance | None) -> None:
    if provenance and provenance.location_id is not None:
        say(f"Location: {artifact.location} (id {provenance.location_id})")
    else:
        say(f"Location: {artifact.location}")
    say(f"Years:    {spans(artifact.years)}")
    say(f"Draws:    {len(artifact.draws)} ({spans(artifact.draws)})")


def _print_origin(provenance: Provenance) -> None:
    say(f"Seed:     {provenance.settings.seed}")
    say(f"YLLs:     {_LIFE_TABLES[provenance.settings.life_table_source]}")
    built_by = f"perbirth {provenance.perbirth_version}"
    if provenance.release_id:
        built_by += f", from GBD release {provenance.release_id}"
    if provenance.merge:
        built_by += ", and merged into another's artifact"
    say(f"Built by: {built_by}")
    if provenance.calibration:
        say("\nCalibrated, and so no longer GBD's numbers:")
    for fitted in provenance.calibration:
        say(
            f"  {fitted.cause}: {figure(fitted.figure)} {fitted.measure} in {fitted.year}, "
            f"from {figure(fitted.before)} (factor {figure(fitted.factor)})"
        )
    say("\nSources:")
    for file in provenance.inputs:
        say(f"  {_describe_file(file)}")


def _describe_file(file: InputFile) -> str:
    if file.sha256:
        return f"{file.name} ({file.role}, SHA-256 {file.sha256[:_HASH_DIGITS]})"
    return f"{file.name} ({file.role})"


def _print_findings(findings: Sequence[Finding], draws: int) -> None:
    for level in ("warning", "info"):
        for line in summarize(findings, level, draws):
            say(f"  {level}: {line.text}")


def _print_keys(keys: list[KeyView]) -> None:
    """Print a table of the keys, or on a terminal a list under their prefixes.

    Whole keys run to eighty characters, which leaves a terminal no room for their meaning.
    """
    if not sys.stdout.isatty():
        print_table(_KEY_HEADINGS, map(_key_as_row, keys))
        return
    in_order = sorted(keys, key=lambda view: view.key)
    for prefix, views in groupby(in_order, lambda view: view.key.rpartition(".")[0]):
        say(f"{prefix}.")
        for view in views:
            last_part = view.key.rpartition(".")[2]
            say(f"  {last_part:30} {_meaning_with_unit(view)}")


def _key_as_row(view: KeyView) -> tuple[str, ...]:
    return (view.key, view.meaning, view.unit)


def _meaning_with_unit(view: KeyView) -> str:
    return f"{view.meaning} ({view.unit})" if view.unit else view.meaning


@dataclass(frozen=True, kw_only=True)
class _KeyDetails:
    """All that is shown of one key. It holds either a frame's rows or a JSON document."""

    view: KeyView
    series: list[InputSeries]
    findings: list[Finding]
    rows: list[dict[str, Any]] | None
    document: object


def print_key(artifact: AnyArtifact, part: str, draw: int | None, form: str) -> None:
    """Print the one key whose name has this part, in the form "table", "csv" or "json"."""
    details = _look_up_key(artifact, part, draw)
    if form == "json":
        print_json(_key_as_json(details))
    elif form == "csv":
        _print_key_as_csv(details)
    else:
        _print_key_heading(details, artifact)
        say()
        if details.rows:
            _print_rows(details.rows)
        else:
            _print_document(details.document)


def _look_up_key(artifact: AnyArtifact, part: str, draw: int | None) -> _KeyDetails:
    from perbirth._views.show import describe_key, findings_of, key_rows, series_behind

    view = describe_key(artifact, single_key(part, artifact.stored, str(artifact.path)))
    rows = key_rows(artifact, view.key, draw)
    return _KeyDetails(
        view=view,
        series=series_behind(artifact, view.key),
        findings=[finding for finding in findings_of(artifact) if finding.key == view.key],
        rows=rows,
        document=artifact.value(view.key) if rows is None else None,
    )


def _key_as_json(details: _KeyDetails) -> dict[str, object]:
    described = {
        **vars(details.view),
        "series": [series.model_dump() for series in details.series],
        "findings": details.findings,
    }
    if details.rows is None:
        return {**described, "value": details.document}
    return {**described, "rows": details.rows}


def _print_key_as_csv(details: _KeyDetails) -> None:
    rows = _document_rows(details.document) if details.rows is None else details.rows
    headings = list(dict.fromkeys(name for row in rows for name in row))
    print_csv(headings, ([row.get(name) for name in headings] for row in rows))


def _document_rows(document: object) -> list[dict[str, Any]]:
    """Return a JSON document as rows: one for each entry of an object, or each item of a list."""
    if isinstance(document, dict):
        return [{"name": name, "value": _as_cell(value)} for name, value in document.items()]
    items = document if isinstance(document, list) else [document]
    rows = []
    for item in items:
        fields = item if isinstance(item, dict) else {"value": item}
        rows.append({name: _as_cell(value) for name, value in fields.items()})
    return rows


def _as_cell(value: object) -> object:
    return json.dumps(value) if isinstance(value, dict | list) else value


def _print_key_heading(details: _KeyDetails, artifact: AnyArtifact) -> None:
    """Print what a key means, what it comes from, and its findings."""
    view = details.view
    say(view.key)
    say(f"  {_meaning_with_unit(view)}")
    if view.formula:
        say(f"  = {view.formula}")
        for entity in ids_named_in([view.formula]):
            say(f"  where {entity.code} is {entity.names[0]}")
    for name in view.derived_from:
        say(f"  from {name}")
    for series in details.series:
        say(f"  input: {_describe_series(series, artifact.years)}")
    _print_findings(details.findings, len(artifact.draws))


def _describe_series(series: InputSeries, all_years: Sequence[int]) -> str:
    if series.files:
        files = listing(series.files, _MOST_FILES_NAMED)
        text = f"{series.name} in {files} ({series.form}), read as {series.unit}"
    else:
        text = f"{series.name} is {series.unit}"
    if len(series.years) < len(all_years):
        text += f" ({spans(series.years)})"
    return text


def _print_document(document: object) -> None:
    lines = json.dumps(document, indent=2, ensure_ascii=False).split("\n")
    say("\n".join(shortened(line, _LONGEST_JSON_LINE) for line in lines))


def _print_rows(rows: list[dict[str, Any]]) -> None:
    """Print a frame's rows in readable form, or as stored where they would differ in columns."""
    shown = [_readable(row) for row in rows]
    if any(row.keys() != shown[0].keys() for row in shown):
        shown = rows
    headings = [_BOUND_HEADINGS.get(name, name) for name in shown[0]]
    print_table(headings, (list(row.values()) for row in shown), right=headings[2:])


def _readable(row: dict[str, Any]) -> dict[str, object]:
    """Return a row with its year and age group as people write them, and short numbers."""
    shown: dict[str, object] = {}
    omitted: set[str] = set()
    year = row.get("year_start")
    if isinstance(year, int) and row.get("year_end") == year + 1:
        shown["year"] = year
        omitted |= {"year_start", "year_end"}
    age_group = gbd.age_group(row)
    if age_group:
        shown["age"] = age_group
        omitted |= {"age_start", "age_end"}
    if row.get("sex") == "Female":
        omitted.add("sex")
    for name, value in row.items():
        if name not in omitted:
            shown[name] = _readable_value(value)
    return shown


def _readable_value(value: object) -> object:
    if not isinstance(value, float):
        return value
    return f"{value:,.0f}" if abs(value) >= _WHOLE_NUMBERS_FROM else f"{value:.6g}"


@click.command()
@click.argument("artifact", type=PATH)
@click.argument("key", required=False)
@click.option(
    "--draw",
    type=click.IntRange(min=0),
    metavar="K",
    help="Show draw K, and not the mean and interval.",
)
@click.option(
    "--format",
    "form",
    default="table",
    show_default=True,
    type=click.Choice(["table", "csv", "json"]),
)
def show(artifact: Path, key: str | None, draw: int | None, form: str) -> None:
    """List what an artifact holds, or show one of its tables.

    A KEY is the name of one table, and a unique part of it is enough, such as sepsis.fatality.
    The ARTIFACT may be any that Vivarium reads.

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
