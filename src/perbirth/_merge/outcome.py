"""What a merge tells its caller: what became of each key and each host, and why."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from perbirth._text import figure

Action = Literal["added", "replaced", "kept", "dropped", "refused"]
Status = Literal["written", "dry_run", "failed", "unpaired"]


@dataclass(frozen=True)
class KeyChange:
    """What becomes of one key."""

    key: str
    action: Action
    ratio: float | None = None  # ours over the host's: mean over draws, all ages together
    note: str | None = None
    largest_ratio: float | None = None  # the same in the age group where it is farthest from 1
    age: str | None = None  # that age group


def describe_ratio(ratio: float | None) -> str | None:
    """Return ours over the host's as a percentage, or beyond half and double as a factor."""
    if ratio is None:
        return None
    if not math.isfinite(ratio):
        return "from no value or 0"
    if 0.5 <= ratio <= 2:
        return f"{ratio - 1:+.1%}"
    return f"x{figure(ratio)}"


@dataclass(frozen=True)
class Merge:
    """What became of one host. ``path`` is where the result is, or would have been."""

    ours: Path | None
    host: Path | None
    path: Path | None
    status: Status
    keys: tuple[KeyChange, ...] = ()
    error: str | None = None
    # Errors that differ only in their figures have the same topic, and are told once.
    error_topic: Hashable = field(default=None, repr=False, compare=False)


class Grounds(NamedTuple):
    """Why keys are refused, and what to do about it."""

    problem: str
    remedy: str | None = None
    flag: str | None = None  # the one with which the remedy gives an example


MAY_BE_PATCH = Grounds(
    "These may be patches that were made by hand:",
    "Name each, or its cause, in --keep or in --replace.",
    "keep",
)
DOES_NOT_FIT = Grounds(
    "Our values do not fit these:",
    "Name each in --keep, or in --drop to have ours in the usual shape in its place.",
    "drop",
)
UNUSABLE_INPUT = Grounds(
    "These cannot be kept, since other keys are derived from them:",
    "Correct each, or --drop it.",
    "drop",
)
LEFT_STALE = Grounds(
    "These would be left stale:", "Name each, or its cause, in --drop or in --keep.", "drop"
)
COUNTED_TWICE = Grounds("No death may be in two causes:")


@dataclass(frozen=True, kw_only=True)
class Objection:
    """What stands against the merge in one key or cause, which is its subject."""

    grounds: Grounds
    subject: str
    text: str
    # What the text says apart from its figures. A text without figures needs none.
    topic: Hashable = None


def refusal_text(
    host: str, objections: Sequence[Objection], flag_for_host: Callable[[str, str], str] | None
) -> str:
    """Return the error of a refused host, with each remedy under the keys that it is for.

    Among many hosts, ``flag_for_host`` spells out a flag and a key for this one alone.
    """
    by_grounds: dict[Grounds, list[Objection]] = defaultdict(list)
    for objection in objections:
        by_grounds[objection.grounds].append(objection)
    lines = [f"{host}: not merged."]
    for grounds, group in by_grounds.items():
        lines.append(grounds.problem)
        lines += [f"  {objection.subject}: {objection.text}" for objection in group]
        if grounds.remedy:
            lines.append(grounds.remedy)
        if grounds.flag and flag_for_host:
            example = flag_for_host(grounds.flag, group[0].subject)
            lines.append(f"To name a key for this location alone, write {example}")
    return "\n".join(lines)


def refusal_topic(objections: Sequence[Objection]) -> Hashable:
    """Return what the errors of two hosts share if they differ only in their figures."""
    return tuple(
        (objection.grounds, objection.subject, objection.topic or objection.text)
        for objection in objections
    )
