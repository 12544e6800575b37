"""From a chunk of any layout to the rows that a build could use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats, Ints, Mask, grouped, is_amount
from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.forms.table import Chunk, Flaws, Labels, Table, combinations
from perbirth._loaders.layouts.ages import ALL_AGES, OLDER, YEAR_OF_AGE, AgeColumn
from perbirth._loaders.layouts.gazetteer import Gazetteer
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import (
    KINDS,
    MEANING_ROLES,
    OLDER_KINDS,
    OTHER,
    UNREADABLE,
    Fault,
    Meaning,
    to_meaning,
    to_year,
)
from perbirth._loaders.layouts.sources import SBR_FILE, Origin
from perbirth._model import gbd
from perbirth._model.gbd import Series

# The columns of `Rows.ids`.
ID_COLUMNS = 6
KIND, PLACE, YEAR, AGE, RELEASE, ROW = range(ID_COLUMNS)

# These are indexed by kind.
IS_SBR = np.array([kind.series == gbd.SBR for kind in KINDS])
IS_OLDER = np.array([kind.series.older for kind in KINDS])
_IS_COUNT = np.array([not kind.is_rate for kind in KINDS])
_OLDER_KINDS = np.array([*OLDER_KINDS, OTHER])  # the last is for the kind OTHER, which is -1

_ROLES_THAT_TELL_SERIES = ("measure", "cause", "sequela", "covariate")
_LONGEST_QUOTE = 40  # characters of a label in a message


class Rows(NamedTuple):
    """Labelled rows of one table."""

    origin: Origin
    ids: Ints  # (row, 6): kind, place, year, age, release and row number
    values: Floats
    flaws: Flaws  # by row number and column

    def where(self, keep: Mask | Ints) -> "Rows":
        """Return a copy of some of the rows."""
        ids = self.ids[keep]
        flaws = {}
        if self.flaws:
            kept = set(ids[:, ROW].tolist())
            flaws = {cell: flaw for cell, flaw in self.flaws.items() if cell[0] in kept}
        return Rows(self.origin, ids, self.values[keep], flaws)

    @classmethod
    def joined(cls, pieces: Sequence["Rows"]) -> "Rows":
        """Return the pieces of one table as a single piece."""
        if len(pieces) == 1:
            return pieces[0]
        ids = np.concatenate([piece.ids for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        flaws = {cell: flaw for piece in pieces for cell, flaw in piece.flaws.items()}
        return cls(pieces[0].origin, ids, values, flaws)


@dataclass(frozen=True, kw_only=True)
class UnclearRow:
    """A row that a build might use, but for one label that cannot be read."""

    place: int
    year: int
    series: gbd.Series | None  # None where the label is the one that would tell
    message: str


class UnusedRows(NamedTuple):
    """Rows that no build can use, all for the same reasons."""

    series: Series | None
    faults: tuple[Fault, ...]
    ids: Ints


class ClassifiedChunk(NamedTuple):
    rows: Rows  # all of the chunk's
    usable: Mask
    doubts: list[UnclearRow]
    unused: list[UnusedRows]


@dataclass(frozen=True, kw_only=True)
class _LabelledChunk:
    """A chunk, and what its labels were read as. Each array has an element for each row."""

    chunk: Chunk
    meanings: list[Meaning]  # each once
    meaning_index: Ints
    kind: Ints
    place: Ints
    year: Ints
    age: Ints

    def meaning_of(self, row: int) -> Meaning:
        return self.meanings[int(self.meaning_index[row])]

    def has_meaning(self, condition: Callable[[Meaning], bool]) -> Mask:
        return np.array([condition(meaning) for meaning in self.meanings], bool)[self.meaning_index]

    def ids(self) -> Ints:
        """Return the array for `Rows.ids`."""
        count = len(self.kind)
        ids = np.empty((count, ID_COLUMNS), np.int64)
        ids[:, KIND] = self.kind
        ids[:, PLACE] = self.place
        ids[:, YEAR] = self.year
        ids[:, AGE] = self.age
        releases = self.chunk.labels.get("release")
        ids[:, RELEASE] = releases.map(_to_release) if releases else 0
        ids[:, ROW] = self.chunk.first_row + np.arange(count)
        return ids

    def count_unreadable(self) -> NDArray[np.int8]:
        """Return how many of each row's location, year and age cannot be read."""
        unreadable = [labels == UNREADABLE for labels in (self.place, self.year, self.age)]
        counts: NDArray[np.int8] = np.add.reduce(unreadable, dtype=np.int8)
        return counts

    def unreadable_role(self, row: int) -> str:
        """Return the role of the first label that cannot be read, in a row that has one."""
        role = self.meaning_of(row).unreadable_role
        if role:
            return role
        if self.place[row] == UNREADABLE:
            return "location_id" if "location_id" in self.chunk.labels else "location"
        return "year" if self.year[row] == UNREADABLE else "age"

    def fits_age(self) -> Mask:
        """Return the rows whose age suits their series, or cannot be read."""
        is_group = (self.age >= 0) & (self.age < ALL_AGES)
        # Single years of age can be added up where the rows are counts.
        can_add_up = (self.age >= YEAR_OF_AGE) & (_IS_COUNT[self.kind] | (self.kind == OTHER))
        is_sbr = self.has_meaning(lambda meaning: meaning.series == gbd.SBR)
        suits = np.where(is_sbr, self.age == ALL_AGES, is_group | can_add_up)
        fits: Mask = suits | (self.age == UNREADABLE)
        return fits


