"""The third check on our own simulation: run the graph woman by woman, and test the counts."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._validation.counted import Counted
from perbirth._validation.microsimulation.significance import SimulatedGroup, check_simulation
from perbirth._validation.microsimulation.simulation import simulate
from perbirth._validation.verdicts import Problem, Tally


def count_simulated(
    artifact: OpenedArtifact,
    *,
    draw: int | None,
    simulants: int,
    seed: int,
    false_alarm_rate: float,
    progress: Callable[[int], None] | None,
) -> Counted:
    """Simulate one draw. ``progress`` is told now and then how many simulants are done."""
    contents = artifact.contents
    column = 0 if draw is None else contents.column_of(draw, contents.draws)
    groups = list(_simulate_groups(artifact, column, simulants, seed, progress))
    problems: list[Problem] = []
    if groups:
        problems += check_simulation(
            artifact.graph, artifact.per_pregnancy, groups, false_alarm_rate
        )
    return Counted(
        columns=[column],
        simulants=simulants,
        problems=problems,
        a_year=_numbers_a_year(artifact, groups, column),
        tallies=partial(_tallies, artifact, groups),
    )


def _simulate_groups(
    artifact: OpenedArtifact,
    column: int,
    simulants: int,
    seed: int,
    progress: Callable[[int], None] | None,
) -> Iterator[SimulatedGroup]:
    """Give each year and age group equal numbers, so that the rare ages are tested as well."""
    random = np.random.Generator(np.random.SFC64(seed))  # the quickest of NumPy's
    years = artifact.contents.years
    cells = list(product(range(len(years)), range(gbd.AGES), [column]))
    each, left_over = divmod(simulants, len(cells))
    done = 0

    def after_batch(size: int) -> None:
        nonlocal done
        done += size
        if progress:
            progress(done)

    for number, cell in enumerate(cells):
        size = each + 1 if number < left_over else each
        if not size:
            return
        year_index, age_index, _ = cell
        name = f"{years[year_index]} at age {gbd.age_label(gbd.AGE_STARTS[age_index])}"
        years_left = artifact.years_left[age_index]
        counts = simulate(random, artifact.graph, cell, size, years_left, after_batch)
        yield SimulatedGroup(name, cell, size, years_left, counts)


def _numbers_a_year(
    artifact: OpenedArtifact, groups: Sequence[SimulatedGroup], column: int
) -> dict[tuple[str, str], float]:
    """Return the counts scaled to the location's pregnancies, if every group had simulants."""
    pregnancies = artifact.graph.pregnancies[:, :, [column]]
    if len(groups) < pregnancies.size:
        return {}
    numbers = {}
    for name in artifact.per_pregnancy:
        per_pregnancy = [group.counts[name] / group.simulants for group in groups]
        rates = np.reshape(per_pregnancy, pregnancies.shape) * pregnancies
        numbers[name] = artifact.mean_a_year(rates, [0])
    return numbers


def _tallies(artifact: OpenedArtifact, groups: Sequence[SimulatedGroup]) -> Iterator[Tally]:
    for group in groups:
        year_index, age_index, _ = group.cell
        for (cause, measure), means in artifact.per_pregnancy.items():
            yield Tally(
                year=artifact.contents.years[year_index],
                age_start=gbd.AGE_STARTS[age_index],
                simulants=group.simulants,
                cause=cause,
                measure=measure,
                simulated=float(group.counts[cause, measure]),
                expected=group.simulants * float(means[group.cell]),
            )
