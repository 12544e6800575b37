"""The counts of a user's own simulation, as its reader hands them to the validation."""

from dataclasses import dataclass, field
from typing import NamedTuple

from perbirth._model.causes import CAUSES
from perbirth._model.declaration import Cause

# A subject and a measure, such as ("postpartum_hemorrhage", "deaths").
CountName = tuple[str, str]
# These two are of no cause, and so have no subject.
PREGNANCIES: CountName = ("", "pregnancies")
BIRTHS: CountName = ("", "births")


def _causes_by_subject() -> dict[str, Cause]:
    causes = {}
    for cause in CAUSES.values():
        causes[cause.name] = cause
        for branch in cause.branches:
            causes[branch.subject] = cause
    return causes


# A subject is what a count can be about: a cause, or one timing of it.
SUBJECTS = _causes_by_subject()


class Stratum(NamedTuple):
    """The labels by which counts are kept apart. ``None`` is for a column that is not there."""

    scenario: str | None
    draw: int | None
    year: int | None
    age_start: float  # that of its age group, if it lies within one of ours
    outcome: str | None  # of the pregnancy


# One count by stratum, summed over all other labels, such as the random seed.
Sums = dict[Stratum, float]


@dataclass(kw_only=True)
class Observed:
    """All the counts in a user's results."""

    where: str  # the file or the folder
    is_ihmes: bool  # whether IHME's MNCNH simulation wrote them
    sums: dict[CountName, Sums] = field(default_factory=dict)
    # The amount by which rounding may have moved one of a count's sums.
    slack: dict[CountName, float] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # the columns that mean nothing to us

    @property
    def strata(self) -> set[Stratum]:
        return {stratum for sums in self.sums.values() for stratum in sums}

    def sums_in(self, strata: set[Stratum]) -> dict[CountName, Sums]:
        """Return each count with only some of its strata."""
        return {
            name: {stratum: count for stratum, count in sums.items() if stratum in strata}
            for name, sums in self.sums.items()
        }
