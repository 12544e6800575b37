"""An artifact at a glance, and one key in detail."""

from dataclasses import dataclass, field
from typing import Any

from perbirth._arrays import interval
from perbirth._artifact.contents import AnyArtifact, Contents
from perbirth._artifact.frames import Frame, Opaque
from perbirth._artifact.provenance import InputSeries, Provenance
from perbirth._artifact.reading import own_keys
from perbirth._model import needs, structure
from perbirth._model.findings import Finding
from perbirth._model.formulas import Term, Unclaimed
from perbirth._text import counted


@dataclass(frozen=True)
class KeyView:
    key: str
    meaning: str
    unit: str
    formula: str | None = None
    derived_from: list[str] = field(default_factory=list)


def _shape(value: Any) -> str:
    if isinstance(value, Opaque):
        return "cannot be read"
    if not isinstance(value, Frame):
        return "a JSON value"
    columns = counted(len(value.axes.columns), "draw" if value.axes.draws else "column")
    return f"{counted(len(value.axes.rows), 'row')}, {columns}"


def describe_key(artifact: AnyArtifact, name: str) -> KeyView:
    if not isinstance(artifact, Contents) or name not in own_keys(
        artifact.stored[structure.PROVENANCE]
    ):
        return KeyView(name, f"not written by perbirth: {_shape(artifact.stored[name])}", "")
    return _describe_ours(artifact, name)


def _describe_ours(artifact: Contents, name: str) -> KeyView:
    aliases = artifact.provenance.settings.aliases
    if name in aliases and aliases[name] not in aliases:
        original = _describe_ours(artifact, aliases[name])
        return KeyView(
            name, f"{original.meaning} (an alias)", original.unit, original.key, [original.key]
        )
    if name in structure.STRUCTURE_KEYS:
        return KeyView(name, *structure.STRUCTURE_KEYS[name])
    if name in needs.DOCUMENTS:
        return KeyView(name, "share of the cases of each severity", "proportion")
    if key := needs.KEYS.get(name):
        uses = [one.name for one in key.rule.uses] if isinstance(key.rule, Term) else []
        formula = key.formula
        if isinstance(key.rule, Unclaimed):
            parts = needs.summands(artifact.selection, lambda series: False)[key]
            formula = " + ".join(series.short for series in parts[:-1]) + (
                " + " if len(parts) > 1 else ""
            )
            formula += '"other direct" (c1160, or c379 with any c1118 and c1119), from the extracts'
        return KeyView(name, key.meaning, key.unit.text, formula, uses)
    return KeyView(name, "from a newer perbirth", "")


def series_behind(artifact: AnyArtifact, name: str) -> list[InputSeries]:
    """The input series that a key is worked out from, however indirectly."""
    if not isinstance(artifact, Contents) or name not in artifact.provenance.checksums:
        return []
    name = artifact.provenance.settings.aliases.get(name, name)
    keys = needs.behind(key) if (key := artifact.declaration_of(name)) else {name}
    found = [one for one in artifact.provenance.series if one.key in keys]
    # A number becomes a rate only through the population.
    if any(one.form.endswith("number") for one in found) and name != structure.STRUCTURE:
        found += [one for one in artifact.provenance.series if one.key == structure.STRUCTURE]
    return list({(one.name, *one.years): one for one in found}.values())


def key_rows(artifact: AnyArtifact, name: str, draw: int | None) -> list[dict[str, Any]] | None:
    """A frame's rows, with its draws summed up or one picked. ``None`` for a JSON document."""
    frame = artifact.value(name)
    if not isinstance(frame, Frame):
        return None
    columns, values = frame.axes.columns, frame.values
    if draw is not None:
        column = artifact.column_of(draw, frame.axes.draws or artifact.draws)
        if frame.axes.draws:
            columns, values = (f"draw_{draw}",), values[:, [column]]
    elif frame.axes.draws and not frame.has_text:
        columns, values = ("mean", "lower", "upper"), interval(values)
    return [
        dict(zip((*frame.axes.levels, *columns), (*labels, *numbers), strict=True))
        for labels, numbers in zip(frame.axes.rows, values.tolist(), strict=True)
    ]


def findings_of(artifact: AnyArtifact) -> tuple[Finding, ...]:
    return artifact.findings if isinstance(artifact, Contents) else ()


def record_of(artifact: AnyArtifact) -> Provenance | None:
    return artifact.provenance if isinstance(artifact, Contents) else None


def unit_of(artifact: Contents, name: str) -> str:
    name = artifact.provenance.settings.aliases.get(name, name)
    if name in needs.KEYS:
        return needs.KEYS[name].unit.text
    return structure.STRUCTURE_KEYS.get(name, ("", ""))[1]
