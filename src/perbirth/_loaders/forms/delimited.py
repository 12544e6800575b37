"""CSV and its relatives.

A file is cut into blocks of whole rows. Arrow parses each; only a block that Arrow rejects takes
the forgiving path, so a citation below a large table costs one slow block.
"""

import csv
import io
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from perbirth._loaders.forms.arrow import as_matrix, as_numpy
from perbirth._loaders.forms.encodings import Decoder, transcoded
from perbirth._loaders.forms.numbers import Notation
from perbirth._loaders.forms.table import (
    TITLE_ROWS,
    BrokenRow,
    Chunk,
    Columns,
    Known,
    Labels,
    Opener,
    PossibleHeader,
    Recognizer,
    Table,
    chunk_of,
    find_header,
    has_numbers,
    label,
)
from perbirth._loaders.forms.wide import parse_wide

HEAD = 1 << 18  # the bytes that the header, the encoding and the decimal mark are told from
BLOCK = 1 << 23  # the bytes that are parsed at once
_WIDE = 64  # the columns of numbers from which a table counts as wide
_DELIMITERS = ",\t;| "
_ROWS_TO_FIND_DATA = 20
_ROWS_TO_FIND_ROW_NAMES = 3


def _uses_bare_returns(start: bytes, following: bytes) -> bool:
    """Return whether lines end in a carriage return alone, as on an old Mac."""
    if b"\n" in start or b"\n" in following:
        return False
    return b"\r" in start or b"\r" in following


