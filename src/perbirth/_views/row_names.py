"""Naming each artifact's rows in a table of many, so that no two can be confused."""

import logging
from dataclasses import dataclass
from pathlib import Path

from perbirth._artifact.contents import Contents
from perbirth._messages import Message, said_once
from perbirth._model.places import Location, is_same_place

log = logging.getLogger("perbirth")


@dataclass(frozen=True, kw_only=True)
class ArtifactIdentity:
    """What tells one artifact of a table from another."""

    location: Location
    years: tuple[int, ...]
    path: Path | None

    @classmethod
    def of(cls, artifact: Contents) -> "ArtifactIdentity":
        return cls(location=artifact.place, years=artifact.years, path=artifact.path)

    def is_twin_of(self, other: "ArtifactIdentity") -> bool:
        """Return whether both are of one location, and share a year."""
        share_a_year = not set(self.years).isdisjoint(other.years)
        return share_a_year and is_same_place(self.location, other.location)


class RowNamer:
    """The artifacts that a table has so far, and the warnings that they call for."""

    def __init__(self) -> None:
        self._artifacts: list[ArtifactIdentity] = []
        self._warnings: list[Message] = []

    def twin_of(self, artifact: ArtifactIdentity) -> ArtifactIdentity | None:
        """Return the first artifact so far that has the same location and one of the years."""
        return next((earlier for earlier in self._artifacts if earlier.is_twin_of(artifact)), None)

    def add(self, artifact: ArtifactIdentity) -> str:
        """Return the name for an artifact's rows: its location, with its path if it has a twin."""
        name = artifact.location.name
        if self.twin_of(artifact):
            text = "given twice, so the later rows have the file's path beside the location."
            self._warnings.append(Message(subject=name, text=text))
            name += f" ({artifact.path or len(self._artifacts) + 1})"
        self._artifacts.append(artifact)
        return name

    def log_warnings(self) -> None:
        for message in said_once(self._warnings):
            log.warning("%s", message)
