"""Matching names as people type them, and wording lists and numbers for messages."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache

_APOSTROPHES = dict.fromkeys(map(ord, "\u2018\u2019\u02bc\u00b4`"), "'")
_DASHES = dict.fromkeys(range(0x2010, 0x2016), "-")
# All but tabs and newlines, and with the surrogates that stand for undecodable bytes.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMULA_STARTS = ("=", "+", "-", "@")


def tidy(name: str) -> str:
    """Return one spelling for names that differ only in spacing, apostrophes or Unicode form."""
    words = unicodedata.normalize("NFC", name).translate(_APOSTROPHES).split()
    return "".join(char for char in " ".join(words) if char.isprintable())


def _windows_byte(char: str) -> bytes:
    # Windows-1252 leaves five bytes undefined, which programs pass on as they are.
    return char.encode("latin-1" if ord(char) < 256 else "cp1252")


def ungarbled(name: str) -> str:
    """Return a name as it was before its UTF-8 was misread as Windows-1252, however many times.

    Other names stay as they are, since no real name's bytes in that code page are valid UTF-8.
    """
    while not name.isascii():
        try:
            name = b"".join(map(_windows_byte, name)).decode()
        except UnicodeError:
            break
    return name


@lru_cache(maxsize=65536)
def fold(name: str) -> str:
    """Return the form in which names are compared: no case, accents or stray spaces."""
    decomposed = unicodedata.normalize("NFKD", tidy(name).translate(_DASHES).casefold())
    return "".join(char for char in decomposed if not unicodedata.combining(char))


def printable(text: str) -> str:
    """Return text from a file, without the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return _CONTROL_CHARACTERS.sub("?", text)


def shortened(text: str, most: int = 300) -> str:
    """Return as much of a text as suits a screen. One cell of a file may be megabytes long."""
    if len(text) <= most:
        return text
    return f"{text[:most]}... ({len(text):,} characters)"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or nothing when none is near."""
    folded = fold(name)
    known_by_fold = {fold(candidate): candidate for candidate in sorted(known)}
    near = difflib.get_close_matches(folded, known_by_fold, n=1)
    if not near:
        near = [candidate for candidate in known_by_fold if folded in candidate]
    if not near:
        return ""
    return f" Did you mean '{known_by_fold[near[0]]}'?"


def spans(numbers: Iterable[int]) -> str:
    """Return whole numbers with their runs joined: ``0-2, 7``."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return listing(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def listing(items: Iterable[str], most: int = 12) -> str:
    """Return the first items with commas between them, and a count of any others."""
    all_items = list(items)
    shown = ", ".join(all_items[:most])
    if len(all_items) <= most:
        return shown
    return f"{shown} and {len(all_items) - most} more"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun: ``1 cell`` or ``1,200 cells``."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def figure(value: float) -> str:
    """Return a value with four significant digits, or in full if it is 1,000 or more."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent_of(share: float) -> str:
    """Return a share as a percentage, with two digits however small it is."""
    if share >= 0.1:
        return f"{share:.0%}"
    # A Decimal can be written without an exponent, and without gaining digits.
    percentage = Decimal(f"{100 * share:.2g}")
    return f"{percentage:f}%"


def share_in_words(share: float) -> str:
    """Return a share of events as a percentage, without digits that are too small to matter."""
    return "under 0.001%" if 0 < share < 1e-5 else percent_of(share)


def spreadsheet_safe(cell: str) -> str:
    """Return text that a spreadsheet will not run as a formula, by adding an apostrophe."""
    text = printable(cell)
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith("\t"):
        return f"'{text}"
    return text


# Called after each step with what it was, how many are done, and how many there are.
Progress = Callable[[str, int, int], None]
