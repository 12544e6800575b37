"""An artifact in memory, whether just derived or read from a file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from perbirth._artifact.frames import Frame, Opaque, Stored, checksum
from perbirth._artifact.provenance import Provenance
from perbirth._errors import ArtifactError, InputError
from perbirth._model import needs, structure
from perbirth._model.declaration import Cause
from perbirth._model.findings import Finding
from perbirth._text import listing, spans, suggestion


class _NoSuchKey(ArtifactError, KeyError):
    """Also a ``KeyError``, as a mapping's callers expect."""

    __str__ = Exception.__str__


def _commonest(values: Iterable[Any]) -> tuple[int, ...]:
    """The draws that most frames have, so that one odd key does not change the answer."""
    counts = Counter(one.axes for one in values if isinstance(one, Frame) and one.axes.draws)
    by_draws: Counter[tuple[int, ...]] = Counter()
    for axes, count in counts.items():
        by_draws[axes.draws] += count
    return by_draws.most_common(1)[0][0] if by_draws else ()


NAMING_KEYS = (structure.LOCATIONS, structure.LOCATION, structure.DIMENSIONS, structure.STRUCTURE)


def locations_in(stored: Stored) -> list[str]:
    """Those that a Vivarium artifact names, in any of the usual keys."""
    listed, single = stored.get(structure.LOCATIONS), stored.get(structure.LOCATION)
    names = [*(listed if isinstance(listed, list) else [listed]), single]
    for key in (structure.DIMENSIONS, structure.STRUCTURE):
        if isinstance(frame := stored.get(key), Frame) and "location" in frame.axes.levels:
            names += frame.axes.level("location")
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


@dataclass(frozen=True, eq=False)
class AnyArtifact:
    """Whoever wrote it. What it covers can only be told from its keys."""

    stored: Stored
    path: Path | None

    @property
    def location(self) -> str:
        return listing(locations_in(self.stored), 3) or "unknown"

    @cached_property
    def years(self) -> tuple[int, ...]:
        frames = [self.stored.get(structure.DIMENSIONS), *self.stored.values()]
        dated = (
            one.axes for one in frames if isinstance(one, Frame) and "year_start" in one.axes.levels
        )
        labels = next((axes.level("year_start") for axes in dated), [])
        return tuple(
            sorted({int(one) for one in labels if isinstance(one, int | float) and one % 1 == 0})
        )

    @cached_property
    def draws(self) -> tuple[int, ...]:
        return _commonest(self.stored.values())

    def value(self, key: str) -> Any:
        """A frame or a JSON value."""
        where = self.path or self.location
        if key not in self.stored:
            raise _NoSuchKey(f"{where} has no key '{key}'.{suggestion(str(key), self.stored)}")
        if isinstance(value := self.stored[key], Opaque):
            raise ArtifactError(
                f"{where}: perbirth did not write '{key}' and cannot read it: {value.reason}. "
                "If you trust the file, load the key through Vivarium."
            )
        return value

    def column_of(self, draw: int, draws: tuple[int, ...]) -> int:
        if draw not in draws:
            where = self.path or self.location
            raise InputError(f"{where}: has no draw {draw}. Choose from {spans(draws)}.")
        return draws.index(draw)


@dataclass(frozen=True, eq=False)
class Contents(AnyArtifact):
    """One that perbirth built, or merged its keys into."""

    provenance: Provenance
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, values: Stored, findings: Sequence[Finding], provenance: Provenance) -> "Contents":
        """A new artifact: the values, and the keys that account for them."""
        stored = values | {structure.FINDINGS: [vars(finding) for finding in findings]}
        checksums = {key: checksum(stored[key]) for key in sorted(stored)}
        provenance = provenance.model_copy(update={"checksums": checksums})
        stored[structure.PROVENANCE] = provenance.model_dump()
        keys = [structure.KEYSPACE, *sorted(stored)]
        return cls({key: stored.get(key, keys) for key in keys}, None, provenance, tuple(findings))

    @property
    def location(self) -> str:
        return self.provenance.location

    @cached_property
    def years(self) -> tuple[int, ...]:
        return tuple(self.provenance.settings.years)

    @property
    def causes(self) -> tuple[str, ...]:
        return tuple(self.provenance.settings.causes)

    @cached_property
    def selection(self) -> tuple[Cause, ...]:
        return needs.select(self.causes, needs.switched_on(self.provenance.settings))

    @cached_property
    def draws(self) -> tuple[int, ...]:
        if (merge := self.provenance.merge) and merge.draws:
            return tuple(merge.draws)
        return _commonest(self.stored.get(key) for key in self.provenance.checksums)
