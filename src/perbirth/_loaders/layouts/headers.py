"""Telling a table's layout from its column names."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.forms.files import NotAnExtract
from perbirth._loaders.forms.table import Columns, plain_name
from perbirth._loaders.layouts.declarations import (
    CELL,
    CODEBOOK,
    DRAW,
    LAYOUTS,
    MID_YEAR,
    NAMES,
    ROLES,
    Layout,
)
from perbirth._text import fold, listing

_GBD_DIMENSIONS = {*CELL, "measure", "metric", "cause", "sequela", "covariate"}
# With so many of GBD's dimensions, a table is GBD's even if it has no column of values.
_SURELY_GBD = 4
# With fewer, a table is not GBD's even if it has a column such as "val".
_POSSIBLY_GBD = 2
# No layout has more columns of numbers than this, but for draws.
_MOST_NAMED_VALUES = 4

_DRAW_COLUMN = re.compile(r"draw_?(\d{1,9})")
# R puts an X in front of 2021.5, and a spreadsheet may group the digits as 2,021.5.
_MID_YEAR_COLUMN = re.compile(r"x?([12]_?\d{3})_5")


class LacksAges(InputError):
    """A table has no column of ages, so its figures may be for all ages together."""


@dataclass(frozen=True)
class Header(Columns):
    """A table's columns and its layout.

    The columns of numbers are the draws in order, or the mean, lower and upper bound.
    """

    layout: Layout
    draws: tuple[int, ...] = ()
    years: tuple[int, ...] = ()  # of the columns of numbers, where each year has one

    def column(self, role: str) -> str:
        """Return the name of the column that has this role, or "" if none has."""
        return self.names[self.labels[role]] if role in self.labels else ""

    def holds_ids(self, role: str) -> bool:
        return self.column(role).endswith("_id")

    @property
    def why_this_unit(self) -> str:
        """What a rate's unit rests on, where its row does not spell it out."""
        layout = self.layout
        reason = f"as the layout '{layout.name}' has it"
        if layout.unit_is_certain:
            return reason
        # The first mark is the column of values, which the layouts in question share.
        deciding = [name for group in layout.marks[1:] for name in group if name in self.names]
        if deciding:
            return f"{reason}, which the column {' and '.join(deciding)} decided"
        return f"{reason} (no column is named {listing(layout.never)})"


def recognize(cells: Sequence[str], where: str) -> Header | None:
    """Return the header that a row makes, or None. GBD columns that fit no layout are an error."""
    headings = _Headings(cells)
    layout = next(filter(headings.fit, LAYOUTS), None)
    if layout is None:
        return _header_without_values(headings, where)
    if layout.tells and headings.gbd_dimensions < _POSSIBLY_GBD:
        return None
    if MID_YEAR in layout.values:
        return _header_of_years(headings, layout)
    return _header_of_values(headings, layout, where)


def not_recognized(where: str) -> NotAnExtract:
    return NotAnExtract(
        where,
        "not an extract: no row has the columns of a known layout, such as location_id, "
        "year_id, age_group_id and sex_id. Save it with the columns that IHME gives it.",
    )


class _DrawColumn(NamedTuple):
    number: int
    name: str


