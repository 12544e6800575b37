"""Findings: the record of every value that was changed, assumed or doubted."""

import math
import sys
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeVar, get_args

from perbirth._messages import Message
from perbirth._model.gbd import age_labels
from perbirth._text import spans

_Number = TypeVar("_Number", int, float)
Level = Literal["info", "warning"]
# The kinds that can be warnings, and so are those that the setting `accept` takes.
WarningKind = Literal[
    "clipped",
    "zero_denominator",
    "cfr_sum_above_one",
    "all_zero",
    "inputs_disagree",
    "implausible",
    "mixed_up",
    "rounded",
    "unused_input",
    "definition",
    "long_term_ylds",
]
FindingKind = WarningKind | Literal["assumption", "calibrated"]

WARNING_KINDS: tuple[str, ...] = get_args(WarningKind)
# The other kinds leave the value as it was.
CHANGED_KINDS = ("clipped", "zero_denominator")
LOSS_KINDS = (*CHANGED_KINDS, "cfr_sum_above_one")
_KINDS_BY_LEVEL = {"warning": WARNING_KINDS, "info": (*WARNING_KINDS, "assumption", "calibrated")}


@dataclass(frozen=True)
class Finding:
    """One remark on one key, year and age group. A field that does not apply is ``None``."""

    kind: str
    level: str
    key: str | None
    year: int | None
    age_start: float | None
    draws: int | None
    largest: float | None
    message: str
    # The rest is for perbirth's own use. Findings of one kind and key that differ only in their
    # figures have the same topic, and of those the one with the greatest size is the worst.
    topic: str | None = field(default=None, kw_only=True, compare=False, repr=False)
    size: float | None = field(default=None, kw_only=True, compare=False, repr=False)


def require_known(kind: str, level: str) -> None:
    """Raise for a kind or a level that no command looks for, since its finding would be lost."""
    if level not in _KINDS_BY_LEVEL:
        raise ValueError(f"'{level}' is not a level. The levels are 'info' and 'warning'.")
    if kind not in _KINDS_BY_LEVEL[level]:
        raise ValueError(f"'{kind}' is not a kind of {level}. List it in WarningKind first.")


def new_finding(
    *,
    kind: FindingKind,
    level: Level,
    message: str,
    key: str | None = None,
    year: int | None = None,
    age_start: float | None = None,
    draws: int | None = None,
    largest: float | None = None,
    topic: str | None = None,
    size: float | None = None,
) -> Finding:
    """Return a finding of a known kind and level.

    ``Finding`` itself takes any, since it is public and also holds what stored artifacts say.
    """
    require_known(kind, level)
    if size is not None:
        # JSON has neither NaN nor infinity.
        size = float(size) if math.isfinite(size) else sys.float_info.max
    return Finding(
        kind, level, key, year, age_start, draws, largest, message, topic=topic, size=size
    )


def count_warnings(findings: Iterable[Finding]) -> int:
    return sum(finding.level == "warning" for finding in findings)


@dataclass(frozen=True, kw_only=True)
class FindingLine:
    """The findings that say one thing about one key, in all their years and age groups."""

    kind: str
    key: str | None
    text: str
    topic: Hashable
    size: float

    def about(self, subject: str) -> Message:
        """Return it as the message of one location or file among many."""
        return Message(subject=subject, text=self.text, topic=self.topic, size=self.size)


def summarize(findings: Iterable[Finding], level: Level, draws: int) -> list[FindingLine]:
    """Return the findings of one level, with the years and ages of a key joined into one line."""
    groups: dict[tuple[str | None, str, str], list[Finding]] = defaultdict(list)
    for finding in findings:
        if finding.level == level:
            groups[finding.key, finding.kind, finding.message].append(finding)
    return [_line(group, draws) for group in groups.values()]


def _line(findings: Sequence[Finding], draws: int) -> FindingLine:
    first = findings[0]
    text = ": ".join(filter(None, (first.kind, first.key, first.message)))
    extent = _extent(findings, draws)
    return FindingLine(
        kind=first.kind,
        key=first.key,
        text=f"{text} ({extent})" if extent else text,
        # Without a topic of its own, a message is the same whatever years and ages it holds for.
        topic=(first.kind, first.key, first.topic or first.message),
        size=max(finding.size or 0.0 for finding in findings),
    )


def _extent(findings: Sequence[Finding], draws: int) -> str:
    """Return in words the years, ages and draws that some findings cover."""
    years = _given(finding.year for finding in findings)
    ages = _given(finding.age_start for finding in findings)
    counts = _given(finding.draws for finding in findings)
    details = []
    if years:
        details.append(spans(years))
    if ages:
        details.append(f"ages {age_labels(ages)}")
    if len(counts) > 1:
        details.append(f"up to {max(counts)} of {draws} draws")
    elif counts:
        details.append(f"{max(counts)} of {draws} draws")
    return "; ".join(details)


def _given(values: Iterable[_Number | None]) -> set[_Number]:
    return {value for value in values if value is not None}
