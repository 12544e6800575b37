"""Finding the tables in all input files and frames, and listing what was passed over."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.dataframes import open_frame
from perbirth._loaders.forms.files import NotAnExtract
from perbirth._loaders.forms.table import Table, Unopened
from perbirth._loaders.inventory import CALIBRATION_ADVICE, Inventory
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.headers import Header, LacksAges, not_recognized, recognize
from perbirth._loaders.layouts.references import Reference, read_crosswalk
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Source
from perbirth._model import reference
from perbirth._settings.schema import Settings
from perbirth._text import printable

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")
_DEFAULT_CROSSWALK = Reference(reference.POSTPARTUM_CROSSWALK)


class InputTable(NamedTuple):
    """A table whose header is recognised, and whose rows are still to be read."""

    table: Table[Header]
    source: Source
    inventory: Inventory


@dataclass
class OpenedInputs:
    tables: list[InputTable] = field(default_factory=list)
    # There is one for each table, and for each file or part of a file that gave none.
    inventories: list[Inventory] = field(default_factory=list)
    sources: dict[Path, Source] = field(default_factory=dict)  # of the files that have tables
    crosswalk: Reference = _DEFAULT_CROSSWALK


def open_inputs(
    settings: Settings, frames: Sequence[tuple[pd.DataFrame, bool]], tolerant: bool
) -> OpenedInputs:
    """Return the tables of all inputs. Each frame comes with whether it is an override."""
    opener = _InputOpener(tolerant)
    # A file is opened once, in the first of these roles that it has.
    if settings.stillbirth_ratio_file:
        opener.add_files([settings.stillbirth_ratio_file], SBR_FILE)
    if settings.postpartum_fraction_file:
        opener.add_crosswalk(settings.postpartum_fraction_file)
    opener.add_files(settings.overrides, OVERRIDE)
    opener.add_files(settings.extracts, ORDINARY)
    for path in settings.overrides:
        opener.require_extract_in_override(path)
    for number, (frame, is_override) in enumerate(frames, 1):
        source = Source(f"DataFrame {number}", OVERRIDE if is_override else ORDINARY)
        opener.add_frame(frame, source)
    return opener.opened


@contextmanager
def recording_error(inventory: Inventory, tolerant: bool) -> Iterator[None]:
    """With ``tolerant``, record an error of the input in its inventory instead of raising it."""
    try:
        yield
    except InputError as error:
        if not tolerant:
            raise
        inventory.error = str(error)
        inventory.kinds.clear()


@contextmanager
def _advising_on_ages(priority: int) -> Iterator[None]:
    """Add to the refusal of an override without ages where its figures can be given instead."""
    try:
        yield
    except LacksAges as error:
        if priority != OVERRIDE:
            raise
        raise InputError(f"{error} {CALIBRATION_ADVICE}.") from None


class _InputOpener:
    """Opens each file once, and collects the result in ``opened``."""

    def __init__(self, tolerant: bool) -> None:
        self.opened = OpenedInputs()
        self._tolerant = tolerant
        # Both hold resolved paths.
        self._seen: set[Path] = set()
        self._passed_over: set[Path] = set()

    def add_files(self, paths: Sequence[Path], priority: int) -> None:
        for source, tables in self._open_files(paths, priority):
            for table in tables:
                self._add_table(table, source)

    def add_frame(self, frame: pd.DataFrame, source: Source) -> None:
        with _advising_on_ages(source.priority):
            table = open_frame(frame, source.name, recognize)
        if not table:
            raise not_recognized(source.name)
        self._add_table(table, source)

    def add_crosswalk(self, path: Path) -> None:
        for source, tables in self._open_files([path], ORDINARY):
            table = _crosswalk_among(tables)
            inventory = _new_inventory(table, source)
            self.opened.inventories.append(inventory)
            with recording_error(inventory, self._tolerant), files.reading(table.where):
                _require_crosswalk(table)
                self.opened.crosswalk = read_crosswalk(table, source)

    def require_extract_in_override(self, override: Path) -> None:
        paths = (path.resolve() for path, _ in files.find_files([override]))
        if self._passed_over.issuperset(paths):
            raise InputError(
                f"{override}: was given as an override, but is empty or holds no extract. "
                "Check the path."
            )

    def _add_table(self, table: Table[Header], source: Source) -> None:
        inventory = _new_inventory(table, source)
        self.opened.inventories.append(inventory)
        self.opened.tables.append(InputTable(table, source, inventory))

    def _open_files(
        self, paths: Sequence[Path], priority: int
    ) -> Iterator[tuple[Source, list[Table[Header]]]]:
        """Yield each file that was not seen before and has tables, with those tables."""
        for path, is_named in _named_files_first(paths):
            real_path = path.resolve()
            if real_path in self._seen:
                continue
            self._seen.add(real_path)
            tables = self._open_file(path, is_named, priority)
            if tables:
                source = Source(printable(path.name), priority)
                self.opened.sources[path] = source
                yield source, tables

    def _open_file(self, path: Path, is_named: bool, priority: int) -> list[Table[Header]]:
        """Return a file's tables. A file without any gets an inventory that says why."""
        inventory = Inventory(str(path))
        with recording_error(inventory, self._tolerant):
            try:
                return self._tables_in(path, is_named, priority)
            except NotAnExtract as error:
                # No missing series would betray an override that was passed over.
                if is_named or (priority == OVERRIDE and error.may_hold_data):
                    raise
                _pass_over(inventory, error.reason, error.may_hold_data)
                self._passed_over.add(path.resolve())
        self.opened.inventories.append(inventory)
        return []

    def _tables_in(self, path: Path, is_named: bool, priority: int) -> list[Table[Header]]:
        with _advising_on_ages(priority):
            parts = files.open_tables(path, is_named, recognize)
        tables = [part for part in parts if isinstance(part, Table)]
        # A part may stay unopened only beside a table, and only in a file that replaces nothing.
        may_pass_over = bool(tables) and priority == ORDINARY
        for part in parts:
            if not isinstance(part, Unopened):
                continue
            if not may_pass_over:
                raise NotAnExtract(part.where, part.reason, may_hold_data=True)
            inventory = Inventory(part.where)
            _pass_over(inventory, part.reason, may_hold_data=True)
            self.opened.inventories.append(inventory)
        if not tables:
            raise not_recognized(str(path))
        return tables


