"""A user's results on the artifact's own axes: one scenario, by year and draw, and by age group."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.declaration import Exposed
from perbirth._model.observations import SUBJECTS, Observed, Stratum
from perbirth._text import figure, listing, printable, spans
from perbirth._validation.verdicts import MEASURES, Problem

# IHME's outcomes of a pregnancy.
_OUTCOMES = {
    **dict.fromkeys(("live_birth", "stillbirth", "full_term"), Exposed.BIRTHS),
    "partial_term": Exposed.LOSSES,
}


@dataclass(frozen=True)
class OwnRun:
    observed: Observed
    years: list[int]  # for each year and draw that was run, its positions in the artifact
    draws: list[int]
    counts: dict[tuple[str, str], Floats]  # by subject and measure: (run, age)
    problems: list[Problem]
    not_checked: list[str]

    def of(self, array: Floats) -> Floats:
        """From the artifact's (year, age, draw)."""
        return array[self.years, :, self.draws]


def _scenario(strata: set[Stratum], asked: str | None, where: str) -> str | None:
    held = sorted({one.scenario for one in strata if one.scenario is not None})
    if asked is None and len(held) <= 1:
        return held[0] if held else None
    if (asked or "baseline") not in held:
        problem = f"no scenario '{asked}'" if asked else "several scenarios, and no 'baseline'"
        remedy = f"Pass --scenario with one of {listing(held)}" if held else "Leave --scenario out"
        raise InputError(printable(f"{where}: has {problem}. {remedy}."))
    return asked or "baseline"


def _impossible(name: tuple[str, str], sums: dict[Stratum, float]) -> Iterator[Problem]:
    subject, measure = name
    cause = SUBJECTS[subject]
    wrong = {
        stratum: f"at age {stratum.age_start:g}"
        if stratum.age_start not in gbd.AGE_STARTS
        else f"after the outcome {stratum.outcome}"
        for stratum, count in sums.items()
        if count
        if stratum.age_start not in gbd.AGE_STARTS
        or cause.exposed
        not in (Exposed.SURVIVORS, _OUTCOMES.get(stratum.outcome or "", cause.exposed))
    }
    if wrong:
        count, where = sum(sums[one] for one in wrong), listing(dict.fromkeys(wrong.values()), 3)
        message = f"{subject}: {figure(count)} {MEASURES[measure]} {where}, which cannot happen."
        yield Problem(
            verdict="fail",
            check="simulated",
            message=message,
            causes=(cause.name,),
            measures=(measure,),
        )


def on_artifact(
    observed: Observed, artifact: Contents, scenario: str | None, draw: int | None
) -> OwnRun:
    where, strata = observed.where, {one for sums in observed.sums.values() for one in sums}
    scenario = _scenario(strata, scenario, where)
    strata = {one for one in strata if one.scenario == scenario}
    named = {one.draw for one in strata if one.draw is not None}
    if draw is None and not named and len(artifact.draws) > 1:
        raise InputError(f"{where}: does not say which draw it is of. Name it with --draw.")
    if draw is not None and named and draw not in named:
        raise InputError(f"{where}: has no draw {draw}. Choose from {spans(named)}.")
    strata = {one for one in strata if draw is None or one.draw in (None, draw)}
    if lacking := {one.year for one in strata if one.year} - set(artifact.years):
        raise InputError(
            f"{where}: has the year {spans(lacking)}, but the artifact has only "
            f"{spans(artifact.years)}. Name the artifact that the simulation read."
        )

    def run_of(one: Stratum) -> tuple[int, int]:
        number = next(k for k in (one.draw, draw, artifact.draws[0]) if k is not None)
        year = artifact.years.index(one.year or artifact.years[-1])
        return year, artifact.column_of(number, artifact.draws)

    runs = {run: at for at, run in enumerate(sorted(set(map(run_of, strata))))}
    problems, not_checked, counts = [], [f"the column {name}" for name in observed.unread], {}
    if len(artifact.years) > 1 and not any(one.year for one in strata):
        message = f"{where} names no year, and is held against {artifact.years[-1]}, the latest."
        problems.append(Problem(verdict="warning", check="simulated", message=message))
    unknown = set()
    for name, every in observed.sums.items():
        sums = {stratum: count for stratum, count in every.items() if stratum in strata}
        if name[0] and (name[0] not in SUBJECTS or SUBJECTS[name[0]].name not in artifact.causes):
            not_checked += [f"{name[0]}, which the artifact lacks"] * any(sums.values())
        elif name[0]:
            problems += _impossible(name, sums)
        counts[name] = np.zeros((len(runs), gbd.AGES))
        for stratum, count in sums.items():
            if stratum.age_start in gbd.AGE_STARTS:
                counts[name][runs[run_of(stratum)], gbd.AGE_STARTS.index(stratum.age_start)] += (
                    count
                )
            if count and stratum.outcome and stratum.outcome not in _OUTCOMES:
                unknown.add(stratum.outcome)
    not_checked += [f"what may follow the unknown outcome {name}" for name in sorted(unknown)]
    years, draws = ([run[axis] for run in runs] for axis in (0, 1))
    return OwnRun(observed, years, draws, counts, problems, list(dict.fromkeys(not_checked)))
