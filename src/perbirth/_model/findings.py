"""Findings: the record of every value that was changed, assumed or doubted."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from perbirth._model.gbd import age_labels
from perbirth._text import figure, spans

CHANGED_KINDS = ("clipped", "zero_denominator")  # the others leave the value as it was
WARNING_KINDS = (
    *CHANGED_KINDS,
    "cfr_sum_above_one",
    "all_zero",
    "inputs_disagree",
    "implausible",
    "mixed_up",
    "rounded",
    "unused_input",
    "definition",
    "long_term_ylds",
)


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


def count_warnings(findings: Iterable[Finding]) -> int:
    return sum(finding.level == "warning" for finding in findings)


def summarize(findings: Iterable[Finding], level: str, draws: int) -> list[str]:
    """The findings of one level, with the years and ages of a key joined into one line."""
    groups: dict[tuple[str | None, str, str], list[Finding]] = defaultdict(list)
    for finding in findings:
        if finding.level == level:
            groups[finding.key, finding.kind, finding.message].append(finding)
    lines = []
    for (key, kind, message), group in groups.items():
        details = []
        if years := [one.year for one in group if one.year is not None]:
            details.append(spans(years))
        if ages := [one.age_start for one in group if one.age_start is not None]:
            details.append(f"ages {age_labels(ages)}")
        if counts := [one.draws for one in group if one.draws is not None]:
            details.append(f"{'up to ' * (len(set(counts)) > 1)}{max(counts)} of {draws} draws")
        if values := [one.largest for one in group if one.largest is not None]:
            details.append(f"largest {figure(max(values))}")
        where = f" ({'; '.join(details)})" if details else ""
        lines.append(f"{kind}: {f'{key}: ' if key else ''}{message}{where}")
    return lines
