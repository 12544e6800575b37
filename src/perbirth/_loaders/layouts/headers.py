"""Telling a table's layout from its column names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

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

_DIMENSIONS = {*CELL, "measure", "metric", "cause", "sequela", "covariate"}


@dataclass(frozen=True)
class Header(Columns):
    """Its columns of numbers are the draws in order, or the mean, lower and upper bound."""

    layout: Layout
    draws: tuple[int, ...] = ()
    years: tuple[int, ...] = ()  # of the columns of numbers, where each year has one

    def column(self, role: str) -> str:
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
        if marks := [name for group in layout.marks[1:] for name in group if name in self.names]:
            return f"{reason}, which the column {' and '.join(marks)} decided"
        return f"{reason} (no column is named {listing(layout.never)})"


def _fits(layout: Layout, names: set[str]) -> bool:
    return all(names.intersection(group) for group in layout.marks) and names.isdisjoint(
        layout.never
    )


def _labels(position: Mapping[str, int]) -> dict[str, int]:
    """By role, the best column that the table has."""
    best = {role: [name for name in names if name in position] for role, names in ROLES.items()}
    return {role: position[names[0]] for role, names in best.items() if names}


def _numbered(names: Sequence[str]) -> list[tuple[int, str]]:
    matches = (re.fullmatch(r"draw_?(\d{1,9})", name) for name in names)
    return sorted((int(match[1]), match[0]) for match in matches if match)


def _years(names: Sequence[str]) -> dict[int, int]:
    """By year, its first column. IGME's workbook repeats the years to the right, for the counts."""
    years: dict[int, int] = {}
    for index, name in enumerate(names):
        # R puts an X in front, and a spreadsheet may group the digits as 2,021.5.
        if match := re.fullmatch(r"x?([12]_?\d{3})_5", name):
            years.setdefault(int(match[1].replace("_", "")), index)
    return years


def _value_columns(layout: Layout, names: set[str], numbered: list[tuple[int, str]]) -> list[str]:
    if DRAW in layout.values:
        return [name for _, name in numbered]
    if not layout.mean:
        return list(layout.values)
    return [layout.mean, *(layout.interval if names.intersection(layout.interval) else ())]


def _column_for(role: str) -> str:
    return "location_id" if role == "location" else " or ".join(ROLES[role][:2])


def recognize(cells: Sequence[str], where: str) -> Header | None:
    """The header that a row makes, or ``None``. GBD columns that fit no layout are an error."""
    names = tuple(plain_name(cell) for cell in cells)
    position = {name: index for index, name in enumerate(names)}
    labels, numbered = _labels(position), _numbered(names)
    years = _years(names)
    patterns = {
        DRAW: numbered,
        MID_YEAR: years,
        CODEBOOK: cells[:1] and fold(cells[0]).endswith(CODEBOOK),
    }
    present = {*names, *(pattern for pattern, is_there in patterns.items() if is_there)}
    told = {role.removesuffix("_id") for role in labels}
    dimensions = len(told & _DIMENSIONS)

    layout = next((layout for layout in LAYOUTS if _fits(layout, present)), None)
    if layout is None:
        if _fits(NAMES, present) and not told >= set(CELL):
            labels = {role: labels[role] for role in ("location_id", "location")}
            return Header(names, labels, (), NAMES)
        if dimensions < 4:
            return None
        raise InputError(
            f"{where}: has GBD columns but no column of values. Expected draw_0, draw_1, ..., "
            "val, mean_value or population. Save the extract again with all its columns."
        )
    if layout.tells and dimensions < 2:
        return None

    if MID_YEAR in layout.values:
        labels = {role: position[name] for role, name in layout.labels.items()}
        return Header(names, labels, tuple(years.values()), layout, years=tuple(years))

    values = _value_columns(layout, present, numbered)
    lacking = [_column_for(role) for role in layout.tells if role not in told]
    if lacking := lacking + [name for name in values if name not in position]:
        raise InputError(
            f"{where}: looks like the layout '{layout.name}', but lacks the column "
            f"{'; '.join(lacking)}. Save the extract again with all its columns."
        )
    draws = tuple(number for number, _ in numbered if DRAW in layout.values)
    repeated = [f"draw_{one}" for one, other in pairwise(draws) if one == other]
    used = [names[index] for index in labels.values()] + values[:4]
    if repeated := repeated + [name for name in used if names.count(name) > 1]:
        raise InputError(f"{where}: the column {repeated[0]} is there twice. Remove one of them.")
    columns = tuple(position[name] for name in values)
    return Header(names, labels if layout.tells else {}, columns, layout, draws)


def not_recognized(where: str) -> NotAnExtract:
    return NotAnExtract(
        where,
        "not an extract: no row has the columns of a known layout, such as location_id, "
        "year_id, age_group_id and sex_id. Save it with the columns that IHME gives it.",
    )
