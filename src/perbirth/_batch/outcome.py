"""What a build tells its caller."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from perbirth._errors import PerbirthError
from perbirth._model.findings import Finding, count_warnings


@dataclass(frozen=True)
class Outcome:
    """What became of one location. ``path`` is where its artifact is, or would have been."""

    location: str
    location_id: int | None
    path: Path
    status: Literal["written", "up_to_date", "failed"]
    draws: int | None = None
    findings: tuple[Finding, ...] = ()
    inputs: tuple[str, ...] = ()  # the names of the files that it draws on
    error: str | None = None
    years: tuple[int, ...] = ()
    # What clips and the cap on the summed case fatality lose, over all causes, years and draws.
    share_of_deaths_lost: float | None = None

    @property
    def warnings(self) -> int:
        """The number of warnings among the findings."""
        return count_warnings(self.findings)


class BuildError(PerbirthError):
    """Some locations failed. ``outcomes`` covers all of them, the finished ones too."""

    def __init__(self, message: str, outcomes: Sequence[Outcome] = ()) -> None:
        super().__init__(message)
        self.outcomes = list(outcomes)
