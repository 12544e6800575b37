"""From a chunk of any layout to the rows that a build could use."""

from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask
from perbirth._errors import InputError
from perbirth._loaders.forms.table import Chunk, Flaws, Table
from perbirth._loaders.layouts import labels
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import ALL_AGES, KINDS, OTHER, UNREADABLE
from perbirth._loaders.layouts.locations import Gazetteer
from perbirth._loaders.layouts.sources import SBR_FILE, Origin
from perbirth._model import gbd

KIND, PLACE, YEAR, AGE, ROW = range(5)
_KIND_ROLES = ("sex", "measure", "metric", "cause", "sequela", "covariate", "risk", "group")
_SBR_KIND = next(number for number, kind in enumerate(KINDS) if kind.series == gbd.SBR)


class Rows(NamedTuple):
    origin: Origin
    ids: Ints  # (row, 5): kind, place, year, age and row number
    values: Floats
    flaws: Flaws  # by row number and column

    def where(self, keep: Mask | Ints) -> "Rows":
        ids = self.ids[keep]
        kept = set(ids[:, ROW].tolist()) if self.flaws else set()
        flaws = {cell: flaw for cell, flaw in self.flaws.items() if cell[0] in kept}
        return Rows(self.origin, ids, self.values[keep], flaws)


class Doubt(NamedTuple):
    """A row that a build might use, but for one label that cannot be read."""

    place: int
    year: int
    series: gbd.Series | None  # None where the label is the one that would tell
    message: str


def _kinds(
    chunk: Chunk, table: Table[Header], among: Ints, as_sbr: bool
) -> tuple[Ints, dict[int, str]]:
    """Each row's kind, and by row any label in doubt. Worked out once per set of labels."""
    roles = [role for role in _KIND_ROLES if role in chunk.labels]
    combination = np.zeros(len(among), np.int64)
    for role in roles:
        codes, texts = chunk.labels[role]
        combination = np.unique(combination * len(texts) + codes[among], return_inverse=True)[1]
    kinds = []
    doubts: dict[int, str] = {}
    for number, first in enumerate(np.unique(combination, return_index=True)[1].tolist()):
        row = {role: chunk.labels[role].at(among[first]) for role in roles}
        kind, doubt = labels.to_kind(table.header, row, as_sbr)
        kinds.append(kind)
        if doubt:
            doubts |= dict.fromkeys(among[combination == number].tolist(), doubt)
    kind_of = np.full(len(chunk.values), OTHER)
    kind_of[among] = np.array(kinds, np.int64)[combination]
    return kind_of, doubts


def classify(
    chunk: Chunk, table: Table[Header], origin: Origin, gazetteer: Gazetteer
) -> tuple[Rows, Mask, list[Doubt]]:
    """All of a chunk's rows with their ids, which of them are usable, and which are in doubt."""
    count, header = len(chunk.values), table.header
    place = gazetteer.places(chunk, origin.source)
    year = chunk.labels["year"].map(labels.to_year)
    age = np.full(count, ALL_AGES)
    if "age" in chunk.labels:
        age = chunk.labels["age"].map(lambda text: labels.to_age(header, text))
    among = np.flatnonzero((age != OTHER) & (year != OTHER))
    kind, doubted = _kinds(chunk, table, among, origin.source.priority == SBR_FILE)

    unreadable = {"location": place == UNREADABLE, "year": year == UNREADABLE}
    unreadable["age"] = age == UNREADABLE
    fits_age = ((kind == _SBR_KIND) == (age == ALL_AGES)) | unreadable["age"]
    candidate = (kind != OTHER) & fits_age
    for role, mask in unreadable.items():
        doubted = dict.fromkeys(np.flatnonzero(mask).tolist(), role) | doubted
    doubts = []
    for row, role in doubted.items():
        # A citation, a total or a repeated header has no cell of its own: it is not data.
        is_data = sum(mask[row] for mask in unreadable.values()) < 2
        if candidate[row] and is_data:
            role = "location_id" if role == "location" and "location_id" in chunk.labels else role
            name, text = header.names[header.labels[role]], chunk.labels[role].at(row)
            message = (
                f"{table.where}, row {chunk.first_row + row}: {name} is "
                f"{repr(text[:40]) if text else 'empty'}, so it is unclear what the row holds. "
                "Correct it or remove the row."
            )
            if place[row] == UNREADABLE:
                raise InputError(message)
            series = (
                None
                if role in ("measure", "cause", "sequela", "covariate")
                else KINDS[kind[row]].series
            )
            doubts.append(Doubt(int(place[row]), int(year[row]), series, message))
        candidate[row] = False

    ids = np.column_stack([kind, place, year, age, chunk.first_row + np.arange(count)])
    flaws = {(chunk.first_row + row, column): flaw for (row, column), flaw in chunk.flaws.items()}
    return Rows(origin, ids, chunk.values, flaws), candidate, doubts
