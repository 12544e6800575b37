"""The quickest way through a block of CSV with hundreds of numbers in a row, as draws come.

Arrow's CSV reader converts column by column, which jumps about in memory. Here the block is given
to Arrow as one column of texts, in the order in which they lie, with all but the numbers masked.

The other parsers give the same values, so this module is here for speed alone. Without it, a build
on one core from ten years of 500 draws for 50 locations takes about a third longer.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from perbirth._arrays import Floats
from perbirth._loaders.forms.table import Chunk, Columns, Labels, label

_NEWLINE = ord("\n")
_PIECE = 1 << 19  # bytes, so that the work on a piece stays in the processor's cache


def _plain_rows(block: bytes) -> bytes | None:
    """Return a block with a newline alone after each row, or ``None`` if it is not that simple."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    if b'"' in block or b"\r" in block or not block.endswith(b"\n"):
        return None
    return block


def _pieces(block: bytes) -> Iterator[memoryview]:
    """Yield a block in pieces of whole rows."""
    start = 0
    while start < len(block):
        newline = block.find(b"\n", start + _PIECE)
        end = len(block) if newline < 0 else newline + 1
        yield memoryview(block)[start:end]
        start = end


def _edges(piece: memoryview, delimiter: str, column_count: int) -> NDArray[np.int32] | None:
    """Return where each cell starts and ends, in turn, and then the end of the piece.

    The result is ``None`` unless all rows have all their cells.
    """
    text = np.frombuffer(piece, np.uint8)
    is_newline = text == _NEWLINE
    row_count = np.count_nonzero(is_newline)
    (cell_ends,) = (is_newline | (text == ord(delimiter))).nonzero()
    row_ends = cell_ends[column_count - 1 :: column_count]
    if len(cell_ends) != row_count * column_count or not is_newline[row_ends].all():
        return None
    edges = np.zeros(2 * len(cell_ends) + 1, np.int32)
    edges[1::2] = cell_ends
    # The next cell starts one byte after the end of the last.
    np.add(edges[1::2], 1, out=edges[2::2])
    return edges


@lru_cache(maxsize=16)
def _mask(column_count: int, number_columns: tuple[int, ...], row_count: int) -> Any:
    """Return Arrow's bitmap of the texts that are to be read as numbers."""
    # Each cell is followed by its delimiter, which counts as a text too.
    is_number = np.zeros(2 * column_count, bool)
    is_number[2 * np.array(number_columns)] = True
    return pa.py_buffer(np.packbits(np.tile(is_number, row_count), bitorder="little"))


def _as_numbers(piece: memoryview, edges: NDArray[np.int32], mask: Any) -> Floats | None:
    """Return a value for each text between two edges, or ``None`` if one is not a plain number.

    The values of masked texts mean nothing.
    """
    buffers = [mask, pa.py_buffer(edges), pa.py_buffer(piece)]
    try:
        texts = pa.Array.from_buffers(pa.string(), len(edges) - 1, buffers)
        numbers = texts.cast(pa.float64())
    except (pa.ArrowInvalid, UnicodeDecodeError):
        return None
    _, values = numbers.buffers()
    return np.frombuffer(values, np.float64, len(numbers))


def _labels_of(cells: list[memoryview], decode: Callable[[bytes], str]) -> Labels:
    code_by_text: dict[bytes, int] = {}
    codes = [code_by_text.setdefault(cell.tobytes(), len(code_by_text)) for cell in cells]
    return Labels(np.array(codes, np.int64), [label(decode(text)) for text in code_by_text])


def parse_wide(
    block: bytes, delimiter: str, header: Columns, width: int, decode: Callable[[bytes], str]
) -> Chunk | None:
    """Return a block's chunk, or ``None`` for anything but whole rows of plain numbers."""
    rows = _plain_rows(block)
    if rows is None:
        return None
    column_count = len(header.names)
    number_columns = header.values[:width]
    number_positions = 2 * np.array(number_columns)  # among a row's cells and delimiters
    values = []
    label_cells: dict[int, list[memoryview]] = {column: [] for column in header.labels.values()}
    for piece in _pieces(rows):
        edges = _edges(piece, delimiter, column_count)
        if edges is None:
            return None
        row_count = len(edges) // (2 * column_count)
        numbers = _as_numbers(piece, edges, _mask(column_count, number_columns, row_count))
        if numbers is None:
            return None
        values.append(numbers.reshape(row_count, -1).take(number_positions, axis=1))
        spans = edges[:-1].reshape(row_count, column_count, 2)
        for column, cells in label_cells.items():
            cells.extend([piece[start:end] for start, end in spans[:, column].tolist()])

    labels = {
        role: _labels_of(label_cells[column], decode) for role, column in header.labels.items()
    }
    return Chunk(labels, np.concatenate(values))
