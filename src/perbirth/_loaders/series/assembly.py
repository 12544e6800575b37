"""From one location's rows to the inputs of a build, or to all the reasons why there are none."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from perbirth._arrays import at_any_age
from perbirth._errors import InputError
from perbirth._loaders.layouts.rows import Doubt
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Origin, Source
from perbirth._loaders.series.agreement import Agreement, releases_of
from perbirth._loaders.series.cells import STANDS_FOR, Cells, Form, zero_by_rule
from perbirth._loaders.series.given import Given
from perbirth._loaders.series.missing import Coverage, Lacking, explain
from perbirth._loaders.series.plausibility import Plausibility
from perbirth._loaders.series.readings import Part, Reader, Reading
from perbirth._loaders.series.settling import settle_units
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_PARTS, RESIDUAL, Cause
from perbirth._model.estimates import Estimate, Inputs, Lineage
from perbirth._model.gbd import Series
from perbirth._settings import DEFAULT_DRAWS, EVERYWHERE, MOST_DRAWS
from perbirth._text import listing, spans

_MOST_PROBLEMS = 10


class Assembled(NamedTuple):
    inputs: Inputs
    sources: list[Source]  # the files that gave them
    releases: set[int]  # of the ordinary extracts
    replaced: set[tuple[str, Series]]  # by table: what the files of a higher priority gave


def reader_for(given: Given, years: tuple[int, ...]) -> Reader:
    cells = Cells(given.pieces, given.assumed, years)
    settle_units(cells)
    return Reader(cells)


def common_draws(origins: Sequence[Origin], asked: int | None) -> tuple[int, ...]:
    by_set = {origin.draws: origin for origin in origins if origin.draws}
    if not by_set:
        return tuple(range(asked or DEFAULT_DRAWS))
    held = [f"{origin.where} has draws {spans(draws)}" for draws, origin in by_set.items()]
    if len(by_set) > 1:
        shared = sum(len(set(nth)) == 1 for nth in zip(*by_set, strict=False))
        alike = len({draws[:shared] for draws in by_set}) == 1 and shared
        remedy = (
            f"Pass --draws {shared} to use those that all have" if alike else "Extract them again"
        )
        raise InputError(f"The series have different sets of draws: {'; '.join(held)}. {remedy}.")
    (draws,) = by_set
    if len(draws) > MOST_DRAWS:
        raise InputError(f"{held[0]}, and an artifact holds at most 3,000. Pass --draws.")
    if asked and len(draws) < asked:
        raise InputError(f"{asked} draws were asked for, but {held[0]}. Pass --draws {len(draws)}.")
    return draws


def doubted(doubts: Iterable[Doubt], causes: Sequence[Cause], years: Sequence[int]) -> list[str]:
    """The messages on rows that a build might have used."""
    usable = {None, *STANDS_FOR, *needs.usable(causes)} if doubts else set()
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
    coverage = Coverage(cells)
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
        for index in np.flatnonzero(part.years).tolist()
        if index not in refused
    }


def _lineages(reading: Reading, cells: Cells) -> list[Lineage]:
    found = [
        Lineage(one.files, one.shape, one.unit, tuple(cells.named(one.years)))
        for one in reading.parts
    ]
    if reading.series in cells.assumed and (years := cells.named(cells.can_assume(reading.series))):
        found.append(Lineage((), "assumed", "a figure from the settings", tuple(years)))
    return found


def _note_origin(part: Part, form: Form, cells: Cells) -> None:
    """Whatever was unusual about where a series came from."""
    series, priority, files = form.series, form.rank.priority, listing(part.files)
    if priority == OVERRIDE:
        cells.note(series, part.years, f"{series} is taken from the override {files}")
    elif priority == SBR_FILE:
        for _, displaced in cells.winners(series, up_to=ORDINARY):
            cells.note(
                series,
                part.years & displaced,
                f"{series} is taken from the stillbirth_ratio_file {files}",
            )
    if draws := max(block.origin.averaged for block in part.blocks):
        cells.note(series, part.years, f"{series} is the mean of the {draws} draws in {files}")
    if (filled := zero_by_rule(form) & part.years[:, None]).any():
        ages = gbd.age_labels(np.array(gbd.AGE_STARTS)[filled.any(axis=0)])
        cells.note(
            series,
            at_any_age(filled),
            f"{series} has no rows for ages {ages}, and counts as zero there",
        )
    ylds = Series(gbd.YLDS, series.entity)
    if series.entity in OTHER_DIRECT_PARTS and ylds not in cells.forms:
        cells.note(series, part.years, f"the extracts have no {ylds}, so none are counted")


def _note_unused_stillbirths(reader: Reader, given: Given) -> None:
    """Where the user meant to give this location's SBR, and another stands in its place."""
    cells, reading = reader.cells, reader[gbd.SBR]
    warn = partial(cells.note, gbd.SBR, kind="unused_input", level="warning")
    if given.sbr_file:
        replaced = reading.from_priority(SBR_FILE) | reading.from_priority(OVERRIDE)
        for year in np.flatnonzero(~replaced).tolist():
            warn(
                np.arange(len(cells.years)) == year,
                f"the stillbirth_ratio_file {given.sbr_file} has no figure for this location and "
                f"year, so the SBR is from {listing(reading.files_in(year), 3)}",
            )
    for name in given.near_misses:
        warn(
            cells.can_assume(gbd.SBR),
            f"the stillbirth figure for '{name}' fits no location, and this one took the figure "
            f"for {EVERYWHERE}. If it is meant, write '{given.location.name}'",
        )


def assemble(
    reader: Reader, given: Given, causes: Sequence[Cause], asked_draws: int | None
) -> Assembled:
    cells = reader.cells
    needed, draws = judge(reader, given, causes, asked_draws)
    readings = [reader[series] for series in needed]
    for part in (part for reading in readings for part in reading.parts):
        if part.form:
            _note_origin(part, part.form, cells)
    _note_unused_stillbirths(reader, given)
    Agreement(reader, needed, RESIDUAL in causes).check()
    plausibility = Plausibility(reader, needed, RESIDUAL in causes)
    plausibility.check()

    estimates = {reading.series: _estimates(reading, cells.years) for reading in readings}
    # Sampled YLDs follow their cause's incidence even where that cause is in the residual.
    # Such a row feeds no key, so a fault in it only leaves the YLDs on their own.
    followed = [
        reader[series]
        for series in needs.followed(needed)
        if series in cells.forms
        and not any(form.rank.has_draws for form, _ in cells.winners(series))
    ]
    estimates |= {reading.series: _estimates(reading, cells.years) for reading in followed}

    blocks = [
        block
        for reading in (*readings, *followed)
        for part in reading.parts
        for block in part.blocks
    ]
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
        ),
        [origin.source for origin in dict.fromkeys(block.origin for block in blocks)],
        {id for one in readings for id, source in releases_of(one) if source.priority == ORDINARY},
        {
            (one.origin.where, one.kind.series)
            for one in blocks
            if one.origin.source.priority != ORDINARY
        },
    )
