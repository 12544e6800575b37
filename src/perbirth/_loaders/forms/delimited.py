"""CSV and its relatives.

A file is cut into blocks of whole rows. Arrow parses each; only a block that Arrow rejects takes
the forgiving path, so a citation below a large table costs one slow block.
"""

import codecs
import csv
import io
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from perbirth._loaders.forms.arrow import as_matrix, as_numpy
from perbirth._loaders.forms.encodings import Decoder, wide_encoding
from perbirth._loaders.forms.numbers import Notation
from perbirth._loaders.forms.table import (
    TITLE_ROWS,
    BrokenRow,
    Chunk,
    Columns,
    Known,
    Labels,
    Opener,
    Recognizer,
    Table,
    chunk_of,
    count_numbers,
    find_header,
    label,
)
from perbirth._loaders.forms.wide import parse_wide

HEAD = 1 << 18
BLOCK = 1 << 23
_WIDE = 64  # columns of numbers
_DELIMITERS = ",\t;| "


def _blocks(opener: Opener, size: int) -> Iterator[bytes]:
    """The file as whole rows, in an encoding whose ASCII characters are single bytes."""
    with opener() as stream:
        head = stream.read(64)
        wide = wide_encoding(head)
        decoder = codecs.getincrementaldecoder(wide)() if wide else None
        pending = head if decoder is None else decoder.decode(head).encode()
        pending = pending.removeprefix(codecs.BOM_UTF8)
        bare_returns = None
        while True:
            data = stream.read(size)
            finished = not data
            if decoder:
                data = decoder.decode(data, finished).encode()
            if bare_returns is None:
                bare_returns = (
                    b"\n" not in pending and b"\n" not in data and b"\r" in pending + data
                )
            if bare_returns:
                pending, data = pending.replace(b"\r", b"\n"), data.replace(b"\r", b"\n")
            if finished:
                if pending:
                    yield pending
                return
            cut = data.rfind(b"\n") + 1
            block = b"".join((pending, memoryview(data)[:cut]))
            inside_quotes = b'"' in block and block.count(b'"') % 2
            if (not cut or inside_quotes) and len(pending) < 2 * size:
                pending += data
            else:
                pending = data[cut:]
                yield block


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        return []


def open_delimited(opener: Opener, where: str, recognize: Recognizer[Known]) -> Table[Known] | None:
    """The table in a text file, or ``None`` if it has no header that we know."""
    head = next(_blocks(opener, HEAD), b"")
    lines = head.decode(errors="surrogateescape").split("\n")

    def below(number: int, delimiter: str, most: int = 20) -> list[list[str]]:
        filled = (line for line in lines[number + 1 :] if line.strip(f"{delimiter} \r"))
        return [_split(line, delimiter) for line in islice(filled, most)]

    candidates = (
        ((number, delimiter), _split(line, delimiter), partial(below, number, delimiter))
        for number, line in enumerate(lines[:TITLE_ROWS])
        for delimiter in _DELIMITERS
        if delimiter in line
    )
    if not (found := find_header(candidates, where, recognize)):
        return None
    (number, delimiter), header = found
    rows = [row for row in below(number, delimiter, 3) if count_numbers(row, 1)]
    # R's write.table starts each row with its name, and gives that column no heading.
    named_rows = bool(rows) and all(len(row) == len(header.names) + 1 and row[-1] for row in rows)
    if named_rows and all(label(row[0]).isdigit() for row in rows):
        header = header.shifted()

    remarks: list[str] = []
    decode = Decoder(head, remarks)
    sample = (_split(line, delimiter) for line in lines[number + 1 :])
    cells = (
        decode.repair(row[index])
        for row in sample
        if len(row) == len(header.names)
        for index in header.values
    )
    notation = Notation.of(cells, point_is_usual=delimiter == ",")
    reader = _Reader(opener, where, header, number + 1, delimiter, notation, decode)
    return Table(where, header, reader.chunks, remarks)


