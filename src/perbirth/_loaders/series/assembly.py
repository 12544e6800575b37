"""From one location's rows to the inputs of a build, or to all the reasons why there are none."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.layouts.rows import Doubt
from perbirth._loaders.layouts.sources import ORDINARY, Origin, Source
from perbirth._loaders.layouts.stillbirths import carried_forward
from perbirth._loaders.series.cells import STANDS_FOR_ASFR, Cells
from perbirth._loaders.series.given import Given
from perbirth._loaders.series.missing import Coverage, Lacking, explain
from perbirth._loaders.series.readings import Reader, Reading
from perbirth._loaders.series.scrutiny.agreement import Agreement, releases_of
from perbirth._loaders.series.scrutiny.long_term import note_long_term
from perbirth._loaders.series.scrutiny.origins import note_origins
from perbirth._loaders.series.scrutiny.plausibility import Plausibility
from perbirth._loaders.series.settling import settle_units
from perbirth._loaders.series.years_lost import years_lost
from perbirth._model import needs
from perbirth._model.causes import RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Estimate, Inputs, Lineage
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54
from perbirth._settings.schema import DEFAULT_DRAWS, MOST_DRAWS
from perbirth._text import spans

_MOST_PROBLEMS = 10


class Assembled(NamedTuple):
    inputs: Inputs
    sources: list[Source]  # the files that gave them
    releases: set[int]  # of the ordinary extracts
    replaced: set[tuple[str, Series]]  # by table: what the files of a higher priority gave


def reader_for(given: Given, years: tuple[int, ...]) -> Reader:
    stillbirths, _ = carried_forward(given.stillbirths, years)
    cells = Cells([*given.pieces, *stillbirths], given.assumed, years)
    settle_units(cells)
    return Reader(cells)


def common_draws(origins: Sequence[Origin], asked: int | None) -> tuple[int, ...]:
    by_set = {origin.draws: origin for origin in dict.fromkeys(origins) if origin.draws}
    if not by_set:
        return tuple(range(asked or DEFAULT_DRAWS))
    held = (f"{origin.where} has draws {spans(draws)}" for draws, origin in by_set.items())
    if len(by_set) > 1:
        shared = sum(len(set(nth)) == 1 for nth in zip(*by_set, strict=False))
        alike = len({draws[:shared] for draws in by_set}) == 1 and shared
        remedy = (
            f"Pass --draws {shared} to use those that all have" if alike else "Extract them again"
        )
        raise InputError(f"The series have different sets of draws: {'; '.join(held)}. {remedy}.")
    (draws,) = by_set
    if len(draws) > MOST_DRAWS:
        raise InputError(f"{next(held)}, and an artifact holds at most 3,000. Pass --draws.")
    if asked and len(draws) < asked:
        raise InputError(
            f"{asked} draws were asked for, but {next(held)}. Pass --draws {len(draws)}."
        )
    return draws


def doubted(doubts: Iterable[Doubt], causes: Sequence[Cause], years: Sequence[int]) -> list[str]:
    """The messages on rows that a build might have used."""
    usable = {None, *STANDS_FOR_ASFR, *needs.usable(causes)} if doubts else set()
    return [
        one.message
        for one in doubts
        if one.series in usable and (one.year < 0 or one.year in years)
    ]


def judge(
    reader: Reader, given: Given, causes: Sequence[Cause], asked_draws: int | None
) -> tuple[list[Series], tuple[int, ...]]:
    """The series that the causes need, and their draws. Only the rows that are used are judged."""
    if given.refusal:
        raise InputError(given.refusal)
    cells = reader.cells
    coverage = Coverage(
        cells, [key.setting for cause in causes for key in cause.keys if key.setting]
    )
    needed = needs.needed(causes, coverage.has)
    problems = doubted(given.doubts, causes, cells.years)
    if lacking := [series for series in needed if not coverage.whole(series)]:
        raise Lacking(_listed(problems, explain(lacking, coverage, given.location)))
    origins = [
        block.origin
        for series in needed
        for form, years in cells.winners(series)
        for block in form.blocks_in(years)
    ]
    draws = common_draws(origins, asked_draws)
    problems += [refusal.message for series in needed for refusal in reader[series].refusals]
    if problems:
        raise InputError(_listed(problems))
    return needed, draws


def _listed(problems: list[str], *more: str) -> str:
    lines = problems[:_MOST_PROBLEMS]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more like these.")
    return "\n".join([*lines, *more])


def _estimates(reading: Reading, years: Sequence[int]) -> dict[int, Estimate]:
    refused = {refusal.year for refusal in reading.refusals}
    return {
        years[index]: Estimate(part.values[index], is_summary=not part.has_draws)
        for part in reading.parts
        for index, is_own in enumerate(part.years.tolist())
        if is_own and index not in refused
    }


def _lineages(reading: Reading, cells: Cells) -> list[Lineage]:
    found = [
        Lineage(one.files, one.shape, one.unit, tuple(cells.named(one.years)))
        for one in reading.parts
    ]
    if reading.series in cells.assumed and (years := cells.named(cells.can_assume(reading.series))):
        found.append(Lineage((), "assumed", "a figure from the settings", tuple(years)))
    return found


def assemble(
    reader: Reader, given: Given, causes: Sequence[Cause], asked_draws: int | None
) -> Assembled:
    cells = reader.cells
    needed, draws = judge(reader, given, causes, asked_draws)
    readings = [reader[series] for series in needed]
    note_origins(reader, given, needed)
    note_long_term(reader, given.location, causes, needed)
    Agreement(reader, needed, RESIDUAL in causes).check()
    plausibility = Plausibility(reader, needed, RESIDUAL in causes)
    plausibility.check()

    estimates = {reading.series: _estimates(reading, cells.years) for reading in readings}
    # So that sampled draws do not depend on the causes that are selected. Such a row feeds no key,
    # so a fault in it only leaves the others on their own.
    followed = [
        reader[series]
        for series in needs.followed(needed, cells.forms.__contains__)
        if series in cells.forms
        and not any(form.rank.has_draws for form, _ in cells.winners(series))
    ]
    estimates |= {reading.series: _estimates(reading, cells.years) for reading in followed}
    per_death = years_lost(reader, needed)
    readings += [reader[series] for series in per_death]

    blocks = [
        block
        for reading in (*readings, *followed)
        for part in reading.parts
        for block in part.blocks
    ]
    # Their share is recorded even where they feed no key.
    later = [block for form, _ in cells.winners(YLDS_PAST_54) for block in form.blocks]
    lineages = {reading.series: _lineages(reading, cells) for reading in readings}
    notes = list(dict.fromkeys([*cells.notes, *given.notes]))
    return Assembled(
        Inputs(
            given.location,
            cells.years,
            draws,
            estimates,
            notes,
            lineages,
            plausibility.rounded_away(),
            per_death,
        ),
        [origin.source for origin in dict.fromkeys(block.origin for block in blocks)],
        {id for one in readings for id, source in releases_of(one) if source.priority == ORDINARY},
        {
            (one.origin.where, one.kind.series)
            for one in (*blocks, *later)
            if one.origin.source.priority != ORDINARY
        },
    )
