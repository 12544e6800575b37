"""An artifact in memory, whether just derived or read from a file."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from perbirth._errors import ArtifactError, InputError
from perbirth._findings import Finding
from perbirth._frames import Frame, Opaque, Stored
from perbirth._model import structure
from perbirth._text import spans, suggestion


class _NoSuchKey(ArtifactError, KeyError):
    """Also a ``KeyError``, as a mapping's callers expect."""

    __str__ = Exception.__str__


class Artifact(Mapping[str, Any]):
    """One location's keys, from ``derive`` or ``read``.

    ``artifact[key]`` is what Vivarium's ``Artifact.load`` gives: a DataFrame or a JSON value.
    Each call returns a fresh copy.
    """

    def __init__(self, stored: Stored, path: Path | None = None) -> None:
        self._stored = stored
        self._path = path

    def __getitem__(self, key: str) -> Any:
        value = self._value(key)
        return value.to_pandas() if isinstance(value, Frame) else copy.deepcopy(value)

    def _value(self, key: str) -> Any:
        where = self._path or self.location
        if key not in self._stored:
            raise _NoSuchKey(f"{where} has no key '{key}'.{suggestion(str(key), self._stored)}")
        if isinstance(value := self._stored[key], Opaque):
            raise ArtifactError(
                f"{where}: perbirth did not write '{key}' and cannot read it: {value.reason}. "
                "If you trust the file, load the key through Vivarium."
            )
        return value

    def _column_of(self, draw: int, draws: tuple[int, ...]) -> int:
        if draw not in draws:
            where = self._path or self.location
            raise InputError(f"{where}: has no draw {draw}. Choose from {spans(draws)}.")
        return draws.index(draw)

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)

    def __contains__(self, key: object) -> bool:
        return key in self._stored

    # A mapping compares its values with ==, to which DataFrames give no yes or no.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<perbirth.Artifact {self.location!r}: {len(self)} keys, {len(self.draws)} draws>"

    @property
    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = self._stored[structure.PROVENANCE]
        return record

    @property
    def path(self) -> Path | None:
        """The file that it was read from."""
        return self._path

    @property
    def location(self) -> str:
        return str(self._record["location"])

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self._record["settings"]["years"])

    @property
    def causes(self) -> tuple[str, ...]:
        return tuple(self._record["settings"]["causes"])

    @property
    def draws(self) -> tuple[int, ...]:
        """The draws' numbers."""
        own = (self._stored.get(key) for key in self._record["checksums"])
        counts = Counter(one.axes for one in own if isinstance(one, Frame) and one.axes.draws)
        return counts.most_common(1)[0][0].draws if counts else ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        return tuple(Finding(**one) for one in self._stored.get(structure.FINDINGS, ()))

    @property
    def provenance(self) -> dict[str, Any]:
        return copy.deepcopy(self._record)
