"""Artifacts as one tidy table: a row for each location, year, age group and key."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from perbirth._arrays import Floats, Ints, interval
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, changed_keys
from perbirth._artifact.opened import ArtifactSource, OpenedArtifact
from perbirth._artifact.placement import Misfit, age_groups
from perbirth._batch.many_files import results_or_raise
from perbirth._errors import InputError
from perbirth._messages import Message, said_once
from perbirth._model import gbd, structure
from perbirth._model.key_names import keys_like, no_key_like
from perbirth._text import Progress, listing
from perbirth._views.alignment import is_one_quantity
from perbirth._views.row_names import ArtifactIdentity, RowNamer
from perbirth._views.tidy import (
    LEADING_FIELDS,
    TidyTable,
    integer_column,
    leading_columns,
    number_column,
    text_column,
    with_location_name,
)

log = logging.getLogger("perbirth")
_KEY_FIELDS = [("key", pa.string()), ("case_type", pa.string()), ("unit", pa.string())]
_INTERVAL_FIELDS = [("mean", pa.float64()), ("lower", pa.float64()), ("upper", pa.float64())]
_DRAW_FIELDS = [("draw", pa.int64()), ("value", pa.float64())]


@dataclass(frozen=True)
class KeySelection:
    """The keys to export, and whether by draw or as a mean with its interval."""

    parts: tuple[str, ...]  # of the keys' names; none for all
    all_draws: bool

    @property
    def schema(self) -> Any:
        values = _DRAW_FIELDS if self.all_draws else _INTERVAL_FIELDS
        return pa.schema([*LEADING_FIELDS, *_KEY_FIELDS, *values, ("among", pa.string())])


@dataclass(frozen=True, kw_only=True)
class _ExportedArtifact:
    """What a worker gives back for one artifact."""

    identity: ArtifactIdentity
    tables: Iterable[Any]
    edited: list[str]  # the exported keys that were changed after the build
    unmatched_parts: list[str]  # those of the selection that fit none of its keys by year
    key_names: list[str]  # of all its keys, by year or not


def exported_table(
    sources: Sequence[ArtifactSource], selection: KeySelection, jobs: int | None, progress: Progress
) -> TidyTable:
    return TidyTable(schema=selection.schema, pieces=_pieces(sources, selection, jobs, progress))


def _pieces(
    sources: Sequence[ArtifactSource], selection: KeySelection, jobs: int | None, progress: Progress
) -> Iterator[Any]:
    if selection.all_draws:
        jobs = 1  # all the draws are too large to pass between processes
    namer = RowNamer()
    edits = []
    key_names: set[str] = set()
    locations_without: dict[str, list[str]] = defaultdict(list)  # by the part of a name
    for done, artifact in enumerate(
        results_or_raise(partial(_export, selection), sources, jobs), 1
    ):
        location = namer.add(artifact.identity)
        for table in artifact.tables:
            yield with_location_name(table, location)
        if artifact.edited:
            text = f"{listing(artifact.edited, 3)} changed after it was built."
            edits.append(Message(subject=location, text=text))
        key_names.update(artifact.key_names)
        for part in artifact.unmatched_parts:
            locations_without[part].append(location)
        progress(location, done, len(sources))
    for message in said_once(edits):
        log.warning("%s", message)
    namer.log_warnings()
    for part, locations in locations_without.items():
        if len(locations) >= len(sources):
            raise _nothing_to_export(part, key_names, locations)
        log.warning("No key like '%s' in %s.", part, listing(locations, 5))


def _nothing_to_export(part: str, key_names: set[str], locations: Sequence[str]) -> Exception:
    """Return the error for a part of a name that fits no key by year in any artifact."""
    other_keys = keys_like(part, key_names)
    if other_keys:
        return InputError(
            f"{listing(sorted(other_keys), 3)}: is no number by year. `perbirth show` prints it."
        )
    return no_key_like(part, key_names, listing(locations, 3))


def _export(selection: KeySelection, source: ArtifactSource) -> _ExportedArtifact:
    artifact = OpenedArtifact(source)
    artifact.require_sound()
    frames = _frames_by_year(artifact)
    keys_by_part = {part: keys_like(part, frames) for part in selection.parts}
    if selection.parts:
        selected = set().union(*keys_by_part.values())
        frames = {name: frame for name, frame in frames.items() if name in selected}
    return _ExportedArtifact(
        identity=ArtifactIdentity.of(artifact.contents),
        edited=_edited_among(frames, artifact),
        tables=_tables_of(artifact.contents, frames, selection),
        unmatched_parts=[part for part in selection.parts if not keys_by_part[part]],
        key_names=list(artifact.contents.stored),
    )


def _edited_among(frames: Mapping[str, Frame], artifact: OpenedArtifact) -> list[str]:
    """Return those of the exported keys that were changed after the build or the merge."""
    stored = {name: value for name, value in artifact.as_stored.stored.items() if name in frames}
    return changed_keys(stored, artifact.contents.provenance.checksums)


def _frames_by_year(artifact: OpenedArtifact) -> dict[str, Frame]:
    """Return the keys that can be exported."""
    contents = artifact.contents
    frames = {
        name: value
        for name, value in contents.stored.items()
        if name in contents.provenance.checksums and _is_by_year(value)
    }
    if contents.provenance.merge:
        # Our population is in the provenance, but is not what the file's key holds.
        population = _hosts_population(artifact.as_stored)
        if population is not None:
            frames[structure.STRUCTURE] = population
    return frames


def _is_by_year(value: Any) -> bool:
    return isinstance(value, Frame) and "year_start" in value.axes.levels and is_one_quantity(value)


def _hosts_population(merged: Contents) -> Frame | None:
    """Return the rows of a host's population that are of our ages, if it has any."""
    population: Any = merged.stored.get(structure.STRUCTURE)
    if not _is_by_year(population):
        return None
    try:
        rows = np.flatnonzero(age_groups(population.axes, gbd.AGE_STARTS) >= 0).tolist()
    except Misfit:
        return None
    if not rows:
        return None
    axes = replace(population.axes, rows=tuple(population.axes.rows[row] for row in rows))
    return Frame(axes, population.values[rows])


