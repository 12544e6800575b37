"""The table for a paper: counts, and figures per birth and per case, by location and cause."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import ArtifactSource, OpenedArtifact
from perbirth._batch.many_files import results_or_raise
from perbirth._errors import ArtifactError
from perbirth._model import gbd, needs
from perbirth._model.findings import count_warnings
from perbirth._model.places import Location
from perbirth._text import Progress, counted, listing
from perbirth._views.counts import Figures, counts_of, figures_of, summed_over_ages
from perbirth._views.headlines import cause_titles
from perbirth._views.pool import LocationPool, PoolMember
from perbirth._views.row_names import ArtifactIdentity, RowNamer
from perbirth._views.tidy import LEADING_FIELDS, leading_columns, number_column, text_column

log = logging.getLogger("perbirth")
SCHEMA = pa.schema(
    [
        *LEADING_FIELDS,
        ("cause", pa.string()),
        ("measure", pa.string()),
        ("value", pa.float64()),
        ("lower", pa.float64()),
        ("upper", pa.float64()),
    ]
)
# The start and the end of all ages together, and then of each age group.
_AGE_RANGES = [
    (gbd.AGE_STARTS[0], gbd.AGE_END),
    *((start, gbd.age_end(start)) for start in gbd.AGE_STARTS),
]
_SERIES_OF_CAUSES = {str(series) for series in needs.SERIES if series.is_burden}


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The figures of one artifact, or of a pool."""

    location: Location
    years: tuple[int, ...]
    titles: dict[str, str]  # by the name of the cause
    figures: Figures

    @property
    def ages(self) -> list[tuple[float, float]]:
        """The start and the end of each range of ages that the figures have."""
        any_figure = next(iter(self.figures.values()))
        return _AGE_RANGES[: any_figure.shape[1]]

    def table(self) -> Any:
        """Return an Arrow table with a row for each year, age, cause and measure with a value."""
        causes, measures = zip(*self.figures, strict=True)
        figures = np.stack(list(self.figures.values()), axis=2)
        year_index, age_index, figure_index = np.nonzero(~np.isnan(figures[..., 0]))
        years_and_ages = np.column_stack(
            [np.array(self.years)[year_index], np.array(_AGE_RANGES)[age_index]]
        )
        value, lower, upper = figures[year_index, age_index, figure_index].T
        columns = [
            *leading_columns(self.location, years_and_ages),
            text_column(causes, figure_index),
            text_column(measures, figure_index),
            number_column(value),
            number_column(lower),
            number_column(upper),
        ]
        return pa.Table.from_arrays(columns, schema=SCHEMA)


@dataclass(frozen=True, kw_only=True)
class _SummedArtifact:
    """What a worker gives back for one artifact."""

    identity: ArtifactIdentity
    summary: Summary
    pool_member: PoolMember | None  # only for a pool, since its draws are slow to pass on
    has_warnings: bool
    partial_causes: list[str]


def summaries(
    sources: Sequence[ArtifactSource],
    by_age: bool,
    pool: str | None,
    jobs: int | None,
    progress: Progress,
) -> Iterator[Summary]:
    """Yield the summary of each artifact, and then of all together if ``pool`` names them."""
    namer = RowNamer()
    location_pool = None if pool is None else LocationPool(pool)
    sum_up = partial(_sum_up, by_age=by_age, for_pool=pool is not None)
    with_warnings = []
    summary = None
    for done, artifact in enumerate(results_or_raise(sum_up, sources, jobs), 1):
        if location_pool and artifact.pool_member:
            location_pool.add(artifact.pool_member, twin=namer.twin_of(artifact.identity))
        name = namer.add(artifact.identity)
        _warn_of_partial_causes(name, artifact.partial_causes)
        if artifact.has_warnings:
            with_warnings.append(name)
        progress(name, done, len(sources))
        summary = replace(artifact.summary, location=Location(artifact.identity.location.id, name))
        yield summary
    namer.log_warnings()
    _warn_of_build_warnings(with_warnings)
    if location_pool and summary:
        yield _pooled_summary(location_pool, of_member=summary)


def _sum_up(source: ArtifactSource, by_age: bool, for_pool: bool) -> _SummedArtifact:
    artifact = OpenedArtifact(source)
    artifact.require_sound()
    contents = artifact.contents
    if not artifact.causes:
        raise ArtifactError(f"{contents.path}: a merge left no cause whole. Merge it again.")
    identity = ArtifactIdentity.of(contents, artifact.edited)
    counts = summed_over_ages(counts_of(artifact), by_age)
    summary = Summary(
        location=contents.place,
        years=contents.years,
        titles=cause_titles(artifact),
        figures=figures_of(counts),
    )
    pool_member = PoolMember(
        identity=identity,
        causes=[cause.name for cause in artifact.causes],
        draws=contents.draws,
        counts=counts,
        is_sampled=_is_sampled(contents),
    )
    return _SummedArtifact(
        identity=identity,
        summary=summary,
        pool_member=pool_member if for_pool else None,
        has_warnings=count_warnings(artifact.findings) > 0,
        partial_causes=artifact.partial_causes,
    )


def _is_sampled(artifact: Contents) -> bool:
    """Return whether the draws of any cause's series may have been sampled from a summary."""
    inputs = artifact.provenance.series
    if not inputs:
        return True  # format 1 does not say
    return any(
        series.form.startswith("summary") for series in inputs if series.name in _SERIES_OF_CAUSES
    )


def _pooled_summary(pool: LocationPool, of_member: Summary) -> Summary:
    """Return the summary of a pool, which has the years and the causes of any of its members."""
    if pool.sampled_members > 1:
        log.warning(
            "The intervals of %s are too narrow: the draws were sampled for each location "
            "independently, where GBD's own move together.",
            pool.name,
        )
    return replace(of_member, location=Location(None, pool.name), figures=figures_of(pool.counts))


def _warn_of_partial_causes(location: str, causes: list[str]) -> None:
    if causes:
        log.warning(
            "%s: a merge left out keys of %s, so those are not here.", location, listing(causes)
        )


def _warn_of_build_warnings(locations: list[str]) -> None:
    if locations:
        log.warning(
            "The build had warnings in %s, so figures may differ from GBD's: %s. `perbirth "
            "validate` says by how much.",
            counted(len(locations), "location"),
            listing(locations, 3),
        )
