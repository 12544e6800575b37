"""An artifact at a glance, and one key in detail."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from perbirth._arrays import interval
from perbirth._artifact.contents import AnyArtifact, Contents
from perbirth._artifact.frames import Frame, Opaque
from perbirth._artifact.provenance import InputSeries, Provenance
from perbirth._artifact.reading import own_keys
from perbirth._model import needs, structure
from perbirth._model.findings import Finding
from perbirth._model.formulas import Key, Term, Unclaimed
from perbirth._text import counted

_OTHER_DIRECT = '"other direct" (c1160, or c379 with any c1118 and c1119)'


@dataclass(frozen=True, kw_only=True)
class KeyView:
    """What ``show`` says of a key, apart from its values."""

    key: str
    meaning: str
    unit: str = ""
    formula: str | None = None
    derived_from: list[str] = field(default_factory=list)


def describe_key(artifact: AnyArtifact, name: str) -> KeyView:
    """Return a key's meaning and formula, or only its shape if perbirth did not write it."""
    if isinstance(artifact, Contents) and name in own_keys(artifact.stored[structure.PROVENANCE]):
        return _describe_our_key(artifact, name)
    shape = _shape_in_words(artifact.stored[name])
    return KeyView(key=name, meaning=f"not written by perbirth: {shape}")


def _shape_in_words(value: Any) -> str:
    if isinstance(value, Opaque):
        return "cannot be read"
    if not isinstance(value, Frame):
        return "a JSON value"
    columns = counted(len(value.axes.columns), "draw" if value.axes.draws else "column")
    return f"{counted(len(value.axes.rows), 'row')}, {columns}"


def _describe_our_key(artifact: Contents, name: str) -> KeyView:
    # An alias of an alias is not followed, since in an edited file they could run in a circle.
    if name in artifact.aliases and artifact.original_of(name) not in artifact.aliases:
        return _describe_alias(artifact, name)
    if name in structure.STRUCTURE_KEYS:
        meaning, unit = structure.STRUCTURE_KEYS[name]
        return KeyView(key=name, meaning=meaning, unit=unit)
    if any(name in cause.documents for cause in artifact.selection):
        return KeyView(key=name, meaning="share of the cases of each severity", unit="proportion")
    key = artifact.declaration_of(name)
    if key is None:
        return KeyView(key=name, meaning="from a newer perbirth")
    return KeyView(
        key=name,
        meaning=key.meaning,
        unit=key.unit.text,
        formula=_formula(artifact, key),
        derived_from=_names_in_formula(key),
    )


def _describe_alias(artifact: Contents, name: str) -> KeyView:
    original = _describe_our_key(artifact, artifact.original_of(name))
    return KeyView(
        key=name,
        meaning=f"{original.meaning} (an alias)",
        unit=original.unit,
        formula=original.key,
        derived_from=[original.key],
    )


def _names_in_formula(key: Key) -> list[str]:
    return [used.name for used in key.rule.uses] if isinstance(key.rule, Term) else []


def _formula(artifact: Contents, key: Key) -> str:
    """Return a key's formula. That of a residual rate depends on which causes were built."""
    if not isinstance(key.rule, Unclaimed):
        return key.formula
    # With none of the optional series, "other direct" is one summand, and the last.
    summands = needs.summands(
        artifact.selection, lambda series: False, artifact.provenance.format_version
    )
    names = [series.short for series in summands[key][:-1]]
    return " + ".join([*names, _OTHER_DIRECT]) + ", from the extracts"


def series_behind(artifact: AnyArtifact, name: str) -> list[InputSeries]:
    """Return the input series that a key is worked out from, however indirectly."""
    if not isinstance(artifact, Contents) or name not in artifact.provenance.checksums:
        return []
    name = artifact.original_of(name)
    key = artifact.declaration_of(name)
    inputs = _series_of_keys(artifact, needs.behind(key) if key else {name})
    # A number becomes a rate only through the population.
    if any(series.form.endswith("number") for series in inputs):
        inputs += _series_of_keys(artifact, {structure.STRUCTURE})
    without_repeats = {(series.name, *series.years): series for series in inputs}
    return list(without_repeats.values())


def _series_of_keys(artifact: Contents, names: set[str]) -> list[InputSeries]:
    return [series for series in artifact.provenance.series if series.key in names]


def key_rows(artifact: AnyArtifact, name: str, draw: int | None) -> list[dict[str, Any]] | None:
    """Return a frame's rows, with its draws summed up or one picked, or ``None`` for JSON."""
    frame = artifact.value(name)
    if not isinstance(frame, Frame):
        return None
    columns, values = _shown_columns(artifact, frame, draw)
    headings = (*frame.axes.levels, *columns)
    return [
        dict(zip(headings, (*labels, *numbers), strict=True))
        for labels, numbers in zip(frame.axes.rows, values.tolist(), strict=True)
    ]


def _shown_columns(
    artifact: AnyArtifact, frame: Frame, draw: int | None
) -> tuple[tuple[str, ...], NDArray[Any]]:
    """Return the names and the values of the columns to show."""
    if draw is not None:
        # This refuses a draw that the artifact lacks, even for a key that has no draws.
        column = artifact.column_of(draw, frame.axes.draws or artifact.draws)
        if frame.axes.draws:
            return (f"draw_{draw}",), frame.values[:, [column]]
    elif frame.axes.draws and not frame.has_text:
        return ("mean", "lower", "upper"), interval(frame.values)
    return frame.axes.columns, frame.values


def findings_of(artifact: AnyArtifact) -> tuple[Finding, ...]:
    """Return an artifact's findings. One that perbirth did not write has none."""
    return artifact.findings if isinstance(artifact, Contents) else ()


def record_of(artifact: AnyArtifact) -> Provenance | None:
    """Return an artifact's provenance, or ``None`` if perbirth did not write it."""
    return artifact.provenance if isinstance(artifact, Contents) else None
