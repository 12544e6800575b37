"""A simulation's own artifact: what it holds, and whether ours can go into it at all."""

import shlex
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, Opaque, checksum
from perbirth._artifact.hdf.reader import nodes
from perbirth._artifact.keys import LEVELS
from perbirth._artifact.placement import Misfit, age_groups, years_of
from perbirth._artifact.provenance import Provenance
from perbirth._artifact.reading import checked_provenance, is_our_record, places_of, read_keys
from perbirth._errors import ArtifactError
from perbirth._merge.flags import HostFlags
from perbirth._merge.history import History, history_in
from perbirth._model import gbd, structure
from perbirth._model.places import Location, Sameness, compare_places, country_of, is_in_doubt
from perbirth._text import listing, printable, spans

# The keys in which a merge accounts for itself.
_RECORD_KEYS = (structure.PROVENANCE, structure.FINDINGS)


class Host:
    """An open host file, whose keys are read only as they are needed."""

    def __init__(self, root: Any, where: str) -> None:
        self.root = root
        self.where = where
        self.nodes = nodes(root)
        self._values: dict[str, Any] = {}

    def get(self, key: str) -> Any:
        """Return the value of a key, or ``None`` if the host has no such key."""
        if key in self.nodes and key not in self._values:
            self._values |= read_keys({key: self.nodes[key]}, [], self.where, added_too=True)
        return self._values.get(key)

    def _require_any(self, *keys: str) -> tuple[str, Any]:
        """Return the name and the value of the first of these keys that the host has."""
        for key in keys:
            value = self.get(key)
            if isinstance(value, Opaque):
                raise ArtifactError(f"{self.where}: {key} cannot be read: {value.reason}.")
            if value is not None:
                return key, value
        raise ArtifactError(
            f"{self.where}: has no {keys[0]}. Name a simulation's artifact as HOST."
        )

    @cached_property
    def keyspace(self) -> list[Any]:
        """Vivarium's list of the host's keys."""
        key, listed = self._require_any(structure.KEYSPACE)
        if not isinstance(listed, list):
            raise ArtifactError(f"{self.where}: {key} is no list of keys. Copy the file again.")
        return listed

    @cached_property
    def record(self) -> Provenance | None:
        """The provenance of our last merge into the host, or of the build that wrote it."""
        record = self.get(structure.PROVENANCE)
        return checked_provenance(record, self.where) if is_our_record(record) else None

    @cached_property
    def history(self) -> History:
        return history_in(self.record, self.checksum_of, self.where)

    def checksum_of(self, key: str) -> str | None:
        """Return the checksum of a key as it is now, or ``None`` if it cannot be read."""
        value = self.get(key)
        return None if isinstance(value, Opaque) else checksum(value)

    def was_in_last_merge(self, key: str) -> bool:
        """Return whether the last merge counted the key among ours."""
        return self.record is not None and key in self.record.checksums

    def was_just_edited(self, key: str) -> bool:
        """Return whether the key is no longer as the last merge left it."""
        checksums = self.history.checksums
        return key in checksums and checksums[key] != self.checksum_of(key)

    def has_our_values(self, key: str) -> bool:
        """Return whether the key has the values that we last gave it, even if it was kept since."""
        return key in self.history.written and not self.was_just_edited(key)

    def is_untouched(self, key: str) -> bool:
        """Return whether the key has our values, and the user has never asked to keep them."""
        return self.has_our_values(key) and key not in self.history.kept

    @cached_property
    def dimensions(self) -> Axes:
        """The sexes, ages and years of the host's simulants."""
        key, frame = self._require_any(structure.DIMENSIONS, structure.STRUCTURE)
        try:
            dimensions = _demographic_rows(frame)
            _require_our_ages(dimensions)
        except Misfit as misfit:
            raise ArtifactError(
                f"{self.where}: {key} {misfit}, so our values have no place in it.",
                topic=(key, misfit.topic),
            ) from None
        return dimensions

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years that the host simulates."""
        return tuple(sorted(set(years_of(self.dimensions).tolist())))

    def require_fit(self, ours: Contents, names: Iterable[str]) -> None:
        """Raise unless the keys of these names can go from our artifact into the host."""
        self._require_years_in(ours)
        for name in (*names, *_RECORD_KEYS):
            self._require_room_for(name)

    def check_place(self, ours: Contents, flags: HostFlags) -> str | None:
        """Raise unless the host may be for our location. Return a warning if that is in doubt."""
        self._require_any(structure.KEYSPACE)
        places = places_of(self.root, self.where)
        verdicts = {compare_places(ours.place, place) for place in places}
        if not places or Sameness.DIFFERENT in verdicts:
            named = listing(map(_with_id, places), 3)
            if not named:
                named = f"a location that no {structure.LOCATION} names"
            raise ArtifactError(
                f"{self.where}: is for {named}, but {ours.path} is for {_with_id(ours.place)}. "
                "Merge artifacts of one location."
            )
        if Sameness.IN_DOUBT not in verdicts or flags.is_same_place:
            return None
        doubtful = next(filter(is_in_doubt, [*places, ours.place]))
        doubt = (
            f"{doubtful.name} is the name of both a state and a country, and no id says which is "
            f"meant. The host is for {_with_id(places[0])}, and {ours.path} is for "
            f"{_with_id(ours.place)}. If these are one place, pass "
            f"--same-place {shlex.quote(flags.location_word or ours.location)}"
        )
        if _is_probably_the_country(ours.place, places):
            return f"the host may have got another place's numbers. {doubt}"
        raise ArtifactError(f"{self.where}: not merged, since {doubt}")

    def _require_years_in(self, ours: Contents) -> None:
        lacking = set(self.years) - set(ours.years)
        if lacking:
            raise ArtifactError(
                f"{self.where}: has the year {spans(lacking)}, but {ours.path} has only "
                f"{spans(ours.years)}. A simulation would give no cases. Build with --years "
                f"{spans(self.years).replace(' ', '')}."
            )

    def _require_room_for(self, name: str) -> None:
        for key in self.nodes:
            is_foreign_record = key == name and key in _RECORD_KEYS and not self.record
            is_nested = key.startswith(f"{name}.") or name.startswith(f"{key}.")
            if is_foreign_record or is_nested:
                raise ArtifactError(
                    f"{self.where}: its own key {printable(key)} is in the way of our {name}, "
                    "and would be lost. Move it to another name first."
                )


def _is_probably_the_country(ours: Location, of_host: list[Location]) -> bool:
    """Return whether ours may be a country, and the host has that country's plain name.

    IHME's hosts have no ids, so for Georgia and Niger that is the usual and right case.
    """
    has_plain_name = any(is_in_doubt(place) and place.name.isascii() for place in of_host)
    return has_plain_name and country_of(ours.name, ours.id) is not None


def _with_id(place: Location) -> str:
    return place.name if place.id is None else f"{place.name} (location id {place.id})"


def _demographic_rows(frame: object) -> Axes:
    """Return a frame's distinct sexes, ages and years, without its other levels."""
    if not isinstance(frame, Frame) or not set(LEVELS) <= set(frame.axes.levels):
        raise Misfit(f"is no frame with the index {', '.join(LEVELS)}")
    labels = [frame.axes.level(level) for level in LEVELS]
    rows = dict.fromkeys(zip(*labels, strict=True))
    return Axes(LEVELS, tuple(rows), ())


def _require_our_ages(dimensions: Axes) -> None:
    """Raise unless each of our age groups has rows in each year."""
    groups = age_groups(dimensions, gbd.AGE_STARTS)
    years = years_of(dimensions)
    lacking = [
        start
        for age_index, start in enumerate(gbd.AGE_STARTS)
        if set(years[groups == age_index]) != set(years)
    ]
    if lacking:
        raise Misfit(
            f"has no rows for sex 'Female' at ages {gbd.age_labels(lacking)}", topic="lacks ages"
        )
