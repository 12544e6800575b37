"""An artifact in memory, whether just derived or read from a file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from perbirth._artifact.frames import Frame, Opaque, Stored, checksum
from perbirth._artifact.provenance import Provenance
from perbirth._errors import ArtifactError, InputError
from perbirth._model import structure
from perbirth._model.findings import Finding
from perbirth._text import spans, suggestion


class _NoSuchKey(ArtifactError, KeyError):
    """Also a ``KeyError``, as a mapping's callers expect."""

    __str__ = Exception.__str__


@dataclass(frozen=True, eq=False)
class Contents:
    stored: Stored
    provenance: Provenance
    findings: tuple[Finding, ...]
    path: Path | None = None

    @classmethod
    def of(cls, values: Stored, findings: Sequence[Finding], provenance: Provenance) -> "Contents":
        """A new artifact: the values, and the keys that account for them."""
        stored = values | {structure.FINDINGS: [vars(finding) for finding in findings]}
        checksums = {key: checksum(stored[key]) for key in sorted(stored)}
        provenance = provenance.model_copy(update={"checksums": checksums})
        stored[structure.PROVENANCE] = provenance.model_dump()
        keys = [structure.KEYSPACE, *sorted(stored)]
        return cls({key: stored.get(key, keys) for key in keys}, provenance, tuple(findings))

    @property
    def location(self) -> str:
        return self.provenance.location

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self.provenance.settings.years)

    @property
    def causes(self) -> tuple[str, ...]:
        return tuple(self.provenance.settings.causes)

    @cached_property
    def draws(self) -> tuple[int, ...]:
        """The draws that most keys have, so that one edited key does not change the answer."""
        own = (self.stored.get(key) for key in self.provenance.checksums)
        counts = Counter(one.axes for one in own if isinstance(one, Frame) and one.axes.draws)
        return counts.most_common(1)[0][0].draws if counts else ()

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
