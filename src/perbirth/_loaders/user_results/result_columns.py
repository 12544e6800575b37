"""The header of a table of results: which columns hold labels, and which hold counts."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from perbirth._errors import InputError
from perbirth._loaders.forms.table import Columns, plain_name
from perbirth._model.observations import (
    BIRTHS,
    PREGNANCIES,
    SUBJECTS,
    CountName,
    column_name,
)
from perbirth._text import printable, shortened

_MEASURES = ("cases", "deaths", "ylds", "ylls")
_COUNTS = [
    PREGNANCIES,
    BIRTHS,
    *((subject, measure) for subject in SUBJECTS for measure in _MEASURES),
]
# By a column's plain name, in which the dot is an underscore.
_COUNT_IN_COLUMN = {plain_name(column_name(count)): count for count in _COUNTS}
# What a column of labels can tell, and the patterns for its name, the most preferred first.
_LABEL_NAMES = {
    "age": ("age_start", "age_group", "age"),
    "age_end": ("age_end",),
    "draw": ("input_draw", "input_draw_number", "draw"),
    "seed": ("random_seed",),
    "scenario": (r"(\w+_)?scenario",),
    "year": ("year",),
    "outcome": ("pregnancy_outcome",),
    "cause": (r"\w*cause_of_death",),
}
# Besides the causes' counts, these are the columns whose loss would change the verdict.
_SHORT_NAMES = ("pregnancies", "births", "age_start", "age_group", "draw", "scenario", "year")
# How alike two names must be for one to be taken as a slip. The causes' names share many letters.
_ALIKE_WORDS = 0.8
_ALIKE_CAUSES = 0.85


@dataclass(frozen=True)
class ResultColumns(Columns):
    counts: tuple[CountName, ...]  # what each column of numbers holds
    unread: tuple[str, ...]  # as written, the names of those that hold neither labels nor counts


def plain_table_columns(cells: Sequence[str], where: str) -> ResultColumns | None:
    """Return the columns that a row heads, or ``None`` if it is no header of counts by age."""
    header = _columns(_COUNT_IN_COLUMN, cells, where)
    has_ages = "age" in header.labels
    if has_ages or header.values:
        _require_no_slips(header.unread, where)
    return header if has_ages and header.values else None


def observer_columns(count: CountName, cells: Sequence[str], where: str) -> ResultColumns | None:
    """Return the columns of a file of IHME's, which has one count and may lack the ages."""
    header = _columns({"value": count}, cells, where)
    return header if header.values else None


def _columns(known: Mapping[str, CountName], cells: Sequence[str], where: str) -> ResultColumns:
    names = tuple(map(plain_name, cells))
    labels = _label_columns(names)
    values = tuple(index for index, name in enumerate(names) if name in known)
    count_columns = [names[index] for index in values]
    for name in count_columns:
        if count_columns.count(name) > 1:
            raise InputError(f"{where}: the column {name} is there twice. Remove one of them.")
    read = {*values, *labels.values()}
    return ResultColumns(
        names=names,
        labels=labels,
        values=values,
        counts=tuple(known[name] for name in count_columns),
        unread=tuple(cell for index, cell in enumerate(cells) if cell and index not in read),
    )


def _label_columns(names: Sequence[str]) -> dict[str, int]:
    """Return the position of each label's column. Of two that fit equally, the last is taken."""
    labels = {}
    for role, patterns in _LABEL_NAMES.items():
        for pattern in patterns:
            fitting = [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
            if fitting:
                labels[role] = fitting[-1]
                break
    return labels


def _require_no_slips(unread: Iterable[str], where: str) -> None:
    for column in unread:
        meant = _column_meant(plain_name(column))
        if meant:
            raise InputError(
                f"{where}: the column '{printable(shortened(column))}' would not be read. "
                f"Did you mean '{meant}'? Rename it, or remove it."
            )


def _column_meant(name: str) -> str | None:
    """Return the known column whose name a name nearly has, if there is one."""
    short_name = _nearest(name, _SHORT_NAMES, _ALIKE_WORDS)
    if short_name:
        return None if short_name == name else short_name
    # The two parts are compared apart, or a long cause's DALYs would pass for its YLDs.
    start, _, last_word = name.rpartition("_")
    subject = _nearest(start, SUBJECTS, _ALIKE_CAUSES)
    measure = _nearest(last_word, _MEASURES, _ALIKE_WORDS)
    return column_name((subject, measure)) if subject and measure else None


def _nearest(name: str, known: Iterable[str], least_likeness: float) -> str | None:
    """Return the known name that is most like a name, unless the name only adds words to it.

    A name such as ``age_group_id`` or ``maternal_hemorrhage_severe`` means something else.
    """
    for candidate in difflib.get_close_matches(name, known, n=1, cutoff=least_likeness):
        if not set(candidate.split("_")) < set(name.split("_")):
            return candidate
    return None