class _Headings:
    """The cells of a row that may be a header, and the columns that they would stand for."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.names = tuple(plain_name(cell) for cell in cells)
        self.position = {name: index for index, name in enumerate(self.names)}
        self.labels = _best_column_by_role(self.position)
        self.draw_columns = _draw_columns(self.names)
        self.year_columns = _first_column_by_year(self.names)
        # What the columns tell about a row, whether by id or by name.
        self.told = {role.removesuffix("_id") for role in self.labels}
        self.gbd_dimensions = len(self.told & _GBD_DIMENSIONS)

        self._marks = set(self.names)
        if self.draw_columns:
            self._marks.add(DRAW)
        if self.year_columns:
            self._marks.add(MID_YEAR)
        if cells and fold(cells[0]).endswith(CODEBOOK):
            self._marks.add(CODEBOOK)

    def has_any(self, marks: Collection[str]) -> bool:
        return not self._marks.isdisjoint(marks)

    def fit(self, layout: Layout) -> bool:
        return all(map(self.has_any, layout.marks)) and not self.has_any(layout.never)


def _best_column_by_role(position: dict[str, int]) -> dict[str, int]:
    columns = {}
    for role, names in ROLES.items():
        present = [name for name in names if name in position]
        if present:
            columns[role] = position[present[0]]
    return columns


def _draw_columns(names: Sequence[str]) -> list[_DrawColumn]:
    """Return the columns of draws, in the order of their numbers."""
    matches = map(_DRAW_COLUMN.fullmatch, names)
    return sorted(_DrawColumn(int(match[1]), match[0]) for match in matches if match)


def _first_column_by_year(names: Sequence[str]) -> dict[int, int]:
    """Return each year's first column. IGME's workbook repeats the years, for the counts."""
    columns: dict[int, int] = {}
    for index, name in enumerate(names):
        match = _MID_YEAR_COLUMN.fullmatch(name)
        if match:
            year = int(match[1].replace("_", ""))
            columns.setdefault(year, index)
    return columns


def _header_without_values(headings: _Headings, where: str) -> Header | None:
    """Return the header of a table of location names, the one kind that needs no values."""
    has_cells = headings.told.issuperset(CELL)
    if headings.fit(NAMES) and not has_cells:
        labels = {role: headings.labels[role] for role in ("location_id", "location")}
        return Header(names=headings.names, labels=labels, values=(), layout=NAMES)
    if headings.gbd_dimensions < _SURELY_GBD:
        return None
    raise InputError(
        f"{where}: has GBD columns but no column of values. Expected draw_0, draw_1, ..., "
        "val, mean_value or population. Save the extract again with all its columns."
    )


def _header_of_years(headings: _Headings, layout: Layout) -> Header:
    """Return the header of a table that has a column for each year."""
    return Header(
        names=headings.names,
        labels={role: headings.position[name] for role, name in layout.labels.items()},
        values=tuple(headings.year_columns.values()),
        layout=layout,
        years=tuple(headings.year_columns),
    )


def _header_of_values(headings: _Headings, layout: Layout, where: str) -> Header:
    """Return the header of a table of draws, of means, or of a layout's own numbers."""
    value_names = _value_names(headings, layout)
    _require_columns(headings, layout, value_names, where)
    draws: tuple[int, ...] = ()
    if DRAW in layout.values:
        draws = tuple(column.number for column in headings.draw_columns)
    _refuse_repeats(headings, draws, value_names, where)
    return Header(
        names=headings.names,
        labels=headings.labels if layout.tells else {},
        values=tuple(headings.position[name] for name in value_names),
        layout=layout,
        draws=draws,
    )


def _value_names(headings: _Headings, layout: Layout) -> list[str]:
    """Return the names of the columns of numbers that the table must have."""
    if DRAW in layout.values:
        return [column.name for column in headings.draw_columns]
    if not layout.mean:
        return list(layout.values)
    if headings.has_any(layout.interval):
        return [layout.mean, *layout.interval]
    return [layout.mean]


def _require_columns(
    headings: _Headings, layout: Layout, value_names: list[str], where: str
) -> None:
    lacking = [_usual_names(role) for role in layout.tells if role not in headings.told]
    lacking += [name for name in value_names if name not in headings.position]
    if lacking:
        error_type = LacksAges if _usual_names("age") in lacking else InputError
        raise error_type(
            f"{where}: looks like the layout '{layout.name}', but lacks the column "
            f"{'; '.join(lacking)}. Save the extract again with all its columns."
        )


def _usual_names(role: str) -> str:
    """Return the column to ask for where a table has none with this role."""
    return "location_id" if role == "location" else " or ".join(ROLES[role][:2])


def _refuse_repeats(
    headings: _Headings, draws: tuple[int, ...], value_names: list[str], where: str
) -> None:
    # Draws are compared by number, since draw_1 and draw1 are the same draw.
    repeated = [f"draw_{draw}" for draw, following in pairwise(draws) if draw == following]
    label_names = [headings.names[index] for index in headings.labels.values()]
    used = label_names + value_names[:_MOST_NAMED_VALUES]
    repeated += [name for name in used if headings.names.count(name) > 1]
    if repeated:
        raise InputError(f"{where}: the column {repeated[0]} is there twice. Remove one of them.")
