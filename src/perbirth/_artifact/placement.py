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

# A cell holds either a draw or one of these statistics, whose codes no draw's number can have.
# The codes are also the statistics' positions, from the end, in what `interval` returns.
_MEAN = -3
_LOWER = -2
_UPPER = -1
_STATISTICS = {
    **dict.fromkeys(("mean_value", "mean", "value"), _MEAN),
    **dict.fromkeys(("lower_value", "lower"), _LOWER),
    **dict.fromkeys(("upper_value", "upper"), _UPPER),
}
_DRAW_LEVELS = ("draw", "input_draw")
_KNOWN_LEVELS = {*LEVELS, *_DRAW_LEVELS, "parameter"}
# In place of an age group, for a row about men or about other ages.
_OTHER_PEOPLE = -1
# Values with a smaller relative difference are the same but for rounding.
ROUNDING = 1e-9
# A number that is stored as JSON is taken as a frame with one cell.
_AXES_OF_A_NUMBER = Axes(("index",), ((0,),), ("value",))


class Misfit(ValueError):
    """Says how a frame's rows or values do not go with ours."""

    def __init__(self, text: str, *, topic: str | None = None) -> None:
        super().__init__(text)
        # A text with figures is given a topic, so that many hosts can be told of together.
        self.topic = topic or text


@dataclass(frozen=True, eq=False, kw_only=True)
class Placement:
    """The position in our array of each cell of a host's key.

    Our arrays are (year, age, case type, draw). A host's key may lack any of those levels.
    """

    key: Key
    years: tuple[int, ...]  # empty if it has no such level
    draws: tuple[int, ...]  # empty if it has only statistics
    shape: tuple[int, ...]  # 1 for a level that it lacks
    is_our_row: Mask  # by row: whether it is about the women whom the key covers
    # The positions on the four axes, which broadcast to (our row, column). The last is the
    # position among `draws`, or the code of a statistic.
    year_index: Ints
    age_index: Ints
    type_index: Ints
    draw_index: Ints

    @property
    def _is_value(self) -> Mask:
        """(our row, column): the cells with a draw, or with the mean if there are no draws."""
        is_value: Mask = self.draw_index >= 0 if self.draws else self.draw_index == _MEAN
        return is_value

    def _positions(self, cells: Mask) -> tuple[Ints, ...]:
        """Return the index into our array of some cells. A mean stands where draw 0 would."""
        indices = (self.year_index, self.age_index, self.type_index, np.maximum(self.draw_index, 0))
        return tuple(np.broadcast_to(index, cells.shape)[cells] for index in indices)

    def require_complete(self) -> None:
        """Raise unless the host's key has a value for every cell of our array."""
        is_covered = np.zeros(self.shape, bool)
        is_covered[self._positions(self._is_value)] = True
        if not is_covered.all():
            age_starts = np.array(self.key.age_starts)[: self.shape[1]]
            lacking = age_starts[~is_covered.all(axis=(0, 2, 3))]
            raise Misfit(
                f"lacks rows for sex 'Female' at ages {gbd.age_labels(lacking)}", topic="lacks rows"
            )

    def read(self, value: Any, average: bool = False) -> Floats:
        """Return the host's values as our array, in the host's own years and draws.

        Several values for one cell must agree, unless they are to be averaged.
        """
        is_value = self._is_value
        values = as_frame(value).values[self.is_our_row][is_value]
        positions = self._positions(is_value)
        array = np.full(self.shape, np.nan)
        array[positions] = values
        if np.array_equal(array[positions], values, equal_nan=True):
            return array
        if not average:
            raise Misfit("has two values within one of our age groups and years")
        cells = np.ravel_multi_index(positions, self.shape)
        return (np.bincount(cells, values) / np.bincount(cells)).reshape(self.shape)

    def read_at(self, value: Any, years: Sequence[int], draws: Sequence[int]) -> Floats:
        """Return the host's values in these years and draws, as a simulation would read them.

        Where the key lacks a year, its nearest year stands for it.
        """
        host_years = np.array(self.years or [0])
        nearest = [np.abs(host_years - year).argmin() for year in years]
        array = self.read(value)[nearest]
        if self.key is SBR and not _varies(array, axis=3):
            return array[..., :1]
        if self.draws:
            array = array[..., self._positions_of_draws(draws)]
        shape = (len(years), _age_count(self.key), len(self.key.case_types) or 1, len(draws))
        return np.broadcast_to(array, shape)

    def _positions_of_draws(self, draws: Sequence[int]) -> list[int]:
        lacking = set(draws) - set(self.draws)
        if lacking:
            raise Misfit(
                f"lacks the draws {spans(lacking)}, which other keys have", topic="lacks draws"
            )
        return [self.draws.index(draw) for draw in draws]

    def filled(
        self,
        old: Any,
        array: Floats,
        *,
        years: Sequence[int],
        draws: Sequence[int],
        may_average: bool = False,
    ) -> Any:
        """Return the host's key with our values in it. Its rows about other people stay.

        ``years`` and ``draws`` are those of our array.
        """
        if self.years:
            array = array[[years.index(year) for year in self.years]]
        self._require_room_for(array, may_average)
        has_draws = array.shape[3] > 1
        lacking = set(self.draws) - set(draws)
        if has_draws and lacking:
            raise Misfit(
                f"has the draws {spans(lacking)}, which other keys lack", topic="has other draws"
            )
        columns = [draws.index(draw) if has_draws else 0 for draw in self.draws]
        draws_and_statistics = np.concatenate([array[..., columns], interval(array)], axis=3)
        frame = as_frame(old)
        values = frame.values.copy()
        values[self.is_our_row] = draws_and_statistics[
            self.year_index, self.age_index, self.type_index, self.draw_index
        ]
        if isinstance(old, Frame):
            return Frame(frame.axes, values)
        return float(values[0, 0])

    def _require_room_for(self, array: Floats, may_average: bool) -> None:
        """Raise if our values differ along a level that the host's key lacks."""
        for axis, level in enumerate(("year", "age group", "case type")):
            if self.shape[axis] == 1 and _varies(array, axis):
                raise Misfit(f"has no {level}s, where ours has a value for each")
        if not self.draws and not may_average and _varies(array, axis=3):
            raise Misfit("has no draws, so its formula could not hold in each")

    def has_spread(self, value: Any) -> bool:
        """Return whether the key has any uncertainty: draws that differ, or bounds that do."""
        draws = np.nan_to_num(self.read(value, average=True))
        if not np.allclose(draws, draws[..., :1], rtol=ROUNDING, atol=0):
            return True
        values = np.nan_to_num(as_frame(value).values[self.is_our_row])
        lower = values[self.draw_index == _LOWER]
        upper = values[self.draw_index == _UPPER]
        if not lower.size or not upper.size:
            return False
        return not np.isclose(lower.mean(), upper.mean(), rtol=ROUNDING, atol=0)

    def has_other_rows(self, value: Any) -> bool:
        """Return whether the key is anything but zero for other ages and sexes."""
        return bool(as_frame(value).values[~self.is_our_row].any())


