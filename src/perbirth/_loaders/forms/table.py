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
_CELLS_TO_FIND_NAMES = 50  # how far along a row is searched for the names of columns
_NAMES_OF_A_HEADER = 3  # how many of the header's names make a later row a header too
_MOST_COMBINATIONS = 1 << 18
# Opens a file anew, at its start, each time that it is called.
Opener = Callable[[], AbstractContextManager[IO[bytes]]]
# By row and column: why a cell is no number.
Flaws = dict[tuple[int, int], str]


class BrokenRow(Exception):
    """Carries a row's offset in its chunk, and what is wrong with the row."""

    def located(self, where: str, first_row: int) -> InputError:
        """Return the error for the user, given the row at which the chunk starts."""
        offset, problem = self.args
        return InputError(f"{where}, row {first_row + offset}: {problem}")


@dataclass(frozen=True)
class Columns:
    """Which of a table's columns are read, and as what."""

    names: tuple[str, ...]  # of all columns, in their plain form
    labels: dict[str, int]  # by role, such as "year": the column that gives it
    values: tuple[int, ...]  # the columns of numbers

    def shifted(self) -> Self:
        """Return the same columns behind a first one that has no name."""
        labels = {role: index + 1 for role, index in self.labels.items()}
        values = tuple(index + 1 for index in self.values)
        return replace(self, names=("", *self.names), labels=labels, values=values)


Known = TypeVar("Known", bound=Columns)
# Takes a row's cells and the table's place. Returns the columns if the row is a known header.
Recognizer = Callable[[Sequence[str], str], Known | None]


class Labels(NamedTuple):
    """A column with few distinct texts: row i holds ``texts[codes[i]]``."""

    codes: Ints
    texts: list[str]

    @classmethod
    def of(cls, cells: Iterable[object]) -> "Labels":
        code_by_text: dict[str, int] = {}
        codes = [code_by_text.setdefault(label(cell), len(code_by_text)) for cell in cells]
        return cls(np.array(codes, np.int64), list(code_by_text))

    def map(self, convert: Callable[[str], int]) -> Ints:
        """Return a number for each row, converting each distinct text only once."""
        return np.array([convert(text) for text in self.texts], np.int64)[self.codes]

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


def _combined_codes(columns: Sequence[Labels], row_count: int) -> tuple[Ints, int]:
    """Return one code for each row's combination of texts, and how many codes there can be."""
    combined = np.zeros(row_count, np.int64)
    possible = 1
    for column in columns:
        if possible * len(column.texts) > _MOST_COMBINATIONS:
            # Numbering only the combinations that occur keeps the codes small.
            occurring, combined = np.unique(combined, return_inverse=True)
            possible = len(occurring)
        combined = combined * len(column.texts) + column.codes
        possible *= len(column.texts)
    return combined, possible


def combinations(columns: Sequence[Labels], count: int) -> tuple[list[int], Ints]:
    """Return an example row for each combination of texts, and which combination each row has.

    ``count`` is the number of rows.
    """
    codes, possible = _combined_codes(columns, count)
    if possible > _MOST_COMBINATIONS:
        _, examples, combination_of_row = np.unique(codes, return_index=True, return_inverse=True)
        return examples.tolist(), combination_of_row
    # A table of all the codes that could occur spares a sort of the rows.
    example_by_code = np.full(possible, -1)
    example_by_code[codes] = np.arange(count)
    occurs = example_by_code >= 0
    combination_by_code = np.cumsum(occurs) - 1
    return example_by_code[occurs].tolist(), combination_by_code[codes]


@dataclass
class Chunk:
    """Some consecutive rows of a table."""

    labels: dict[str, Labels]  # by role
    values: Floats  # (row, column); NaN where empty, infinite where flawed
    flaws: Flaws = field(default_factory=dict)
    first_row: int = 1  # as a spreadsheet would number it


@dataclass
class Table(Generic[Known]):
    """A table whose header was recognised. Its rows are read when ``chunks`` is called."""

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
    """Return a cell's text, without spaces or quotes around it."""
    return "" if cell is None else str(cell).strip().strip('"').strip()


