"""The page's section on deaths per 100,000 live births: a plot by cause, and a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from perbirth._arrays import Floats
from perbirth._model.causes import RESIDUAL
from perbirth._report.digest import Digest
from perbirth._report.lineup import Lineup
from perbirth._report.plots import Curve, draw_deaths_by_cause
from perbirth._text import figure

# For each location a value with its bounds, or None where it lacks the cause.
_ByLocation = Sequence[Floats | None]


class MortalityCell(NamedTuple):
    """A value with its interval, or the median of many locations with their range."""

    value: str
    lower: str = ""
    upper: str = ""


@dataclass(frozen=True, kw_only=True)
class MortalitySection:
    svg: Markup
    rows: dict[str, list[MortalityCell | None]]  # by title
    partial: bool  # whether a total lacks the residual, and so is not that of all causes


def mortality_section(lineup: Lineup) -> MortalitySection | None:
    """Return the section, or ``None`` if no artifact has deaths per live birth."""
    by_cause = _mortality_by_title(lineup)
    if not by_cause:
        return None
    rows = {title: _cells(figures, lineup) for title, figures in by_cause.items()}
    rows["Total"] = _cells([digest.total_mortality for digest in lineup.digests], lineup)
    return MortalitySection(
        svg=draw_deaths_by_cause(list(by_cause), _curves(by_cause, lineup), lineup.many),
        rows=rows,
        partial=not all(map(_has_residual_deaths, lineup.digests)),
    )


def _mortality_by_title(lineup: Lineup) -> dict[str, _ByLocation]:
    by_title: dict[str, _ByLocation] = {}
    for cause in lineup.causes:
        figures = [digest.of_cause(cause.declaration).mortality for digest in lineup.digests]
        if any(deaths is not None for deaths in figures):
            by_title[cause.title] = figures
    return by_title


def _has_residual_deaths(digest: Digest) -> bool:
    return RESIDUAL.name in digest.causes and digest.causes[RESIDUAL.name].mortality is not None


def _curves(by_cause: dict[str, _ByLocation], lineup: Lineup) -> list[Curve]:
    """Return for each location the figures of all the causes."""
    absent = np.full(3, np.nan)
    curves = []
    for index, (color, _) in enumerate(lineup.colored):
        figures = [by_location[index] for by_location in by_cause.values()]
        values = np.array([absent if deaths is None else deaths for deaths in figures])
        curves.append(Curve(color, values))
    return curves


def _cells(by_location: _ByLocation, lineup: Lineup) -> list[MortalityCell | None]:
    if lineup.many:
        means = [deaths[0] for deaths in by_location if deaths is not None]
        return [_cell(median(means), min(means), max(means))]
    return [
        None if deaths is None else _cell_of_location(deaths, digest)
        for deaths, digest in zip(by_location, lineup.digests, strict=True)
    ]


def _cell_of_location(deaths: Floats, digest: Digest) -> MortalityCell:
    value, lower, upper = deaths
    if not digest.has_intervals or math.isclose(lower, upper):
        return MortalityCell(_deaths_in_words(value))
    return _cell(value, lower, upper)


def _cell(value: float, lower: float, upper: float) -> MortalityCell:
    return MortalityCell(_deaths_in_words(value), _deaths_in_words(lower), _deaths_in_words(upper))


def _deaths_in_words(deaths: float) -> str:
    """Return three digits, or the whole number where three would take an exponent."""
    return f"{deaths:.3g}" if deaths < 1000 else figure(deaths)
