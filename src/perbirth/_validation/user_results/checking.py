"""The third check on a user's results, in place of our own simulation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.opened import OpenedArtifact
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.observations import Observed
from perbirth._text import listing
from perbirth._validation.counted import Counted
from perbirth._validation.user_results.judging import judge
from perbirth._validation.user_results.runs import on_artifact
from perbirth._validation.user_results.trials import Steps
from perbirth._validation.verdicts import MEASURES, Problem, Step, Tally


def _with_hint(problem: Problem, steps: Sequence[Step]) -> Problem:
    """IHME's main branch gives a case of hemorrhage all the YLDs of c367."""
    name = ("maternal_hemorrhage", "ylds", None)
    too_many = any((s.cause, s.step, s.age_start) == name and (s.ratio or 0) > 1 for s in steps)
    if too_many and (problem.causes, problem.measures) == (name[:1], name[1:2]):
        hint = " If the simulation counts anemia here, that explains it: the graph does not."
        return replace(problem, message=problem.message + hint)
    return problem


def count_results(
    opened: OpenedArtifact,
    *,
    observed: Observed,
    scenario: str | None,
    draw: int | None,
    false_alarm_rate: float,
) -> Counted:
    artifact = opened.contents
    run, causes = on_artifact(observed, artifact, scenario, draw), opened.causes
    expected = opened.per_pregnancy
    graph = Steps(run, causes, opened.arrays, opened.graph, expected, opened.years_left)
    trials, not_checked = graph.trials(), [*run.not_checked, *graph.not_checked]
    if not trials and not any(one.verdict == "fail" for one in run.problems):
        raise InputError(
            f"{observed.where}: nothing in it could be checked, since each step needs the counts "
            f"of the step before it. Not checked: {listing(not_checked, 4)}."
        )
    names = [
        f"draw {artifact.draws[k]} of {artifact.years[y]}"
        for y, k in zip(run.years, run.draws, strict=True)
    ]
    judged = list(judge(trials, names, false_alarm_rate)) if trials else []
    steps = [one for one in judged if isinstance(one, Step)]
    problems = [
        *run.problems,
        *(_with_hint(one, steps) for one in judged if isinstance(one, Problem)),
    ]

    columns = sorted(set(run.draws))
    pregnancies = (
        np.zeros((len(run.draws), gbd.AGES)) if graph.pregnancies is None else graph.pregnancies
    )
    counts: dict[tuple[str, str], tuple[Floats, Floats]] = {
        (cause.name, measure): (count, pregnancies * run.of(expected[cause.name, measure]))
        for cause in causes
        for measure in MEASURES
        if (count := graph.count(cause, measure)) is not None and pregnancies.any()
    }
    # Scaled as a whole, since a real run has next to no pregnancies at some ages.
    a_year = {
        name: opened.mean_a_year(opened.rates[name], columns) * float(seen.sum() / due.sum())
        for name, (seen, due) in counts.items()
        if due.any()
    }

    def tallies() -> Iterator[Tally]:
        for year in sorted(set(run.years)):
            rows = np.array(run.years) == year
            for age, start in enumerate(gbd.AGE_STARTS):
                cell = (artifact.years[year], start, int(pregnancies[rows, age].sum()))
                for name, (seen, due) in counts.items():
                    yield Tally(
                        *cell, *name, float(seen[rows, age].sum()), float(due[rows, age].sum())
                    )

    return Counted(
        columns=columns,
        simulants=int(pregnancies.sum()),
        problems=problems,
        a_year=a_year,
        tallies=tallies,
        steps=steps,
        not_checked=not_checked,
    )
