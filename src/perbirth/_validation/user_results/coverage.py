"""What was not checked: every count that no step has tested, and every step that has no count.

It is worked out from the verdicts that were given, so no count can fall between the two.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from perbirth._model import gbd
from perbirth._model.declaration import Cause
from perbirth._model.observations import BIRTHS, BIRTHS_FILE, PREGNANCIES, CountName, column_name
from perbirth._text import printable
from perbirth._validation.user_results.alignment import AlignedResults, timings_of
from perbirth._validation.user_results.denominators import has_losses
from perbirth._validation.user_results.judging import Judgement
from perbirth._validation.verdicts import MEASURES, STEPS, Step, ages_not_checked

# The births file is tested whole by one step for all its pregnancies, or by one for each outcome.
_OUTCOME_GROUPS = 2


class UncheckedStep(NamedTuple):
    words: str
    step_count: int = 0  # how many steps it leaves untested
    is_absent: bool = False  # whether the results have no number for it at all


def find_gaps(
    results: AlignedResults, judgement: Judgement, steps: Sequence[Step]
) -> list[UncheckedStep]:
    gaps = [UncheckedStep(printable(words)) for words in results.not_checked]
    gaps += _of_denominators(results, judgement)
    gaps += _of_births_file(results, judgement)
    for cause in results.artifact.causes:
        gaps += _untested_counts(cause, results, judgement)
        gaps += _lacking_counts(cause, results)
    for name in results.artifact.partial_causes:
        gaps.append(UncheckedStep(f"{name}, since the merge kept some of the host's keys"))
    ages = ages_not_checked(steps)
    if ages:
        gaps.append(
            UncheckedStep(f"ages {gbd.age_labels(ages)}, at which the results have no simulants")
        )
    return gaps


def _of_denominators(results: AlignedResults, judgement: Judgement) -> Iterator[UncheckedStep]:
    if has_losses(results) and not any(test.trials.step == "births" for test in judgement.tests):
        yield UncheckedStep(STEPS["births"], step_count=1, is_absent=True)
    # The size of a run is the user's choice, so it is tested by the counts that are among it.
    given = {name for test in judgement.tests for name in test.trials.earlier.names}
    for name in (PREGNANCIES, BIRTHS):
        if name in results.counts and name not in given | judgement.tested:
            yield UncheckedStep(f"{column_name(name)}, since no count could be held against them")


def _of_births_file(results: AlignedResults, judgement: Judgement) -> Iterator[UncheckedStep]:
    if results.births_file is None:
        return
    steps = [
        test.trials.step
        for test in judgement.tests
        if test.trials.is_same_count and BIRTHS_FILE in test.trials.earlier.names
    ]
    if "pregnancies" not in steps and len(steps) < _OUTCOME_GROUPS:
        part = "a part of the births file" if steps else "the births file"
        yield UncheckedStep(
            f"{part}, since no other file counts the same pregnancies by age", step_count=1
        )


def _untested_counts(
    cause: Cause, results: AlignedResults, judgement: Judgement
) -> Iterator[UncheckedStep]:
    for name, count in results.counts.items():
        subject, measure = name
        if subject not in (cause.name, *timings_of(cause)):
            continue
        # The deaths from a cause that kills nobody need no step as long as they are zero.
        needs_step = measure in _measures_of(cause) or count.values.any()
        if needs_step and name not in judgement.tested:
            reason = _why_untested(name, results, judgement)
            yield UncheckedStep(f"{column_name(name)}, since {reason}", step_count=1)


def _lacking_counts(cause: Cause, results: AlignedResults) -> Iterator[UncheckedStep]:
    steps_by_subject = defaultdict(list)
    for measure in _measures_of(cause):
        for subject in _lacking_subjects(cause, measure, results):
            steps_by_subject[subject].append(STEPS[measure])
    for subject, steps in steps_by_subject.items():
        yield UncheckedStep(f"{subject}: {', '.join(steps)}", step_count=len(steps), is_absent=True)


def _measures_of(cause: Cause) -> list[str]:
    return list(MEASURES) if cause.targets else ["cases", "ylds"]


def _lacking_subjects(cause: Cause, measure: str, results: AlignedResults) -> list[str]:
    """Return the cause if the results lack a measure of it, or a timing if they lack only that."""
    if (cause.name, measure) in results.counts:
        return []
    timings = timings_of(cause)
    lacking = [timing for timing in timings if (timing, measure) not in results.counts]
    return [cause.name] if lacking == timings else lacking


def _why_untested(name: CountName, results: AlignedResults, judgement: Judgement) -> str:
    if name in judgement.in_doubt:
        return "the earlier counts that it does not fit have failed themselves"
    if not results.counts[name].values.any():
        return "it is zero, and no earlier step has counted anyone"
    return "the results have no earlier count to hold it against"
