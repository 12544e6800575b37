"""What the third check gives, whether it counts our own simulation or a user's results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from perbirth._validation.verdicts import Problem, Step, Tally


@dataclass(frozen=True, kw_only=True)
class Counted:
    columns: list[int]  # the draws' positions
    simulants: int
    problems: list[Problem]
    a_year: dict[tuple[str, str], float]  # by cause and measure, among all the location's women
    tallies: Callable[[], Iterator[Tally]]
    steps: list[Step] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
