"""The exceptions that perbirth raises."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from perbirth._batch.task import Outcome


class PerbirthError(Exception):
    """The base of every error that perbirth raises. Its text is written for the user."""


class InputError(PerbirthError):
    """Extracts, settings or arguments that cannot be used as they are."""


class ArtifactError(PerbirthError):
    """An artifact that cannot be read, written or replaced."""


class BuildError(PerbirthError):
    """Some locations failed. ``outcomes`` covers all of them, the finished ones too."""

    def __init__(self, message: str, outcomes: Sequence[Outcome] = ()) -> None:
        super().__init__(message)
        self.outcomes = list(outcomes)


def missing_extra(feature: str, extra: str) -> PerbirthError:
    return PerbirthError(
        f"{feature} needs perbirth's '{extra}' extra. "
        f'In a clone of perbirth, run: pip install ".[{extra}]"'
    )
