"""What a merge tells its caller."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class KeyChange:
    """What becomes of one key."""

    key: str
    action: Literal["added", "replaced", "kept", "dropped", "refused"]
    ratio: float | None = None  # ours over the host's: mean over draws, all ages together
    note: str | None = None
    largest_ratio: float | None = None  # the same in the age group where it is farthest from 1
    age: str | None = None  # that age group


@dataclass(frozen=True)
class Merge:
    """What became of one host. ``path`` is where the result is, or would have been."""

    ours: Path | None
    host: Path | None
    path: Path | None
    status: Literal["written", "dry_run", "failed", "unpaired"]
    keys: tuple[KeyChange, ...] = ()
    error: str | None = None
