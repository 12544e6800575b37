"""Excel workbooks, sheet by sheet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from perbirth._loaders.forms.numbers import Notation
from perbirth._loaders.forms.oversized_sheets import oversized_sheets
from perbirth._loaders.forms.table import (
    TITLE_ROWS,
    BrokenRow,
    Chunk,
    Columns,
    Known,
    PossibleHeader,
    Recognizer,
    Table,
    Unopened,
    chunk_of,
    find_header,
)


def open_workbook(
    stream: IO[bytes], where: str, recognize: Recognizer[Known]
) -> Iterator[Table[Known] | Unopened]:
    """Yield the table on each sheet that has one, and each sheet that is too large to read."""
    from python_calamine import CalamineWorkbook

    far_corners = oversized_sheets(stream)
    stream.seek(0)
    workbook = CalamineWorkbook.from_filelike(stream)
    for name in workbook.sheet_names:
        place = f"{where}, sheet '{name}'"
        if name in far_corners:
            yield Unopened(
                place,
                f"its few cells reach as far as {far_corners[name]}, too far apart to be read. If "
                "it holds data, delete the stray cell.",
            )
            continue
        table = _open_sheet(workbook.get_sheet_by_name(name), place, recognize)
        if table is not None:
            yield table


def _rows_below(rows: Sequence[Sequence[object]], row_index: int) -> Sequence[Sequence[object]]:
    return rows[row_index + 1 : row_index + TITLE_ROWS]


def _open_sheet(sheet: Any, where: str, recognize: Recognizer[Known]) -> Table[Known] | None:
    rows = sheet.to_python()
    candidates = (
        PossibleHeader(row_index=index, cells=row, rows_below=partial(_rows_below, rows, index))
        for index, row in enumerate(rows[:TITLE_ROWS])
    )
    recognized = find_header(candidates, where, recognize)
    if recognized is None:
        return None
    header_row, header = recognized
    skipped_rows = header_row.row_index + 1
    # The workbook reader leaves out the empty rows at the top of a sheet.
    empty_rows = sheet.start[0] if sheet.start else 0
    reader = _SheetReader(
        rows=rows[skipped_rows:],
        header=header,
        where=where,
        first_row=empty_rows + skipped_rows + 1,
    )
    return Table(where, header, reader.chunks)


@dataclass(frozen=True, kw_only=True)
class _SheetReader:
    rows: Sequence[Sequence[object]]  # those below the header
    header: Columns
    where: str
    first_row: int  # as the spreadsheet numbers it

    def chunks(self, width: int, threads: int) -> Iterator[Chunk]:
        number_cells = (row[index] for row in self.rows for index in self.header.values)
        notation = Notation.of(number_cells, point_is_usual=False)
        try:
            chunk = chunk_of(self.rows, self.header, width, notation)
        except BrokenRow as error:
            raise error.located(self.where, self.first_row) from None
        chunk.first_row = self.first_row
        yield chunk