def _varies(array: Floats, axis: int) -> bool:
    return bool(np.ptp(array, axis=axis).any())


def _age_count(key: Key) -> int:
    return 1 if key is SBR else gbd.AGES


def _is_number(value: object) -> bool:
    # `isinstance` would let True and False pass.
    return type(value) in (int, float)


def as_frame(value: Any) -> Frame:
    """Return a frame of numbers as it is, and a number as a frame with one cell."""
    if isinstance(value, Opaque):
        raise Misfit(f"cannot be read: {value.reason}")
    if _is_number(value):
        return Frame(_AXES_OF_A_NUMBER, np.array([[float(value)]]))
    if not isinstance(value, Frame) or value.has_text or not value.values.size:
        raise Misfit("is neither a frame of numbers nor a number")
    return value


def _numbers(axes: Axes, level: str) -> Floats:
    labels = axes.level(level)
    if all(map(_is_number, labels)):
        numbers = np.array(labels, float)
        if not np.isnan(numbers).any():
            return numbers
    raise Misfit("has ages or years that are not numbers")


def _zero_by_row(axes: Axes) -> Ints:
    return np.zeros(len(axes.rows), np.int64)


def _has_ages(axes: Axes) -> bool:
    return "age_start" in axes.levels and "age_end" in axes.levels


def age_groups(axes: Axes, starts: Sequence[float]) -> Ints:
    """Return for each row which of these age groups it lies in, or -1 if it is about others."""
    is_female = np.ones(len(axes.rows), bool)
    if "sex" in axes.levels:
        is_female = np.array([sex == "Female" for sex in axes.level("sex")], bool)
    if not _has_ages(axes):
        return np.where(is_female, 0, _OTHER_PEOPLE)

    row_starts = _numbers(axes, "age_start")
    row_ends = _numbers(axes, "age_end")
    ends = np.array([gbd.age_end(start) for start in starts])
    overlaps = is_female & (row_ends > starts[0]) & (row_starts < ends[-1])
    group_of_start = np.searchsorted(starts, row_starts, side="right") - 1
    groups = np.where(overlaps, group_of_start, _OTHER_PEOPLE)
    straddles = overlaps & ((row_starts < starts[0]) | (row_ends > ends[groups]))
    if straddles.any():
        row = straddles.argmax()
        raise Misfit(
            f"has an age group from {row_starts[row]:g} to {row_ends[row]:g}, "
            "which is not within one of ours",
            topic="straddles age groups",
        )
    return groups


