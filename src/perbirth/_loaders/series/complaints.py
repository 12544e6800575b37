"""The reasons why a location cannot be built, worded so that many locations can share one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from perbirth._errors import InputError
from perbirth._model.estimates import Refusal

_MOST_LISTED = 10
# A number that stands alone, as in the name of a download's second part, but not the id in c367.
_NUMBER = re.compile(r"(?<![\w.])\d[\d.,]*(?:e[+-]?\d+)?")

# The kind of trouble, and the tables, columns and series that it is in. Rows, years, ages and
# figures are left out, since locations that differ only in those are told together.
About = tuple[object, ...]


@dataclass(frozen=True, kw_only=True)
class Complaint:
    """The text of an error, or of one line in it."""

    text: str
    about: About

    @property
    def topic(self) -> tuple[str, ...]:
        """What it has in common with the same complaint of another location.

        Numbers in a name do not count, since files are often numbered by part or by location.
        """
        return tuple(_NUMBER.sub("#", str(part)) for part in self.about)

    def as_error(self, error_type: type[InputError] = InputError) -> InputError:
        return error_type(self.text, topic=self.topic)


@dataclass(frozen=True, kw_only=True)
class RowRefusal(Refusal):
    """A refusal that also knows which tables and columns it is about."""

    about: About


def complaint_of(refusal: Refusal) -> Complaint:
    about = refusal.about if isinstance(refusal, RowRefusal) else (refusal.message,)
    return Complaint(text=refusal.message, about=(refusal.reason, *about))


def first_few(complaints: Sequence[Complaint]) -> list[Complaint]:
    """Return as many complaints as are worth reading, and a line that counts the rest."""
    listed = list(complaints[:_MOST_LISTED])
    unlisted = len(complaints) - len(listed)
    if unlisted:
        listed.append(Complaint(text=f"... and {unlisted} more like these.", about=("more",)))
    return listed


def as_one(complaints: Sequence[Complaint]) -> Complaint:
    """Return one complaint that has each of these on a line of its own."""
    return Complaint(
        text="\n".join(complaint.text for complaint in complaints),
        about=tuple(part for complaint in complaints for part in complaint.about),
    )