def _named_files_first(paths: Sequence[Path]) -> list[tuple[Path, bool]]:
    """Return each file, and whether the user named it rather than its folder.

    The named ones come first, so that a file counts as named even if its folder is given too.
    """
    all_files = list(files.find_files(paths))
    named = [(path, True) for path, is_named in all_files if is_named]
    in_folders = [(path, False) for path, is_named in all_files if not is_named]
    return named + in_folders


def _new_inventory(table: Table[Header], source: Source) -> Inventory:
    return Inventory(
        where=table.where,
        layout=table.header.layout,
        draws=len(table.header.draws),
        source=source,
        remarks=table.remarks,  # the same list, to which reading the table adds
    )


def _pass_over(inventory: Inventory, reason: str, may_hold_data: bool) -> None:
    log.info("%s: passed over: %s", inventory.where, reason)
    inventory.passed_over = reason
    if may_hold_data:
        inventory.remarks.append(f"was passed over: {reason}")


def _crosswalk_among(tables: list[Table[Header]]) -> Table[Header]:
    """Return the table that is a crosswalk, or else the first."""
    crosswalks = (table for table in tables if table.header.layout.holds is Holds.CROSSWALK)
    return next(crosswalks, tables[0])


def _require_crosswalk(table: Table[Header]) -> None:
    if table.header.layout.holds is not Holds.CROSSWALK:
        raise InputError(
            f"{table.where}: postpartum_fraction_file must have the columns age_start, "
            "age_end, pred_diff_mean and pred_diff_sd. Name a file that has."
        )
