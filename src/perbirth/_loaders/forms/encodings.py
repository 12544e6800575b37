"""Text encodings: UTF-8, UTF-16 and UTF-32 with or without a mark, and legacy code pages."""

import codecs
import re
from functools import cached_property

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_MARKS = "\u2018\u2019\u2013\u2014\u00a0\u00b4"


def wide_encoding(head: bytes) -> str | None:
    """The encoding of text that takes several bytes for each ASCII letter."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1:64:2], "utf-16-le"), (head[0:64:2], "utf-16-be")):
        if len(zeros) > 8 and not any(zeros) and any(head[:64]):
            return encoding
    return None


def _looks_western(text: str) -> bool:
    foreign = [char for char in text if not char.isascii()]
    fitting = all(char.isalpha() or char in _WESTERN_MARKS for char in foreign)
    return fitting and 2 * len(foreign) <= len(text)


class Decoder:
    """Decodes cell by cell, so that a large file's numbers are never transcoded."""

    def __init__(self, head: bytes, remarks: list[str]) -> None:
        lines = (
            [] if head.isascii() else re.findall(rb"[^,;\t\n]*[\x80-\xff][^,;\t\n]*", head[:50_000])
        )
        self._sample = b"\n".join(dict.fromkeys(lines))
        self._remarks = remarks

    def __call__(self, cell: bytes) -> str:
        try:
            return cell.decode()
        except UnicodeDecodeError:
            # A detector has too little to go on in a few place names, so the usual page goes first.
            western = cell.decode("cp1252", "replace")
            return western if _looks_western(western) else cell.decode(self._guess, "replace")

    def repair(self, cell: str) -> str:
        """The same, for a cell that was read as UTF-8 with its stray bytes escaped."""
        return cell if cell.isascii() else self(cell.encode(errors="surrogateescape"))

    @cached_property
    def _guess(self) -> str:
        from charset_normalizer import from_bytes

        best = from_bytes(self._sample).best() if self._sample else None
        encoding = best.encoding if best and not best.encoding.startswith(("utf", "ascii")) else ""
        encoding = encoding or "cp1252"
        self._remarks.append(
            f"is not UTF-8, and its code page had to be guessed ({encoding}). "
            "Check the location names, or save it as UTF-8."
        )
        return encoding
