"""The counts of a user's own simulation, as its reader hands them to the validation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from perbirth._model.causes import CAUSES
from perbirth._model.declaration import Cause

# A subject and a measure, such as ("postpartum_hemorrhage", "deaths").
CountName = tuple[str, str]
# These three are of no cause, and so have no subject.
PREGNANCIES: CountName = ("", "pregnancies")
BIRTHS: CountName = ("", "births")
# IHME's file "births" counts all pregnancies by outcome, and not by age.
BIRTHS_FILE: CountName = ("", "the births file")


def _causes_by_subject() -> dict[str, Cause]:
    causes = {}
    for cause in CAUSES.values():
        causes[cause.name] = cause
        for branch in cause.branches:
            causes[branch.subject] = cause
    return causes


# A subject is what a count can be about: a cause, or one timing of it.
SUBJECTS = _causes_by_subject()

NOT_GIVEN = -1  # the draw or the year of results that have no column for it
# A stratum is the labels by which counts are kept apart. All others, such as the seed, are summed.
STRATUM_SUM = np.dtype(
    [
        ("scenario", object),  # None where there is no such column
        ("draw", np.int64),
        ("year", np.int64),
        ("age_start", float),  # that of the five-year group, or NaN where there are no ages
        ("outcome", object),  # of the pregnancy, or None
        ("total", float),
        ("negatives", np.int64),  # how many of the summed cells are below zero
        ("slack", float),  # the amount by which the cells' rounding may have moved the total
    ]
)
# One count, as an array of STRATUM_SUM. A stratum may come more than once.
Sums = NDArray[np.void]


@dataclass(kw_only=True)
class Observed:
    """All the counts in a user's results."""

    where: str  # the file or the folder
    is_ihmes: bool  # whether IHME's MNCNH simulation wrote them
    sums: dict[CountName, Sums] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # in words, the columns and files left out


def column_name(name: CountName) -> str:
    """Return a count's name as a table of results has it, such as ``maternal_hemorrhage.cases``."""
    subject, measure = name
    return f"{subject}.{measure}" if subject else measure