class Classifier:
    """Tells what the rows of one table are. Each set of labels is worked out once."""

    def __init__(
        self, table: Table[Header], origin: Origin, gazetteer: Gazetteer, threads: int
    ) -> None:
        self._header = table.header
        self._origin = origin
        self._gazetteer = gazetteer
        self._age_column = AgeColumn(table, threads)
        self._roles = [role for role in MEANING_ROLES if role in table.header.labels]
        self._known_meanings: dict[tuple[str, ...], Meaning] = {}

    def classify(self, chunk: Chunk) -> ClassifiedChunk:
        """Sort a chunk's rows into the usable, the doubtful and the unused."""
        labelled = self._read_labels(chunk)
        ids = labelled.ids()
        unreadable_labels = labelled.count_unreadable()
        # A citation, a total or a repeated header has no cell of its own: it is not data.
        is_data = unreadable_labels < 2
        fits_age = labelled.fits_age()
        may_be_usable = is_data & (labelled.kind != OTHER) & (labelled.year != OTHER) & fits_age
        has_unclear_meaning = labelled.has_meaning(lambda meaning: bool(meaning.unreadable_role))
        in_doubt = may_be_usable & (has_unclear_meaning | (unreadable_labels > 0))

        doubts = [self._doubt(labelled, row) for row in np.flatnonzero(in_doubt).tolist()]
        unused_rows = np.flatnonzero(is_data & ~may_be_usable)
        return ClassifiedChunk(
            rows=Rows(self._origin, ids, chunk.values, _flaws_by_row_number(chunk)),
            usable=may_be_usable & ~in_doubt,
            doubts=doubts,
            unused=self._group_by_faults(labelled, unused_rows, fits_age, ids),
        )

    def _read_labels(self, chunk: Chunk) -> _LabelledChunk:
        columns = [chunk.labels[role] for role in self._roles]
        examples, meaning_index = combinations(columns, len(chunk.values))
        meanings = [self._meaning(columns, row) for row in examples]
        kind = np.array([meaning.kind for meaning in meanings], np.int64)[meaning_index]
        place = self._gazetteer.tokens(chunk, self._origin.source)
        year = chunk.labels["year"].map(to_year)
        age = self._ages(chunk)
        _move_to_older_series(kind, age)
        return _LabelledChunk(
            chunk=chunk,
            meanings=meanings,
            meaning_index=meaning_index,
            kind=kind,
            place=place,
            year=year,
            age=age,
        )

    def _meaning(self, columns: list[Labels], row: int) -> Meaning:
        texts = tuple(column.at(row) for column in columns)
        if texts not in self._known_meanings:
            by_role = dict(zip(self._roles, texts, strict=True))
            as_sbr = self._origin.source.priority == SBR_FILE
            self._known_meanings[texts] = to_meaning(self._header, by_role, as_sbr)
        return self._known_meanings[texts]

    def _ages(self, chunk: Chunk) -> Ints:
        if "age" not in chunk.labels:
            return np.full(len(chunk.values), ALL_AGES)
        return chunk.labels["age"].map(self._age_column.to_age)

    def _doubt(self, labelled: _LabelledChunk, row: int) -> UnclearRow:
        """Return the doubt about a row. One whose location is unclear stops the whole build."""
        role = labelled.unreadable_role(row)
        text = labelled.chunk.labels[role].at(row)
        quoted = repr(text[:_LONGEST_QUOTE]) if text else "empty"
        message = (
            f"{self._origin.where}, row {labelled.chunk.first_row + row}: "
            f"{self._header.column(role)} is {quoted}, so it is unclear what the row holds. "
            "Correct it or remove the row."
        )
        place = int(labelled.place[row])
        if place == UNREADABLE:
            raise InputError(message)
        series = None if role in _ROLES_THAT_TELL_SERIES else KINDS[labelled.kind[row]].series
        return UnclearRow(place=place, year=int(labelled.year[row]), series=series, message=message)

    def _group_by_faults(
        self, labelled: _LabelledChunk, rows: Ints, fits_age: Mask, ids: Ints
    ) -> list[UnusedRows]:
        """Return the unused ``rows`` in groups that share a meaning and a faulty age or year."""
        if not len(rows):
            return []
        faulty = _faulty_ages_and_years(labelled, rows, fits_age)
        # Only the codes matter here, and how many there can be.
        by_meaning = Labels(labelled.meaning_index[rows], [""] * len(labelled.meanings))
        examples, group_of_row = combinations([by_meaning, *faulty.values()], len(rows))
        groups = []
        for example, (_, members) in zip(examples, grouped(group_of_row), strict=True):
            meaning = labelled.meaning_of(rows[example])
            faults = meaning.faults + self._faults(faulty, example)
            groups.append(UnusedRows(meaning.series, faults, ids[rows[members]]))
        return groups

    def _faults(self, faulty: dict[str, Labels], row: int) -> tuple[Fault, ...]:
        faults = []
        for role, column in faulty.items():
            text = column.at(row)
            if text:
                words = self._age_column.in_words(text) if role == "age" else text
                faults.append(Fault(role, words))
        return tuple(faults)


