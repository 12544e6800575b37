"""Excel workbooks, sheet by sheet."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO

from perbirth._loaders.forms.numbers import Notation
from perbirth._loaders.forms.oversized_sheets import sprawling_sheets
from perbirth._loaders.forms.table import (
    TITLE_ROWS,
    BrokenRow,
    Chunk,
    Columns,
    Known,
    Recognizer,
    Table,
    Unopened,
    chunk_of,
    find_header,
)


def open_workbook(
    stream: IO[bytes], where: str, recognize: Recognizer[Known]
) -> Iterator[Table[Known] | Unopened]:
    from python_calamine import CalamineWorkbook

    sprawling = sprawling_sheets(stream)
    stream.seek(0)
    workbook = CalamineWorkbook.from_filelike(stream)
    for name in workbook.sheet_names:
        if name in sprawling:
            yield Unopened(
                f"{where}, sheet '{name}'",
                f"its few cells reach as far as {sprawling[name]}, too far apart to be read. If it "
                "holds data, delete the stray cell.",
            )
            continue
        sheet = workbook.get_sheet_by_name(name)
        rows = sheet.to_python()
        place = f"{where}, sheet '{name}'"
        candidates = (
            (number, row, partial(_below, rows, number))
            for number, row in enumerate(rows[:TITLE_ROWS])
        )
        if found := find_header(candidates, place, recognize):
            number, header = found
            first_row = (sheet.start or (0, 0))[0] + number + 2
            yield Table(
                place, header, partial(_sheet, rows[number + 1 :], header, place, first_row)
            )


def _below(rows: Sequence[Sequence[object]], number: int) -> Sequence[Sequence[object]]:
    return rows[number + 1 : number + TITLE_ROWS]


def _sheet(
    rows: Sequence[Sequence[object]],
    header: Columns,
    where: str,
    first_row: int,
    width: int,
    threads: int,
) -> Iterator[Chunk]:
    cells = (row[index] for row in rows for index in header.values)
    try:
        chunk = chunk_of(rows, header, width, Notation.of(cells, point_is_usual=False))
    except BrokenRow as error:
        raise error.located(where, first_row) from None
    chunk.first_row = first_row
    yield chunk
