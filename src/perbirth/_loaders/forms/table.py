"""A table of any file form: a header, and its rows in chunks."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import IO, Generic, NamedTuple, Self, TypeVar

import numpy as np

from perbirth._arrays import Floats, Ints
from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import Notation, readings
from perbirth._text import fold

TITLE_ROWS = 100  # how far down a header is looked for
_MOST_COMBINATIONS = 1 << 18
Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Tag = TypeVar("Tag")
Flaws = dict[tuple[int, int], str]


class BrokenRow(Exception):
    """Carries a row's place in its chunk, and what is wrong with it."""

    def located(self, where: str, first_row: int) -> InputError:
        offset, problem = self.args
        return InputError(f"{where}, row {first_row + offset}: {problem}")


@dataclass(frozen=True)
class Columns:
    """Which of a table's columns are read, and as what."""

    names: tuple[str, ...]  # of all columns, in their plain form
    labels: dict[str, int]  # the column that tells each thing about a row
    values: tuple[int, ...]  # the columns of numbers

    def shifted(self) -> Self:
        """The same columns behind a first one that has no name."""
        labels = {role: index + 1 for role, index in self.labels.items()}
        values = tuple(index + 1 for index in self.values)
        return replace(self, names=("", *self.names), labels=labels, values=values)


Known = TypeVar("Known", bound=Columns)
# Given a row's cells and the table's place, what that row is the header of, if anything.
Recognizer = Callable[[Sequence[str], str], Known | None]


class Labels(NamedTuple):
    """A column with few distinct texts: row i holds ``texts[codes[i]]``."""

    codes: Ints
    texts: list[str]

    @classmethod
    def of(cls, cells: Iterable[object]) -> "Labels":
        seen: dict[str, int] = {}
        codes = [seen.setdefault(label(cell), len(seen)) for cell in cells]
        return cls(np.array(codes, np.int64), list(seen))

    def map(self, convert: Callable[[str], int]) -> Ints:
        return np.array([convert(text) for text in self.texts], np.int64)[self.codes]

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


def combinations(columns: Sequence[Labels], count: int) -> tuple[list[int], Ints]:
    """A row for each combination of texts that occurs, and which of them each row has."""
    number, room = np.zeros(count, np.int64), 1
    for codes, texts in columns:
        if room * len(texts) > _MOST_COMBINATIONS:
            occurring, number = np.unique(number, return_inverse=True)
            room = len(occurring)
        number, room = number * len(texts) + codes, room * len(texts)
    if room > _MOST_COMBINATIONS:
        _, examples, which = np.unique(number, return_index=True, return_inverse=True)
        return examples.tolist(), which
    # A table of all that could occur spares a sort of the rows.
    example = np.full(room, -1)
    example[number] = np.arange(count)
    occurs = example >= 0
    return example[occurs].tolist(), (np.cumsum(occurs) - 1)[number]


@dataclass
class Chunk:
    labels: dict[str, Labels]
    values: Floats  # (row, column); NaN where empty, infinite where flawed
    flaws: Flaws = field(default_factory=dict)  # by row and column: why a cell is no number
    first_row: int = 1  # as a spreadsheet would number it


@dataclass
class Table(Generic[Known]):
    where: str  # the file, and the member or sheet in it
    header: Known
    # Takes how many of the header's value columns to read, and how many threads it may use.
    chunks: Callable[[int, int], Iterator[Chunk]]
    remarks: list[str] = field(default_factory=list)


class Unopened(NamedTuple):
    """A part of a file that may hold data, but is not read."""

    where: str
    reason: str


def label(cell: object) -> str:
    return "" if cell is None else str(cell).strip().strip('"').strip()


def plain_name(cell: str) -> str:
    # R turns a byte-order mark into a prefix of the first name.
    name = re.sub(r"^(i\.\.|x\.u\.feff\.)", "", fold(cell))
    return re.sub(r"[^a-z0-9]+", "_", name).strip("_")


def parse_cells(rows: Sequence[Sequence[object]], width: int, notation: Notation) -> Chunk:
    """The forgiving and slow way to numbers, which keeps the reason for each cell that fails."""
    chunk = Chunk({}, np.empty((len(rows), width)))
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            try:
                chunk.values[row, column] = notation.parse(cell)
            except ValueError as error:
                chunk.values[row, column] = np.inf
                chunk.flaws[row, column] = str(error)
    return chunk


def chunk_of(
    rows: Sequence[Sequence[object]], header: Columns, width: int, notation: Notation
) -> Chunk:
    columns = header.values[:width]
    chunk = parse_cells([[row[index] for index in columns] for row in rows], len(columns), notation)
    # Files that were joined repeat their header. Under another one, the columns mean other things.
    for row in sorted({row for row, column in chunk.flaws if column == 0}):
        names = [plain_name(label(cell)) for cell in rows[row]]
        is_header = len(set(names).intersection(header.names) - {""}) > 2
        if is_header and any(a != b for a, b in zip(names, header.names, strict=False) if b):
            problem = "starts a second table with other columns. Put it in its own file or sheet."
            raise BrokenRow(row, problem)
    chunk.labels = {
        role: Labels.of(row[index] for row in rows) for role, index in header.labels.items()
    }
    return chunk


def count_numbers(cells: Sequence[object], enough: int = 2) -> int:
    count = 0
    for cell in cells:
        count += bool(readings(label(cell)))
        if count == enough:
            break
    return count


def find_header(
    candidates: Iterable[tuple[Tag, Sequence[object], Callable[[], Sequence[Sequence[object]]]]],
    where: str,
    recognize: Recognizer[Known],
) -> tuple[Tag, Known] | None:
    """The first candidate (a tag, a row, a way to the rows below) that heads a table of data.

    The rows below must hold numbers, or a README that lists our columns would pass for an extract.
    """
    refusal = None
    for tag, cells, below in candidates:
        words = [text for text in map(label, cells[:50]) if text and not text[0].isdigit()]
        if len(words) < 2:
            continue
        try:
            header, error = recognize([label(cell) for cell in cells], where), None
        except InputError as raised:
            header, error = None, raised
        if header is None and error is None:
            continue
        filled = [row for row in below() if any(label(cell) for cell in row)]
        has_data = any(2 * len(row) > len(cells) and count_numbers(row, 1) for row in filled)
        if header and (has_data or not filled):
            return tag, header
        if has_data:
            refusal = refusal or error
    if refusal:
        raise refusal
    return None


def chunk_from_text(columns: Sequence[Sequence[object]]) -> Chunk:
    notation = Notation.of(chain.from_iterable(columns), point_is_usual=True)
    return parse_cells(list(zip(*columns, strict=True)), len(columns), notation)
