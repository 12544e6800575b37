"""A user's own simulation results: a folder of IHME's MNCNH simulation, or one plain table."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from perbirth._arrays import Floats, grouped, is_amount
from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.numbers import readings, whole_number
from perbirth._loaders.forms.table import Chunk, Columns, Table, combinations, plain_name
from perbirth._loaders.layouts.ages import is_date_of_10_to_14
from perbirth._loaders.series.rounding import rounding_of
from perbirth._model import gbd
from perbirth._model.observations import BIRTHS, PREGNANCIES, SUBJECTS, Observed, Stratum
from perbirth._text import fold, listing, printable

_PLAIN_COLUMNS = {
    **{name[1]: name for name in (PREGNANCIES, BIRTHS)},
    **{f"{s}_{m}": (s, m) for s in SUBJECTS for m in ("cases", "deaths", "ylds", "ylls")},
}
_IHME_FILES = {
    **{
        f"{s}_{end}": (s, m) for s in SUBJECTS for end, m in (("counts", "cases"), ("ylds", "ylds"))
    },
    **{f"maternal_disorders_burden_observer_disorder_{m}": ("", m) for m in ("deaths", "ylls")},
}
_ROLES = {
    "age": "age_start|age_group|age",
    "age_end": "age_end",
    "draw": "input_draw|input_draw_number|draw",
    "seed": "random_seed",
    "scenario": r"(\w+_)?scenario",
    "year": "year",
    "outcome": "pregnancy_outcome",
    "cause": r"\w*cause_of_death",
}


@dataclass(frozen=True)
class _Header(Columns):
    held: tuple[tuple[str, str], ...]  # the subject and measure of each column of numbers


def _header(cells: Sequence[str], known: dict[str, tuple[str, str]], where: str) -> _Header | None:
    names = tuple(map(plain_name, cells))
    labels = {
        role: index
        for role, choices in _ROLES.items()
        for choice in reversed(choices.split("|"))
        for index, name in enumerate(names)
        if re.fullmatch(choice, name)
    }
    values = tuple(index for index, name in enumerate(names) if name in known)
    if "age" not in labels or not values:
        return None
    if twice := [names[index] for index in values if names.count(names[index]) > 1]:
        raise InputError(f"{where}: the column {twice[0]} is there twice. Remove one of them.")
    return _Header(names, labels, values, tuple(known[names[index]] for index in values))


def _age_start(text: str, end: str | None) -> float:
    """Raises ``ValueError`` with what is wrong."""
    label = f"{min(bare.values()):f}" if (bare := readings(text)) else fold(text).replace("_", " ")
    if is_date_of_10_to_14(label):
        return gbd.AGE_STARTS[0]
    if re.search("neonatal|month|birth|^(<|under)", label):
        return 0.0
    if not (
        match := re.fullmatch(
            r"(\d+(?:\.\d+)?) ?(?:(?:to|-) ?(\d+)(?:\.0)?|(plus|\+))?( years)?", label
        )
    ):
        raise ValueError("Expected the age at which a group starts, such as 10, or 10_to_14")
    start = float(match[1])
    stop = math.inf if match[3] else float(match[2]) + 1 if match[2] else start
    stop = min(readings(end or "").values(), default=stop)
    group = start // gbd.AGE_WIDTH * gbd.AGE_WIDTH
    if start < gbd.AGE_END and stop > max(gbd.AGE_STARTS[0], group + gbd.AGE_WIDTH):
        raise ValueError("It spans several of the artifact's age groups. Give them one by one")
    return group


def _whole(text: str | None) -> int | None:
    if text is not None and (number := whole_number(text.removeprefix("draw_"))) is None:
        raise ValueError("Expected a whole number")
    return None if text is None else number


def _stratum(texts: dict[str, str], header: _Header, where: str) -> Stratum:
    role = "age"
    try:
        age = _age_start(texts[role], texts.get("age_end"))
        draw = _whole(texts.get(role := "draw"))
        year = _whole(texts.get(role := "year"))
    except ValueError as error:
        column = header.names[header.labels[role]]
        raise InputError(f"{where}: {column} is {texts[role][:40]!r}. {error}.") from None
    return Stratum(texts.get("scenario"), draw, year, age, texts.get("outcome"))


def _require_counts(chunk: Chunk, rows: Sequence[int], table: Table[_Header]) -> None:
    header, values = table.header, chunk.values[rows]
    is_count = np.array([measure not in ("ylds", "ylls") for _, measure in header.held])
    if (unfit := ~is_amount(values) | (is_count & (values != np.round(values)))).any():
        at, column = np.argwhere(unfit)[0].tolist()
        value = values[at, column]
        state = chunk.flaws.get(
            (rows[at], column), "is empty" if np.isnan(value) else f"is {value:g}"
        )
        due = "a whole number of simulants, with no weights" if is_count[column] else "a number"
        raise InputError(
            f"{table.where}, row {chunk.first_row + rows[at]}: "
            f"{header.names[header.values[column]]} {state}. "
            f"Expected {due}, zero or more. Correct the cell."
        )


def _sums(table: Table[_Header]) -> Iterator[tuple[dict[str, str], Stratum, Floats]]:
    """For each combination of labels, its rows' numbers."""
    with files.reading(table.where):
        for chunk in table.chunks(len(table.header.values), 1):
            # An empty row, or a note below the table, has no number at all.
            rows = np.flatnonzero(np.isfinite(chunk.values).any(axis=1))
            _require_counts(chunk, rows.tolist(), table)
            _, which = combinations(list(chunk.labels.values()), len(chunk.values))
            for _, members in grouped(which[rows]):
                first = int(rows[members[0]])
                texts = {role: column.at(first) for role, column in chunk.labels.items()}
                where = f"{table.where}, row {chunk.first_row + first}"
                yield texts, _stratum(texts, table.header, where), chunk.values[rows[members]]


