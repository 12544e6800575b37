"""What a cause's declaration consists of: its keys, and its part of the decision graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from perbirth._model.formulas import ONE, Key, Named, Term
from perbirth._model.gbd import Entity


class Exposed(Enum):
    """The pregnancies that a cause can strike."""

    BIRTHS = "births"
    LOSSES = "pregnancies with no birth"
    SURVIVORS = "pregnancies of any outcome that the woman survives"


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

    @property
    def terms(self) -> list[Term]:
        """The numbers on its arrows."""
        terms: list[Term] = [self.risk]
        for severity in self.severities:
            terms += [severity.share, severity.cfr, severity.ylds_per_case]
        return terms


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
    # GBD's own YLDs, where they count anemia and the graph does not. An artifact may lack the key.
    ylds_with_anemia: Key | None = None
    # The first format of artifact that has this declaration, and the one that it replaced.
    # Stored artifacts are read by the declaration that they were built with.
    since: int = 1
    before: Cause | None = None

    def __post_init__(self) -> None:
        used = (key for branch in self.branches for term in branch.terms for key in term.uses)
        for key in used:
            if key.since > self.since:
                raise ValueError(
                    f"{key.name} is in the graph, but artifacts before format {key.since} lack it. "
                    "Give the cause `since` and `before`."
                )

    def in_format(self, format_version: int) -> Cause | None:
        """Return the declaration that a format has, or ``None`` if it lacks the cause."""
        if self.since <= format_version:
            return self
        return self.before.in_format(format_version) if self.before else None
