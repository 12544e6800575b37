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
from perbirth._model.formulas import Key
from perbirth._model.places import Location
from perbirth._text import listing, spans, suggestion

NAMING_KEYS = (structure.LOCATIONS, structure.LOCATION, structure.DIMENSIONS, structure.STRUCTURE)


class _NoSuchKey(ArtifactError, KeyError):
    """Also a ``KeyError``, as a mapping's callers expect."""

    __str__ = Exception.__str__


def _commonest_draws(values: Iterable[Any]) -> tuple[int, ...]:
    """Return the draws that most frames have, so that one odd key does not change the answer."""
    frames_by_axes = Counter(value.axes for value in values if isinstance(value, Frame))
    frames_by_draws: Counter[tuple[int, ...]] = Counter()
    for axes, count in frames_by_axes.items():
        if axes.draws:
            frames_by_draws[axes.draws] += count
    return frames_by_draws.most_common(1)[0][0] if frames_by_draws else ()


def _labels(value: Any, level: str) -> list[Any] | None:
    """Return a frame's labels on one level, or ``None`` for a value that has no such level."""
    if isinstance(value, Frame) and level in value.axes.levels:
        return value.axes.level(level)
    return None


def locations_in(stored: Stored) -> list[str]:
    """Return the locations that a Vivarium artifact names, in any of the usual keys."""
    listed = stored.get(structure.LOCATIONS)
    names = list(listed) if isinstance(listed, list) else [listed]
    names.append(stored.get(structure.LOCATION))
    for key in (structure.DIMENSIONS, structure.STRUCTURE):
        names += _labels(stored.get(key), "location") or []
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


@dataclass(frozen=True, eq=False)
class AnyArtifact:
    """A Vivarium artifact, whoever wrote it. What it covers can only be told from its keys."""

    stored: Stored
    path: Path | None

    @property
    def location(self) -> str:
        return listing(locations_in(self.stored), 3) or "unknown"

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years of its demographic dimensions, or else of the first key that has any."""
        for value in (self.stored.get(structure.DIMENSIONS), *self.stored.values()):
            labels = _labels(value, "year_start")
            if labels is not None:
                numbers = {label for label in labels if isinstance(label, int | float)}
                return tuple(sorted(int(number) for number in numbers if number % 1 == 0))
        return ()

    @cached_property
    def draws(self) -> tuple[int, ...]:
        return _commonest_draws(self.stored.values())

    def value(self, key: str) -> Any:
        """Return a frame or a JSON value."""
        where = self.path or self.location
        if key not in self.stored:
            raise _NoSuchKey(f"{where} has no key '{key}'.{suggestion(str(key), self.stored)}")
        value = self.stored[key]
        if isinstance(value, Opaque):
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
    """An artifact that perbirth built, or merged its keys into, as it is stored."""

    provenance: Provenance
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, values: Stored, findings: Sequence[Finding], provenance: Provenance) -> "Contents":
        """Return a new artifact with these values, and with the keys that account for them."""
        stored = values | {structure.FINDINGS: [vars(finding) for finding in findings]}
        checksums = {key: checksum(stored[key]) for key in sorted(stored)}
        provenance = provenance.model_copy(update={"checksums": checksums})
        stored[structure.PROVENANCE] = provenance.model_dump()
        names = sorted(stored)
        in_order: Stored = {structure.KEYSPACE: [structure.KEYSPACE, *names]}
        in_order |= {name: stored[name] for name in names}
        return cls(in_order, None, provenance, tuple(findings))

    @property
    def location(self) -> str:
        return self.provenance.location

    @property
    def place(self) -> Location:
        return Location(self.provenance.location_id, self.provenance.location)

    @cached_property
    def years(self) -> tuple[int, ...]:
        return tuple(self.provenance.settings.years)

    @cached_property
    def draws(self) -> tuple[int, ...]:
        merge = self.provenance.merge
        if merge and merge.draws:
            return tuple(merge.draws)
        return _commonest_draws(self.stored.get(key) for key in self.provenance.checksums)

    @property
    def causes(self) -> tuple[str, ...]:
        return tuple(self.provenance.settings.causes)

    @cached_property
    def selection(self) -> tuple[Cause, ...]:
        """Its causes, as its own format declares them."""
        switched_on = needs.switched_on(self.provenance.settings)
        return needs.select(self.causes, switched_on, self.provenance.format_version)

    @property
    def aliases(self) -> dict[str, str]:
        """The name of the original key, by the name of its alias."""
        return self.provenance.settings.aliases

    def original_of(self, name: str) -> str:
        """Return the key that an alias stands for. Any other key stands for itself."""
        return self.aliases.get(name, name)

    def declaration_of(self, name: str) -> Key | None:
        """Return the meaning, unit and formula that a key or its alias has in this artifact."""
        return self._declared.get(self.original_of(name))

    @cached_property
    def _declared(self) -> dict[str, Key]:
        return {key.name: key for key in needs.keys_of(self.selection)}

    @cached_property
    def left_out(self) -> frozenset[str]:
        """Our keys in place of which a merge left something that our formulas cannot use."""
        merge = self.provenance.merge
        return frozenset(merge.left_out if merge else ())

    @cached_property
    def kept(self) -> frozenset[str]:
        """Our keys that a merge gave the host's values, under their own name or an alias."""
        merge = self.provenance.merge
        return frozenset(map(self.original_of, merge.kept if merge else ()))

    @cached_property
    def keys(self) -> list[Key]:
        """The keys that its causes call for, and the optional ones that it has."""
        return [
            key
            for name, key in self._declared.items()
            if name in self.provenance.checksums or not (key.is_optional or name in self.left_out)
        ]
