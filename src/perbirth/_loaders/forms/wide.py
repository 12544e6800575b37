"""The quickest way through a block of CSV with hundreds of numbers in a row, as draws come.

Arrow's CSV reader converts column by column, which jumps about in memory. Here the block is given
to Arrow as one column of texts, in the order in which they lie, with all but the numbers masked.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from perbirth._loaders.forms.table import Chunk, Columns, Labels, label

_NEWLINE = ord("\n")


def _edges(block: bytes, delimiter: str, columns: int) -> NDArray[np.int32] | None:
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


def parse_wide(
    block: bytes, delimiter: str, header: Columns, width: int, decode: Callable[[bytes], str]
) -> Chunk | None:
    """``None`` for anything but whole rows of plain numbers, which the other parsers then take."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    if b'"' in block or b"\r" in block or not block.endswith(b"\n"):
        return None
    columns, wanted = len(header.names), list(header.values[:width])
    if (edges := _edges(block, delimiter, columns)) is None:
        return None
    # Each cell is followed by its delimiter, which counts as a text too.
    rows, is_number = len(edges) // (2 * columns), np.zeros(2 * columns, bool)
    is_number[2 * np.array(wanted)] = True
    mask = np.packbits(np.tile(is_number, rows), bitorder="little")
    texts = pa.Array.from_buffers(
        pa.string(), len(edges) - 1, list(map(pa.py_buffer, (mask, edges, block)))
    )
    try:
        numbers = np.frombuffer(texts.cast(pa.float64()).buffers()[1], np.float64, len(texts))
    except (pa.ArrowInvalid, UnicodeDecodeError):
        return None
    chunk = Chunk({}, numbers.reshape(rows, -1).take(2 * np.array(wanted), axis=1))
    starts, ends = edges[:-1:2].reshape(rows, -1), edges[1::2].reshape(rows, -1)
    for role, column in header.labels.items():
        seen: dict[bytes, int] = {}
        spans = zip(starts[:, column].tolist(), ends[:, column].tolist(), strict=True)
        codes = [seen.setdefault(block[start:end], len(seen)) for start, end in spans]
        chunk.labels[role] = Labels(
            np.array(codes, np.int64), [label(decode(text)) for text in seen]
        )
    return chunk
