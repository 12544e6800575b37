"""Findings on where a series came from, wherever that is not an ordinary extract."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from perbirth._arrays import at_any_age
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE
from perbirth._loaders.layouts.stillbirths import carried_forward, is_covered
from perbirth._loaders.series.cells import Cells, Form, zero_by_rule
from perbirth._loaders.series.given import Given
from perbirth._loaders.series.readings import Part, Reader, Reading
from perbirth._model import gbd
from perbirth._model.causes import OTHER_DIRECT_PARTS
from perbirth._model.gbd import Series
from perbirth._text import listing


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
    if not form.is_complete and (filled := zero_by_rule(form) & part.years[:, None]).any():
        ages = series.ages(filled.any(axis=0))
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
    fell_back = [cells.can_assume(gbd.SBR), *(part.years for part in _from_igme(reading))]
    for name in given.near_misses:
        warn(
            np.logical_or.reduce(fell_back),
            f"the stillbirth figure for '{name}' fits no location, so this one fell back to a "
            f"general figure. If it is meant, write '{given.location.name}'",
        )


def _from_igme(reading: Reading) -> Iterator[Part]:
    return (part for part in reading.parts if part.blocks[0].origin.is_fallback)


def _note_igme(reader: Reader, given: Given) -> None:
    cells = reader.cells
    _, last = carried_forward(given.stillbirths, ())
    for part in _from_igme(reader[gbd.SBR]):
        source = f"UN IGME's stillbirth rate in {listing(part.files)}"
        is_later = np.array(cells.years) > last
        cells.note(gbd.SBR, part.years & ~is_later, f"the SBR is from {source}")
        cells.note(
            gbd.SBR, part.years & is_later, f"the SBR is from {source}, for {last}, its last year"
        )
    if given.stillbirth_tables:
        is_due = not given.stillbirths and is_covered(given.location)
        lacking = "year" if given.stillbirths else "country" if is_due else "name"
        message = f"{listing(given.stillbirth_tables)} has no figure for this {lacking}"
        kind = ("unused_input", "warning") if is_due else ()
        cells.note(gbd.SBR, cells.can_assume(gbd.SBR), message, *kind)


def note_origins(reader: Reader, given: Given, needed: Sequence[Series]) -> None:
    for part in (part for series in needed for part in reader[series].parts):
        if part.form:
            _note_origin(part, part.form, reader.cells)
    _note_igme(reader, given)
    _note_unused_stillbirths(reader, given)
