"""The reasons why a location cannot be built, worded so that many locations can share one."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from perbirth._errors import InputError
from perbirth._model.estimates import Refusal
from perbirth._model.gbd import Series

_MOST_LISTED = 10

# The kind of trouble, and the series that it is in. Files, rows, years, ages and figures are left
# out, since locations that differ only in those are told together.
Topic = tuple[Hashable, ...]


@dataclass(frozen=True, kw_only=True)
class Complaint:
    """The text of an error, or of one line in it."""

    text: str
    topic: Topic

    def as_error(self, error_type: type[InputError] = InputError) -> InputError:
        return error_type(self.text, topic=self.topic)


def complaint_of(refusal: Refusal, series: Series) -> Complaint:
    return Complaint(text=refusal.message, topic=(refusal.reason, series))


def first_few(complaints: Sequence[Complaint]) -> list[Complaint]:
    """Return as many complaints as are worth reading, and a line that counts the rest."""
    listed = list(complaints[:_MOST_LISTED])
    unlisted = len(complaints) - len(listed)
    if unlisted:
        listed.append(Complaint(text=f"... and {unlisted} more like these.", topic=("more",)))
    return listed


def as_one(complaints: Sequence[Complaint]) -> Complaint:
    """Return one complaint that has each of these on a line of its own."""
    return Complaint(
        text="\n".join(complaint.text for complaint in complaints),
        topic=tuple(dict.fromkeys(complaint.topic for complaint in complaints)),
    )
