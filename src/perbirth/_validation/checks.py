"""The checks in order, and the table that sums them up."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import changed_keys
from perbirth._artifact.hosting import as_built
from perbirth._model import gbd
from perbirth._text import listing
from perbirth._validation.all_ages import check_lifetime
from perbirth._validation.derivations import check_formulas, raw_values
from perbirth._validation.exact import Accounts
from perbirth._validation.ranges import check_ranges
from perbirth._validation.results import (
    ALL_CAUSES,
    MEASURES,
    Comparison,
    Problem,
    Tally,
    Validation,
    worst,
)
from perbirth._validation.significance import Stratum, check_simulation
from perbirth._validation.simulation import simulate
from perbirth._validation.soundness import (
    as_arrays,
    check_structure,
    unsound,
    whole_causes,
    years_left_of,
)


def _run_strata(
    artifact: Contents,
    accounts: Accounts,
    column: int,
    simulants: int,
    seed: int,
    progress: Callable[[int], None] | None,
) -> Iterator[Stratum]:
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
            yield Stratum(name, cell, size, years_left[cell[1]], counts)


def _comparisons(
    artifact: Contents,
    accounts: Accounts,
    strata: Sequence[Stratum],
    column: int,
    problems: Sequence[Problem],
) -> Iterator[Comparison]:
    rows = [
        (cause.name, measure)
        for cause in whole_causes(artifact)
        for measure in MEASURES
        if (cause.name, measure) in accounts.gbd
        or (not cause.targets and measure in ("cases", "ylds"))
    ]
    pregnancies = accounts.graph.pregnancies[:, :, [column]]
    for cause, measure in [*rows, (ALL_CAUSES, "deaths")]:
        causes = [one.name for one in whole_causes(artifact)] if cause == ALL_CAUSES else [cause]
        simulated = np.zeros_like(pregnancies)
        for one in strata:
            simulated[one.cell[:2]] = (
                sum(one.counts[name, measure] for name in causes) / one.simulants
            )
        is_complete = len(strata) == pregnancies[:, :, 0].size
        target = accounts.gbd.get((cause, measure))
        own = tuple(
            p for p in problems if cause in p.causes and measure in (p.measures or MEASURES)
        )
        yield Comparison(
            cause,
            measure,
            None if target is None else accounts.at_draw(target, column),
            accounts.at_draw(accounts.expected[cause, measure], column),
            accounts.at_draw(simulated * pregnancies, column) if is_complete else None,
            worst(own),
        )


def run_validation(
    artifact: Contents,
    simulants: int,
    seed: int,
    draw: int | None,
    false_alarm_rate: float,
    progress: Callable[[int], None] | None = None,
    with_tallies: bool = True,
) -> Validation:
    """``progress`` is told now and then how many simulants are done."""
    edited = changed_keys(artifact.stored, artifact.provenance.checksums)
    artifact, misfits = as_built(artifact)
    problems = [unsound(key, problem) for key, problem in misfits.items()]
    if problems := problems or list(check_structure(artifact)):
        return Validation(artifact.location, artifact.path, draw, 0, tuple(problems))
    column = 0 if draw is None else artifact.column_of(draw, artifact.draws)
    arrays = as_arrays(artifact)
    raw = raw_values(artifact, arrays)
    problems += check_formulas(artifact, raw)
    named = {problem.key for problem in problems if problem.verdict == "fail"}
    if changed := [key for key in edited if key not in named]:
        message = f"Changed since the build, so no longer from its extracts: {listing(changed)}."
        problems.append(Problem("warning", "structure", message, changed[0]))

    problems += check_lifetime(artifact, arrays)
    problems += check_ranges(artifact, arrays)
    whole = [cause.name for cause in whole_causes(artifact)]
    if partial := [name for name in artifact.causes if name not in whole]:
        message = (
            "Not held against GBD, since the merge kept some of the host's keys: "
            f"{listing(partial)}."
        )
        problems.append(Problem("warning", "structure", message))
    if not whole:
        return Validation(artifact.location, artifact.path, draw, 0, tuple(problems))

    accounts = Accounts(artifact, arrays, raw, years_left_of(artifact).mean(axis=1, keepdims=True))
    problems += accounts.problems()
    expected = accounts.per_pregnancy
    if strata := list(_run_strata(artifact, accounts, column, simulants, seed, progress)):
        problems += check_simulation(accounts.graph, expected, strata, false_alarm_rate)
    by_age = tuple(
        Tally(
            artifact.years[one.cell[0]],
            gbd.AGE_STARTS[one.cell[1]],
            one.simulants,
            cause,
            measure,
            float(one.counts[cause, measure]),
            one.simulants * float(means[one.cell]),
        )
        for one in (strata if with_tallies else ())
        for (cause, measure), means in expected.items()
    )
    problems.sort(key=lambda problem: problem.verdict != "fail")
    comparisons = tuple(_comparisons(artifact, accounts, strata, column, problems))
    return Validation(
        artifact.location,
        artifact.path,
        artifact.draws[column],
        simulants,
        tuple(problems),
        comparisons,
        by_age,
    )
