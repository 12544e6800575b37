"""What was not checked: every count that no step has tested, and every step that has no count.

It is worked out from the verdicts that were given, so no count can fall between the two.
"""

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


class Gap(NamedTuple):
    words: str
    step_count: int = 0  # how many steps it leaves untested


def find_gaps(results: AlignedResults, judgement: Judgement, steps: Sequence[Step]) -> list[Gap]:
    gaps = [Gap(printable(words)) for words in results.not_checked]
    gaps += _of_denominators(results, judgement)
    gaps += _of_births_file(results, judgement)
    for cause in results.artifact.causes:
        gaps += _of_cause(cause, results, judgement)
    for name in results.artifact.partial_causes:
        gaps.append(Gap(f"{name}, since the merge kept some of the host's keys"))
    ages = ages_not_checked(steps)
    if ages:
        gaps.append(Gap(f"ages {gbd.age_labels(ages)}, at which the results have no simulants"))
    return gaps


def _of_denominators(results: AlignedResults, judgement: Judgement) -> Iterator[Gap]:
    if has_losses(results) and not any(test.trials.step == "births" for test in judgement.tests):
        yield Gap(STEPS["births"], step_count=1)
    # The size of a run is the user's choice, so it is tested by the counts that are among it.
    given = {name for test in judgement.tests for name in test.trials.earlier.names}
    for name in (PREGNANCIES, BIRTHS):
        if name in results.counts and name not in given | judgement.tested:
            yield Gap(f"{column_name(name)}, since no count could be held against them")


def _of_births_file(results: AlignedResults, judgement: Judgement) -> Iterator[Gap]:
    if results.births_file is None:
        return
    steps = [
        test.trials.step
        for test in judgement.tests
        if test.trials.is_same_count and BIRTHS_FILE in test.trials.earlier.names
    ]
    if "pregnancies" not in steps and len(steps) < _OUTCOME_GROUPS:
        part = "a part of the births file" if steps else "the births file"
        yield Gap(f"{part}, since no other file counts the same pregnancies by age", step_count=1)


def _of_cause(cause: Cause, results: AlignedResults, judgement: Judgement) -> Iterator[Gap]:
    measures = list(MEASURES) if cause.targets else ["cases", "ylds"]
    timings = timings_of(cause)
    lacking: dict[str, list[str]] = {subject: [] for subject in (cause.name, *timings)}
    for measure in MEASURES:
        present = [subject for subject in lacking if (subject, measure) in results.counts]
        for subject in present:
            name = (subject, measure)
            is_due = measure in measures or results.counts[name].values.any()
            if is_due and name not in judgement.tested:
                reason = _why_untested(name, results, judgement)
                yield Gap(f"{column_name(name)}, since {reason}", step_count=1)
        if measure in measures:
            for subject in _lacking_subjects(cause, present):
                lacking[subject].append(STEPS[measure])
    for subject, steps in lacking.items():
        if steps:
            yield Gap(f"{subject}: {', '.join(steps)}", step_count=len(steps))


def _lacking_subjects(cause: Cause, present: Sequence[str]) -> list[str]:
    """Return the cause if the results lack a measure of it, or the timings if they lack a part."""
    if not present:
        return [cause.name]
    if cause.name in present:
        return []
    return [timing for timing in timings_of(cause) if timing not in present]


def _why_untested(name: CountName, results: AlignedResults, judgement: Judgement) -> str:
    if name in judgement.in_doubt:
        return "the earlier counts that it does not fit have failed themselves"
    if not results.counts[name].values.any():
        return "it is zero, and no earlier step has counted anyone"
    return "the results have no earlier count to hold it against"
