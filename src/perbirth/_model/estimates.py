"""What the loaders hand to the checks and the transform. Arrays are (year, age)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._model import gbd
from perbirth._model.findings import FindingKind, Level, require_known
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._text import listing


@dataclass(frozen=True, kw_only=True, eq=False)
class Note:
    """A finding on a series in some years, or in all. It becomes one on the key that it feeds."""

    message: str
    series: Series | None = None
    years: Mask | None = None
    kind: FindingKind = "assumption"
    level: Level = "info"
    # Only for a message that differs by location. See ``Finding``. The size of a check's note is at
    # least 1, so that a doubt about an input is told before the losses, whose sizes are shares.
    topic: str | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        require_known(self.kind, self.level)


@dataclass(frozen=True, kw_only=True)
class Refusal:
    """Why a series cannot be used in one year."""

    reason: Literal[
        "bad_row", "above_ceiling", "unit", "no_events", "too_few_digits", "rows_disagree"
    ]
    year_index: int
    message: str


class Lineage(NamedTuple):
    """Where a series came from in some years, and how it was read."""

    years: Mask
    form: str  # such as "draws, rate"; or "implied", "assumed" or "stored"
    unit: str
    files: tuple[str, ...] = ()  # for a stored one, its key
    role: str = ""  # of those files, if they give it directly
    draws: tuple[int, ...] = ()  # none for a summary
    tables: tuple[tuple[str, Series], ...] = ()  # each with the series that was taken from it
    releases: tuple[tuple[int, str, str], ...] = ()  # each with its file and that file's role


@dataclass(eq=False)
class Estimate:
    """One series per woman-year; the population and the SBR have their own units."""

    series: Series
    means: Floats  # NaN in a year that it lacks
    slack: Floats  # how far rounding may have moved the means
    lineages: list[Lineage]
    # By year: (age, draw), or the mean, lower and upper bound by age. Not for an assumption.
    values: dict[int, Floats] = field(default_factory=dict)
    # The cells that count as zero, since GBD has no row for them.
    unmodelled: Mask = field(default_factory=lambda: np.zeros((1, 1), bool))
    refusals: list[Refusal] = field(default_factory=list)
    parts: tuple[Series, ...] = ()  # where an artifact stores only the sum of these

    @classmethod
    def blank(cls, series: Series, years: int) -> Estimate:
        means = np.full((years, 1 if series == gbd.SBR else gbd.AGES), np.nan)
        return cls(series, means, means.copy(), [])

    def lineage_in(self, year: int) -> Lineage | None:
        return next((lineage for lineage in self.lineages if lineage.years[year]), None)

    def draws_in(self, year: int) -> tuple[int, ...]:
        """Return the numbers of the draws that were given."""
        lineage = self.lineage_in(year)
        return lineage.draws if lineage else ()

    def files_in(self, years: Mask | int) -> list[str]:
        lineages = [lineage for lineage in self.lineages if lineage.years[years].any()]
        files = {name for lineage in lineages for name in lineage.files}
        return sorted(files) or ["the settings"]

    def years_with(self, **fields: str) -> Mask:
        """Return the years whose lineage has this role or form."""
        years = np.zeros(len(self.means), bool)
        for lineage in self.lineages:
            if all(getattr(lineage, name) == value for name, value in fields.items()):
                years |= lineage.years
        return years

    def described(self, year: int) -> str:
        """Return its name and origin, to follow "the" as the singular subject of a sentence."""
        lineage = self.lineage_in(year)
        if not lineage or lineage.form == "assumed":
            return f"series '{self.series}' as assumed in the settings"
        if lineage.form == "stored":
            return f"key {lineage.files[0]}"
        return f"series '{self.series}' from {listing(lineage.files, 3)}"


@dataclass(frozen=True)
class Inputs:
    """One location's series."""

    location: Location
    years: tuple[int, ...]
    draws: tuple[int, ...]
    estimates: dict[Series, Estimate]
    needed: list[Series]  # those that feed a key; the others only bear on them
    has_all_causes: bool  # whether the needed deaths are all of c366's
    # Second sources: a cause's number beside its rate, and the ASFR that its deaths imply.
    numbers_and_rates: list[tuple[Estimate, Estimate]] = field(default_factory=list)
    implied_asfr: list[Estimate] = field(default_factory=list)
    without_overrides: Inputs | None = None

    def __getitem__(self, series: Series) -> Estimate:
        return self.estimates[series]

    def of(self, measure: int) -> Iterator[Estimate]:
        """Yield the needed series of one measure, at ages 10 to 54."""
        for series in self.needed:
            if series.measure == measure and not series.older:
                yield self[series]

    def years_of(self, note: Note) -> list[int]:
        return list(self.years if note.years is None else compress(self.years, note.years))

    def number(self, rates: Floats) -> Floats:
        """Return by year the events among all the women."""
        numbers: Floats = (rates * self[gbd.POPULATION].means).sum(axis=1)
        return numbers

    def events(self, estimates: Sequence[Estimate]) -> tuple[Floats, Floats]:
        """Return the numbers of events and their slack, as (estimate, year, age).

        Taking many estimates at once is far quicker than taking them one by one.
        """
        parts = [
            (estimate.means, estimate.slack, self[estimate.series.women].means)
            for estimate in estimates
        ]
        stacked = np.reshape(parts, (len(estimates), 3, len(self.years), gbd.AGES))
        means, slack, women = stacked.swapaxes(0, 1)
        return means * women, slack * women
