"""Summing up artifacts: counts, and figures per birth and per case, by location and cause."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from perbirth._artifact.opened import ArtifactSource, OpenedArtifact
from perbirth._batch.many_files import results_or_raise
from perbirth._errors import ArtifactError
from perbirth._model import gbd
from perbirth._model.findings import count_warnings
from perbirth._model.places import Location
from perbirth._text import Progress, share_in_words
from perbirth._transform.broken_cells import WORTH_TELLING
from perbirth._transform.graph import Measures
from perbirth._validation.run import check_stored
from perbirth._validation.verdicts import Verdict, worst
from perbirth._views.row_names import ArtifactIdentity, RowNamer
from perbirth._views.summary.caveats import notes_on, notes_on_pool
from perbirth._views.summary.counts import Figures, counts_of, figures_of, summed_over_ages
from perbirth._views.summary.headlines import HeadlineTable, cause_titles, headline_rows
from perbirth._views.summary.intervals import has_intervals, is_sampled
from perbirth._views.summary.notes import SharedNote, TableNote, told_once
from perbirth._views.summary.pool import LocationPool, PoolMember

log = logging.getLogger("perbirth")
# The start and the end of all ages together, and then of each age group.
_AGE_RANGES = [
    (gbd.AGE_STARTS[0], gbd.AGE_END),
    *((start, gbd.age_end(start)) for start in gbd.AGE_STARTS),
]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The figures of one artifact, or of a pool."""

    location: Location
    years: tuple[int, ...]
    ages: list[tuple[float, float]]  # the start and the end of each range
    draws: tuple[int, ...]
    titles: dict[str, str]  # by the name of the cause
    figures: Figures
    has_intervals: bool
    notes: list[TableNote]

    def headline_tables(self) -> Iterator[HeadlineTable]:
        """Yield the printed table of each year and range of ages."""
        intervals = ", with 95% intervals" if self.has_intervals else ""
        for year_index, year in enumerate(self.years):
            for age_index, (start, end) in enumerate(self.ages):
                title = f"{self.location.name}, {year}, ages {start:.0f}-{end - 1:.0f}{intervals}"
                rows = headline_rows(
                    self.figures,
                    self.titles,
                    year_index=year_index,
                    age_index=age_index,
                    with_intervals=self.has_intervals,
                )
                yield HeadlineTable(title, rows)


@dataclass(frozen=True, kw_only=True)
class _Standing:
    """What ``validate`` says of an artifact, short of a simulation."""

    verdict: Verdict
    share_of_deaths_lost: float


@dataclass(frozen=True, kw_only=True)
class _SummedArtifact:
    """What a worker gives back for one artifact."""

    identity: ArtifactIdentity
    summary: Summary
    pool_member: PoolMember | None  # only for a pool, since its draws are slow to pass on
    standing: _Standing


class SummaryRun:
    """The summing up of several artifacts. It has its ``notes`` once all summaries are taken."""

    def __init__(
        self,
        *,
        sources: Sequence[ArtifactSource],
        by_age: bool,
        by_timing: bool,
        pool_name: str | None,
    ) -> None:
        self.sources = sources
        self.notes: list[SharedNote] = []
        self._by_age = by_age
        self._by_timing = by_timing
        self._pool = None if pool_name is None else LocationPool(pool_name)

    def summaries(self, jobs: int | None, progress: Progress) -> Iterator[Summary]:
        """Yield the summary of each artifact, and then that of any pool."""
        notes = []
        summary = None
        for summary in self._of_artifacts(jobs, progress):
            notes.append((summary.location.name, summary.notes))
            yield summary
        self.notes = told_once(notes)
        if self._pool and summary:
            pooled = _pooled_summary(self._pool, of_member=summary)
            # A note that holds for all the members holds for the pool, and so names nobody.
            self.notes += told_once([(pooled.location.name, pooled.notes)])
            yield pooled

    def counts_again(self) -> Iterator[Measures]:
        """Yield the counts behind each of the summaries. Keeping them would take much memory."""
        count = partial(_count, by_age=self._by_age, by_timing=self._by_timing)
        yield from results_or_raise(count, self.sources, jobs=1)
        if self._pool and self._pool.counts:
            yield self._pool.counts

    def _of_artifacts(self, jobs: int | None, progress: Progress) -> Iterator[Summary]:
        sum_up = partial(
            _sum_up, by_age=self._by_age, by_timing=self._by_timing, for_pool=bool(self._pool)
        )
        namer = RowNamer()
        standings = []
        for done, artifact in enumerate(results_or_raise(sum_up, self.sources, jobs), 1):
            if self._pool and artifact.pool_member:
                self._pool.add(artifact.pool_member, twin=namer.twin_of(artifact.identity))
            name = namer.add(artifact.identity)
            standings.append((name, artifact.standing))
            progress(name, done, len(self.sources))
            yield replace(artifact.summary, location=Location(artifact.identity.location.id, name))
        namer.log_warnings()
        _warn_of_verdicts(standings)


