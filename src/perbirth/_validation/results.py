"""What a validation found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Verdict = Literal["pass", "warning", "fail"]
ALL_CAUSES = "maternal_disorders"  # the row that is compared with c366
MEASURES = {"cases": "cases", "deaths": "deaths", "ylds": "YLDs", "ylls": "YLLs"}


@dataclass(frozen=True)
class Problem:
    verdict: Literal["warning", "fail"]
    check: Literal["structure", "exact", "plausible", "simulated"]
    message: str
    key: str | None = None
    causes: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()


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
class Validation:
    """The result of ``validate``. A structure that fails leaves nothing to compare."""

    location: str
    path: Path | None
    draw: int | None
    simulants: int
    problems: tuple[Problem, ...]
    comparisons: tuple[Comparison, ...] = ()
    by_age: tuple[Tally, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return worst(self.problems)

    @property
    def passed(self) -> bool:
        """True where there are at most warnings."""
        return self.verdict != "fail"


def worst(problems: tuple[Problem, ...]) -> Verdict:
    if any(problem.verdict == "fail" for problem in problems):
        return "fail"
    return "warning" if problems else "pass"
