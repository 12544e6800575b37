"""What the Results Tool's file names tell: the round of GBD, and the parts of a split download."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from perbirth._loaders.inventory import Inventory
from perbirth._model.estimates import Note
from perbirth._text import listing, spans

_NAME = re.compile(r"(IHME-GBD_(\d{4})_DATA-[0-9a-z]+)-(\d{1,3})\b", re.IGNORECASE)


class Downloads:
    def __init__(self, inventories: Iterable[Inventory]) -> None:
        self._parts: dict[str, set[int]] = defaultdict(set)
        self._usable: dict[str, list[Inventory]] = defaultdict(list)
        self._rounds: dict[str, str] = {}
        for table in inventories:
            # The innermost name, since a user may have renamed the archive around it.
            if (names := _NAME.findall(Path(table.where).name)) and not table.replaces:
                name, round, part = names[-1]
                self._parts[name].add(int(part))
                self._rounds[name] = round
                self._usable[name] += [table] if table.kinds else []

    def _absent(self, name: str) -> list[int]:
        return sorted(set(range(1, max(self._parts[name]))) - self._parts[name])

    @property
    def next_parts(self) -> tuple[str, ...]:
        return tuple(
            f"{name}-{min([*self._absent(name), max(parts) + 1])}"
            for name, parts in sorted(self._parts.items())
            if self._usable[name]
        )

    def notes(self, tokens: Iterable[int]) -> Iterator[Note]:
        """For one location. A missing part may have had rows for any, or whole locations."""
        rounds = defaultdict(list)
        for name, tables in sorted(self._usable.items()):
            if tables and (absent := self._absent(name)):
                message = (
                    f"the download {name} has the parts {spans(self._parts[name])}, but not part "
                    f"{spans(absent)}, so rows may be missing. Add it"
                )
                yield Note(message=message, kind="mixed_up", level="warning")
            if any(table.places.intersection(tokens) for table in tables):
                rounds[self._rounds[name]].append(name)
        if len(rounds) > 1:
            sides = " and ".join(
                f"GBD {round} ({listing(names, 2)})" for round, names in rounds.items()
            )
            message = (
                f"its downloads are from different rounds, {sides}, whose estimates do not go "
                "together. Keep one round"
            )
            yield Note(message=message, kind="mixed_up", level="warning")
