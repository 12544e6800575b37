"""What the loaders hand to the transform: every layout ends in these types."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from perbirth._model.gbd import Series
from perbirth._model.places import Location

if TYPE_CHECKING:
    from perbirth._arrays import Floats


class Estimate(NamedTuple):
    """One series in one year, per woman-year (population and SBR in their own units).

    ``values`` has a row for each age group. Its columns are the draws or, in a summary, the mean,
    lower and upper bound.
    """

    values: Floats
    is_summary: bool


class Note(NamedTuple):
    """A finding on a series, which becomes one on each key that the series feeds."""

    series: Series | None
    year: int | None
    message: str
    kind: str = "assumption"
    level: str = "info"


class Lineage(NamedTuple):
    """Where a series came from in some years, and how it was read."""

    files: tuple[str, ...]
    form: str
    unit: str
    years: tuple[int, ...]


@dataclass(frozen=True)
class Inputs:
    """One location's series. A year in which an assumption stands in has no estimate."""

    location: Location
    years: tuple[int, ...]
    draws: tuple[int, ...]
    estimates: dict[Series, dict[int, Estimate]]
    notes: list[Note]
    lineages: dict[Series, list[Lineage]]
    rounded_away: set[tuple[Series, int]]  # by year: deaths so few that their file shows none
    years_lost: dict[Series, Floats]  # by series of YLLs: (year, age) years per death, or NaN
