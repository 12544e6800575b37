"""The terms in which keys are declared.

Arithmetic on keys builds a formula instead of computing. One declaration therefore serves to
compute a key, to check it, and to print what it was derived from.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from perbirth._model.gbd import AGE_STARTS, Series


class Term:
    """A key, a constant, or arithmetic on those."""

    def __add__(self, other: Term) -> Operation:
        return Operation(self, "+", other)

    def __radd__(self, other: float) -> Operation:
        return Operation(Constant(other), "+", self)

    def __sub__(self, other: Term) -> Operation:
        return Operation(self, "-", other)

    def __rsub__(self, other: float) -> Operation:
        return Operation(Constant(other), "-", self)

    def __mul__(self, other: Term) -> Operation:
        return Operation(self, "*", other)

    def __rmul__(self, other: float) -> Operation:
        return Operation(Constant(other), "*", self)

    def __truediv__(self, other: Term) -> Operation:
        return Operation(self, "/", other)

    @property
    def parts(self) -> tuple[Term, ...]:
        return ()

    @property
    def uses(self) -> tuple[Key, ...]:
        """The keys that stand in it."""
        return tuple(dict.fromkeys(key for part in self.parts for key in part.uses))

    @property
    def named(self) -> tuple[Named, ...]:
        """The named terms within it, down to its keys."""
        return tuple(dict.fromkeys(term for part in self.parts for term in part.named))


@dataclass(frozen=True, eq=False)
class Constant(Term):
    value: float

    def __str__(self) -> str:
        return f"{self.value:g}"


@dataclass(frozen=True, eq=False)
class Operation(Term):
    left: Term
    symbol: str
    right: Term

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.left, self.right)

    def __str__(self) -> str:
        def side(term: Term) -> str:
            is_sum = isinstance(term, Operation) and term.symbol in "+-"
            return f"({term})" if is_sum and self.symbol != "+" else str(term)

        return f"{side(self.left)} {self.symbol} {side(self.right)}"


class Function(Enum):
    """Each is worked out in ``_transform/evaluate.py``. N is the female population."""

    LEAST = "min({0}, {1})"
    TOTAL = "sum(N * {0})"
    SUM = "sum({0})"
    WHERE_ANY_AGE = "{1}, or 0 if {0} is 0 at every age"
    WHERE = "{1}, or 0 where {0} is 0"
    FINITE = "{0}"  # zero in place of x / 0
    YEARS_UNTIL = "max(0, {0} - the midpoint)"
    EXIT_RATE = "max(0, ln({0} at 55-59 over that at 75-79) / 20)"
    YEARS_LASTING = "(1 - exp(-{0} * years left)) / {0}"


@dataclass(frozen=True, eq=False)
class Applied(Term):
    function: Function
    arguments: tuple[Term, ...]

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.arguments

    def __str__(self) -> str:
        return self.function.value.format(*self.arguments)


def apply(function: Function, *arguments: Term) -> Applied:
    return Applied(function, arguments)


@dataclass(frozen=True, eq=False)
class Named(Term):
    """A step of a long formula, which is not stored."""

    name: str
    term: Term

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.term,)

    @property
    def named(self) -> tuple[Named, ...]:
        return (self, *self.term.named)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class WeightedMean(Term):
    """The mean of a key over its case types."""

    key: Key
    shares: Mapping[str, float]
    document: str  # the key that stores the shares

    @property
    def uses(self) -> tuple[Key, ...]:
        return (self.key,)

    def __str__(self) -> str:
        return f"share-weighted {self.key}"


@dataclass(frozen=True)
class Extracted:
    """A sum of input series. An optional one is left out where the extracts lack it."""

    series: tuple[Series, ...]
    optional: bool = False
    as_number: bool = False  # among all the women, not per woman

    def __str__(self) -> str:
        rate = " + ".join(series.short for series in self.series)
        if self.as_number:
            return f"{rate} x the population, from the extracts"
        return f"{rate}, from the extracts"


@dataclass(frozen=True)
class Unclaimed:
    """The sum of a measure over the subcauses that no selected cause claims."""

    measure: int

    def __str__(self) -> str:
        return "the sum over the subcauses of c366 that no selected cause claims"


class Normal(NamedTuple):
    """A figure with its 95% interval, truncated to the values that it can take."""

    mean: float
    lower: float
    upper: float
    most: float = math.inf

    def __str__(self) -> str:
        return f"{self.mean:g} ({self.lower:g}, {self.upper:g})"


@dataclass(frozen=True)
class Published:
    """Drawn from a published figure, or from one figure for each case type."""

    figures: Normal | Mapping[str, Normal]

    def __str__(self) -> str:
        if isinstance(self.figures, Normal):
            return f"truncated normal, {self.figures}"
        figures = (f"{case_type} {figure}" for case_type, figure in self.figures.items())
        return f"truncated normal, {'; '.join(figures)}"


@dataclass(frozen=True)
class Crosswalk:
    """Drawn from the table of postpartum fractions."""

    def __str__(self) -> str:
        return "exp(Normal(mean, sd)), from the crosswalk table"


class Unit(NamedTuple):
    text: str
    at_most_one: bool = False


PER_WOMAN_YEAR = Unit("per woman-year")
PER_LIVE_BIRTH = Unit("per live birth")
YLDS_PER_CASE = Unit("YLDs per case")
YLDS_A_YEAR = Unit("YLDs a year")
YEARS = Unit("years")
PROBABILITY = Unit("probability", at_most_one=True)
PROPORTION = Unit("proportion", at_most_one=True)

Rule = Term | Extracted | Unclaimed | Published | Crosswalk


@dataclass(frozen=True, eq=False)
class Key(Term):
    """A quantity that an artifact stores by year, age group and draw."""

    name: str
    meaning: str
    unit: Unit
    rule: Rule
    symbol: str = ""
    setting: str = ""  # the setting that must be on for it to be stored
    since: int = 1  # the first format that has it, if it was added to a cause later
    among: str = ""  # for a probability or a proportion of people, of whom it holds

    @property
    def uses(self) -> tuple[Key, ...]:
        return (self,)

    @property
    def formula(self) -> str:
        can_exceed = isinstance(self.rule, Operation | Crosswalk)
        rule = f"min(1, {self.rule})" if can_exceed and self.unit.at_most_one else str(self.rule)
        steps = self.rule.named if isinstance(self.rule, Term) else ()
        return "; ".join([rule, *(f"{step} = {step.term}" for step in steps)])

    @property
    def age_starts(self) -> tuple[float, ...]:
        return self.rule.series[0].age_starts if isinstance(self.rule, Extracted) else AGE_STARTS

    @property
    def is_optional(self) -> bool:
        """Whether it is left out where the extracts lack a series behind it."""
        if isinstance(self.rule, Term):
            return any(key.is_optional for key in self.rule.uses)
        return isinstance(self.rule, Extracted) and self.rule.optional

    @property
    def case_types(self) -> tuple[str, ...]:
        if isinstance(self.rule, Published) and not isinstance(self.rule.figures, Normal):
            return tuple(self.rule.figures)
        return ()

    def __str__(self) -> str:
        return self.symbol or self.name.rpartition(".")[2]


ZERO, ONE = Constant(0), Constant(1)
