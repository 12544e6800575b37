"""Reading all the extracts once, and keeping only the rows that a build may need."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from perbirth._errors import InputError
from perbirth._estimates import Ints, Mask
from perbirth._loaders import files, labels, references
from perbirth._loaders.files import NotAnExtract
from perbirth._loaders.labels import ALL_CAUSES, KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts import Layout
from perbirth._loaders.locations import Gazetteer
from perbirth._loaders.numbers import whole_number
from perbirth._loaders.references import Reference
from perbirth._loaders.rows import (
    KIND,
    ORDINARY,
    OVERRIDE,
    PLACE,
    SBR_FILE,
    YEAR,
    Doubt,
    Origin,
    Rows,
    Source,
    classify,
)
from perbirth._loaders.table import Table
from perbirth._loaders.typed import open_frame
from perbirth._model import needs, reference
from perbirth._settings import Settings
from perbirth._text import printable

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")
_IS_CAUSE = np.array([kind.series.is_burden and kind.series.entity != ALL_CAUSES for kind in KINDS])


@dataclass
class Contents:
    """What one table, or one file without any, was found to be."""

    where: str
    layout: Layout | None = None
    draws: int = 0
    source: Source | None = None
    kinds: set[int] = field(default_factory=set)
    places: set[int] = field(default_factory=set)
    years: set[int] = field(default_factory=set)
    passed_over: str | None = None
    remarks: list[str] = field(default_factory=list)  # why data may be going unused
    error: str | None = None


class Extracts:
    """The usable rows of all inputs. With ``tolerant``, a bad file is recorded and not raised."""

    def __init__(
        self,
        settings: Settings,
        frames: Sequence[tuple[pd.DataFrame, bool]] = (),
        threads: int = 1,
        tolerant: bool = False,
    ) -> None:
        self.contents: list[Contents] = []
        self.rows: list[Rows] = []
        self.doubts: list[Doubt] = []
        self.gazetteer = Gazetteer()
        self.life_table = Reference(reference.LIFE_TABLE)
        self.crosswalk = Reference(reference.POSTPARTUM_CROSSWALK)
        self.cause_places: set[int] = set()
        self.cause_years: set[int] = set()
        self._settings = settings
        self._tolerant = tolerant
        self._paths: list[tuple[Source, Path]] = []
        self._wanted_draws = _wanted_kinds(settings)

        tables = [*self._open_files(), *self._open_frames(frames)]
        with ThreadPoolExecutor(1) as pool:
            hashing = pool.submit(self._hash) if threads > 1 else None
            # Draws go last: by then the names are known that tell which of their rows to drop.
            for table, source, contents in sorted(
                tables, key=lambda one: bool(one[0].header.draws)
            ):
                with self._recording(contents), files.reading(table.where):
                    self._read(table, source, contents, threads)
            hashing.result() if hashing else self._hash()

    def _hash(self) -> None:
        for source, path in self._paths:
            source.sha256 = files.sha256_of(path)

    @contextmanager
    def _recording(self, contents: Contents) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._tolerant:
                raise
            contents.error = str(error)
            contents.kinds.clear()
            self.rows = [rows for rows in self.rows if rows.origin.where != contents.where]

    def _open_files(self) -> Iterator[tuple[Table, Source, Contents]]:
        settings = self._settings
        special = [path for path in (settings.postpartum_fraction_file,) if path]
        groups = (
            ([settings.stillbirth_ratio_file] if settings.stillbirth_ratio_file else [], SBR_FILE),
            (special, ORDINARY),
            (settings.overrides, OVERRIDE),
            (settings.extracts, ORDINARY),
        )
        seen = set()
        passed_over = set()
        for paths, priority in groups:
            for path, named in sorted(files.find_files(paths), key=lambda found: not found[1]):
                if (real := path.resolve()) in seen:
                    continue
                seen.add(real)
                contents = Contents(str(path))
                tables = []
                with self._recording(contents):
                    tables = self._open_file(path, named, priority, contents)
                if contents.passed_over:
                    passed_over.add(real)
                if not tables:
                    self.contents.append(contents)
                    continue
                source = Source(printable(path.name), priority)
                self._paths.append((source, path))
                if paths is special:
                    self._read_crosswalk(tables, source)
                    continue
                for table in tables:
                    yield table, source, self._listed(table, source)
        for folder in settings.overrides:
            if passed_over.issuperset(path.resolve() for path, _ in files.find_files([folder])):
                raise InputError(
                    f"{folder}: was given as an override, but is empty or holds no extract. "
                    "Check the path."
                )

    def _open_file(self, path: Path, named: bool, priority: int, contents: Contents) -> list[Table]:
        try:
            return files.open_tables(path, named)
        except NotAnExtract as error:
            # No missing series would betray an override that was passed over.
            if named or (priority == OVERRIDE and error.may_hold_data):
                raise
            log.info("%s: passed over: %s", path, error.reason)
            contents.passed_over = error.reason
            if error.may_hold_data:
                contents.remarks.append(f"was passed over: {error.reason}")
            return []

    def _open_frames(
        self, frames: Sequence[tuple[pd.DataFrame, bool]]
    ) -> Iterator[tuple[Table, Source, Contents]]:
        for number, (frame, is_override) in enumerate(frames, 1):
            name = f"DataFrame {number}"
            if not (table := open_frame(frame, name)):
                raise files.not_recognized(name)
            source = Source(name, OVERRIDE if is_override else ORDINARY)
            yield table, source, self._listed(table, source)

    def _listed(self, table: Table, source: Source) -> Contents:
        header = table.header
        self.contents.append(
            Contents(table.where, header.layout, len(header.draws), source, remarks=table.remarks)
        )
        return self.contents[-1]

    def _read_crosswalk(self, tables: list[Table], source: Source) -> None:
        table = next((one for one in tables if one.header.layout is Layout.CROSSWALK), None)
        if table is None:
            raise InputError(
                f"{tables[0].where}: postpartum_fraction_file must have the columns age_start, "
                "age_end, pred_diff_mean and pred_diff_sd. Name a file that has."
            )
        with files.reading(table.where):
            self.crosswalk = references.read_crosswalk(table, source)
        self._listed(table, source)

    def _read_life_table(self, table: Table, source: Source) -> None:
        new, old = references.read_life_table(table, source), self.life_table
        if old.source and old.source.priority == source.priority and old.table != new.table:
            raise InputError(f"{old.where} and {new.where} are different life tables. Keep one.")
        if not old.source or (-source.priority, source.name) < (
            -old.source.priority,
            old.source.name,
        ):
            self.life_table = new

    def _read(self, table: Table, source: Source, contents: Contents, threads: int) -> None:
        header = table.header
        if header.layout is Layout.LIFE_TABLE:
            self._read_life_table(table, source)
        elif header.layout is Layout.CROSSWALK:
            table.remarks.append("is not used. To use it, name it in postpartum_fraction_file.")
        elif header.layout is Layout.NAMES:
            for chunk in table.chunks(0, threads):
                contents.places.update(self.gazetteer.places(chunk, source).tolist())
            contents.places.discard(labels.UNREADABLE)
        elif header.layout is not Layout.PERCENT_CHANGE:
            self._read_estimates(table, source, contents, threads)
        if not self._tolerant:
            for remark in table.remarks:
                log.warning("%s: %s", table.where, remark)
        log.info("%s: read as %s", table.where, header.layout.value)

    def _read_estimates(
        self, table: Table, source: Source, contents: Contents, threads: int
    ) -> None:
        header = table.header
        draws = header.draws[: self._settings.draws]
        width = len(draws) or len(header.values)
        columns = tuple(header.names[index] for index in header.values[:width])
        origin = Origin(source, table.where, header.layout, columns, draws)
        sexes: set[str] = set()
        for chunk in table.chunks(width, threads):
            rows, usable, doubts = classify(chunk, table, origin, self.gazetteer)
            self.doubts += doubts
            ids = rows.ids[usable]
            for found, column in (
                (contents.kinds, KIND),
                (contents.places, PLACE),
                (contents.years, YEAR),
            ):
                found.update(np.unique(ids[:, column]).tolist())
            if source.priority == ORDINARY:
                self._note_causes(ids[_IS_CAUSE[ids[:, KIND]]])
            keep = usable & self._needed(rows)
            if keep.any():
                self.rows.append(rows if keep.all() else rows.where(keep))
            if release := chunk.labels.get("release"):
                source.releases.update(filter(None, map(whole_number, release.texts)))
            if "sex" in chunk.labels:
                sexes.update(text for text in chunk.labels["sex"].texts if text)
        if "risk" in header.labels and not contents.kinds:
            table.remarks.append("is by risk factor, and a build needs the causes' totals.")
        if sexes and not any(map(labels.is_english, sexes)):
            table.remarks.append("has no ids, and names not in English. Download it with ids.")
        if (
            header.layout is Layout.COVARIATE
            and "covariate" not in header.labels
            and not contents.kinds
        ):
            table.remarks.append(
                "has no covariate_id, so it is not used. "
                "If it holds the SBR, name it in the setting stillbirth_ratio_file."
            )

    def _note_causes(self, ids: Ints) -> None:
        latest = max(self.cause_years, default=0)
        self.cause_places.update(np.unique(ids[:, PLACE]).tolist())
        self.cause_years.update(np.unique(ids[:, YEAR]).tolist())
        if self._settings.years == "latest" and max(self.cause_years, default=0) > latest:
            masks = [self._in_years(rows) for rows in self.rows]
            self.rows = [rows.where(m) for rows, m in zip(self.rows, masks, strict=True) if m.any()]

    def _in_years(self, rows: Rows) -> Mask:
        years = self._settings.years
        if isinstance(years, tuple):
            return np.isin(rows.ids[:, YEAR], years)
        return rows.ids[:, YEAR] >= (max(self.cause_years, default=0) if years == "latest" else 0)

    def _needed(self, rows: Rows) -> Mask:
        keep = self._in_years(rows)
        # Summaries are small, and any of them may be what gives the population.
        if rows.origin.draws:
            keep &= np.isin(rows.ids[:, KIND], self._wanted_draws)
            if requests := self._settings.locations:
                places = rows.ids[:, PLACE]
                keep &= np.isin(places, self.gazetteer.may_be_wanted(places, requests))
        return keep

    def by_place(self) -> dict[int, list[tuple[Rows, Ints]]]:
        """Where each location's rows are, found in one pass and without copying any."""
        index = defaultdict(list)
        for rows in self.rows:
            order = np.argsort(rows.ids[:, PLACE], kind="stable")
            places, starts = np.unique(rows.ids[order, PLACE], return_index=True)
            for place, members in zip(places.tolist(), np.split(order, starts[1:]), strict=True):
                index[place].append((rows, members))
        return index


def _wanted_kinds(settings: Settings) -> list[int]:
    usable = needs.usable(needs.select(settings.causes))
    series = {*usable, *needs.followed(usable)}
    return [
        number
        for number, kind in enumerate(KINDS)
        if kind.series in series or kind.series.entity == OTHER_DIRECT_BY_NAME
    ]
