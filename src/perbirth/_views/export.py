"""Artifacts as one tidy table: a row for each location, year, age group and key."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from perbirth._arrays import Floats, interval
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, changed_keys
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.placement import Misfit, age_groups
from perbirth._batch.many_files import all_of
from perbirth._errors import InputError
from perbirth._model import gbd, needs, structure
from perbirth._model.key_names import keys_like, no_key_like
from perbirth._model.places import Location
from perbirth._text import Progress, listing
from perbirth._views.show import unit_of
from perbirth._views.tidy import WHERE, Build, Roll, Source, numbers, renamed, texts, where_columns

_LABELS = [*WHERE, ("key", pa.string()), ("case_type", pa.string()), ("unit", pa.string())]
_SUMMARY = [("mean", pa.float64()), ("lower", pa.float64()), ("upper", pa.float64())]
_DRAWS = [("draw", pa.int64()), ("value", pa.float64())]
log = logging.getLogger("perbirth")


@dataclass(frozen=True)
class Selection:
    parts: tuple[str, ...]  # of the keys' names; none for all
    all_draws: bool

    @property
    def schema(self) -> Any:
        return pa.schema(
            [*_LABELS, *(_DRAWS if self.all_draws else _SUMMARY), ("among", pa.string())]
        )


class _Piece(NamedTuple):
    """What one artifact gives."""

    build: Build
    tables: Iterable[Any]
    matched: set[str]  # the parts that fit a key
    names: list[str]  # of all its keys


@lru_cache(maxsize=32)
def _row_labels(axes: Axes) -> tuple[Floats, list[str | None]]:
    """(row, 3) years and ages, and each row's case type."""
    nothing = [None] * len(axes.rows)
    when = [
        axes.level(name) if name in axes.levels else nothing
        for name in ("year_start", "age_start", "age_end")
    ]
    types = [axes.level(name) for name in axes.levels if name.endswith("_case_type")]
    return np.array(when, np.float64).T, types[0] if types else list(nothing)


def _table(artifact: Contents, frames: Mapping[str, Frame], selection: Selection) -> Any:
    labels = [_row_labels(frame.axes) for frame in frames.values()]
    key = np.repeat(np.arange(len(frames)), [len(types) for _, types in labels])
    case_types = [one for _, types in labels for one in types]
    kinds = list(dict.fromkeys(case_types))
    case_type = np.array([kinds.index(one) for one in case_types])
    when = np.concatenate([one for one, _ in labels])
    if selection.all_draws:
        (frame,) = frames.values()
        rows, width = frame.values.shape
        key, case_type, when = (np.repeat(one, width, axis=0) for one in (key, case_type, when))
        draws = np.tile(np.array(frame.axes.draws or [np.nan], np.float64), rows)
        values = [numbers(draws, is_whole=True), numbers(frame.values.ravel())]
    else:
        by_width = groupby(frames.values(), lambda frame: frame.values.shape[1])
        summary = np.concatenate(
            [interval(np.concatenate([f.values for f in run])) for _, run in by_width]
        )
        values = [numbers(column) for column in summary.T]
    aliases = artifact.provenance.settings.aliases
    declared = [needs.KEYS.get(aliases.get(name, name)) for name in frames]
    columns = [
        *where_columns(Location(artifact.provenance.location_id, artifact.location), when),
        texts(list(frames), key),
        texts(kinds, case_type),
        texts([unit_of(artifact, name) for name in frames], key),
        *values,
        texts([(one and one.among) or None for one in declared], key),
    ]
    return pa.Table.from_arrays(columns, schema=selection.schema)


def _is_by_year(value: Any) -> bool:
    if not isinstance(value, Frame) or value.has_text or "year_start" not in value.axes.levels:
        return False
    return bool(value.axes.draws) or len(value.axes.columns) == 1


def _hosts_population(artifact: Contents) -> dict[str, Frame]:
    """Its rows for our ages. Ours is in the provenance, but is not what the file's key holds."""
    value = artifact.stored.get(structure.STRUCTURE)
    rows: list[int] = []
    if isinstance(value, Frame) and _is_by_year(value):
        with suppress(Misfit):
            rows = np.flatnonzero(age_groups(value.axes, gbd.AGE_STARTS) >= 0).tolist()
    if not (value and rows):
        return {}
    axes = replace(value.axes, rows=tuple(value.axes.rows[row] for row in rows))
    return {structure.STRUCTURE: Frame(axes, value.values[rows])}


def _piece(selection: Selection, source: Source) -> _Piece:
    opened = OpenedArtifact(source)
    opened.require_sound()
    whole, artifact = opened.as_stored, opened.contents
    own = artifact.provenance.checksums
    frames = {
        name: one for name, one in artifact.stored.items() if name in own and _is_by_year(one)
    }
    if whole.provenance.merge:
        frames |= _hosts_population(whole)
    found = {part: keys_like(part, frames) for part in selection.parts}
    if selection.parts:
        frames = {
            name: one for name, one in frames.items() if any(name in fit for fit in found.values())
        }
    chosen = {name: value for name, value in whole.stored.items() if name in frames}
    edited = changed_keys(chosen, artifact.provenance.checksums)
    tables: Iterable[Any] = []
    if selection.all_draws:  # a key at a time, and only when it is asked for
        tables = (_table(artifact, {name: frame}, selection) for name, frame in frames.items())
    elif frames:
        tables = [_table(artifact, frames, selection)]
    matched = {part for part, fit in found.items() if fit}
    return _Piece(Build.of(artifact, edited), tables, matched, list(artifact.stored))


def _account_for(part: str, lacking: Sequence[str], sources: int, names: set[str]) -> None:
    if len(lacking) < sources:
        log.warning("No key like '%s' in %s.", part, listing(lacking, 5))
    elif others := keys_like(part, names):
        raise InputError(
            f"{listing(sorted(others), 3)}: is no number by year. `perbirth show` prints it."
        )
    else:
        raise no_key_like(part, names, listing(lacking, 3))


def tables(
    sources: Sequence[Source], selection: Selection, jobs: int | None, progress: Progress
) -> Iterator[Any]:
    """The table in pieces. All draws are too large to pass between processes, so they take one."""
    lacking: dict[str, list[str]] = defaultdict(list)
    names: set[str] = set()
    roll = Roll()
    pieces = all_of(partial(_piece, selection), sources, 1 if selection.all_draws else jobs)
    for done, piece in enumerate(pieces, 1):
        location = roll.admit(piece.build)
        yield from (renamed(table, location) for table in piece.tables)
        names.update(piece.names)
        for part in selection.parts:
            if part not in piece.matched:
                lacking[part].append(location)
        progress(location, done, len(sources))
    roll.warn()
    for part, locations in lacking.items():
        _account_for(part, locations, len(sources), names)
