"""Text encodings: UTF-8, UTF-16 and UTF-32 with or without a mark, and legacy code pages."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property, partial
from typing import IO

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTES_TO_TELL_WIDTH = 64
_BYTES_TO_GUESS_CODE_PAGE = 50_000
_FEWEST_ZEROS = 9  # fewer are no evidence of UTF-16
_USUAL_CODE_PAGE = "cp1252"
# Quotes, dashes, the no-break space and the acute accent.
_WESTERN_PUNCTUATION = "\u2018\u2019\u2013\u2014\u00a0\u00b4"
_CELL_BEYOND_ASCII = re.compile(rb"[^,;\t\n]*[\x80-\xff][^,;\t\n]*")


def _wide_encoding(start: bytes) -> str | None:
    """Return the encoding of a file that takes several bytes for each ASCII letter, or ``None``."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if not any(start):
        return None
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII letter.
    high_bytes_by_encoding = {"utf-16-le": start[1::2], "utf-16-be": start[0::2]}
    for encoding, high_bytes in high_bytes_by_encoding.items():
        if len(high_bytes) >= _FEWEST_ZEROS and not any(high_bytes):
            return encoding
    return None


def transcoded(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield the first few bytes of a file without any mark, and then pieces of about that size.

    UTF-16 and UTF-32 become UTF-8. Other encodings have ASCII as single bytes, and are left alone.
    """
    start = stream.read(_BYTES_TO_TELL_WIDTH)
    pieces = iter(partial(stream.read, size), b"")
    encoding = _wide_encoding(start)
    if encoding is None:
        yield start.removeprefix(codecs.BOM_UTF8)
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    yield decoder.decode(start).encode().removeprefix(codecs.BOM_UTF8)
    for piece in pieces:
        yield decoder.decode(piece).encode()
    # This raises if the file ends in the middle of a character.
    decoder.decode(b"", final=True)


def _looks_western(text: str) -> bool:
    """Return whether a text is at least half ASCII, with letters and punctuation for the rest."""
    beyond_ascii = [char for char in text if not char.isascii()]
    all_fit = all(char.isalpha() or char in _WESTERN_PUNCTUATION for char in beyond_ascii)
    return all_fit and 2 * len(beyond_ascii) <= len(text)


def _cells_beyond_ascii(head: bytes) -> bytes:
    """Return the distinct cells that can tell a code page, one on each line."""
    if head.isascii():
        return b""
    cells = _CELL_BEYOND_ASCII.findall(head[:_BYTES_TO_GUESS_CODE_PAGE])
    return b"\n".join(dict.fromkeys(cells))


def _detect_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best() if sample else None
    if best is None or best.encoding.startswith(("utf", "ascii")):
        return _USUAL_CODE_PAGE
    return best.encoding


class Decoder:
    """Decodes cell by cell, so that a large file's numbers are never transcoded.

    If it has to guess the file's code page, it adds a sentence to ``remarks``.
    """

    def __init__(self, head: bytes, remarks: list[str]) -> None:
        self._sample = _cells_beyond_ascii(head)
        self._remarks = remarks

    def __call__(self, cell: bytes) -> str:
        try:
            return cell.decode()
        except UnicodeDecodeError:
            # A detector has too little to go on in a few place names, so the usual page goes first.
            western = cell.decode(_USUAL_CODE_PAGE, "replace")
            if _looks_western(western):
                return western
            return cell.decode(self._guessed_code_page, "replace")

    def repair(self, cell: str) -> str:
        """Return the true text of a cell that was read as UTF-8 with its stray bytes escaped."""
        return cell if cell.isascii() else self(cell.encode(errors="surrogateescape"))

    @cached_property
    def _guessed_code_page(self) -> str:
        encoding = _detect_code_page(self._sample)
        self._remarks.append(
            f"is not UTF-8, and its code page had to be guessed ({encoding}). "
            "Check the location names, or save it as UTF-8."
        )
        return encoding
