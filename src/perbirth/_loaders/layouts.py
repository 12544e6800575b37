"""Telling a table's layout from its column names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from perbirth._errors import InputError
from perbirth._text import fold


class Layout(Enum):
    DRAWS = "get_draws"
    COVARIATE = "get_covariate_estimates"
    POPULATION = "get_population"
    RESULTS_TOOL = "GBD Results Tool"
    GHDX = "GHDx or get_outputs"
    COMPARE = "GBD Compare"
    PERCENT_CHANGE = "GBD Results Tool, percent change"
    LIFE_TABLE = "reference life table"
    CROSSWALK = "postpartum fraction crosswalk"
    NAMES = "location names"


# The columns that can tell each thing about a row, best first: ids win over names.
_LABELS = {
    "location_id": ("location_id",),
    "location": ("location_name", "location"),
    "year": ("year_id", "year"),
    "age": ("age_group_id", "age_id", "age_group_name", "age_name", "age_group", "age"),
    "sex": ("sex_id", "sex_name", "sex", "sex_label"),
    "measure": ("measure_id", "measure_name", "measure"),
    "metric": ("metric_id", "metric_name", "metric"),
    "cause": ("cause_id", "cause_name", "cause", "cause_of_death_or_injury"),
    "sequela": ("sequela_id", "sequela_name", "sequela"),
    "covariate": ("covariate_id",),
    "risk": ("rei_id", "rei_name", "rei", "risk_factor", "risk"),
    "group": ("population_group_id", "population_group_name", "population_group"),
    "release": ("release_id",),
    "language": ("sex_name", "sex"),  # shows whether the names are translated
}
_CELL = ("location", "year", "age", "sex")
_LIFE_TABLE = ("age", "life_expectancy")
_CROSSWALK = ("age_start", "age_end", "pred_diff_mean", "pred_diff_sd")
_GHDX_COLUMNS = {"age_group_id", "age_group_name", "year_id"}


@dataclass(frozen=True)
class Header:
    layout: Layout
    names: tuple[str, ...]  # of all columns, in their plain form
    labels: dict[str, int]  # the column that tells each thing about a row
    values: tuple[int, ...]  # the columns of numbers: draws in order, or mean, lower, upper
    draws: tuple[int, ...] = ()

    def shifted(self) -> "Header":
        """The same header behind a first column that has no name."""
        labels = {role: index + 1 for role, index in self.labels.items()}
        values = tuple(index + 1 for index in self.values)
        return Header(self.layout, ("", *self.names), labels, values, self.draws)


def plain_name(cell: str) -> str:
    # R turns a byte-order mark into a prefix of the first name.
    name = re.sub(r"^(i\.\.|x\.u\.feff\.)", "", fold(cell))
    return re.sub(r"[^a-z0-9]+", "_", name).strip("_")


def _summary(names: Sequence[str], mean: str, lower: str, upper: str) -> list[str]:
    return [mean, lower, upper] if lower in names or upper in names else [mean]


def _identify(
    names: Sequence[str], told: set[str], draws: list[str]
) -> tuple[Layout, Sequence[str], Sequence[str]] | None:
    """The layout, what it must tell about a row, and its columns of numbers."""
    if draws:
        entity = "sequela" if "sequela" in told else "cause"
        what = ("covariate",) if "covariate" in told else ("measure", "metric", entity)
        return Layout.DRAWS, (*_CELL, *what), draws
    if "mean_value" in names:
        cell = _CELL if "covariate" in told else _CELL[:2]
        return Layout.COVARIATE, cell, _summary(names, "mean_value", "lower_value", "upper_value")
    if "val" in names:
        values = _summary(names, "val", "lower", "upper")
        if "year_start" in names and "year" not in told:
            return Layout.PERCENT_CHANGE, ("location", "measure"), ()
        if _GHDX_COLUMNS.intersection(names):
            return Layout.GHDX, (*_CELL, "measure"), values
        return Layout.RESULTS_TOOL, (*_CELL, "measure", "metric"), values
    if "value" in names and {"cause_of_death_or_injury", "lower_bound"}.intersection(names):
        values = _summary(names, "value", "lower_bound", "upper_bound")
        return Layout.COMPARE, (*_CELL, "measure"), values
    if "population" in names and told >= {"age", "sex"}:
        return Layout.POPULATION, _CELL, ("population",)
    if set(_LIFE_TABLE) <= set(names) and "location" not in told:
        return Layout.LIFE_TABLE, (), _LIFE_TABLE
    if "pred_diff_mean" in names:
        return Layout.CROSSWALK, (), _CROSSWALK
    return None


def recognize(cells: Sequence[str], where: str) -> Header | None:
    """The header that a row makes, or ``None``. GBD columns that fit no layout are an error."""
    names = tuple(plain_name(cell) for cell in cells)
    position = {name: index for index, name in enumerate(names)}
    labels = {}
    for role, candidates in _LABELS.items():
        if name := next((name for name in candidates if name in position), None):
            labels[role] = position[name]
    told = {role.removesuffix("_id") for role in labels}
    numbered = sorted(
        (int(match[1]), name) for name in names if (match := re.fullmatch(r"draw_?(\d{1,9})", name))
    )
    found = _identify(names, told, [name for _, name in numbered])
    dimensions = len(told & {*_CELL, "measure", "metric", "cause", "sequela", "covariate"})
    if found is None:
        if {"location_id", "location"} <= labels.keys() and not told >= set(_CELL):
            labels = {role: labels[role] for role in ("location_id", "location")}
            return Header(Layout.NAMES, names, labels, ())
        if dimensions < 4:
            return None
        raise InputError(
            f"{where}: has GBD columns but no column of values. Expected draw_0, draw_1, ..., "
            "val, mean_value or population. Save the extract again with all its columns."
        )

    layout, required, values = found
    if required and dimensions < 2:
        return None
    lacking = [" or ".join(_LABELS[role][:2]) for role in required if role not in told]
    lacking = [name.replace("location_name or location", "location_id") for name in lacking]
    if lacking := lacking + [name for name in values if name not in position]:
        raise InputError(
            f"{where}: looks like the layout '{layout.value}', but lacks the column "
            f"{'; '.join(lacking)}. Save the extract again with all its columns."
        )
    draws = tuple(number for number, _ in numbered)
    repeated = [f"draw_{one}" for one, other in pairwise(draws) if one == other]
    used = [names[index] for index in labels.values()] + list(values[:4])
    if repeated := repeated + [name for name in used if names.count(name) > 1]:
        raise InputError(f"{where}: the column {repeated[0]} is there twice. Remove one of them.")
    if not required:
        labels = {}
    return Header(layout, names, labels, tuple(position[name] for name in values), draws)
