"""A simulation's own artifact: what it holds, and whether ours can go into it at all."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, Opaque, changed_keys, checksum
from perbirth._artifact.hdf.reader import nodes
from perbirth._artifact.keys import LEVELS
from perbirth._artifact.pairing import places_of
from perbirth._artifact.placement import Misfit, age_groups, years_of
from perbirth._artifact.provenance import Provenance
from perbirth._artifact.reading import checked_provenance, is_our_record, read_keys
from perbirth._errors import ArtifactError
from perbirth._model import gbd, structure
from perbirth._model.places import Location, is_same_place
from perbirth._text import listing, printable, spans


class Host:
    """Its keys are read only as they are needed."""

    def __init__(self, root: Any, where: str) -> None:
        self.where, self.nodes, self._root = where, nodes(root), root
        self._values: dict[str, Any] = {}

    def get(self, key: str) -> Any:
        """``None`` where it has no such key."""
        if key in self.nodes and key not in self._values:
            self._values |= read_keys({key: self.nodes[key]}, [], self.where, added_too=True)
        return self._values.get(key)

    def _require(self, *keys: str) -> tuple[str, Any]:
        """The first of these that it has."""
        for key in keys:
            if isinstance(value := self.get(key), Opaque):
                raise ArtifactError(f"{self.where}: {key} cannot be read: {value.reason}.")
            if value is not None:
                return key, value
        raise ArtifactError(
            f"{self.where}: has no {keys[0]}. Name a simulation's artifact as HOST."
        )

    @cached_property
    def keyspace(self) -> list[Any]:
        key, listed = self._require(structure.KEYSPACE)
        if not isinstance(listed, list):
            raise ArtifactError(f"{self.where}: {key} is no list of keys. Copy the file again.")
        return listed

    @cached_property
    def record(self) -> Provenance | None:
        """Of our last merge into it, or of the build that wrote it."""
        record = self.get(structure.PROVENANCE)
        return checked_provenance(record, self.where) if is_our_record(record) else None

    def was_kept(self, key: str) -> bool:
        merge = self.record and self.record.merge
        return bool(merge and key in (*merge.kept, *merge.left_out))

    def was_ours(self, key: str) -> bool:
        return self.record is not None and key in self.record.checksums

    def is_untouched(self, key: str) -> bool:
        """Whether it has the values that we last gave it."""
        sums = self.record.checksums if self.record and not self.was_kept(key) else {}
        return not isinstance(old := self.get(key), Opaque) and sums.get(key) == checksum(old)

    @cached_property
    def dimensions(self) -> Axes:
        """The sexes, ages and years of its simulants."""
        key, frame = self._require(structure.DIMENSIONS, structure.STRUCTURE)
        try:
            if not isinstance(frame, Frame) or not set(LEVELS) <= set(frame.axes.levels):
                raise Misfit(f"is no frame with the index {', '.join(LEVELS)}")
            rows = dict.fromkeys(zip(*map(frame.axes.level, LEVELS), strict=True))
            axes = Axes(LEVELS, tuple(rows), ())
            groups, years = age_groups(axes, gbd.AGE_STARTS), years_of(axes)
            if lacking := [
                start
                for age, start in enumerate(gbd.AGE_STARTS)
                if set(years[groups == age]) != set(years)
            ]:
                raise Misfit(f"has no rows for sex 'Female' at ages {gbd.age_labels(lacking)}")
        except Misfit as error:
            raise ArtifactError(
                f"{self.where}: {key} {error}, so our values have no place in it."
            ) from None
        return axes

    @cached_property
    def years(self) -> tuple[int, ...]:
        return tuple(sorted(set(years_of(self.dimensions).tolist())))

    def require_fit(self, ours: Contents, names: Iterable[str]) -> None:
        _require_as_built(ours)
        self._require(structure.KEYSPACE)
        places = places_of(self._root, self.where)
        own = Location(ours.provenance.location_id, ours.location)
        if not places or not all(is_same_place(own, place) for place in places):
            named = listing((one.name for one in places), 3)
            named = named or f"a location that no {structure.LOCATION} names"
            raise ArtifactError(
                f"{self.where}: is for {named}, but {ours.path} is for {ours.location}. "
                "Merge artifacts of one location."
            )
        if lacking := set(self.years) - set(ours.years):
            raise ArtifactError(
                f"{self.where}: has the year {spans(lacking)}, but {ours.path} has only "
                f"{spans(ours.years)}. A simulation would give no cases. Build with --years "
                f"{spans(self.years).replace(' ', '')}."
            )
        records = (structure.PROVENANCE, structure.FINDINGS)
        for name in (*names, *records):
            for key in self.nodes:
                is_taken = key == name and key in records and not self.record
                if is_taken or key.startswith(f"{name}.") or name.startswith(f"{key}."):
                    raise ArtifactError(
                        f"{self.where}: its own key {printable(key)} is in the way of our {name}, "
                        "and would be lost. Move it to another name first."
                    )


def _require_as_built(ours: Contents) -> None:
    if ours.provenance.merge:
        raise ArtifactError(
            f"{ours.path}: is itself merged. OURS is a file made by `perbirth build`."
        )
    changed = changed_keys(ours.stored, ours.provenance.checksums)
    if edited := [
        key for key in ours.provenance.checksums if key in changed or key not in ours.stored
    ]:
        raise ArtifactError(
            f"{ours.path}: {listing(edited, 3)} changed after it was built. "
            "Build it again with --force, and give a patch as --override."
        )