def _with_newlines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Return the pieces of a file, changed where need be so that each line ends in a newline."""
    start = next(pieces)
    following = next(pieces, b"")
    all_pieces = chain([start, following], pieces)
    if _uses_bare_returns(start, following):
        return (piece.replace(b"\r", b"\n") for piece in all_pieces)
    return all_pieces


def _ends_inside_quotes(block: bytes) -> bool:
    # Searching is quicker than counting, and most blocks have no quotes.
    return b'"' in block and block.count(b'"') % 2 == 1


def _blocks(opener: Opener, size: int) -> Iterator[bytes]:
    """Yield the file as blocks of whole rows, in an encoding that has ASCII as single bytes."""
    with opener() as stream:
        pieces = _with_newlines(transcoded(stream, size))
        pending = next(pieces)
        for piece in pieces:
            cut = piece.rfind(b"\n") + 1
            block = b"".join((pending, memoryview(piece)[:cut]))
            ends_inside_row = cut == 0 or _ends_inside_quotes(block)
            # The limit keeps a stray quote from making one block of the whole file.
            if ends_inside_row and len(pending) < 2 * size:
                pending += piece
            else:
                pending = piece[cut:]
                yield block
        if pending:
            yield pending


def _count_lines(block: bytes) -> int:
    newlines = block.count(b"\n")
    return newlines if block.endswith(b"\n") else newlines + 1


def _split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, or none if it cannot be split."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        return []


def _rows_below(lines: list[str], line_index: int, delimiter: str, most: int) -> list[list[str]]:
    """Return the first rows under a line that are not empty."""
    filled = (line for line in lines[line_index + 1 :] if line.strip(f"{delimiter} \r"))
    return [_split(line, delimiter) for line in islice(filled, most)]


def _possible_headers(lines: list[str]) -> Iterator[PossibleHeader]:
    """Yield each of the first lines, split at each delimiter that it holds."""
    for index, line in enumerate(lines[:TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            if delimiter in line:
                yield PossibleHeader(
                    row_index=index,
                    cells=_split(line, delimiter),
                    rows_below=partial(_rows_below, lines, index, delimiter, _ROWS_TO_FIND_DATA),
                    delimiter=delimiter,
                )


def _have_row_names(rows: list[list[str]], header: Columns) -> bool:
    """Return whether each row starts with its number, in a column that has no heading.

    R's ``write.table`` saves a table in that way.
    """
    data_rows = [row for row in rows if has_numbers(row, at_least=1)]
    if not data_rows:
        return False
    return all(
        len(row) == len(header.names) + 1 and row[-1] and label(row[0]).isdigit()
        for row in data_rows
    )


def _notation_of(lines: list[str], delimiter: str, header: Columns, decode: Decoder) -> Notation:
    """Return how the lines under a header write their numbers."""
    rows = (_split(line, delimiter) for line in lines)
    whole_rows = (row for row in rows if len(row) == len(header.names))
    cells = (decode.repair(row[index]) for row in whole_rows for index in header.values)
    return Notation.of(cells, point_is_usual=delimiter == ",")


def open_delimited(opener: Opener, where: str, recognize: Recognizer[Known]) -> Table[Known] | None:
    """Return the table in a text file, or ``None`` if it has no header that we know."""
    head = next(_blocks(opener, HEAD), b"")
    lines = head.decode(errors="surrogateescape").split("\n")
    recognized = find_header(_possible_headers(lines), where, recognize)
    if recognized is None:
        return None
    header_row, header = recognized
    delimiter = header_row.delimiter

    first_rows = _rows_below(lines, header_row.row_index, delimiter, _ROWS_TO_FIND_ROW_NAMES)
    if _have_row_names(first_rows, header):
        header = header.shifted()

    remarks: list[str] = []
    decode = Decoder(head, remarks)
    skipped_lines = header_row.row_index + 1
    reader = _DelimitedReader(
        opener=opener,
        where=where,
        header=header,
        skipped_lines=skipped_lines,
        delimiter=delimiter,
        notation=_notation_of(lines[skipped_lines:], delimiter, header, decode),
        decode=decode,
    )
    return Table(where, header, reader.chunks, remarks)


@dataclass(frozen=True, kw_only=True)
class _DelimitedReader:
    opener: Opener
    where: str
    header: Columns
    skipped_lines: int  # the header and any titles above it
    delimiter: str
    notation: Notation
    decode: Decoder

    def chunks(self, width: int, threads: int) -> Iterator[Chunk]:
        first_row = self.skipped_lines + 1
        try:
            for chunk in self._parsed_blocks(width, threads):
                chunk.first_row = first_row
                first_row += len(chunk.values)
                yield chunk
        except BrokenRow as error:
            raise error.located(self.where, first_row) from None

    def _blocks_below_header(self) -> Iterator[bytes]:
        lines_to_skip = self.skipped_lines
        for block in _blocks(self.opener, BLOCK):
            start = 0
            while lines_to_skip and start < len(block):
                newline = block.find(b"\n", start)
                start = len(block) if newline < 0 else newline + 1
                lines_to_skip -= 1
            if start < len(block):
                yield block[start:]

    def _parsed_blocks(self, width: int, threads: int) -> Iterator[Chunk]:
        """Yield the blocks in order. The threads work only a few ahead, to bound the memory."""
        if threads == 1:
            for block in self._blocks_below_header():
                yield self._parse(block, width)
            return
        with ThreadPoolExecutor(threads) as pool:
            ahead: deque[Future[Chunk]] = deque()
            for block in self._blocks_below_header():
                ahead.append(pool.submit(self._parse, block, width))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
            for future in ahead:
                yield future.result()

    def _parse(self, block: bytes, width: int) -> Chunk:
        """Return a block as the quickest parser that accepts it reads it."""
        chunk = None
        is_wide = width > 0 and len(self.header.values) >= _WIDE
        if is_wide and self.notation.assumed_decimal == ".":
            chunk = parse_wide(block, self.delimiter, self.header, width, self.decode)
        if chunk is None:
            chunk = self._parse_with_arrow(block, width)
        if chunk is None:
            chunk = self._parse_forgivingly(block, width)
        return chunk

    def _parse_with_arrow(self, block: bytes, width: int) -> Chunk | None:
        """Return a block's chunk, or ``None`` if any of its cells needs a closer look."""
        if self.header.values and self.notation.assumed_decimal is None:
            return None
        # For Arrow, each column is named after its position.
        value_names = [str(index) for index in self.header.values[:width]]
        label_names = {role: str(index) for role, index in self.header.labels.items()}
        types = dict.fromkeys(value_names, pa.float64())
        types |= dict.fromkeys(label_names.values(), pa.dictionary(pa.int32(), pa.binary()))
        batch = self._arrow_batch(block, types)
        if batch is None:
            return None
        values = as_matrix(batch.select(value_names))
        labels = {role: self._labels_of(batch[name]) for role, name in label_names.items()}
        return Chunk(labels, values)

    def _arrow_batch(self, block: bytes, column_types: dict[str, Any]) -> Any | None:
        """Return some columns of a block, or ``None`` if Arrow rejects or misreads it."""
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(index) for index in range(len(self.header.names))],
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=column_types,
                    include_columns=list(column_types),
                    null_values=["", "NA"],
                    decimal_point=self.notation.decimal or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A stray quote makes one cell of many rows.
        if b'"' in block and table.num_rows != _count_lines(block):
            return None
        (batch,) = table.combine_chunks().to_batches()
        return batch

    def _labels_of(self, column: Any) -> Labels:
        texts = [label(self.decode(text)) for text in column.dictionary.to_pylist()]
        return Labels(as_numpy(column.indices).astype(np.int64), texts)

    def _parse_forgivingly(self, block: bytes, width: int) -> Chunk:
        """Return a block's chunk, read cell by cell so that each fault can be named."""
        text = io.StringIO(block.decode(errors="surrogateescape"), newline="")
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=self.delimiter != " ")
        rows: list[Sequence[str]] = []
        try:
            for raw_cells in reader:
                cells = [self.decode.repair(cell) for cell in raw_cells]
                self._require_closed_quotes(cells, offset=len(rows))
                rows.append(self._at_header_width(cells, offset=len(rows)))
        except csv.Error as error:
            problem = f"cannot be split into cells ({error}). Look for a stray quote."
            raise BrokenRow(len(rows), problem) from None
        return chunk_of(rows, self.header, width, self.notation)

    def _require_closed_quotes(self, cells: list[str], offset: int) -> None:
        """Raise if a cell has swallowed rows of numbers. A note of several lines is fine."""
        for cell in cells:
            if "\n" not in cell:
                continue
            swallowed = cell.replace("\n", self.delimiter).split(self.delimiter)
            if has_numbers(swallowed, at_least=2):
                raise BrokenRow(offset, "a quote is opened and not closed. Close or remove it.")

    def _at_header_width(self, cells: list[str], offset: int) -> list[str]:
        """Return a row with a cell for each column, or a blank row in place of a note.

        A row of data with another width than the header's cannot be trusted, and raises.
        """
        names = self.header.names
        lacks_cells = any(names[len(cells) :])
        has_extra_cells = any(map(label, cells[len(names) :]))
        if not lacks_cells and not has_extra_cells:
            return cells + [""] * (len(names) - len(cells))
        if not has_numbers(cells, at_least=2):
            return [""] * len(names)
        raise BrokenRow(
            offset,
            f"has {len(cells)} cells, but the header has {len(names)}. The file may be cut short, "
            f"or a value may hold an unquoted {self.delimiter!r}. Save or download it again.",
        )
