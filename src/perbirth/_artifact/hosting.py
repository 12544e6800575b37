"""Our keys on the rows of a simulation's own artifact, and the way back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from perbirth._arrays import Ints
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, Label
from perbirth._artifact.keys import LEVELS, as_rows, axes_of, fixed_contents, population_axes
from perbirth._artifact.provenance import as_table
from perbirth._artifact.reading import own_keys
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._text import listing

Row = tuple[Label, ...]


class Misfit(ValueError):
    """Says how a frame's rows or values do not go with ours."""


def demographic_rows(frame: Any) -> list[Row]:
    """Each row's sex, ages and years."""
    if not isinstance(frame, Frame) or not set(LEVELS) <= set(frame.axes.levels):
        raise Misfit(f"is no frame with the index {', '.join(LEVELS)}")
    rows = list(zip(*map(frame.axes.level, LEVELS), strict=True))
    if not all(
        isinstance(row[0], str) and all(isinstance(n, int | float) for n in row[1:]) for row in rows
    ):
        raise Misfit("has ages or years that are not numbers")
    return rows


def _age_group(row: Any) -> int | None:
    """Ours that a row lies within, or ``None`` if it is about other people."""
    sex, start, end = row[:3]
    if sex != "Female" or end <= gbd.AGE_STARTS[0] or start >= gbd.AGE_END:
        return None
    group = int((start - gbd.AGE_STARTS[0]) // gbd.AGE_WIDTH)
    if group < 0 or end > gbd.AGE_STARTS[group] + gbd.AGE_WIDTH:
        raise Misfit(f"has an age group from {start:g} to {end:g}, which is not within one of ours")
    return group


def sources(rows: Sequence[Any], years: Sequence[int]) -> Ints:
    """For each row, which of our rows it takes its values from; -1 where they are zero."""
    found = np.full(len(rows), -1)
    for number, row in enumerate(rows):
        if (group := _age_group(row)) is not None and row[3] in years:
            found[number] = group * len(years) + years.index(row[3])
    return found


def require_all_ages(found: Ints, years: Sequence[int]) -> None:
    if lacking := sorted(set(range(gbd.AGES * len(years))) - set(found.tolist())):
        ages = gbd.age_labels(gbd.AGE_STARTS[row // len(years)] for row in lacking)
        raise Misfit(f"has no rows for sex 'Female' at ages {ages}")


def is_by_age(frame: Frame) -> bool:
    """Whether it is one of our keys for females aged 10 to 54."""
    axes = frame.axes
    return axes.levels[: len(LEVELS)] == LEVELS and axes.rows[0][1] == gbd.AGE_STARTS[0]


def on_host_rows(
    frame: Frame, years: Sequence[int], rows: Sequence[Row], draws: Sequence[int]
) -> Frame:
    """Zero outside females aged 10 to 54. A key about other ages keeps its own rows."""
    axes = frame.axes
    columns = tuple(f"draw_{number}" for number in draws) if axes.draws else axes.columns
    values = frame.values[:, [axes.position[name] for name in columns]]
    if not is_by_age(frame):
        wanted = {row[3] for row in rows}
        keep = [at for at, year in enumerate(axes.level("year_start")) if year in wanted]
        return Frame(Axes(axes.levels, tuple(axes.rows[at] for at in keep), columns), values[keep])
    types = list(dict.fromkeys(row[len(LEVELS) :] for row in axes.rows))
    by_row = values.reshape(-1, len(types), len(columns))
    spread = np.concatenate([by_row, np.zeros_like(by_row[:1])])[sources(rows, years)]
    labels = tuple((*row, *case_type) for row in rows for case_type in types)
    return Frame(Axes(axes.levels, labels, columns), spread.reshape(len(labels), -1))


def _years_of(value: Any, years: Sequence[int]) -> list[Any]:
    """The year of each row of a host's SBR, which need not say so if there is only one."""
    if isinstance(value, Frame) and "year_start" in value.axes.levels:
        return value.axes.level("year_start")
    if len(years) > 1:
        raise Misfit("has no years, where ours has a value for each")
    return [years[0]] * (len(value.axes.rows) if isinstance(value, Frame) else 1)


def sbr_shaped_as(old: Any, by_year: Mapping[int, float], years: Sequence[int]) -> Any:
    """Each year's one value in every row and column that the host has for that year."""
    of_rows = _years_of(old, years)
    if lacking := set(of_rows) - set(by_year):
        raise Misfit(f"has the year {listing(map(str, sorted(lacking)))}, which ours lacks")
    if not isinstance(old, Frame):
        return by_year[years[0]]
    values = np.array([[by_year[year]] * len(old.axes.columns) for year in of_rows])
    return Frame(old.axes, values)


def _sbr_back(value: Any, years: tuple[int, ...]) -> Frame:
    if not (isinstance(value, Frame) and not value.has_text) and type(value) not in (int, float):
        raise Misfit("is neither a frame of numbers nor a number")
    of_rows = np.array(_years_of(value, years))
    values = value.values if isinstance(value, Frame) else np.array([[value]], float)
    by_year = [np.unique(values[of_rows == year]) for year in years]
    if any(len(one) != 1 for one in by_year):
        raise Misfit("does not have one value for each year")
    return Frame(axes_of(SBR, years, ()), np.array(by_year))


def _by_age_back(value: Any, axes: Axes, years: tuple[int, ...]) -> Frame:
    found = sources(demographic_rows(value), years)
    require_all_ages(found, years)
    types = len(axes.rows) // (gbd.AGES * len(years))
    own_types = [row[len(LEVELS) :] for row in axes.rows[:types]] * (len(found) // types)
    if (
        value.axes.levels != axes.levels
        or [row[len(LEVELS) :] for row in value.axes.rows] != own_types
    ):
        raise Misfit(f"its index is not {', '.join(axes.levels)}")
    if value.has_text or value.values[found < 0].any():
        raise Misfit("is not zero outside females aged 10 to 54")
    found, by_row = found[::types], value.values.reshape(-1, types, value.values.shape[1])
    ours = np.empty((gbd.AGES * len(years), *by_row.shape[1:]))
    ours[found[found >= 0]] = by_row[found >= 0]
    if not np.array_equal(ours[found[found >= 0]], by_row[found >= 0], equal_nan=True):
        raise Misfit("has two values within one of our age groups")
    return Frame(replace(axes, columns=value.axes.columns), ours.reshape(len(axes.rows), -1))


def as_built(artifact: Contents) -> tuple[Contents, dict[str, str]]:
    """Our keys as a build would have them, and by key how any can no longer be made so."""
    if (merge := artifact.provenance.merge) is None:
        return artifact, {}
    years, settings = artifact.years, artifact.provenance.settings
    stored = {
        key: artifact.stored[key]
        for key in own_keys(artifact.stored[structure.PROVENANCE])
        if key in artifact.stored
    }
    misfits = {}
    for name, value in list(stored.items()):
        key = needs.KEYS.get(settings.aliases.get(name, name))
        try:
            if key is SBR:
                stored[name] = _sbr_back(value, years)
            elif key and key.age_starts == gbd.AGE_STARTS:
                stored[name] = _by_age_back(value, axes_of(key, years, artifact.draws), years)
        except Misfit as error:
            misfits[name] = str(error)

    fixed = fixed_contents(artifact.location, years, (), as_table(settings.life_table))
    women = as_rows(np.array(merge.population)[:, :, None])
    fixed[structure.STRUCTURE] = Frame(population_axes(artifact.location, years, ("value",)), women)
    if isinstance(listed := stored.get(structure.KEYSPACE), list):
        stored[structure.KEYSPACE] = [*listed, *fixed]
    return replace(artifact, stored=stored | fixed), misfits
