"""Reading all the extracts once, each table as its layout requires."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from perbirth._arrays import Mask, distinct
from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.forms.table import Chunk, Table
from perbirth._loaders.input_tables import InputTable, open_inputs, recording_error
from perbirth._loaders.kept_rows import KeptRows
from perbirth._loaders.layouts.contradictions import contradictions
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.gazetteer import Gazetteer
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import UNREADABLE, is_english
from perbirth._loaders.layouts.references import Reference, read_life_table
from perbirth._loaders.layouts.rows import (
    IS_SBR,
    KIND,
    PLACE,
    RELEASE,
    ClassifiedChunk,
    Classifier,
    Rows,
    UnclearRow,
    averaged,
)
from perbirth._loaders.layouts.sources import ORDINARY, Origin, Source
from perbirth._loaders.layouts.stillbirths import Stillbirths, is_about_stillbirths
from perbirth._model import reference
from perbirth._settings.schema import Settings
from perbirth._text import printable

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")


class Extracts:
    """The usable rows of all inputs. With ``tolerant``, a bad file is recorded and not raised."""

    def __init__(
        self,
        settings: Settings,
        frames: Sequence[tuple[pd.DataFrame, bool]] = (),
        threads: int = 1,
        tolerant: bool = False,
    ) -> None:
        opened = open_inputs(settings, frames, tolerant)
        reader = _TableReader(settings, threads, tolerant)
        with _hashing(opened.sources, in_background=threads > 1):
            reader.read_all(opened.tables)

        self.inventories = opened.inventories
        self.crosswalk = opened.crosswalk
        self.rows = reader.kept.pieces
        self.cause_places = reader.kept.cause_places
        self.cause_years = reader.kept.cause_years
        self.identical_years = reader.kept.fingerprints.identical_years
        self.doubts = reader.doubts
        self.contradictions = reader.contradictions
        self.gazetteer = reader.gazetteer
        self.stillbirths = reader.stillbirths
        self.life_table = reader.life_table


@contextmanager
def _hashing(sources: Mapping[Path, Source], in_background: bool) -> Iterator[None]:
    """Give each source the hash of its file, while the block runs or else after it."""

    def hash_files() -> None:
        for path, source in sources.items():
            source.sha256 = files.sha256_of(path)

    if in_background:
        with ThreadPoolExecutor(1) as pool:
            hashed = pool.submit(hash_files)
            yield
            hashed.result()
    else:
        yield
        hash_files()


class _TableReader:
    """Reads tables one after another, and collects what they hold."""

    def __init__(self, settings: Settings, threads: int, tolerant: bool) -> None:
        self.gazetteer = Gazetteer()
        self.kept = KeptRows(settings, self.gazetteer)
        self.doubts: list[UnclearRow] = []
        self.contradictions: dict[int, set[str]] = defaultdict(set)  # by place
        self.stillbirths = Stillbirths()
        self.life_table = Reference(reference.LIFE_TABLE)
        self._draws = settings.draws
        self._threads = threads
        self._tolerant = tolerant

    def read_all(self, tables: list[InputTable]) -> None:
        # Draws go last: by then the names are known that tell which of their rows to drop.
        for given in sorted(tables, key=lambda given: bool(given.table.header.draws)):
            where = given.table.where
            with recording_error(given.inventory, self._tolerant), files.reading(where):
                self._read(given)
                self._log_remarks(given.table)
            if given.inventory.error is not None:
                self.kept.drop_table(where)

    def _read(self, given: InputTable) -> None:
        holds = given.table.header.layout.holds
        if holds is Holds.ESTIMATES:
            self._read_estimates(given)
        elif holds is Holds.NAMES:
            self._read_names(given)
        elif holds is Holds.STILLBIRTHS:
            self._read_stillbirths(given)
        elif holds is Holds.LIFE_TABLE:
            new_table = read_life_table(given.table, given.source)
            self.life_table = _preferred_life_table(self.life_table, new_table)
        elif holds is Holds.CROSSWALK:
            remark = "is not used. To use it, name it in postpartum_fraction_file."
            given.table.remarks.append(remark)

    def _log_remarks(self, table: Table[Header]) -> None:
        if not self._tolerant:
            for remark in table.remarks:
                log.warning("%s: %s", table.where, remark)
        log.info("%s: read as %s", table.where, table.header.layout.name)

    def _read_names(self, given: InputTable) -> None:
        table, source, inventory = given
        for chunk in table.chunks(0, self._threads):
            inventory.places.update(self.gazetteer.tokens(chunk, source).tolist())
        inventory.places.discard(UNREADABLE)

    def _read_stillbirths(self, given: InputTable) -> None:
        table, source, inventory = given
        if is_about_stillbirths(table.header):
            inventory.countries = self.stillbirths.read(table, source)
            inventory.years.update(table.header.years)
        else:
            remark = "starts before 2000, so it is about deaths of children, and not used."
            table.remarks.append(remark)

    def _read_estimates(self, given: InputTable) -> None:
        table, source, inventory = given
        header = table.header
        columns_to_keep = len(header.draws[: self._draws]) or len(header.values)
        # The SBR is the mean of all its draws, however few are built.
        may_have_sbr_draws = bool(header.draws) and header.layout.of_covariates
        columns_to_read = len(header.values) if may_have_sbr_draws else columns_to_keep
        origin = Origin.of(table, source, columns_to_keep)
        origin_of_means = Origin.of_means(table, source)
        classifier = Classifier(table, origin, self.gazetteer, self._threads)
        sexes: set[str] = set()
        for chunk in table.chunks(columns_to_read, self._threads):
            classified = classifier.classify(chunk)
            self._take_stock(classified, given)
            rows = classified.rows
            keep = classified.usable & self.kept.may_be_needed(rows)
            self._note_contradictions(chunk, header, rows, keep)
            if may_have_sbr_draws:
                self._keep_covariate_draws(rows, keep, origin_of_means)
            else:
                self.kept.add(rows, keep)
            _note_versions(source, chunk, rows)
            if "sex" in chunk.labels:
                sexes.update(filter(None, chunk.labels["sex"].texts))
        table.remarks += _remarks_on(header, sexes, has_usable_rows=bool(inventory.kinds))

    def _take_stock(self, classified: ClassifiedChunk, given: InputTable) -> None:
        """Record what a chunk holds, whether or not this build needs it."""
        self.doubts += classified.doubts
        usable_ids = classified.rows.ids
        if not classified.usable.all():  # most chunks are spared the copy
            usable_ids = usable_ids[classified.usable]
        given.inventory.add(usable_ids, classified.unused)
        if given.source.priority == ORDINARY:
            self.kept.note_causes(usable_ids)
            # A scan builds nothing, and so has no use for them.
            if not self._tolerant:
                self.kept.note_values(classified.rows, classified.usable)

    def _note_contradictions(self, chunk: Chunk, header: Header, rows: Rows, keep: Mask) -> None:
        file_name = rows.origin.source.name
        for place, problem in contradictions(chunk, header, rows.ids[:, PLACE], keep):
            self.contradictions[place].add(f"in {file_name}, {printable(problem)}")

    def _keep_covariate_draws(self, rows: Rows, keep: Mask, origin_of_means: Origin) -> None:
        """Keep the SBR as the mean of all its draws, and other rows with the draws to be built."""
        is_sbr = IS_SBR[rows.ids[:, KIND]]
        self.kept.add(averaged(rows, origin_of_means), keep & is_sbr)
        built_draws = rows.values[:, : len(rows.origin.draws)]
        self.kept.add(rows._replace(values=built_draws), keep & ~is_sbr)


def _preferred_life_table(old: Reference, new: Reference) -> Reference:
    """Return the life table of higher priority. Two of equal priority must be the same."""
    assert new.source
    if old.source is None:
        return new
    if old.source.priority != new.source.priority:
        return new if new.source.priority > old.source.priority else old
    if old.table != new.table:
        raise InputError(f"{old.where} and {new.where} are different life tables. Keep one.")
    # The name decides, so that the order of the files does not show in the provenance.
    return new if new.source.name < old.source.name else old


def _note_versions(source: Source, chunk: Chunk, rows: Rows) -> None:
    """Add a chunk's release and version ids to its source, for the provenance."""
    source.releases.update(filter(None, distinct(rows.ids[:, RELEASE])))
    if "version" in chunk.labels:
        versions = map(whole_number, chunk.labels["version"].texts)
        source.versions.update(filter(None, versions))


def _remarks_on(header: Header, sexes: set[str], has_usable_rows: bool) -> Iterator[str]:
    """Yield the reasons why a whole table of estimates may be going unused."""
    if "risk" in header.labels and not has_usable_rows:
        yield "is by risk factor, and a build needs the causes' totals."
    if sexes and not any(map(is_english, sexes)):
        yield "has no ids, and names not in English. Download it with ids."
    if header.layout.of_covariates and "covariate" not in header.labels and not has_usable_rows:
        yield (
            "has no covariate_id, so it is not used. "
            "If it holds the SBR, name it in the setting stillbirth_ratio_file."
        )
