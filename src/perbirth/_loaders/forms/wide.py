"""The quickest way through a block of CSV with hundreds of numbers in a row, as draws come.

Arrow's CSV reader converts column by column, which jumps about in memory. Here the block is given
to Arrow as one column of texts, in the order in which they lie, with all but the numbers masked.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from perbirth._loaders.forms.table import Chunk, Columns, Labels, label

_NEWLINE = ord("\n")
_PIECE = 1 << 19  # bytes, so that the work on a piece stays in the processor's cache


def _edges(block: memoryview, delimiter: str, columns: int) -> NDArray[np.int32] | None:
    """Where each cell starts and ends, in turn. ``None`` unless all rows have all their cells."""
    text = np.frombuffer(block, np.uint8)
    is_newline = text == _NEWLINE
    rows = np.count_nonzero(is_newline)
    (ends,) = (is_newline | (text == ord(delimiter))).nonzero()
    if len(ends) != rows * columns or not is_newline[ends[columns - 1 :: columns]].all():
        return None
    edges = np.zeros(2 * len(ends) + 1, np.int32)
    edges[1::2] = ends
    np.add(edges[1::2], 1, out=edges[2::2])
    return edges


def _pieces(block: bytes) -> Iterator[memoryview]:
    start = 0
    while start < len(block):
        end = block.find(b"\n", start + _PIECE) + 1 or len(block)
        yield memoryview(block)[start:end]
        start = end


@lru_cache(maxsize=16)
def _mask(columns: int, wanted: tuple[int, ...], rows: int) -> Any:
    # Each cell is followed by its delimiter, which counts as a text too.
    is_number = np.zeros(2 * columns, bool)
    is_number[2 * np.array(wanted)] = True
    return pa.py_buffer(np.packbits(np.tile(is_number, rows), bitorder="little"))


def parse_wide(
    block: bytes, delimiter: str, header: Columns, width: int, decode: Callable[[bytes], str]
) -> Chunk | None:
    """``None`` for anything but whole rows of plain numbers, which the other parsers then take."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    if b'"' in block or b"\r" in block or not block.endswith(b"\n"):
        return None
    columns, wanted = len(header.names), header.values[:width]
    at = 2 * np.array(wanted)
    values = []
    cells: dict[int, list[memoryview]] = {column: [] for column in header.labels.values()}
    for piece in _pieces(block):
        if (edges := _edges(piece, delimiter, columns)) is None:
            return None
        rows = len(edges) // (2 * columns)
        buffers = [_mask(columns, wanted, rows), pa.py_buffer(edges), pa.py_buffer(piece)]
        try:
            numbers = pa.Array.from_buffers(pa.string(), len(edges) - 1, buffers).cast(pa.float64())
        except (pa.ArrowInvalid, UnicodeDecodeError):
            return None
        by_row = np.frombuffer(numbers.buffers()[1], np.float64, len(numbers)).reshape(rows, -1)
        values.append(by_row.take(at, axis=1))
        spans = edges[:-1].reshape(rows, columns, 2)
        for column, found in cells.items():
            found += [piece[start:end] for start, end in spans[:, column].tolist()]

    chunk = Chunk({}, np.concatenate(values))
    for role, column in header.labels.items():
        seen: dict[bytes, int] = {}
        codes = [seen.setdefault(cell.tobytes(), len(seen)) for cell in cells[column]]
        chunk.labels[role] = Labels(
            np.array(codes, np.int64), [label(decode(text)) for text in seen]
        )
    return chunk
