"""Telling a message once, however many locations or files it is about."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

# Up to this many messages on one topic are each told in full.
FEW = 3


@dataclass(frozen=True, kw_only=True)
class Message:
    """What there is to tell about one location or file, which is its subject."""

    subject: str
    text: str
    # Messages that differ only in their figures have the same topic. One without a topic is
    # joined only with those that have the same text.
    topic: Hashable = None
    # Of the messages on one topic, the one with the greatest size is the worst.
    size: float = 0.0

    @property
    def general_text(self) -> str:
        """The text as it reads for any location, since a remedy may spell out a setting for it."""
        subject = rf'(?<![\w/])("?){re.escape(self.subject)}\1(?![\w.])'
        return re.sub(subject, "LOCATION", self.text)

    @property
    def group(self) -> Hashable:
        """What it has in common with the messages that it may be told together with."""
        return self.general_text if self.topic is None else self.topic


@dataclass(frozen=True, kw_only=True)
class SharedMessage:
    """One text, with all the subjects for which it holds."""

    subjects: list[str]
    text: str
    # The subjects that have a message on the same topic, in order of size.
    others: list[str]

    def __str__(self) -> str:
        line = f"{', '.join(self.subjects)}: {self.text}"
        if not self.others:
            return line
        others = ", ".join(self.others)
        return f"{line}\n  The same, with other figures, in {len(self.others)} more: {others}"


def said_once(messages: Iterable[Message]) -> list[str]:
    """Return the lines that tell the messages, with those on one topic joined, the worst first."""
    by_group: dict[Hashable, list[Message]] = defaultdict(list)
    for message in sorted(messages, key=lambda message: -message.size):
        by_group[message.group].append(message)
    return [str(shared) for group in by_group.values() for shared in _told_together(group)]


def _told_together(messages: list[Message]) -> list[SharedMessage]:
    """Return each wording of one topic. Where there are many, the worst stands for all."""
    wordings = _join_equal_texts(messages)
    first = wordings[0]
    subjects = dict.fromkeys(subject for wording in wordings for subject in wording.subjects)
    others = [subject for subject in subjects if subject not in first.subjects]
    if len(wordings) > FEW and len(others) >= FEW:
        return [replace(first, others=others)]
    return wordings


def _join_equal_texts(messages: list[Message]) -> list[SharedMessage]:
    by_text: dict[str, list[Message]] = defaultdict(list)
    for message in messages:
        by_text[message.general_text].append(message)
    joined = []
    for general_text, equal in by_text.items():
        subjects = list(dict.fromkeys(message.subject for message in equal))
        text = general_text if len(subjects) > 1 else equal[0].text
        joined.append(SharedMessage(subjects=subjects, text=text, others=[]))
    return joined
