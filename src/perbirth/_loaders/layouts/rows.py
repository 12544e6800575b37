"""From a chunk of any layout to the rows that a build could use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask, grouped, is_amount
from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.forms.table import Chunk, Flaws, Labels, Table, combinations
from perbirth._loaders.layouts.ages import (
    ALL_AGES,
    OLDER,
    YEAR_OF_AGE,
    age_in_words,
    bare_numbers,
    to_age,
)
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
from perbirth._loaders.layouts.locations import Gazetteer
from perbirth._loaders.layouts.sources import SBR_FILE, Origin
from perbirth._model import gbd
from perbirth._model.gbd import Series

KIND, PLACE, YEAR, AGE, RELEASE, ROW = range(6)
IS_SBR = np.array([kind.series == gbd.SBR for kind in KINDS])
IS_OLDER = np.array([kind.series.older for kind in KINDS])
_OLDER_KINDS = np.array([*OLDER_KINDS, OTHER])
# Single years of age can be added up where the rows are counts.
_IS_COUNT = np.array([not kind.is_rate for kind in KINDS])


class Rows(NamedTuple):
    origin: Origin
    ids: Ints  # (row, 6): kind, place, year, age, release and row number
    values: Floats
    flaws: Flaws  # by row number and column

    def where(self, keep: Mask | Ints, values: Floats | None = None) -> "Rows":
        """``values`` are those of the kept rows, if they are copied already."""
        ids = self.ids[keep]
        kept = set(ids[:, ROW].tolist()) if self.flaws else set()
        flaws = {cell: flaw for cell, flaw in self.flaws.items() if cell[0] in kept}
        return Rows(self.origin, ids, self.values[keep] if values is None else values, flaws)

    @classmethod
    def joined(cls, pieces: Sequence["Rows"]) -> "Rows":
        """Pieces of one table."""
        if len(pieces) == 1:
            return pieces[0]
        ids = np.concatenate([one.ids for one in pieces])
        values = np.concatenate([one.values for one in pieces])
        flaws = {cell: flaw for one in pieces for cell, flaw in one.flaws.items()}
        return cls(pieces[0].origin, ids, values, flaws)


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """A row that a build might use, but for one label that cannot be read."""

    place: int
    year: int
    series: gbd.Series | None  # None where the label is the one that would tell
    message: str


class Unused(NamedTuple):
    """Rows that no build can use, all for the same reasons."""

    series: Series | None
    faults: tuple[Fault, ...]
    ids: Ints


class Classified(NamedTuple):
    rows: Rows  # all of the chunk's
    usable: Mask
    doubts: list[Doubt]
    unused: list[Unused]


class Classifier:
    """Tells what the rows of one table are. Each set of labels is worked out once."""

    def __init__(
        self, table: Table[Header], origin: Origin, gazetteer: Gazetteer, threads: int
    ) -> None:
        self._header, self._origin, self._gazetteer = table.header, origin, gazetteer
        self._roles = [role for role in MEANING_ROLES if role in table.header.labels]
        self._known: dict[tuple[str, ...], Meaning] = {}
        self._bare = cache(partial(bare_numbers, table, threads))

    def _meaning(self, texts: tuple[str, ...]) -> Meaning:
        if texts not in self._known:
            as_sbr = self._origin.source.priority == SBR_FILE
            self._known[texts] = to_meaning(
                self._header, dict(zip(self._roles, texts, strict=True)), as_sbr
            )
        return self._known[texts]

    def _meanings(self, chunk: Chunk) -> tuple[list[Meaning], Ints]:
        """The meanings in a chunk, and which of them each row has."""
        columns = [chunk.labels[role] for role in self._roles]
        examples, which = combinations(columns, len(chunk.values))
        return [self._meaning(tuple(one.at(row) for one in columns)) for row in examples], which

    def _ages(self, chunk: Chunk) -> Ints:
        if "age" not in chunk.labels:
            return np.full(len(chunk.values), ALL_AGES)
        return chunk.labels["age"].map(lambda text: to_age(self._header, text, self._bare))

    def classify(self, chunk: Chunk) -> Classified:
        count = len(chunk.values)
        meanings, which = self._meanings(chunk)
        ids = np.empty((count, 6), np.int64)
        kind = np.array([one.kind for one in meanings], np.int64)[which]
        ids[:, PLACE] = place = self._gazetteer.places(chunk, self._origin.source)
        ids[:, YEAR] = year = chunk.labels["year"].map(to_year)
        age = self._ages(chunk)
        # The ages past 54 make a series of their own, for the few that have one.
        older = np.flatnonzero((age >= OLDER) & (age < YEAR_OF_AGE))
        older = older[_OLDER_KINDS[kind[older]] != OTHER]
        kind[older], age[older] = _OLDER_KINDS[kind[older]], age[older] - OLDER
        ids[:, KIND], ids[:, AGE] = kind, age
        release = chunk.labels.get("release")
        ids[:, RELEASE] = release.map(lambda text: whole_number(text) or 0) if release else 0
        ids[:, ROW] = chunk.first_row + np.arange(count)

        unreadable = {
            "location": place == UNREADABLE,
            "year": year == UNREADABLE,
            "age": age == UNREADABLE,
        }
        # A citation, a total or a repeated header has no cell of its own: it is not data.
        is_data = np.add.reduce(list(unreadable.values()), dtype=np.int8) < 2
        is_group = (age >= 0) & (age < ALL_AGES)
        can_add_up = (age >= YEAR_OF_AGE) & (_IS_COUNT[kind] | (kind == OTHER))
        is_sbr = np.array([one.series == gbd.SBR for one in meanings], bool)[which]
        fits_age = np.where(is_sbr, age == ALL_AGES, is_group | can_add_up) | unreadable["age"]
        candidate = (kind != OTHER) & fits_age & (year != OTHER) & is_data

        in_doubt = np.array([bool(one.doubt) for one in meanings], bool)[which]
        in_doubt = candidate & np.logical_or.reduce([in_doubt, *unreadable.values()])
        doubts = []
        for row in np.flatnonzero(in_doubt).tolist():
            role = meanings[which[row]].doubt or next(
                r for r, mask in unreadable.items() if mask[row]
            )
            doubts.append(self._doubt(chunk, row, role, ids[row]))

        flaws = {
            (chunk.first_row + row, column): flaw for (row, column), flaw in chunk.flaws.items()
        }
        wrong = {"age": ~fits_age, "year": year == OTHER}
        unused = self._unused(chunk, ids, meanings, which, wrong, is_data & ~candidate)
        return Classified(
            Rows(self._origin, ids, chunk.values, flaws), candidate & ~in_doubt, doubts, unused
        )

    def _doubt(self, chunk: Chunk, row: int, role: str, ids: Ints) -> Doubt:
        role = "location_id" if role == "location" and "location_id" in chunk.labels else role
        text = chunk.labels[role].at(row)
        message = (
            f"{self._origin.where}, row {chunk.first_row + row}: {self._header.column(role)} is "
            f"{repr(text[:40]) if text else 'empty'}, so it is unclear what the row holds. "
            "Correct it or remove the row."
        )
        if ids[PLACE] == UNREADABLE:
            raise InputError(message)
        would_tell = role in ("measure", "cause", "sequela", "covariate")
        series = None if would_tell else KINDS[ids[KIND]].series
        return Doubt(place=int(ids[PLACE]), year=int(ids[YEAR]), series=series, message=message)

    def _unused(
        self,
        chunk: Chunk,
        ids: Ints,
        meanings: list[Meaning],
        which: Ints,
        wrong: Mapping[str, Mask],
        among: Mask,
    ) -> list[Unused]:
        """``wrong`` has, by role, the rows whose age or year is of no use."""
        if not len(rows := np.flatnonzero(among)):
            return []
        # The age of a row that is about something else is no news.
        is_ours = np.array([one.series is not None for one in meanings], bool)[which[rows]]
        faulty = {
            role: Labels(
                np.where(mask[rows] & is_ours, column.codes[rows] + 1, 0), ["", *column.texts]
            )
            for role, mask in wrong.items()
            if (column := chunk.labels.get(role))
        }
        by_meaning = Labels(which[rows], [""] * len(meanings))
        examples, group = combinations([by_meaning, *faulty.values()], len(rows))
        found = []
        for example, (_, members) in zip(examples, grouped(group), strict=True):
            meaning = meanings[which[rows[example]]]
            more = [
                self._fault(role, text) for role, one in faulty.items() if (text := one.at(example))
            ]
            found.append(Unused(meaning.series, (*meaning.faults, *more), ids[rows[members]]))
        return found

    def _fault(self, role: str, text: str) -> Fault:
        return Fault(role, age_in_words(self._header, text, self._bare) if role == "age" else text)


def averaged(rows: Rows, origin: Origin) -> Rows:
    """Rows of draws as rows of their mean. An unfit draw stands for its row, to be refused."""
    values = rows.values
    unfit = ~is_amount(values)
    first_unfit = values[np.arange(len(values)), unfit.argmax(axis=1)]
    means = np.where(unfit.any(axis=1), first_unfit, np.where(unfit, 0, values).mean(axis=1))
    flaws = {(row, 0): flaw for (row, _), flaw in rows.flaws.items()}
    return Rows(origin, rows.ids, means[:, None], flaws)
