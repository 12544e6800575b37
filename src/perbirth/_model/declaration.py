"""What a cause's declaration consists of: its keys, and its part of the decision graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from perbirth._model.formulas import ONE, Key, Named, Term
from perbirth._model.gbd import Entity


class Exposed(Enum):
    BIRTHS = "births"
    LOSSES = "pregnancies with no birth"
    SURVIVORS = "mothers who survive"


@dataclass(frozen=True)
class Severity:
    name: str
    share: Term
    cfr: Term
    ylds_per_case: Term


@dataclass(frozen=True)
class Branch:
    """One decision of a simulation: whether a woman becomes a case, and then how severe a one."""

    name: str
    risk: Key
    severities: tuple[Severity, ...]

    @property
    def subject(self) -> str:
        """The name under which its risk is stored: its cause's, or its timing's."""
        return self.risk.name.split(".")[1]


@dataclass(frozen=True)
class Lifetime:
    """A cause's YLDs, with the long-term ones moved to the age at which the case arose."""

    cases: Key
    acute: Key
    lifetime: Key
    k: Named  # the long-term YLDs for each year that a case would last
    total: Term  # GBD's YLDs a year at all ages, which the cases must give back


@dataclass(frozen=True, eq=False)
class Cause:
    name: str
    title: str
    exposed: Exposed
    claims: tuple[Entity, ...]  # the subcauses of c366 that it keeps out of the residual
    keys: tuple[Key, ...]  # each after those that it uses
    branches: tuple[Branch, ...]
    targets: Mapping[str, Term]  # GBD's rates, which the graph must give back
    # GBD's cases over the cases that the cfr and the YLDs were divided by.
    coverage: Term = ONE
    documents: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    lifetime: Lifetime | None = None
