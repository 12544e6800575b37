"""The page's section on a user's own simulation, held against the artifact."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from perbirth._report.plots import draw_against_expected
from perbirth._validation.verdicts import (
    STEP_HEADINGS,
    Step,
    Validation,
    coverage_in_words,
    in_words,
    step_in_words,
)

# The other steps get a plot only where they fail.
_ALWAYS_PLOTTED = ("births", "cases", "deaths")


@dataclass(frozen=True, kw_only=True)
class StepPanel:
    title: str
    verdict: str
    svg: Markup


@dataclass(frozen=True, kw_only=True)
class ResultsSection:
    headings: Sequence[str]
    rows: list[tuple[str | None, ...]]  # a step in all ages together
    coverage: str
    not_checked: Sequence[str]
    panels: list[StepPanel]


def results_section(validation: Validation) -> ResultsSection | None:
    """Return the section, or ``None`` if no results were given."""
    if not validation.steps and not validation.not_checked:
        return None
    return ResultsSection(
        headings=STEP_HEADINGS,
        rows=[in_words(step) for step in validation.steps if step.age_start is None],
        coverage=coverage_in_words(validation),
        not_checked=validation.not_checked,
        panels=list(_panels(validation.steps)),
    )


def _panels(steps: Sequence[Step]) -> Iterator[StepPanel]:
    by_cause_and_step = defaultdict(list)
    for step in steps:
        by_cause_and_step[step.cause, step.step, step.given].append(step)
    for all_ages, *by_age in by_cause_and_step.values():
        is_worth_a_plot = all_ages.step in _ALWAYS_PLOTTED or all_ages.verdict == "fail"
        if by_age and is_worth_a_plot:
            cause_title, *_ = in_words(all_ages)
            title = f"{cause_title}: {step_in_words(all_ages.step, all_ages.given)}"
            yield StepPanel(
                title=title,
                verdict=all_ages.verdict,
                svg=draw_against_expected(title, by_age),
            )
