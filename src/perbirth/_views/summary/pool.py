"""Adding up the counts of several locations, draw by draw."""

from dataclasses import dataclass

from perbirth._errors import InputError
from perbirth._text import fold, listing, spans
from perbirth._transform.graph import Measures
from perbirth._views.row_names import ArtifactIdentity


@dataclass(frozen=True, kw_only=True)
class PoolMember:
    """What a pool needs of one artifact."""

    identity: ArtifactIdentity
    causes: list[str]
    draws: tuple[int, ...]
    counts: Measures
    is_sampled: bool  # whether perbirth sampled draws of its causes, for lack of GBD's
    has_intervals: bool

    @property
    def where(self) -> str:
        return str(self.identity.path or self.identity.location.name)


class LocationPool:
    """The counts of all the artifacts that were added to it."""

    def __init__(self, name: str) -> None:
        if not name.strip():
            raise InputError("The pool needs a name for its rows, such as 'All three'.")
        self.name = name
        self.counts: Measures = {}
        self.sampled_members = 0
        self.has_intervals = False
        self._first: PoolMember | None = None

    def add(self, member: PoolMember, twin: ArtifactIdentity | None) -> None:
        """Add an artifact. ``twin`` is any earlier one of its location and one of its years."""
        self._require_new_location(member, twin)
        if self._first is None:
            self._first = member
            self.counts = member.counts
        else:
            _require_alike(member, self._first)
            # A count that only some have, such as lifetime YLDs, has no total.
            self.counts = {
                name: count + member.counts[name]
                for name, count in self.counts.items()
                if name in member.counts
            }
        if member.has_intervals:
            self.has_intervals = True
        if member.has_intervals and member.is_sampled:
            self.sampled_members += 1

    def _require_new_location(self, member: PoolMember, twin: ArtifactIdentity | None) -> None:
        location = member.identity.location.name
        if twin:
            raise InputError(
                f"{member.where}: is for {location}, as is {twin.path or 'an earlier one'}, "
                "and would count twice in the pool. Name one of them."
            )
        if fold(self.name) == fold(location):
            raise InputError(
                f"{member.where}: has the pool's name, {self.name}. Give the pool another."
            )


def _require_alike(member: PoolMember, first: PoolMember) -> None:
    """Raise unless an artifact has the causes, the years and the draws of the pool's first."""

    def unlike(what: str, of_member: str, of_first: str) -> InputError:
        return InputError(
            f"{member.where}: has the {what} {of_member}, but {first.identity.path or 'the first'} "
            f"has {of_first}, so they cannot be pooled. Build them alike."
        )

    if member.causes != first.causes:
        raise unlike("causes", listing(member.causes), listing(first.causes))
    if member.identity.years != first.identity.years:
        raise unlike("years", spans(member.identity.years), spans(first.identity.years))
    if member.draws != first.draws:
        raise unlike("draws", spans(member.draws), spans(first.draws))