def _to_release(text: str) -> int:
    return whole_number(text) or 0


def _flaws_by_row_number(chunk: Chunk) -> Flaws:
    return {(chunk.first_row + row, column): flaw for (row, column), flaw in chunk.flaws.items()}


def _move_to_older_series(kind: Ints, age: Ints) -> None:
    """Move, in place, the rows past age 54 to a series of their own, for the few that have one."""
    older = np.flatnonzero((age >= OLDER) & (age < YEAR_OF_AGE))
    older = older[_OLDER_KINDS[kind[older]] != OTHER]
    kind[older] = _OLDER_KINDS[kind[older]]
    age[older] -= OLDER


def _faulty_ages_and_years(
    labelled: _LabelledChunk, rows: Ints, fits_age: Mask
) -> dict[str, Labels]:
    """Return the columns of age and year for ``rows``, with "" wherever the label is no fault."""
    # The age of a row that is about something else is no news.
    has_series = labelled.has_meaning(lambda meaning: meaning.series is not None)[rows]
    is_wrong_by_role = {"age": ~fits_age[rows], "year": labelled.year[rows] == OTHER}
    faulty = {}
    for role, is_wrong in is_wrong_by_role.items():
        column = labelled.chunk.labels.get(role)
        if column:
            codes = np.where(is_wrong & has_series, column.codes[rows] + 1, 0)
            faulty[role] = Labels(codes, ["", *column.texts])
    return faulty


def averaged(rows: Rows, origin: Origin) -> Rows:
    """Return rows of draws as rows of their mean.

    A row with an unfit draw gets that draw instead of a mean, so that it is refused later.
    """
    values = rows.values
    unfit = ~is_amount(values)
    first_unfit = values[np.arange(len(values)), unfit.argmax(axis=1)]
    means = np.where(unfit, 0, values).mean(axis=1)
    means = np.where(unfit.any(axis=1), first_unfit, means)
    flaws = {(row, 0): flaw for (row, _), flaw in rows.flaws.items()}
    return Rows(origin, rows.ids, means[:, None], flaws)
