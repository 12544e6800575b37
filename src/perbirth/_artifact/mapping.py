"""An artifact as a program sees it: a read-only mapping."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame
from perbirth._model import structure
from perbirth._model.findings import Finding


class Artifact(Mapping[str, Any]):
    """One location's keys, from ``derive`` or ``read``.

    ``artifact[key]`` is what Vivarium's ``Artifact.load`` gives: a DataFrame or a JSON value.
    Each call returns a fresh copy.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def __getitem__(self, key: str) -> Any:
        value = self._contents.value(key)
        return value.to_pandas() if isinstance(value, Frame) else copy.deepcopy(value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.stored)

    def __len__(self) -> int:
        return len(self._contents.stored)

    def __contains__(self, key: object) -> bool:
        return key in self._contents.stored

    # A mapping compares its values with ==, to which DataFrames give no yes or no.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<perbirth.Artifact {self.location!r}: {len(self)} keys, {len(self.draws)} draws>"

    @property
    def path(self) -> Path | None:
        """The file that it was read from."""
        return self._contents.path

    @property
    def location(self) -> str:
        return self._contents.location

    @property
    def years(self) -> tuple[int, ...]:
        return self._contents.years

    @property
    def causes(self) -> tuple[str, ...]:
        return self._contents.causes

    @property
    def draws(self) -> tuple[int, ...]:
        """The draws' numbers."""
        return self._contents.draws

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._contents.findings

    @property
    def provenance(self) -> dict[str, Any]:
        record: dict[str, Any] = self[structure.PROVENANCE]
        return record


def contents_of(artifact: Artifact) -> Contents:
    """Return what it wraps. This is no method, since each of those is a public promise."""
    return artifact._contents
