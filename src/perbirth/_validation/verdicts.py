"""What a validation found."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from perbirth._model.causes import CAUSES
from perbirth._model.gbd import age_label
from perbirth._text import figure, percent_of

Verdict = Literal["pass", "warning", "fail"]
ALL_CAUSES = "maternal_disorders"  # the row that is compared with c366
MEASURES = {"cases": "cases", "deaths": "deaths", "ylds": "YLDs", "ylls": "YLLs"}
STEPS = {
    "births": "births among pregnancies",
    "cases": "cases among the exposed",
    "deaths": "deaths among cases",
    "ylds": "YLDs per case",
    "ylls": "YLLs per death",
}


@dataclass(frozen=True)
class Problem:
    """A warning or a failure, with the rows of the table that it counts against."""

    verdict: Literal["warning", "fail"]
    check: Literal["structure", "exact", "plausible", "simulated"]
    message: str
    key: str | None = None
    causes: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    # For perbirth's own use: problems that differ only in their figures have the same topic.
    topic: Hashable = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True)
class Comparison:
    """Numbers a year among all women, at the simulated draw. The verdict covers every draw."""

    cause: str
    measure: str
    gbd: float | None
    expected: float
    simulated: float | None
    verdict: Verdict


@dataclass(frozen=True)
class Tally:
    """What happened to the simulants of one age group, and what was expected."""

    year: int
    age_start: float
    simulants: int
    cause: str
    measure: str
    simulated: float
    expected: float


@dataclass(frozen=True)
class Step:
    """One step of the graph in a user's results, given the counts of the step before it."""

    cause: str
    step: Literal["births", "cases", "deaths", "ylds", "ylls"]
    age_start: float | None  # None for all ages
    among: float
    observed: float
    expected: float
    ratio: float | None
    lower: float | None  # the ratio's 95% interval
    upper: float | None
    detectable: float | None  # the relative error that the run would have found 9 times in 10
    verdict: Verdict


STEP_HEADINGS = (
    "cause",
    "step",
    "ages",
    "observed",
    "expected",
    "ratio (95% interval)",
    "finds",
    "verdict",
)


def in_words(step: Step) -> tuple[str | None, ...]:
    """Under those headings."""
    title = CAUSES[step.cause].title if step.cause in CAUSES else step.cause.capitalize()
    bounds = f" ({step.lower:.3f}-{step.upper:.3f})" if step.lower != step.upper else ""
    return (
        "Pregnancies" if step.step == "births" else title.replace("_", " "),
        MEASURES.get(step.step, step.step),
        "all" if step.age_start is None else age_label(step.age_start),
        figure(step.observed),
        figure(step.expected),
        None if step.ratio is None else f"{step.ratio:.3f}{bounds}",
        None if step.detectable is None else percent_of(step.detectable),
        step.verdict,
    )


@dataclass(frozen=True)
class Validation:
    """The result of ``validate``. A structure that fails leaves nothing to compare."""

    location: str
    path: Path | None
    draw: int | None
    simulants: int
    problems: tuple[Problem, ...]
    comparisons: tuple[Comparison, ...] = ()
    by_age: tuple[Tally, ...] = ()
    steps: tuple[Step, ...] = ()  # only for a user's results, as is the next
    not_checked: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return worst(self.problems)

    @property
    def passed(self) -> bool:
        """True where there are at most warnings."""
        return self.verdict != "fail"


def worst(problems: Sequence[Problem]) -> Verdict:
    if any(problem.verdict == "fail" for problem in problems):
        return "fail"
    return "warning" if problems else "pass"
