"""The third check on a user's results, in place of our own simulation."""

from collections.abc import Sequence

from perbirth._artifact.opened import OpenedArtifact
from perbirth._errors import InputError
from perbirth._model.observations import Observed
from perbirth._validation.counted import Counted
from perbirth._validation.user_results.alignment import AlignedResults, align
from perbirth._validation.user_results.cause_totals import CauseTotals
from perbirth._validation.user_results.conventions import notes_on_conventions
from perbirth._validation.user_results.coverage import UncheckedStep, find_gaps
from perbirth._validation.user_results.denominators import Denominators, readings_of
from perbirth._validation.user_results.judging import Judgement, judge
from perbirth._validation.user_results.planning import plan_steps

_MOST_REASONS = 2


def check_results(
    artifact: OpenedArtifact,
    *,
    observed: Observed,
    scenario: str | None,
    draw: int | None,
    false_alarm_rate: float,
) -> Counted:
    """Return the verdict on each step of a user's results, and their totals for the table."""
    results = align(observed, artifact, scenario, draw)
    denominators, judgement = _best_reading(results, false_alarm_rate)
    steps = [row for test in judgement.tests for row in test.rows()]
    gaps = find_gaps(results, judgement, steps)
    impossible = [value.problem for values in results.impossible.values() for value in values]
    if not steps and not impossible:
        raise _nothing_checked(observed.where, gaps)

    totals = CauseTotals(denominators=denominators, judgement=judgement)
    return Counted(
        columns=totals.columns or [0],
        simulants=int(totals.pregnancies.sum()),
        problems=[*results.warnings, *impossible, *judgement.failures],
        a_year=totals.numbers_a_year(),
        tallies=totals.tallies,
        steps=steps,
        not_checked=[gap.words for gap in gaps],
        steps_not_checked=sum(gap.step_count for gap in gaps),
        notes=list(notes_on_conventions(steps)),
        rates_with_anemia=totals.rates_with_anemia,
    )


def _best_reading(
    results: AlignedResults, false_alarm_rate: float
) -> tuple[Denominators, Judgement]:
    """Return the first reading of the denominators under which the fewest counts are to blame."""
    judged = []
    for denominators in readings_of(results):
        judgement = judge(plan_steps(denominators), results, false_alarm_rate)
        if not judgement.failed:
            return denominators, judgement
        judged.append((denominators, judgement))
    return min(judged, key=lambda reading: len(reading[1].failed))


def _nothing_checked(where: str, gaps: Sequence[UncheckedStep]) -> InputError:
    reasons = [f"Not checked: {gap.words}." for gap in gaps if not gap.is_absent]
    sentences = [
        f"{where}: nothing in it could be checked.",
        *reasons[:_MOST_REASONS],
        "Give the pregnancies and at least one cause's cases, by age group.",
    ]
    return InputError(" ".join(sentences))
