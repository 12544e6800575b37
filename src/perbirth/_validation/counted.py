"""What the check of counts gives, whether it counts our own simulation or a user's results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from perbirth._transform.graph import Measures
from perbirth._validation.verdicts import Problem, Step, Tally


@dataclass(frozen=True, kw_only=True)
class Counted:
    columns: list[int]  # the draws' positions
    simulants: int
    problems: list[Problem]
    a_year: dict[tuple[str, str], float]  # by cause and measure, among all the location's women
    tallies: Callable[[], Iterator[Tally]]
    # The rest is filled only for a user's results.
    steps: list[Step] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    steps_not_checked: int = 0
    notes: list[str] = field(default_factory=list)
    # In place of the graph's expected YLDs per woman-year, for a cause whose results count anemia.
    rates_with_anemia: Measures = field(default_factory=dict)
