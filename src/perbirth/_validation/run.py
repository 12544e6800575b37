"""The checks in order, and the table that sums them up."""

from collections.abc import Callable, Iterator, Sequence

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import changed_keys
from perbirth._artifact.merged import as_built
from perbirth._model.observations import Observed
from perbirth._text import listing
from perbirth._validation.counting import Counted, of_results, simulated
from perbirth._validation.derivations import check_formulas, raw_values
from perbirth._validation.exact import Accounts
from perbirth._validation.lifetime_totals import check_lifetime
from perbirth._validation.soundness import (
    as_arrays,
    check_structure,
    unsound,
    whole_causes,
    years_left_of,
)
from perbirth._validation.stored_series import check_series
from perbirth._validation.verdicts import (
    ALL_CAUSES,
    MEASURES,
    Comparison,
    Problem,
    Validation,
    worst,
)


def _comparisons(
    artifact: Contents, accounts: Accounts, counted: Counted, problems: Sequence[Problem]
) -> Iterator[Comparison]:
    rows = [
        (cause.name, measure)
        for cause in whole_causes(artifact)
        for measure in MEASURES
        if (cause.name, measure) in accounts.gbd
        or (not cause.targets and measure in ("cases", "ylds"))
    ]
    fatal = [(cause, measure) for cause, measure in rows if measure == "deaths"]
    for name in [*rows, (ALL_CAUSES, "deaths")]:
        cause, measure = name
        parts = fatal if cause == ALL_CAUSES else [name]
        is_counted = counted.a_year and all(one in counted.a_year for one in parts)
        target = accounts.gbd.get(name)
        own = tuple(
            p for p in problems if cause in p.causes and measure in (p.measures or MEASURES)
        )
        yield Comparison(
            cause,
            measure,
            None if target is None else accounts.at_draws(target, counted.columns),
            accounts.at_draws(accounts.expected[name], counted.columns),
            sum(counted.a_year[one] for one in parts) if is_counted else None,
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
    observed: Observed | None = None,
    scenario: str | None = None,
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
        problems.append(
            Problem(verdict="warning", check="structure", message=message, key=changed[0])
        )

    problems += check_lifetime(artifact, arrays)
    problems += check_series(artifact, arrays)
    whole = [cause.name for cause in whole_causes(artifact)]
    if partial := [name for name in artifact.causes if name not in whole]:
        message = (
            "Not held against GBD, since the merge kept some of the host's keys: "
            f"{listing(partial)}."
        )
        problems.append(Problem(verdict="warning", check="structure", message=message))
    if not whole:
        return Validation(artifact.location, artifact.path, draw, 0, tuple(problems))

    accounts = Accounts(artifact, arrays, raw, years_left_of(artifact).mean(axis=1, keepdims=True))
    problems += accounts.problems()
    if observed:
        counted = of_results(artifact, arrays, accounts, observed, scenario, draw, false_alarm_rate)
    else:
        counted = simulated(artifact, accounts, column, simulants, seed, false_alarm_rate, progress)
    problems += counted.problems
    problems.sort(key=lambda problem: problem.verdict != "fail")
    return Validation(
        artifact.location,
        artifact.path,
        artifact.draws[counted.columns[0]] if len(counted.columns) == 1 else None,
        counted.simulants,
        tuple(problems),
        tuple(_comparisons(artifact, accounts, counted, problems)),
        tuple(counted.tallies()) if with_tallies else (),
        tuple(counted.steps),
        tuple(counted.not_checked),
    )