@dataclass(frozen=True)
class _Reader:
    opener: Opener
    where: str
    header: Columns
    top: int  # the lines down to the header
    delimiter: str
    notation: Notation
    decode: Decoder

    def chunks(self, width: int, threads: int) -> Iterator[Chunk]:
        row = self.top + 1
        try:
            for chunk in self._parsed(width, threads):
                chunk.first_row = row
                row += len(chunk.values)
                yield chunk
        except BrokenRow as error:
            raise error.located(self.where, row) from None

    def _body(self) -> Iterator[bytes]:
        skip = self.top
        for block in _blocks(self.opener, BLOCK):
            start = 0
            while skip and start < len(block):
                start = block.find(b"\n", start) + 1 or len(block)
                skip -= 1
            if start < len(block):
                yield block[start:]

    def _parsed(self, width: int, threads: int) -> Iterator[Chunk]:
        if threads == 1:
            yield from (self._parse(block, width) for block in self._body())
            return
        with ThreadPoolExecutor(threads) as pool:
            ahead: deque[Future[Chunk]] = deque()
            for block in self._body():
                ahead.append(pool.submit(self._parse, block, width))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
            yield from (future.result() for future in ahead)

    def _parse(self, block: bytes, width: int) -> Chunk:
        has_points = self.notation.decimal == "." or (
            not self.notation.decimal and self.notation.point_is_usual
        )
        is_wide = width and len(self.header.values) >= _WIDE and has_points
        if is_wide and (
            chunk := parse_wide(block, self.delimiter, self.header, width, self.decode)
        ):
            return chunk
        return self._quickly(block, width) or self._forgivingly(block, width)

    def _quickly(self, block: bytes, width: int) -> Chunk | None:
        if not (self.notation.decimal or self.notation.point_is_usual or not self.header.values):
            return None
        values = [str(index) for index in self.header.values[:width]]
        labels = {role: str(index) for role, index in self.header.labels.items()}
        types = dict.fromkeys(values, pa.float64())
        types |= dict.fromkeys(labels.values(), pa.dictionary(pa.int32(), pa.binary()))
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
                    column_types=types,
                    include_columns=list(types),
                    null_values=["", "NA"],
                    decimal_point=self.notation.decimal or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A stray quote makes one cell of many rows.
        if b'"' in block and table.num_rows != block.count(b"\n") + (not block.endswith(b"\n")):
            return None
        (batch,) = table.combine_chunks().to_batches()
        chunk = Chunk({}, as_matrix(batch.select(values)))
        for role, name in labels.items():
            column = batch[name]
            texts = [label(self.decode(text)) for text in column.dictionary.to_pylist()]
            chunk.labels[role] = Labels(as_numpy(column.indices).astype(np.int64), texts)
        return chunk

    def _forgivingly(self, block: bytes, width: int) -> Chunk:
        text = io.StringIO(block.decode(errors="surrogateescape"), newline="")
        rows: list[Sequence[str]] = []
        spaced = self.delimiter != " "
        try:
            for cells in csv.reader(text, delimiter=self.delimiter, skipinitialspace=spaced):
                rows.append(self._fitted([self.decode.repair(cell) for cell in cells], len(rows)))
        except csv.Error as error:
            problem = f"cannot be split into cells ({error}). Look for a stray quote."
            raise BrokenRow(len(rows), problem) from None
        return chunk_of(rows, self.header, width, self.notation)

    def _fitted(self, cells: list[str], offset: int) -> list[str]:
        """A row at the header's width. A row of data with another width cannot be trusted."""
        names = self.header.names
        for cell in cells:
            if (
                "\n" in cell
                and count_numbers(cell.replace("\n", self.delimiter).split(self.delimiter)) > 1
            ):
                raise BrokenRow(offset, "a quote is opened and not closed. Close or remove it.")
        if not any(names[len(cells) :]) and not any(map(label, cells[len(names) :])):
            return cells + [""] * (len(names) - len(cells))
        if count_numbers(cells) < 2:
            return [""] * len(names)
        raise BrokenRow(
            offset,
            f"has {len(cells)} cells, but the header has {len(names)}. The file may be cut short, "
            f"or a value may hold an unquoted {self.delimiter!r}. Save or download it again.",
        )
