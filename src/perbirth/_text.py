"""Matching names as people type them, and wording lists and numbers for messages."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache

_APOSTROPHES = dict.fromkeys(map(ord, "\u2018\u2019\u02bc\u00b4`"), "'")
_DASHES = dict.fromkeys(range(0x2010, 0x2016), "-")


def tidy(name: str) -> str:
    """One spelling for names that differ only in spacing, apostrophes or Unicode form."""
    words = unicodedata.normalize("NFC", name).translate(_APOSTROPHES).split()
    return "".join(char for char in " ".join(words) if char.isprintable())


def ungarbled(name: str) -> str:
    """Undoes UTF-8 that was read as Windows-1252. No real name is valid UTF-8 when taken so."""
    while not name.isascii():
        try:
            # The code page leaves five bytes undefined, which programs pass on as they are.
            name = b"".join(
                char.encode("latin-1" if ord(char) < 256 else "cp1252") for char in name
            ).decode()
        except UnicodeError:
            break
    return name


@lru_cache(maxsize=65536)
def fold(name: str) -> str:
    """The form in which names are compared: no case, accents or stray spaces."""
    decomposed = unicodedata.normalize("NFKD", tidy(name).translate(_DASHES).casefold())
    return "".join(char for char in decomposed if not unicodedata.combining(char))


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def shortened(text: str, most: int = 300) -> str:
    """For a screen: one cell of a file may be megabytes long."""
    return text if len(text) <= most else f"{text[:most]}... ({len(text):,} characters)"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing when none is near."""
    by_fold = {fold(candidate): candidate for candidate in sorted(known)}
    near = difflib.get_close_matches(fold(name), by_fold, n=1)
    near = near or [candidate for candidate in by_fold if fold(name) in candidate]
    return f" Did you mean '{by_fold[near[0]]}'?" if near else ""


def spans(numbers: Iterable[int]) -> str:
    """Whole numbers with their runs joined: ``0-2, 7``."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listing([str(low) if low == high else f"{low}-{high}" for low, high in runs])


def listing(items: Iterable[str], most: int = 12) -> str:
    every = list(items)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float) -> str:
    """Four significant digits, without an exponent for large counts."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent_of(share: float) -> str:
    """With two digits however small it is."""
    return f"{share:.0%}" if share >= 0.1 else f"{Decimal(f'{100 * share:.2g}'):f}%"


def inert(cell: str) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    text = printable(cell)
    return (
        f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] == "\t" else text
    )


# Told of each step: what it was, how many are done, and how many there are.
Progress = Callable[[str, int, int], None]