def years_of(axes: Axes) -> Ints:
    """Return the year of each row, which must span exactly one calendar year."""
    starts = _numbers(axes, "year_start")
    ends = _numbers(axes, "year_end") if "year_end" in axes.levels else starts + 1
    is_odd = (ends != starts + 1) | (starts % 1 != 0)
    if is_odd.any():
        row = is_odd.argmax()
        raise Misfit(
            f"has rows from {starts[row]:g} to {ends[row]:g}, which is not one year",
            topic="straddles years",
        )
    return starts.astype(np.int64)


def _draw_or_statistic(label: object) -> int:
    """Return the number of the draw, or the code of the statistic, that a label names."""
    draw = re.fullmatch(r"(?:draw_)?(\d{1,9})(?:\.0)?", str(label))
    if draw:
        return int(draw[1])
    if label not in _STATISTICS:
        raise Misfit(f"has '{printable(str(label))[:40]}', which is no draw, mean or bound")
    return _STATISTICS[str(label)]


def _levels_of_draws(axes: Axes) -> list[str]:
    """Return the levels whose labels are draws or statistics."""
    levels = [level for level in _DRAW_LEVELS if level in axes.levels]
    if "parameter" in axes.levels and len(set(axes.level("parameter"))) > 1:
        levels.append("parameter")
    return levels


def _draws_or_statistics(axes: Axes) -> Ints:
    """Return as (row, column) each cell's draw or statistic. A bound is one whatever its draw."""
    by_column = [_MEAN]  # A lone column holds the value, whatever its name.
    if len(axes.columns) > 1 or axes.draws:
        by_column = [_draw_or_statistic(name) for name in axes.columns]
    codes = np.tile(by_column, (len(axes.rows), 1))
    for level in _levels_of_draws(axes):
        by_row = np.array([[_draw_or_statistic(label)] for label in axes.level(level)])
        is_bound = (by_row == _LOWER) | (by_row == _UPPER)
        codes = np.where((codes == _MEAN) | is_bound, by_row, codes)
    return codes


def _case_types(axes: Axes, key: Key) -> Ints:
    """Return for each row which of the key's case types it has, or 0 where there are none."""
    case_types = _zero_by_row(axes)
    for level in axes.levels:
        if level in _KNOWN_LEVELS:
            continue
        labels = axes.level(level)
        if key.case_types and set(labels) == set(key.case_types):
            case_types = np.array([key.case_types.index(label) for label in labels])
        else:
            _require_one_label(level, labels)
    return case_types


def _require_one_label(level: str, labels: list[Any]) -> None:
    """Raise unless a level that ours lacks says the same of all rows, as the location does."""
    if len(set(labels)) > 1 or type(labels[0]) not in (str, int, float):
        examples = listing(dict.fromkeys(printable(str(label))[:20] for label in labels), 3)
        raise Misfit(f"has the level {printable(level)} ({examples}), which ours lacks")


@lru_cache(maxsize=64)
def _placement(axes: Axes, key: Key) -> Placement:
    ages = _zero_by_row(axes) if key is SBR else age_groups(axes, key.age_starts)
    is_our_row = ages != _OTHER_PEOPLE
    if not is_our_row.any():
        raise Misfit(f"has no rows for sex 'Female' at ages {gbd.age_labels(key.age_starts)}")

    has_years = "year_start" in axes.levels
    year_by_row = years_of(axes) if has_years else _zero_by_row(axes)
    years, year_index = np.unique(year_by_row[is_our_row], return_inverse=True)
    type_index = _case_types(axes, key)[is_our_row]
    codes = _draws_or_statistics(axes)[is_our_row]
    is_draw = codes >= 0
    draws = np.unique(codes[is_draw])
    age_count = _age_count(key) if _has_ages(axes) else 1

    placement = Placement(
        key=key,
        years=tuple(years.tolist()) if has_years else (),
        draws=tuple(draws.tolist()),
        shape=(len(years), age_count, type_index.max() + 1, len(draws) or 1),
        is_our_row=is_our_row,
        year_index=year_index[:, None],
        age_index=ages[is_our_row][:, None],
        type_index=type_index[:, None],
        draw_index=np.where(is_draw, draws.searchsorted(codes), codes),
    )
    placement.require_complete()
    return placement


def place(value: Any, key: Key) -> Placement:
    """Return where the cells of a host's value lie in our array of that key, or raise Misfit."""
    return _placement(as_frame(value).axes, key)


def _is_share(value: Any) -> bool:
    return _is_number(value) and bool(0 <= value <= 1)


def shares_in(value: Any, name: str) -> Floats:
    """Return a document's shares of the case types, in our order."""
    case_types = DOCUMENTS[name]
    has_all_types = isinstance(value, dict) and value.keys() == case_types.keys()
    if not has_all_types or not all(map(_is_share, value.values())):
        raise Misfit(f"does not give a share from 0 to 1 for each of {listing(case_types)}")
    return np.array([value[case_type] for case_type in case_types], float)
