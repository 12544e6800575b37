"""The notes under a table, each told once however many locations it holds for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from perbirth._text import counted, listing

# A note names this many locations, and counts the others.
_MOST_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class TableNote:
    """A caveat on the figures of one location."""

    # Notes that differ only in their figures have the same topic. Of those, the one with the
    # greatest size is the worst, and stands for all.
    topic: str
    text: str
    size: float = 0.0
    rank: int = 0  # its place among the notes under the table


@dataclass(frozen=True, kw_only=True)
class SharedNote:
    """The notes of all the locations on one topic."""

    text: str  # that of the worst
    locations: list[str]  # those that have just this text
    others: list[str]  # those that have it with other figures, the worst first
    holds_for_all: bool  # whether the table has no location besides the ``locations``

    def __str__(self) -> str:
        if self.holds_for_all:
            return self.text
        line = f"{listing(self.locations, _MOST_NAMED)}: {self.text}"
        if not self.others:
            return line
        more = counted(len(self.others), "more location")
        return (
            f"{line} The same, with other figures, in {more}: {listing(self.others, _MOST_NAMED)}."
        )


def told_once(notes_by_location: Sequence[tuple[str, list[TableNote]]]) -> list[SharedNote]:
    """Return one note for each topic. Every location of the table is given, with notes or not."""
    located = [(location, note) for location, notes in notes_by_location for note in notes]
    by_topic = defaultdict(list)
    for location, note in sorted(located, key=lambda of_location: of_location[1].rank):
        by_topic[note.topic].append((location, note))
    return [_shared(notes, len(notes_by_location)) for notes in by_topic.values()]


def _shared(notes: list[tuple[str, TableNote]], all_locations: int) -> SharedNote:
    worst_first = sorted(notes, key=lambda of_location: -of_location[1].size)
    _, worst = worst_first[0]
    locations = [location for location, note in worst_first if note.text == worst.text]
    return SharedNote(
        text=worst.text,
        locations=locations,
        others=[location for location, note in worst_first if note.text != worst.text],
        holds_for_all=len(locations) == all_locations,
    )
