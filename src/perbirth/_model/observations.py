"""The counts of a user's own simulation, as its reader hands them to the validation."""

from dataclasses import dataclass, field
from typing import NamedTuple

from perbirth._model.causes import CAUSES

PREGNANCIES, BIRTHS = ("", "pregnancies"), ("", "births")
# What a count can be about: a cause, or one timing of it.
SUBJECTS = {
    name: cause
    for cause in CAUSES.values()
    for name in (cause.name, *(branch.subject for branch in cause.branches))
}


class Stratum(NamedTuple):
    scenario: str | None
    draw: int | None
    year: int | None
    age_start: float  # that of its age group, if it lies within one of ours
    outcome: str | None


@dataclass
class Observed:
    where: str
    is_ihmes: bool
    # By subject and measure, with all other strata summed.
    sums: dict[tuple[str, str], dict[Stratum, float]] = field(default_factory=dict)
    slack: dict[tuple[str, str], float] = field(default_factory=dict)  # of one sum, by rounding
    unread: list[str] = field(default_factory=list)  # columns