def _tables(path: Path, known: dict[str, tuple[str, str]], expected: str) -> list[Table[_Header]]:
    found = files.open_tables(path, True, lambda cells, where: _header(cells, known, where))
    if not (tables := [one for one in found if isinstance(one, Table)]):
        raise InputError(f"{path}: holds no results that can be checked. Expected {expected}.")
    return tables


def _plain(path: Path) -> Observed:
    expected = "the columns age_start, pregnancies, and CAUSE.cases or CAUSE.deaths"
    table, *others = _tables(path, _PLAIN_COLUMNS, expected)
    if others:
        raise InputError(f"{path}: holds several tables of results. Save one by itself.")
    header, observed = table.header, Observed(str(path), is_ihmes=False)
    read = {*header.values, *header.labels.values()}
    observed.unread = [name for at, name in enumerate(header.names) if name and at not in read]
    groups = [(stratum, values) for _, stratum, values in _sums(table)]
    for column, name in enumerate(header.held if groups else ()):
        sums = observed.sums[name] = defaultdict(float)
        for stratum, values in groups:
            sums[stratum] += values[:, column].sum()
        every = np.concatenate([values[:, column] for _, values in groups])
        if name[1] in ("ylds", "ylls") and (rounding := rounding_of(every, every)):
            observed.slack[name] = rounding.slack(every).max() * math.ceil(len(every) / len(sums))
    return observed


def _ihme_files(folder: Path) -> dict[str, list[Path]]:
    """A run writes NAME.parquet, and the cluster tools a folder NAME of such files."""
    found: dict[str, list[Path]] = defaultdict(list)
    for entry in sorted(folder.iterdir()):
        if (name := entry.name.partition(".")[0]) in _IHME_FILES:
            inside = (path for path, _ in files.find_files([entry]))
            found[name] += [path for path in inside if not path.name.startswith((".", "_"))]
            if sum(one.name.partition(".")[0] == name for one in folder.iterdir()) > 1:
                raise InputError(
                    f"{folder}: has {name} twice, which would count double. Remove one."
                )
    return found or (_ihme_files(folder / "results") if (folder / "results").is_dir() else {})


def _ihmes(folder: Path) -> Observed:
    observed, runs = Observed(str(folder), is_ihmes=True), defaultdict(set)
    for name, paths in _ihme_files(folder).items():
        subject, measure = _IHME_FILES[name]
        for path in paths:
            for table in _tables(path, {"value": (subject, measure)}, "age_group and value"):
                if not subject and "cause" not in table.header.labels:
                    raise InputError(
                        f"{path}: has no column for the cause of death. Add that stratum."
                    )
                for texts, stratum, values in _sums(table):
                    sums = observed.sums.setdefault(
                        (subject or texts["cause"], measure), defaultdict(float)
                    )
                    sums[stratum] += values.sum()
                    runs[name].add((stratum.scenario, stratum.draw, texts.get("seed")))
    if not runs:
        raise InputError(
            f"{folder}: holds no results of IHME's MNCNH simulation, such as "
            "residual_maternal_disorders_counts.parquet. Name its results folder, or one table."
        )
    if short := [name for name, own in runs.items() if own != set.union(*runs.values())]:
        raise InputError(
            f"{folder}: {printable(listing(short, 3))} lacks some of the draws, seeds or scenarios "
            "that the other files have, so the counts do not go together. Let the run finish."
        )
    return observed


def read_observed(path: Path) -> Observed:
    if not path.is_dir():
        next(files.find_files([path]))  # for its message, if there is no such file
    return _ihmes(path) if path.is_dir() else _plain(path)
