"""Putting figures into an estimate, with the record of where they came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask, distinct
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.candidates import Candidate
from perbirth._model.estimates import Estimate, Lineage

# A candidate, and the years or the (year, age) cells that were taken from it.
Use = tuple[Candidate, Mask]


class SeriesFigures(NamedTuple):
    """The figures of one series, in all years."""

    values: Floats  # (year, age, column): the draws, or the mean and its bounds
    means: Floats  # (year, age)
    slack: Floats  # (year, age): how far rounding may have moved the means


def fill(estimate: Estimate, figures: SeriesFigures, lineage: Lineage) -> None:
    """Give an estimate the figures of the lineage's years."""
    in_years = lineage.years[:, None]
    np.copyto(estimate.means, figures.means, where=in_years)
    np.copyto(estimate.slack, figures.slack, where=in_years)
    for year in lineage.years.nonzero()[0].tolist():
        estimate.values[year] = figures.values[year]
    estimate.lineages.append(lineage)


def lineage_of(uses: Sequence[Use], *, years: Mask, form: str, unit: str) -> Lineage:
    """Return the lineage of figures that these candidates gave."""
    origins = []
    tables = []
    for candidate, cells in uses:
        for origin in candidate.origins_in(cells):
            origins.append(origin)
            tables.append((origin.where, candidate.series))
    # No file gives an implied series directly, so it has neither a file's role nor its draws.
    is_direct = form != "implied"
    return Lineage(
        years=years,
        form=form,
        unit=unit,
        files=tuple(sorted({origin.source.name for origin in origins})),
        role=origins[0].source.role if is_direct else "",
        draws=origins[0].draws if is_direct else (),
        tables=tuple(tables),
        releases=_releases_of(uses, origins, years),
    )


def _releases_of(
    uses: Sequence[Use], origins: Sequence[Origin], years: Mask
) -> tuple[tuple[int, str, str], ...]:
    """Return each release that these tables state in these years, with its file and role."""
    releases = set()
    for candidate, _ in uses:
        for index, origin in enumerate(candidate.origins):
            if not origin.source.releases or origin not in origins:
                continue
            for release in distinct(candidate.releases[index][years].ravel()):
                if release:
                    releases.add((release, origin.source.name, origin.source.role))
    return tuple(sorted(releases))


def how_read(origin: Origin, divisor: str = "") -> str:
    """Return in words a table's unit, the reason for it, and what its numbers were divided by."""
    parts = [origin.unit, origin.why_this_unit]
    if divisor:
        parts.append(f"over {divisor}")
    return ", ".join(part for part in parts if part)