def plain_name(cell: str) -> str:
    """Return a column's name in lower case, with underscores between its words."""
    # R turns a byte-order mark into a prefix of the first name.
    name = re.sub(r"^(i\.\.|x\.u\.feff\.)", "", fold(cell))
    return re.sub(r"[^a-z0-9]+", "_", name).strip("_")


def has_numbers(cells: Sequence[object], at_least: int) -> bool:
    count = 0
    for cell in cells:
        if readings(label(cell)):
            count += 1
            if count == at_least:
                return True
    return False


def _parse_cells(rows: Sequence[Sequence[object]], width: int, notation: Notation) -> Chunk:
    """Return the numbers in some rows, with the reason for each cell that has none. It is slow."""
    chunk = Chunk(labels={}, values=np.empty((len(rows), width)))
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            try:
                chunk.values[row, column] = notation.parse(cell)
            except ValueError as error:
                chunk.values[row, column] = np.inf
                chunk.flaws[row, column] = str(error)
    return chunk


def chunk_from_text(columns: Sequence[Sequence[object]]) -> Chunk:
    """Return the numbers in columns that hold text, as a chunk with no labels yet."""
    notation = Notation.of(chain.from_iterable(columns), point_is_usual=True)
    rows = list(zip(*columns, strict=True))
    return _parse_cells(rows, len(columns), notation)


def _is_another_header(cells: Sequence[object], header: Columns) -> bool:
    """Return whether a row is a header that differs from the table's.

    Files that were joined repeat their header. Under another one, the columns mean other things.
    """
    names = [plain_name(label(cell)) for cell in cells]
    shared_names = set(names).intersection(header.names) - {""}
    if len(shared_names) < _NAMES_OF_A_HEADER:
        return False
    pairs = zip(names, header.names, strict=False)
    return any(name != expected for name, expected in pairs if expected)


def chunk_of(
    rows: Sequence[Sequence[object]], header: Columns, width: int, notation: Notation
) -> Chunk:
    """Return rows of cells as a chunk, with the first ``width`` of the columns of numbers."""
    columns = header.values[:width]
    number_cells = [[row[index] for index in columns] for row in rows]
    chunk = _parse_cells(number_cells, len(columns), notation)
    _require_one_table(rows, header, chunk.flaws)
    for role, index in header.labels.items():
        chunk.labels[role] = Labels.of(row[index] for row in rows)
    return chunk


def _require_one_table(rows: Sequence[Sequence[object]], header: Columns, flaws: Flaws) -> None:
    # Only a row with text in place of its first number can be a header.
    for row in sorted(row for row, column in flaws if column == 0):
        if _is_another_header(rows[row], header):
            problem = "starts a second table with other columns. Put it in its own file or sheet."
            raise BrokenRow(row, problem)


@dataclass(frozen=True, kw_only=True)
class PossibleHeader:
    """A row near the top of a file or sheet."""

    row_index: int
    cells: Sequence[object]
    rows_below: Callable[[], Sequence[Sequence[object]]]
    delimiter: str = ""  # at which the line was split, in a text file

    def has_names(self) -> bool:
        texts = map(label, self.cells[:_CELLS_TO_FIND_NAMES])
        names = [text for text in texts if text and not text[0].isdigit()]
        return len(names) >= 2

    def has_data_below(self) -> bool:
        """Return whether a row below has a number, and more than half as many cells as this."""
        return any(
            2 * len(row) > len(self.cells) and has_numbers(row, at_least=1)
            for row in self.rows_below()
        )

    def has_nothing_below(self) -> bool:
        return not any(label(cell) for row in self.rows_below() for cell in row)


def find_header(
    candidates: Iterable[PossibleHeader], where: str, recognize: Recognizer[Known]
) -> tuple[PossibleHeader, Known] | None:
    """Return the first candidate that heads a table of data, with its columns.

    Any rows below must hold numbers, or a README that lists our columns would pass for an extract.
    If ``recognize`` refuses a header above data, that is raised unless a later candidate is good.
    """
    refusals = []
    for candidate in candidates:
        if not candidate.has_names():
            continue
        try:
            header = recognize([label(cell) for cell in candidate.cells], where)
        except InputError as refusal:
            if candidate.has_data_below():
                refusals.append(refusal)
            continue
        if header is not None and (candidate.has_data_below() or candidate.has_nothing_below()):
            return candidate, header
    if refusals:
        raise refusals[0]
    return None
