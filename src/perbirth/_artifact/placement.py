"""Where the cells of a host's key lie in our arrays, by which it is both read and filled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from perbirth._arrays import Floats, Ints, Mask, interval
from perbirth._artifact.frames import Axes, Frame, Opaque
from perbirth._artifact.keys import LEVELS
from perbirth._model import gbd
from perbirth._model.causes import SBR
from perbirth._model.formulas import Key
from perbirth._model.needs import DOCUMENTS
from perbirth._text import listing, printable, spans

# In place of a draw's number. They are also the places, from the end, of what `interval` gives.
_MEAN, _LOWER, _UPPER = -3, -2, -1
_STATISTICS = {
    **dict.fromkeys(("mean_value", "mean", "value"), _MEAN),
    **dict.fromkeys(("lower_value", "lower"), _LOWER),
    **dict.fromkeys(("upper_value", "upper"), _UPPER),
}
_DRAW_LEVELS = ("draw", "input_draw")
_ALONE = Axes(("index",), ((0,),), ("value",))  # of a number that is stored as JSON


class Misfit(ValueError):
    """Says how a frame's rows or values do not go with ours."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Our arrays are (year, age, case type, draw). A host's key may lack any of those levels."""

    key: Key
    inside: Mask  # by row: whether it is about the key's women
    years: tuple[int, ...]  # none if it has no such level
    draws: tuple[int, ...]
    shape: tuple[int, ...]  # 1 for a level that it lacks
    at: tuple[Ints, Ints, Ints]  # by row inside: its place on the first three axes
    column: Ints  # by row inside and column: its place among the draws, or a statistic

    def read(self, value: Any, average: bool = False) -> Floats:
        """In its own years and draws. Several values for one cell must agree, or are averaged."""
        cells = as_frame(value).values[self.inside]
        used = self.column >= 0 if self.draws else self.column == _MEAN
        places = (*(one[:, None] for one in self.at), np.maximum(self.column, 0))
        at = tuple(np.broadcast_to(one, used.shape)[used] for one in places)
        found = np.full(self.shape, np.nan)
        found[at] = cells[used]
        if np.array_equal(found[at], cells[used], equal_nan=True):
            return found
        if not average:
            raise Misfit("has two values within one of our age groups and years")
        flat = np.ravel_multi_index(at, self.shape)
        return (np.bincount(flat, cells[used]) / np.bincount(flat)).reshape(self.shape)

    def read_at(self, value: Any, years: Sequence[int], draws: Sequence[int]) -> Floats:
        """As a simulation would: where it lacks a year, the nearest stands for it."""
        own = np.array(self.years or [0])
        found = self.read(value)[[np.abs(own - year).argmin() for year in years]]
        if self.key is SBR and not np.ptp(found, axis=3).any():
            return found[..., :1]
        if lacking := set(draws) - set(self.draws or draws):
            raise Misfit(f"lacks the draws {spans(lacking)}, which other keys have")
        if self.draws:
            found = found[..., [self.draws.index(draw) for draw in draws]]
        return np.broadcast_to(found, (len(years), *cells_of(self.key), len(draws)))

    def filled(
        self,
        old: Any,
        array: Floats,
        years: Sequence[int],
        draws: Sequence[int],
        may_average: bool = False,
    ) -> Any:
        """The host's key with our values in it. Its rows about other people stay as they are."""
        if self.years:
            array = array[[years.index(year) for year in self.years]]
        for axis, what in enumerate(("year", "age group", "case type")):
            if self.shape[axis] == 1 and np.ptp(array, axis=axis).any():
                raise Misfit(f"has no {what}s, where ours has a value for each")
        if not (self.draws or may_average) and np.ptp(array, axis=3).any():
            raise Misfit("has no draws, so its formula could not hold in each")
        own = [draws.index(draw) if array.shape[3] > 1 else 0 for draw in self.draws]
        table = np.concatenate([array[..., own], interval(array)], axis=3)
        frame = as_frame(old)
        values = frame.values.copy()
        values[self.inside] = table[(*(one[:, None] for one in self.at), self.column)]
        return Frame(frame.axes, values) if old is frame else float(values[0, 0])

    def has_other_rows(self, value: Any) -> bool:
        """Whether it is anything but zero for other ages and sexes."""
        return bool(as_frame(value).values[~self.inside].any())


def cells_of(key: Key) -> tuple[int, int]:
    """How many age groups and case types it has."""
    return 1 if key is SBR else gbd.AGES, len(key.case_types) or 1


def as_frame(value: Any) -> Frame:
    if isinstance(value, Opaque):
        raise Misfit(f"cannot be read: {value.reason}")
    if type(value) in (int, float):
        return Frame(_ALONE, np.array([[float(value)]]))
    if not isinstance(value, Frame) or value.has_text or not value.values.size:
        raise Misfit("is neither a frame of numbers nor a number")
    return value


def _numbers(axes: Axes, level: str) -> Floats:
    if not all(type(label) in (int, float) and label == label for label in axes.level(level)):
        raise Misfit("has ages or years that are not numbers")
    return np.array(axes.level(level), float)