def _count(source: ArtifactSource, by_age: bool, by_timing: bool) -> Measures:
    return summed_over_ages(counts_of(_opened(source), by_timing), by_age)


def _opened(source: ArtifactSource) -> OpenedArtifact:
    artifact = OpenedArtifact(source)
    artifact.require_sound()
    if not artifact.causes:
        path = artifact.contents.path
        raise ArtifactError(f"{path}: a merge left no cause whole. Merge it again.")
    return artifact


def _sum_up(
    source: ArtifactSource, by_age: bool, by_timing: bool, for_pool: bool
) -> _SummedArtifact:
    artifact = _opened(source)
    contents = artifact.contents
    identity = ArtifactIdentity.of(contents)
    counts = summed_over_ages(counts_of(artifact, by_timing), by_age)
    figures = figures_of(counts)
    summary = Summary(
        location=contents.place,
        years=contents.years,
        ages=_AGE_RANGES if by_age else _AGE_RANGES[:1],
        draws=contents.draws,
        titles=cause_titles(artifact),
        figures=figures,
        has_intervals=has_intervals(artifact),
        notes=notes_on(artifact, figures),
    )
    pool_member = PoolMember(
        identity=identity,
        causes=[cause.name for cause in artifact.causes],
        draws=contents.draws,
        counts=counts,
        is_sampled=is_sampled(contents),
        has_intervals=summary.has_intervals,
    )
    return _SummedArtifact(
        identity=identity,
        summary=summary,
        pool_member=pool_member if for_pool else None,
        standing=_Standing(
            verdict=_verdict(artifact), share_of_deaths_lost=artifact.share_of_deaths_lost
        ),
    )


def _verdict(artifact: OpenedArtifact) -> Verdict:
    if artifact.was_checked_by_this_version:
        # The checks would only repeat the build's findings, and would double a summary's time.
        return "warning" if count_warnings(artifact.findings) else "pass"
    problems, _ = check_stored(artifact)
    return worst(problems)


def _pooled_summary(pool: LocationPool, of_member: Summary) -> Summary:
    """Return the summary of a pool, which has the years and the causes of any of its members."""
    figures = figures_of(pool.counts)
    return replace(
        of_member,
        location=Location(None, pool.name),
        figures=figures,
        has_intervals=pool.has_intervals,
        notes=list(notes_on_pool(pool, figures)),
    )


def _warn_of_verdicts(standings: list[tuple[str, _Standing]]) -> None:
    """Name the locations that fail or have warnings, in the order of ``validate``."""
    worst_first = sorted(standings, key=lambda named: -named[1].share_of_deaths_lost)
    for verdict, words in (("fail", "Validation fails"), ("warning", "There are warnings")):
        names = [
            _with_loss(name, standing)
            for name, standing in worst_first
            if standing.verdict == verdict
        ]
        if not names:
            continue
        where = "; ".join(names)
        if len(names) > 1:
            where = f"{len(names)} locations, the worst first: {where}"
        log.warning(
            "%s in %s. Figures there may differ from GBD's, and `perbirth validate` says why.",
            words,
            where,
        )


def _with_loss(name: str, standing: _Standing) -> str:
    lost = standing.share_of_deaths_lost
    return f"{name} ({share_in_words(lost)} of deaths lost)" if lost > WORTH_TELLING else name
