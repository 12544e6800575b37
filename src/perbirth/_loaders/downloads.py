"""What the Results Tool's file names tell: the round of GBD, and the parts of a split download."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from perbirth._loaders.inventory import Inventory
from perbirth._model.estimates import Note
from perbirth._text import listing, spans

# The groups are the download's name, its round of GBD and the number of the part.
_FILE_NAME = re.compile(r"(IHME-GBD_(\d{4})_DATA-[0-9a-z]+)-(\d{1,3})\b", re.IGNORECASE)


@dataclass
class _Download:
    name: str
    gbd_round: str
    parts: set[int] = field(default_factory=set)
    usable_tables: list[Inventory] = field(default_factory=list)

    def absent_parts(self) -> list[int]:
        """Return the gaps among the parts. Nothing tells whether more follow the last."""
        return sorted(set(range(1, max(self.parts))) - self.parts)

    def next_part(self) -> int:
        return min(self.absent_parts(), default=max(self.parts) + 1)

    def has_rows_for(self, tokens: Collection[int]) -> bool:
        return any(table.places.intersection(tokens) for table in self.usable_tables)


class Downloads:
    """The downloads from the Results Tool that have usable rows."""

    def __init__(self, inventories: Iterable[Inventory]) -> None:
        downloads = _downloads_among(inventories)
        self._downloads = [download for download in downloads if download.usable_tables]

    @property
    def next_parts(self) -> tuple[str, ...]:
        """The name of the first part that each download lacks, or would have if it went on."""
        return tuple(f"{download.name}-{download.next_part()}" for download in self._downloads)

    def notes(self, tokens: Collection[int]) -> Iterator[Note]:
        """Yield the warnings for the location with these tokens."""
        names_by_round = defaultdict(list)
        for download in self._downloads:
            # Every location is warned, since the absent part may have had rows for any of them.
            if download.absent_parts():
                yield _note_on_absent_parts(download)
            if download.has_rows_for(tokens):
                names_by_round[download.gbd_round].append(download.name)
        if len(names_by_round) > 1:
            yield _note_on_mixed_rounds(names_by_round)


def _downloads_among(inventories: Iterable[Inventory]) -> list[_Download]:
    """Return, in order of name, the downloads that the tables' file names show."""
    downloads: dict[str, _Download] = {}
    for table in inventories:
        matches = _FILE_NAME.findall(Path(table.where).name)
        if not matches or table.replaces:
            continue
        # The innermost name counts, since a user may have renamed the archive around it.
        name, gbd_round, part = matches[-1]
        download = downloads.setdefault(name, _Download(name, gbd_round))
        download.parts.add(int(part))
        if table.kinds:
            download.usable_tables.append(table)
    return [downloads[name] for name in sorted(downloads)]


def _note_on_absent_parts(download: _Download) -> Note:
    message = (
        f"the download {download.name} has the parts {spans(download.parts)}, but not part "
        f"{spans(download.absent_parts())}, so rows may be missing. Add it"
    )
    return Note(message=message, kind="mixed_up", level="warning")


def _note_on_mixed_rounds(names_by_round: dict[str, list[str]]) -> Note:
    rounds = " and ".join(
        f"GBD {gbd_round} ({listing(names, 2)})" for gbd_round, names in names_by_round.items()
    )
    message = (
        f"its downloads are from different rounds, {rounds}, whose estimates do not go "
        "together. Keep one round"
    )
    return Note(message=message, kind="mixed_up", level="warning", topic="different rounds")
