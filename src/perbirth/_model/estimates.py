"""What the loaders hand to the transform: every layout ends in these types."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from perbirth._model.gbd import Series

if TYPE_CHECKING:
    from perbirth._arrays import Floats


class Estimate(NamedTuple):
    """One series in one year, per woman-year (population and SBR in their own units).

    ``values`` has a row for each age group. Its columns are the draws or, in a summary, the mean,
    lower and upper bound.
    """

    values: Floats
    is_summary: bool


class Location(NamedTuple):
    id: int | None
    name: str


class Note(NamedTuple):
    """Something other than the ordinary extracts stood in for a series."""

    series: Series
    year: int
    message: str


@dataclass(frozen=True)
class Inputs:
    """One location's series. A year in which an assumption stands in has no estimate."""

    location: Location
    years: tuple[int, ...]
    draws: tuple[int, ...]
    estimates: dict[Series, dict[int, Estimate]]
    notes: list[Note]
