"""Judging each step of a user's results, so that a wrong count fails and no right one is blamed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from perbirth._model import gbd
from perbirth._model.observations import CountName
from perbirth._validation.user_results.alignment import AlignedResults
from perbirth._validation.user_results.step_test import StepTest
from perbirth._validation.user_results.trials import PlannedStep, Trials
from perbirth._validation.verdicts import Problem

_SIDES = 2  # a sum can be too high or too low
# Where the graph passes too, another convention has fitted only if its misfit is this much smaller.
_CLEARLY_NEARER = 0.5


@dataclass(kw_only=True)
class Judgement:
    tests: list[StepTest] = field(default_factory=list)  # one for each step that has a verdict
    tested: set[CountName] = field(default_factory=set)
    failed: set[CountName] = field(default_factory=set)
    # The counts that fit none of the earlier counts, where each of those has failed itself.
    in_doubt: set[CountName] = field(default_factory=set)

    @property
    def failures(self) -> list[Problem]:
        return [test.failure for test in self.tests if test.failure]


def judge(
    steps: Sequence[PlannedStep], results: AlignedResults, false_alarm_rate: float
) -> Judgement:
    """Return the verdict on each step.

    Half of the chance of a false alarm goes to the ages, with all runs together, and half to the
    runs, with all ages together. So more draws do not blunt the first kind of test.
    """
    judgement = Judgement(failed=set(results.impossible))
    tests_by_age = _SIDES * len(steps) * (gbd.AGES + 1)  # the last is of all ages together
    tests_by_run = _SIDES * len(steps) * len(results.run_names)
    for step in steps:
        test_of = partial(
            StepTest,
            columns=step.tests,
            results=results,
            age_threshold=false_alarm_rate / 2 / tests_by_age,
            run_threshold=false_alarm_rate / 2 / tests_by_run,
        )
        test = _deciding_test(step, test_of, judgement.failed)
        if test is None:
            judgement.in_doubt |= step.tests
            continue
        judgement.tests.append(test)
        judgement.tested |= step.tests
        if test.failure:
            judgement.failed |= step.tests
    return judgement


def _deciding_test(
    step: PlannedStep, test_of: Callable[..., StepTest], failed: set[CountName]
) -> StepTest | None:
    """Return the test against the nearest earlier count, passing over those that are to blame.

    A count that fails against one that has failed itself may be right, so it is tested against the
    next. If no other is left, there is no verdict.
    """
    for conventions in step.attempts:
        is_choice = len(conventions) > 1
        tests = [test_of(trials=trials, is_one_of_several=is_choice) for trials in conventions]
        best = _best_fit(tests)
        if not best.failure or failed.isdisjoint(_rests_on(conventions, step)):
            return best
    return None


def _rests_on(conventions: Sequence[Trials], step: PlannedStep) -> set[CountName]:
    """Return the columns other than its own that could make a step fail."""
    if conventions[0].given == "timings":
        return set()  # Two counts that differ are a fault, whichever is wrong.
    names: set[CountName] = set()
    for trials in conventions:
        names |= trials.earlier.names | trials.observed.names
    return names - step.tests


def _best_fit(tests: Sequence[StepTest]) -> StepTest:
    """Return the test in the convention that fits, or the graph's if none does."""
    of_graph, *others = tests
    for test in others:
        is_nearer = test.trials.misfit < _CLEARLY_NEARER * of_graph.trials.misfit
        if (of_graph.failure or is_nearer) and not test.failure:
            return test
    return of_graph
