"""The tables that ``summary`` writes: of figures, of draws, and a workbook's other sheets."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from perbirth._text import Progress, listing
from perbirth._transform.graph import Measures
from perbirth._views.summary.counts import draws_of
from perbirth._views.summary.headlines import HEADLINES, HeadlineTable
from perbirth._views.summary.notes import SharedNote
from perbirth._views.summary.run import Summary, SummaryRun
from perbirth._views.table_file import format_of, write_table
from perbirth._views.tidy import (
    LEADING_FIELDS,
    TidyTable,
    integer_column,
    leading_columns,
    number_column,
    text_column,
)
from perbirth._views.workbook import Sheet, SheetRow

_SCHEMA_OF_FIGURES = pa.schema(
    [
        *LEADING_FIELDS,
        ("cause", pa.string()),
        ("measure", pa.string()),
        ("value", pa.float64()),
        ("lower", pa.float64()),
        ("upper", pa.float64()),
    ]
)
# All the countries, and still few enough for one cell of a sheet.
_MOST_LOCATIONS_IN_CELL = 250


def write_summary(
    run: SummaryRun, output: Path, *, all_draws: bool, jobs: int | None, progress: Progress
) -> None:
    """Write a run's table. A workbook also gets the printed table and the notes."""
    is_workbook = format_of(output) == ".xlsx"
    printed: list[HeadlineTable] = []

    def summaries() -> Iterator[Summary]:
        for summary in run.summaries(jobs, progress):
            if is_workbook:
                printed.extend(summary.headline_tables())
            yield summary

    def more_sheets() -> Iterator[Sheet]:
        # As a generator, this runs only when the first sheet has taken all the summaries.
        yield _printed_sheet(printed, run.notes)
        yield _notes_sheet(run.notes)

    write_table(table_of(run, summaries(), all_draws, progress), output, more_sheets())


def table_of(
    run: SummaryRun, summaries: Iterable[Summary], all_draws: bool, progress: Progress
) -> TidyTable:
    """Return the table of a run's summaries, by measure or by draw."""
    if all_draws:
        return _table_of_draws(run, summaries, progress)
    return TidyTable(schema=_SCHEMA_OF_FIGURES, pieces=map(_rows_of_figures, summaries))


def _rows_of_figures(summary: Summary) -> Any:
    """Return an Arrow table with a row for each year, age, cause and measure with a value."""
    causes, measures = zip(*summary.figures, strict=True)
    figures = np.stack(list(summary.figures.values()), axis=2)
    year_index, age_index, figure_index = np.nonzero(~np.isnan(figures[..., 0]))
    years_and_ages = np.column_stack(
        [np.array(summary.years)[year_index], np.array(summary.ages)[age_index]]
    )
    value, lower, upper = figures[year_index, age_index, figure_index].T
    columns = [
        *leading_columns(summary.location, years_and_ages),
        text_column(causes, figure_index),
        text_column(measures, figure_index),
        number_column(value),
        number_column(lower),
        number_column(upper),
    ]
    return pa.Table.from_arrays(columns, schema=_SCHEMA_OF_FIGURES)


def _table_of_draws(run: SummaryRun, summaries: Iterable[Summary], progress: Progress) -> TidyTable:
    """Return a table with a row for each draw, and a column for each cause and measure.

    The artifacts are read twice, since the header needs the measures of all of them.
    """
    measures: dict[tuple[str, str], None] = {}
    outlines = []
    for summary in summaries:
        measures |= dict.fromkeys(summary.figures)
        outlines.append(replace(summary, figures={}, notes=[]))
    measure_fields = [(f"{cause}.{measure}", pa.float64()) for cause, measure in measures]
    schema = pa.schema([*LEADING_FIELDS, ("draw", pa.int64()), *measure_fields])

    def pieces() -> Iterator[Any]:
        for done, (outline, counts) in enumerate(zip(outlines, run.counts_again(), strict=True), 1):
            for columns in _columns_of_draws(outline, draws_of(counts), list(measures)):
                yield pa.Table.from_arrays(columns, schema=schema)
            progress(f"the draws of {outline.location.name}", done, len(outlines))

    rows = sum(len(outline.years) * len(outline.ages) * len(outline.draws) for outline in outlines)
    return TidyTable(schema=schema, pieces=pieces(), rows=rows)


def _columns_of_draws(
    summary: Summary, draws: Measures, measures: Sequence[tuple[str, str]]
) -> Iterator[list[Any]]:
    """Yield the columns of each year. A measure that the artifact lacks is empty."""
    ages = np.repeat(summary.ages, len(summary.draws), axis=0)
    draw_column = integer_column(np.tile(summary.draws, len(summary.ages)))
    empty = pa.nulls(len(ages), pa.float64())
    for year_index, year in enumerate(summary.years):
        years_and_ages = np.column_stack([np.full(len(ages), year), ages])
        values = [
            number_column(draws[measure][year_index].ravel()) if measure in draws else empty
            for measure in measures
        ]
        yield [*leading_columns(summary.location, years_and_ages), draw_column, *values]


def _printed_sheet(tables: Iterable[HeadlineTable], notes: Sequence[SharedNote]) -> Sheet:
    """Return the sheet that is laid out like the printed table, for pasting into a paper."""
    rows = []
    for table in tables:
        rows.append(SheetRow([table.title], is_heading=True))
        rows.append(SheetRow(["cause", *HEADLINES.values()], is_heading=True))
        for title, cells in table.rows:
            rows.append(SheetRow([title, *(" ".join(cell).strip() or "-" for cell in cells)]))
        rows.append(SheetRow([]))
    rows.append(SheetRow(["Births include stillbirths. Nothing is discounted."]))
    rows += [SheetRow([str(note)]) for note in notes]
    return Sheet(name="table", widths=[32, 28, 28, 28], rows=rows, has_header=False)


def _notes_sheet(notes: Sequence[SharedNote]) -> Sheet:
    rows = [SheetRow(["note", "locations, the worst first"], is_heading=True)]
    for note in notes:
        locations = listing([*note.locations, *note.others], _MOST_LOCATIONS_IN_CELL)
        rows.append(SheetRow([str(note), "all" if note.holds_for_all else locations]))
    return Sheet(name="notes", widths=[100, 100], rows=rows, wraps_text=True)
