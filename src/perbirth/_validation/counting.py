"""The third check in either form, our simulation or a user's results, with the same outcome."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.observations import Observed
from perbirth._text import listing
from perbirth._transform.evaluate import Arrays
from perbirth._validation.exact import Accounts
from perbirth._validation.significance import SimulatedGroup, check_simulation
from perbirth._validation.simulation import simulate
from perbirth._validation.soundness import whole_causes, years_left_of
from perbirth._validation.user_results.judging import judge
from perbirth._validation.user_results.runs import on_artifact
from perbirth._validation.user_results.trials import Steps
from perbirth._validation.verdicts import MEASURES, Problem, Step, Tally


@dataclass(frozen=True)
class Counted:
    columns: list[int]  # the draws' positions
    simulants: int
    problems: list[Problem]
    a_year: dict[tuple[str, str], float]  # by cause and measure, among all the location's women
    tallies: Callable[[], Iterator[Tally]]
    steps: list[Step] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)


def _run_strata(
    artifact: Contents,
    accounts: Accounts,
    column: int,
    simulants: int,
    seed: int,
    progress: Callable[[int], None] | None,
) -> Iterator[SimulatedGroup]:
    """Equal numbers in each year and age group, so that the rare ages are tested as well."""
    random = np.random.Generator(np.random.SFC64(seed))  # the quickest of NumPy's
    years_left = years_left_of(artifact)
    cells = [(year, age, column) for year in range(len(artifact.years)) for age in range(gbd.AGES)]
    done = 0

    def step(size: int) -> None:
        nonlocal done
        done += size
        if progress:
            progress(done)

    for number, cell in enumerate(cells):
        if size := simulants // len(cells) + (number < simulants % len(cells)):
            name = f"{artifact.years[cell[0]]} at age {gbd.age_label(gbd.AGE_STARTS[cell[1]])}"
            counts = simulate(random, accounts.graph, cell, size, years_left[cell[1]], step)
            yield SimulatedGroup(name, cell, size, years_left[cell[1]], counts)


def simulated(
    artifact: Contents,
    accounts: Accounts,
    column: int,
    simulants: int,
    seed: int,
    false_alarm_rate: float,
    progress: Callable[[int], None] | None,
) -> Counted:
    expected, graph = accounts.per_pregnancy, accounts.graph
    strata = list(_run_strata(artifact, accounts, column, simulants, seed, progress))
    problems = list(check_simulation(graph, expected, strata, false_alarm_rate)) if strata else []
    pregnancies, a_year = graph.pregnancies[:, :, [column]], {}
    for name in expected if len(strata) == pregnancies.size else ():
        rates = np.reshape([one.counts[name] / one.simulants for one in strata], pregnancies.shape)
        a_year[name] = accounts.at_draws(rates * pregnancies, [0])

    def tallies() -> Iterator[Tally]:
        for one in strata:
            cell = (artifact.years[one.cell[0]], gbd.AGE_STARTS[one.cell[1]], one.simulants)
            for name, means in expected.items():
                yield Tally(
                    *cell, *name, float(one.counts[name]), one.simulants * float(means[one.cell])
                )

    return Counted([column], simulants, problems, a_year, tallies)


def _with_hint(problem: Problem, steps: Sequence[Step]) -> Problem:
    """IHME's main branch gives a case of hemorrhage all the YLDs of c367."""
    name = ("maternal_hemorrhage", "ylds", None)
    too_many = any((s.cause, s.step, s.age_start) == name and (s.ratio or 0) > 1 for s in steps)
    if too_many and (problem.causes, problem.measures) == (name[:1], name[1:2]):
        hint = " If the simulation counts anemia here, that explains it: the graph does not."
        return replace(problem, message=problem.message + hint)
    return problem


def of_results(
    artifact: Contents,
    arrays: Arrays,
    accounts: Accounts,
    observed: Observed,
    scenario: str | None,
    draw: int | None,
    false_alarm_rate: float,
) -> Counted:
    run, causes = on_artifact(observed, artifact, scenario, draw), whole_causes(artifact)
    expected = accounts.per_pregnancy
    graph = Steps(run, causes, arrays, accounts.graph, expected, years_left_of(artifact))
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
        name: accounts.at_draws(accounts.expected[name], columns) * float(seen.sum() / due.sum())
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

    return Counted(columns, int(pregnancies.sum()), problems, a_year, tallies, steps, not_checked)