def age_groups(axes: Axes, starts: Sequence[float]) -> Ints:
    """For each row, which of these groups it lies within; -1 if it is about other people."""
    groups = np.zeros(len(axes.rows), np.int64)
    if "sex" in axes.levels:
        groups[[sex != "Female" for sex in axes.level("sex")]] = -1
    if not {"age_start", "age_end"} <= set(axes.levels):
        return groups
    start, end = _numbers(axes, "age_start"), _numbers(axes, "age_end")
    ends = np.array([gbd.age_end(one) for one in starts])
    inside = (groups == 0) & (end > starts[0]) & (start < ends[-1])
    groups = np.where(inside, np.searchsorted(starts, start, side="right") - 1, -1)
    if (astride := inside & ((groups < 0) | (end > ends[groups]))).any():
        row = astride.argmax()
        raise Misfit(
            f"has an age group from {start[row]:g} to {end[row]:g}, which is not within one of ours"
        )
    return groups


def years_of(axes: Axes) -> Ints:
    starts = _numbers(axes, "year_start")
    ends = _numbers(axes, "year_end") if "year_end" in axes.levels else starts + 1
    if (wide := (ends != starts + 1) | (starts % 1 != 0)).any():
        row = wide.argmax()
        raise Misfit(f"has rows from {starts[row]:g} to {ends[row]:g}, which is not one year")
    return starts.astype(np.int64)


def _draw_or_statistic(label: object) -> int:
    if match := re.fullmatch(r"(?:draw_)?(\d{1,9})(?:\.0)?", str(label)):
        return int(match[1])
    if label not in _STATISTICS:
        raise Misfit(f"has '{printable(str(label))[:40]}', which is no draw, mean or bound")
    return _STATISTICS[str(label)]


def _columns(axes: Axes) -> Ints:
    """(row, column): each cell's draw or statistic. A bound is one whatever its draw."""
    by_column = axes.columns if len(axes.columns) > 1 or axes.draws else ("value",)
    found = np.tile([_draw_or_statistic(name) for name in by_column], (len(axes.rows), 1))
    for level in (*_DRAW_LEVELS, "parameter"):
        if level in axes.levels and (level in _DRAW_LEVELS or len(set(axes.level(level))) > 1):
            by_row = np.array([[_draw_or_statistic(label)] for label in axes.level(level)])
            found = np.where((found == _MEAN) | ((by_row > _MEAN) & (by_row < 0)), by_row, found)
    return found


def _case_types(axes: Axes, key: Key) -> Ints:
    """Any other level must have just one label, as the location has."""
    found = np.zeros(len(axes.rows), np.int64)
    for level in set(axes.levels) - {*LEVELS, *_DRAW_LEVELS, "parameter"}:
        labels = axes.level(level)
        if key.case_types and set(labels) == set(key.case_types):
            found = np.array([key.case_types.index(label) for label in labels])
        elif len(set(labels)) > 1 or type(labels[0]) not in (str, int, float):
            some = listing(dict.fromkeys(printable(str(one))[:20] for one in labels), 3)
            raise Misfit(f"has the level {printable(level)} ({some}), which ours lacks")
    return found


@lru_cache(maxsize=64)
def _placement(axes: Axes, key: Key) -> Placement:
    none = np.zeros(len(axes.rows), np.int64)
    ages = none if key is SBR else age_groups(axes, key.age_starts)
    inside = ages >= 0
    if not inside.any():
        raise Misfit(f"has no rows for sex 'Female' at ages {gbd.age_labels(key.age_starts)}")
    has_years, has_ages = "year_start" in axes.levels, {"age_start", "age_end"} <= set(axes.levels)
    years, year = np.unique((years_of(axes) if has_years else none)[inside], return_inverse=True)
    types, column = _case_types(axes, key)[inside], _columns(axes)[inside]
    draws = np.unique(column[column >= 0])
    column = np.where(column >= 0, draws.searchsorted(column), column)
    shape = (len(years), cells_of(key)[0] if has_ages else 1, types.max() + 1, len(draws) or 1)
    at = (year, ages[inside], types)

    covered = np.zeros(shape, bool)
    rows, columns = np.nonzero(column >= 0 if len(draws) else column == _MEAN)
    covered[(*(one[rows] for one in at), np.maximum(column[rows, columns], 0))] = True
    if not covered.all():
        starts = np.array(key.age_starts)[: shape[1]][~covered.all(axis=(0, 2, 3))]
        raise Misfit(f"lacks rows for sex 'Female' at ages {gbd.age_labels(starts)}")
    own_years = tuple(years.tolist()) if has_years else ()
    return Placement(key, inside, own_years, tuple(draws.tolist()), shape, at, column)


def place(value: Any, key: Key) -> Placement:
    return _placement(as_frame(value).axes, key)


def shares_in(value: Any, name: str) -> Floats:
    """A document's shares of the case types, in our order."""
    types = DOCUMENTS[name]
    if not (isinstance(value, dict) and value.keys() == types.keys()) or not all(
        type(one) in (int, float) and 0 <= one <= 1 for one in value.values()
    ):
        raise Misfit(f"does not give a share from 0 to 1 for each of {listing(types)}")
    return np.array([value[one] for one in types], float)
