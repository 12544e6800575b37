"""Finding the sheets of a workbook that would fill the memory, before any is expanded.

The workbook reader makes room for the whole rectangle that a sheet's cells span, so one stray
cell in a far corner costs gigabytes. What a sheet declares as its size cannot be relied on.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from typing import IO
from xml.etree import ElementTree

_FREE_AREA, _MOST_SPARSE = 2_000_000, 20
_PIECE = 1 << 22
# The start of a cell that has content. One that only has a style takes no room.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d+)["'][^>]*(?<!/)>(?!</)""")


def _column_number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0)


def _far_corner(sheet: IO[bytes]) -> str | None:
    """The corner of a sheet whose rectangle is vast and nearly empty."""
    letters: set[bytes] = set()
    rows: set[bytes] = set()
    count, rest = 0, b""
    while piece := sheet.read(_PIECE):
        text = rest + piece
        cut = max(text.rfind(b"<"), len(text) - _PIECE)
        cells, rest = _CELL.findall(text, 0, cut), text[cut:]
        count += len(cells)
        letters.update(column for column, _ in cells)
        rows.update(row for _, row in cells)
    if not count:
        return None
    columns = {_column_number(name := one.decode().upper()): name for one in letters}
    numbers = [int(row) for row in rows]
    area = (max(columns) - min(columns) + 1) * (max(numbers) - min(numbers) + 1)
    is_sprawling = area > max(_FREE_AREA, _MOST_SPARSE * count)
    return f"{columns[max(columns)]}{max(numbers)}" if is_sprawling else None


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> Iterator[dict[str, str]]:
    """The attributes of each such element, without their namespaces."""
    for element in ElementTree.fromstring(archive.read(member)).iterfind(f".//{{*}}{tag}"):
        yield {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def sprawling_sheets(stream: IO[bytes]) -> dict[str, str]:
    """By sheet name, its far corner. Only .xlsx is looked into: an .xls sheet is small anyway."""
    if not zipfile.is_zipfile(stream):
        return {}
    archive = zipfile.ZipFile(stream)
    members = {name.lower(): name for name in archive.namelist()}
    if not (links := members.get("xl/_rels/workbook.xml.rels")):
        return {}
    targets = {one["Id"]: one["Target"] for one in _elements(archive, links, "Relationship")}
    found = {}
    for sheet in _elements(archive, members["xl/workbook.xml"], "sheet"):
        link = targets.get(sheet.get("id", ""), "").lower()
        target = "xl/" + link.lstrip("/").removeprefix("xl/")
        if target in members:
            with archive.open(members[target]) as content:
                if corner := _far_corner(content):
                    found[sheet["name"]] = corner
    return found