def _tables_of(
    artifact: Contents, frames: Mapping[str, Frame], selection: KeySelection
) -> Iterable[Any]:
    if selection.all_draws:
        # One key at a time, and only when it is asked for, so that little memory is needed.
        return (_table(artifact, {name: frame}, selection) for name, frame in frames.items())
    return [_table(artifact, frames, selection)] if frames else []


def _table(artifact: Contents, frames: Mapping[str, Frame], selection: KeySelection) -> Any:
    """Return the rows of some keys. With all the draws, it takes only one key."""
    all_axes = [frame.axes for frame in frames.values()]
    years_and_ages = np.concatenate([_years_and_ages(axes) for axes in all_axes])
    key_index = np.repeat(np.arange(len(frames)), [len(axes.rows) for axes in all_axes])
    case_types, case_type_index = _coded_case_types(all_axes)
    if selection.all_draws:
        (frame,) = frames.values()
        draws = frame.values.shape[1]
        years_and_ages = np.repeat(years_and_ages, draws, axis=0)
        key_index = np.repeat(key_index, draws)
        case_type_index = np.repeat(case_type_index, draws)
        value_columns = _draw_columns(frame)
    else:
        value_columns = _interval_columns(frames.values())
    columns = [
        *leading_columns(artifact.place, years_and_ages),
        text_column(list(frames), key_index),
        text_column(case_types, case_type_index),
        text_column([_unit_of(artifact, name) for name in frames], key_index),
        *value_columns,
        text_column([_among_whom(artifact, name) for name in frames], key_index),
    ]
    return pa.Table.from_arrays(columns, schema=selection.schema)


def _level_or_none(axes: Axes, level: str | None) -> list[Any]:
    """Return each row's label on a level, which is ``None`` if there is no such level."""
    if level is not None and level in axes.levels:
        return axes.level(level)
    return [None] * len(axes.rows)


# This and the next are cached, since most keys have the same axes.
@lru_cache(maxsize=32)
def _years_and_ages(axes: Axes) -> Floats:
    """Return as (row, 3) each row's year, first age and end of its ages."""
    levels = [_level_or_none(axes, level) for level in ("year_start", "age_start", "age_end")]
    return np.array(levels, np.float64).T


@lru_cache(maxsize=32)
def _case_types(axes: Axes) -> list[str | None]:
    levels = (level for level in axes.levels if level.endswith("_case_type"))
    return _level_or_none(axes, next(levels, None))


def _coded_case_types(all_axes: Sequence[Axes]) -> tuple[list[str | None], Ints]:
    """Return the distinct case types of some frames, and which of them each row has."""
    by_row = [case_type for axes in all_axes for case_type in _case_types(axes)]
    distinct = list(dict.fromkeys(by_row))
    return distinct, np.array([distinct.index(case_type) for case_type in by_row])


def _draw_columns(frame: Frame) -> list[Any]:
    """Return the columns of the draw and the value. The draw is empty for a key without any."""
    draws = np.array(frame.axes.draws or [np.nan], np.float64)
    return [integer_column(np.tile(draws, len(frame.values))), number_column(frame.values.ravel())]


def _interval_columns(frames: Iterable[Frame]) -> list[Any]:
    """Return the columns of the mean and the bounds."""
    # Neighbours with equally many columns are summed up in one call, which is quicker.
    intervals = [
        interval(np.concatenate([frame.values for frame in equally_wide]))
        for _, equally_wide in groupby(frames, lambda frame: frame.values.shape[1])
    ]
    return [number_column(column) for column in np.concatenate(intervals).T]


def _unit_of(artifact: Contents, name: str) -> str:
    key = artifact.declaration_of(name)
    if key:
        return key.unit.text
    _, unit = structure.STRUCTURE_KEYS.get(artifact.original_of(name), ("", ""))
    return unit


def _among_whom(artifact: Contents, name: str) -> str | None:
    key = artifact.declaration_of(name)
    return key.among if key and key.among else None
