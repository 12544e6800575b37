"""Finding the sheets of a workbook that would fill the memory, before any is expanded.

The workbook reader makes room for the whole rectangle that a sheet's cells span, so one stray
cell in a far corner costs gigabytes. What a sheet declares as its size cannot be relied on.
"""

import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

# Any sheet may span so many cells, and a large one so many for each cell that it fills.
_FREE_AREA = 2_000_000
_MOST_AREA_PER_CELL = 20
_PIECE = 1 << 22  # bytes
# The start of a cell that has content. One that only has a style takes no room.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d+)["'][^>]*(?<!/)>(?!</)""")


def _column_number(letters: str) -> int:
    """Return 1 for column A, and 27 for column AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _filled_cells(sheet: IO[bytes]) -> Iterator[list[tuple[bytes, bytes]]]:
    """Yield the column and row of each filled cell, for one piece of the XML at a time."""
    rest = b""
    while True:
        piece = sheet.read(_PIECE)
        if not piece:
            return
        text = rest + piece
        # The last tag may be cut in two, so it waits for the next piece.
        cut = max(text.rfind(b"<"), len(text) - _PIECE)
        rest = text[cut:]
        yield _CELL.findall(text, 0, cut)


def _far_corner(sheet: IO[bytes]) -> str | None:
    """Return the last corner of a sheet whose rectangle is vast and nearly empty, or ``None``."""
    columns: set[bytes] = set()
    rows: set[bytes] = set()
    cell_count = 0
    for cells in _filled_cells(sheet):
        cell_count += len(cells)
        columns.update(column for column, _ in cells)
        rows.update(row for _, row in cells)
    if not cell_count:
        return None

    column_names = [column.decode().upper() for column in columns]
    first_column = min(column_names, key=_column_number)
    last_column = max(column_names, key=_column_number)
    row_numbers = [int(row) for row in rows]
    width = _column_number(last_column) - _column_number(first_column) + 1
    height = max(row_numbers) - min(row_numbers) + 1
    if width * height <= max(_FREE_AREA, _MOST_AREA_PER_CELL * cell_count):
        return None
    return f"{last_column}{max(row_numbers)}"


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> Iterator[dict[str, str]]:
    """Yield the attributes of each element with that tag, without their namespaces."""
    for element in ElementTree.fromstring(archive.read(member)).iterfind(f".//{{*}}{tag}"):
        yield {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[dict[str, str], str]]:
    """Yield each sheet's attributes, and the member of the archive that holds its cells."""
    members = {name.lower(): name for name in archive.namelist()}
    links = members.get("xl/_rels/workbook.xml.rels")
    if links is None:
        return
    targets = {link["Id"]: link["Target"] for link in _elements(archive, links, "Relationship")}
    for sheet in _elements(archive, members["xl/workbook.xml"], "sheet"):
        target = targets.get(sheet.get("id", ""), "").lower()
        path = "xl/" + target.lstrip("/").removeprefix("xl/")
        if path in members:
            yield sheet, members[path]


def oversized_sheets(stream: IO[bytes]) -> dict[str, str]:
    """Return the far corner of each sheet that is too large to read, by the sheet's name.

    Only .xlsx is looked into: an .xls sheet is small anyway.
    """
    if not zipfile.is_zipfile(stream):
        return {}
    archive = zipfile.ZipFile(stream)
    corners = {}
    for sheet, member in _sheets(archive):
        with archive.open(member) as content:
            corner = _far_corner(content)
        if corner:
            corners[sheet["name"]] = corner
    return corners
