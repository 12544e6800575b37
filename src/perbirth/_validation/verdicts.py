"""What a validation found."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from perbirth._model.causes import ALL_CAUSES, CAUSES
from perbirth._model.gbd import AGES, age_label
from perbirth._text import counted, figure, percent_of

Verdict = Literal["pass", "warning", "fail"]
StepVerdict = Literal["pass", "fail", "not checked"]
StepName = Literal["pregnancies", "births", "cases", "deaths", "ylds", "ylls"]
# The artifact's own graph, and the ways of IHME's main branch and of its hemorrhage branch.
Convention = Literal["graph", "with_anemia", "without_antepartum_deaths"]
# The measures, and the steps of the graph, each with the words for it in a message.
MEASURES = {"cases": "cases", "deaths": "deaths", "ylds": "YLDs", "ylls": "YLLs"}
STEPS = {
    "births": "births among pregnancies",
    "cases": "cases among the exposed",
    "deaths": "deaths among cases",
    "ylds": "YLDs per case",
    "ylls": "YLLs per death",
}
# By step, the counts that come just before it in the graph.
_USUALLY_GIVEN = {
    "births": ("pregnancies",),
    "cases": ("births", "losses", "survivors"),
    "deaths": ("cases",),
    "ylds": ("cases",),
    "ylls": ("deaths",),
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
    # The rest is for perbirth's own use. A merge tells failures with the same topic together, and
    # the list of many artifacts has the brief words.
    topic: Hashable = field(default=None, kw_only=True, compare=False, repr=False)
    brief: str | None = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True)
class Comparison:
    """One row of the table: GBD's number, the graph's expectation and the simulated number.

    Each is a number a year among all women, at the simulated draw. The verdict covers every draw.
    """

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
    """One step of the graph in a user's results, given the count of an earlier step."""

    cause: str
    step: StepName
    age_start: float | None  # None for all ages
    among: float  # the count of the earlier step
    observed: float
    expected: float
    ratio: float | None  # observed over expected, or None where nothing is expected
    lower: float | None  # the ratio's 95% interval
    upper: float | None
    detectable: float | None  # the relative error that the run would have found 9 times in 10
    verdict: StepVerdict  # "not checked" is for an age group in which the earlier count is zero
    given: str = ""  # what ``among`` counts, such as "births"
    # The convention that has fitted, if the step passed and there was more than one.
    convention: Convention | None = None


STEP_HEADINGS = (
    "cause",
    "step",
    "given",
    "ages",
    "observed",
    "expected",
    "ratio (95% interval)",
    "finds",
    "verdict",
)


def in_words(step: Step) -> tuple[str | None, ...]:
    """Return a step's cells under ``STEP_HEADINGS``, with ``None`` for an empty one."""
    return (
        _title(step),
        "YLDs with anemia" if step.convention == "with_anemia" else _noun(step.step),
        step.given,
        "all" if step.age_start is None else age_label(step.age_start),
        figure(step.observed),
        figure(step.expected),
        _ratio_with_interval(step),
        None if step.detectable is None else percent_of(step.detectable),
        step.verdict,
    )


def step_in_words(step: StepName, given: str) -> str:
    """Return a step's name, such as "deaths among cases" or "deaths given the births"."""
    if given in _USUALLY_GIVEN.get(step, ()):
        return STEPS[step]
    return f"{_noun(step)} given the {given}"


def ages_not_checked(steps: Sequence[Step]) -> list[float]:
    """Return the starts of the age groups in which no step had anyone to test."""
    ages = {step.age_start for step in steps if step.age_start is not None}
    return sorted(ages - {step.age_start for step in steps if step.verdict != "not checked"})


def _noun(step: StepName) -> str:
    return MEASURES.get(step, step)


def _title(step: Step) -> str:
    if step.cause == ALL_CAUSES:
        return "Pregnancies"
    if step.cause in CAUSES:
        return CAUSES[step.cause].title
    # A timing has no title of its own.
    return step.cause.capitalize().replace("_", " ")


def _ratio_with_interval(step: Step) -> str | None:
    if step.ratio is None:
        return None
    if step.lower == step.upper:
        return f"{step.ratio:.3f}"
    return f"{step.ratio:.3f} ({step.lower:.3f}-{step.upper:.3f})"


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
    # These two are filled only for a user's results.
    steps: tuple[Step, ...] = ()
    not_checked: tuple[str, ...] = ()
    # What is worth knowing, but has no bearing on the verdict.
    notes: tuple[str, ...] = ()
    # What clips and the cap on the summed case fatality lose, over all causes, years and draws.
    share_of_deaths_lost: float | None = None
    # How many steps of the graph a user's results leave untested. ``not_checked`` names them.
    steps_not_checked: int = 0
    # Whether the rates that it is compared with were scaled to the location's own figures.
    calibrated: bool = False

    @property
    def verdict(self) -> Verdict:
        return worst(self.problems)

    @property
    def passed(self) -> bool:
        """True where there are at most warnings."""
        return self.verdict != "fail"


def coverage_in_words(validation: Validation) -> str:
    """Return how much of a user's results was tested, and how much was not."""
    tested = [step for step in validation.steps if step.age_start is None]
    words = f"{counted(len(tested), 'step')} tested and {validation.steps_not_checked} not checked"
    ages = ages_not_checked(validation.steps)
    return f"{words}, in {AGES - len(ages)} of the {AGES} age groups" if ages else words


def urgency(validation: Validation) -> tuple[int, float]:
    """Return the key that sorts validations with the worst first."""
    rank = ("fail", "warning", "pass").index(validation.verdict)
    lost = validation.share_of_deaths_lost if validation.problems else None
    return rank, -(lost or 0.0)


def main_reason(validation: Validation) -> str:
    """Return its worst problem in few words, and how many others it has."""
    if not validation.problems:
        return ""
    first, *others = validation.problems
    reason = first.brief or first.message.removesuffix(".")
    return f"{reason} (and {len(others)} more)" if others else reason


def worst(problems: Sequence[Problem]) -> Verdict:
    """Return the worst verdict among the problems, or "pass" if there are none."""
    if any(problem.verdict == "fail" for problem in problems):
        return "fail"
    return "warning" if problems else "pass"
