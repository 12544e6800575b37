"""Reading all the extracts once, and keeping only the rows that a build may need."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from perbirth._arrays import Ints, Mask, Shelf, distinct
from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.dataframes import open_frame
from perbirth._loaders.forms.files import NotAnExtract
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.forms.table import Table, Unopened
from perbirth._loaders.inventory import Inventory
from perbirth._loaders.layouts import labels, references
from perbirth._loaders.layouts.contradictions import contradictions
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.headers import Header, not_recognized, recognize
from perbirth._loaders.layouts.labels import C294, KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.locations import Gazetteer
from perbirth._loaders.layouts.references import Reference
from perbirth._loaders.layouts.rows import (
    IS_OLDER,
    IS_SBR,
    KIND,
    PLACE,
    RELEASE,
    YEAR,
    Classifier,
    Doubt,
    Rows,
    averaged,
)
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Origin, Source
from perbirth._loaders.layouts.stillbirths import Stillbirths, is_about_stillbirths
from perbirth._model import gbd, needs, reference
from perbirth._model.lifetime import YLDS_PAST_54
from perbirth._settings.schema import Settings
from perbirth._text import printable

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")
_IS_CAUSE = (
    np.array([kind.series.is_burden and kind.series.entity != C294 for kind in KINDS])
    & np.array([kind.series.measure != gbd.YLLS for kind in KINDS])
    & ~IS_OLDER
)


class Extracts:
    """The usable rows of all inputs. With ``tolerant``, a bad file is recorded and not raised."""

    def __init__(
        self,
        settings: Settings,
        frames: Sequence[tuple[pd.DataFrame, bool]] = (),
        threads: int = 1,
        tolerant: bool = False,
    ) -> None:
        self.inventories: list[Inventory] = []
        self.rows: list[Rows] = []
        self.doubts: list[Doubt] = []
        self.contradictions: dict[int, set[str]] = defaultdict(set)  # by place
        self.gazetteer = Gazetteer()
        self.stillbirths = Stillbirths()
        self.life_table = Reference(reference.LIFE_TABLE)
        self.crosswalk = Reference(reference.POSTPARTUM_CROSSWALK)
        self.cause_places: set[int] = set()
        self.cause_years: set[int] = set()
        self._settings = settings
        self._shelf = Shelf()
        self._tolerant = tolerant
        self._paths: list[tuple[Source, Path]] = []
        self._wanted_draws = _wanted_kinds(settings)

        tables = [*self._open_files(), *self._open_frames(frames)]
        with ThreadPoolExecutor(1) as pool:
            hashing = pool.submit(self._hash) if threads > 1 else None
            # Draws go last: by then the names are known that tell which of their rows to drop.
            for table, source, inventory in sorted(
                tables, key=lambda one: bool(one[0].header.draws)
            ):
                with self._recording(inventory), files.reading(table.where):
                    self._read(table, source, inventory, threads)
            hashing.result() if hashing else self._hash()

    def _hash(self) -> None:
        for source, path in self._paths:
            source.sha256 = files.sha256_of(path)

    @contextmanager
    def _recording(self, inventory: Inventory) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._tolerant:
                raise
            inventory.error = str(error)
            inventory.kinds.clear()
            self.rows = [rows for rows in self.rows if rows.origin.where != inventory.where]

    def _open_files(self) -> Iterator[tuple[Table[Header], Source, Inventory]]:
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
                inventory = Inventory(str(path))
                tables = []
                with self._recording(inventory):
                    tables = self._open_file(path, named, priority, inventory)
                if inventory.passed_over:
                    passed_over.add(real)
                if not tables:
                    self.inventories.append(inventory)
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

    def _open_file(
        self, path: Path, named: bool, priority: int, inventory: Inventory
    ) -> list[Table[Header]]:
        try:
            parts = files.open_tables(path, named, recognize)
            tables = [part for part in parts if isinstance(part, Table)]
            for part in parts:
                if isinstance(part, Unopened):
                    if not tables or priority != ORDINARY:
                        raise NotAnExtract(*part, may_hold_data=True)
                    unopened = Inventory(part.where, passed_over=part.reason)
                    unopened.remarks.append(f"was passed over: {part.reason}")
                    self.inventories.append(unopened)
                    log.info("%s: passed over: %s", *part)
            if not tables:
                raise not_recognized(str(path))
            return tables
        except NotAnExtract as error:
            # No missing series would betray an override that was passed over.
            if named or (priority == OVERRIDE and error.may_hold_data):
                raise
            log.info("%s: passed over: %s", path, error.reason)
            inventory.passed_over = error.reason
            if error.may_hold_data:
                inventory.remarks.append(f"was passed over: {error.reason}")
            return []

    def _open_frames(
        self, frames: Sequence[tuple[pd.DataFrame, bool]]
    ) -> Iterator[tuple[Table[Header], Source, Inventory]]:
        for number, (frame, is_override) in enumerate(frames, 1):
            name = f"DataFrame {number}"
            if not (table := open_frame(frame, name, recognize)):
                raise not_recognized(name)
            source = Source(name, OVERRIDE if is_override else ORDINARY)
            yield table, source, self._listed(table, source)

    def _listed(self, table: Table[Header], source: Source) -> Inventory:
        header = table.header
        self.inventories.append(
            Inventory(table.where, header.layout, len(header.draws), source, remarks=table.remarks)
        )
        return self.inventories[-1]

    def _read_crosswalk(self, tables: list[Table[Header]], source: Source) -> None:
        table = next((one for one in tables if one.header.layout.holds is Holds.CROSSWALK), None)
        if table is None:
            raise InputError(
                f"{tables[0].where}: postpartum_fraction_file must have the columns age_start, "
                "age_end, pred_diff_mean and pred_diff_sd. Name a file that has."
            )
        with files.reading(table.where):
            self.crosswalk = references.read_crosswalk(table, source)
        self._listed(table, source)

    def _read_life_table(self, table: Table[Header], source: Source) -> None:
        new, old = references.read_life_table(table, source), self.life_table
        if old.source and old.source.priority == source.priority and old.table != new.table:
            raise InputError(f"{old.where} and {new.where} are different life tables. Keep one.")
        if not old.source or (-source.priority, source.name) < (
            -old.source.priority,
            old.source.name,
        ):
            self.life_table = new

    def _read(
        self, table: Table[Header], source: Source, inventory: Inventory, threads: int
    ) -> None:
        header, holds = table.header, table.header.layout.holds
        if holds is Holds.LIFE_TABLE:
            self._read_life_table(table, source)
        elif holds is Holds.CROSSWALK:
            table.remarks.append("is not used. To use it, name it in postpartum_fraction_file.")
        elif holds is Holds.NAMES:
            for chunk in table.chunks(0, threads):
                inventory.places.update(self.gazetteer.places(chunk, source).tolist())
            inventory.places.discard(labels.UNREADABLE)
        elif holds is Holds.STILLBIRTHS and is_about_stillbirths(header):
            inventory.countries = self.stillbirths.read(table, source)
            inventory.years.update(header.years)
        elif holds is Holds.STILLBIRTHS:
            table.remarks.append(
                "starts before 2000, so it is about deaths of children, and not used."
            )
        elif holds is Holds.ESTIMATES:
            self._read_estimates(table, source, inventory, threads)
        if not self._tolerant:
            for remark in table.remarks:
                log.warning("%s: %s", table.where, remark)
        log.info("%s: read as %s", table.where, header.layout.name)

    def _read_estimates(
        self, table: Table[Header], source: Source, inventory: Inventory, threads: int
    ) -> None:
        header = table.header
        wanted = len(header.draws[: self._settings.draws]) or len(header.values)
        # The SBR is the mean of all its draws, however few are built.
        may_have_sbr = bool(header.draws) and header.layout.of_covariates
        width = len(header.values) if may_have_sbr else wanted
        origin, of_means = Origin.of(table, source, wanted), Origin.of_means(table, source)
        classifier = Classifier(table, origin, self.gazetteer, threads)
        sexes: set[str] = set()
        for chunk in table.chunks(width, threads):
            rows, usable, doubts, unused = classifier.classify(chunk)
            self.doubts += doubts
            ids = rows.ids if usable.all() else rows.ids[usable]
            inventory.add(ids, unused)
            if source.priority == ORDINARY:
                self._note_causes(ids[_IS_CAUSE[ids[:, KIND]]])
            keep = usable & self._needed(rows)
            for place, text in contradictions(chunk, header, rows.ids[:, PLACE], keep):
                self.contradictions[place].add(f"in {source.name}, {printable(text)}")
            if may_have_sbr:
                is_sbr = IS_SBR[rows.ids[:, KIND]]
                self._keep(averaged(rows, of_means), keep & is_sbr)
                rows, keep = rows._replace(values=rows.values[:, :wanted]), keep & ~is_sbr
            self._keep(rows, keep)
            source.releases.update(filter(None, distinct(rows.ids[:, RELEASE])))
            if version := chunk.labels.get("version"):
                source.versions.update(filter(None, map(whole_number, version.texts)))
            if "sex" in chunk.labels:
                sexes.update(text for text in chunk.labels["sex"].texts if text)
        table.remarks += _remarks_on(header, sexes, has_rows=bool(inventory.kinds))

    def _keep(self, rows: Rows, keep: Mask) -> None:
        if keep.any():
            self.rows.append(rows.where(keep, self._shelf.put(rows.values, np.flatnonzero(keep))))

    def _note_causes(self, ids: Ints) -> None:
        latest = max(self.cause_years, default=0)
        self.cause_places.update(distinct(ids[:, PLACE]))
        self.cause_years.update(distinct(ids[:, YEAR]))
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


def _remarks_on(header: Header, sexes: set[str], has_rows: bool) -> Iterator[str]:
    if "risk" in header.labels and not has_rows:
        yield "is by risk factor, and a build needs the causes' totals."
    if sexes and not any(map(labels.is_english, sexes)):
        yield "has no ids, and names not in English. Download it with ids."
    if header.layout.of_covariates and "covariate" not in header.labels and not has_rows:
        yield (
            "has no covariate_id, so it is not used. "
            "If it holds the SBR, name it in the setting stillbirth_ratio_file."
        )


def _wanted_kinds(settings: Settings) -> list[int]:
    usable = needs.usable(needs.select(settings.causes, needs.switched_on(settings)))
    series = {*usable, *needs.ylls_of(usable), YLDS_PAST_54}
    return [
        number
        for number, kind in enumerate(KINDS)
        if kind.series in series or kind.series.entity == OTHER_DIRECT_BY_NAME
    ]
