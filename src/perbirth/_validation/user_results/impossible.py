"""Values in a user's results that no simulation of the graph can give, whatever its risks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Mask
from perbirth._model import gbd
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.observations import SUBJECTS, CountName, Sums, column_name
from perbirth._text import counted, figure, listing
from perbirth._validation.verdicts import MEASURES, Problem

# IHME's outcomes of a pregnancy, each with the group of pregnancies that it belongs to.
OUTCOMES = {
    "live_birth": Exposed.BIRTHS,
    "stillbirth": Exposed.BIRTHS,
    "full_term": Exposed.BIRTHS,
    "partial_term": Exposed.LOSSES,
}


class Impossible(NamedTuple):
    problem: Problem
    age_starts: set[float]  # of the groups in which the values lie


def impossible_values(name: CountName, sums: Sums) -> Iterator[Impossible]:
    """Yield what lies below zero in one count, and what lies among women who are not exposed."""
    subject, measure = name
    negative = sums[sums["negatives"] > 0]
    if negative.size:
        cells = counted(int(negative["negatives"].sum()), "value")
        yield _impossible(name, negative, f"{column_name(name)}: {cells} below zero")
    if not subject:
        return
    misplaced = sums[(sums["total"] != 0) & ~_can_strike(SUBJECTS[subject], sums)]
    if misplaced.size:
        total = figure(misplaced["total"].sum())
        places = map(_misplaced_where, misplaced["age_start"], misplaced["outcome"])
        where = listing(dict.fromkeys(places), 3)
        yield _impossible(name, misplaced, f"{subject}: {total} {MEASURES[measure]} {where}")


def has_outcome_in(sums: Sums, group: Exposed) -> Mask:
    """Return the strata whose outcome is known to belong to the births, or to the losses."""
    outcomes = [outcome for outcome, its_group in OUTCOMES.items() if its_group is group]
    return np.isin(sums["outcome"], np.array(outcomes, object))


def _can_strike(cause: Cause, sums: Sums) -> Mask:
    is_of_age = np.isin(sums["age_start"], gbd.AGE_STARTS)
    if cause.exposed is Exposed.SURVIVORS:
        return is_of_age
    unexposed = Exposed.LOSSES if cause.exposed is Exposed.BIRTHS else Exposed.BIRTHS
    return is_of_age & ~has_outcome_in(sums, unexposed)


def _misplaced_where(age_start: float, outcome: str | None) -> str:
    if age_start not in gbd.AGE_STARTS:
        return f"at age {age_start:g}"
    return f"after the outcome {outcome}"


def _impossible(name: CountName, strata: Sums, what: str) -> Impossible:
    subject, measure = name
    problem = Problem(
        verdict="fail",
        check="simulated",
        message=f"{what}, which cannot happen.",
        causes=(SUBJECTS[subject].name,) if subject else (),
        measures=(measure,) if subject else (),
    )
    return Impossible(problem, set(strata["age_start"].tolist()))
