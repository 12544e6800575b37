"""What a merge would write, or why it must not."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Opaque, Stored, changed_keys
from perbirth._artifact.hdf.reader import nodes
from perbirth._artifact.hosting import (
    Misfit,
    Row,
    demographic_rows,
    on_host_rows,
    require_all_ages,
    sbr_shaped_as,
    sources,
)
from perbirth._artifact.keys import axes_of
from perbirth._artifact.merge.choices import Choices, change
from perbirth._artifact.merge.outcome import KeyChange
from perbirth._artifact.pairing import places_of
from perbirth._artifact.provenance import MergeRecord
from perbirth._artifact.reading import is_our_record, own_keys, read_keys
from perbirth._errors import ArtifactError
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._model.places import Location, is_same_place
from perbirth._text import listing, printable, spans

_HOSTS_OWN = tuple(structure.STRUCTURE_KEYS)


class Planned(NamedTuple):
    keys: tuple[KeyChange, ...]
    stored: Stored  # what is to be written; nothing if a key is refused


class Host:
    """Its keys are read only as they are needed."""

    def __init__(self, root: Any, where: str) -> None:
        self.where, self.nodes = where, nodes(root)
        self.places = places_of(root, where)

    def get(self, key: str) -> Any:
        """``None`` where it has no such key."""
        found = {key: self.nodes[key]} if key in self.nodes else {}
        return read_keys(found, [], self.where, added_too=True).get(key)

    def require(self, *keys: str) -> tuple[str, Any]:
        """The first of these that it has."""
        for key in keys:
            if isinstance(value := self.get(key), Opaque):
                raise ArtifactError(f"{self.where}: {key} cannot be read: {value.reason}.")
            if value is not None:
                return key, value
        raise ArtifactError(
            f"{self.where}: has no {keys[0]}. Name a simulation's artifact as HOST."
        )


def _require_fit_to_give(ours: Contents) -> None:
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


def _require_same_location(ours: Contents, host: Host) -> None:
    names, own = (
        [one.name for one in host.places],
        Location(ours.provenance.location_id, ours.location),
    )
    if not names or not all(is_same_place(own, place) for place in host.places):
        raise ArtifactError(
            f"{host.where}: is for "
            f"{listing(names, 3) or f'a location that no {structure.LOCATION} names'}, "
            f"but {ours.path} is for {ours.location}. Merge artifacts of one location."
        )


def _require_room(host: Host, names: Sequence[str]) -> None:
    record = host.get(structure.PROVENANCE)
    was_merged = is_our_record(record)
    for key in host.nodes:
        is_taken = key in (structure.PROVENANCE, structure.FINDINGS) and not was_merged
        for name in (*names, structure.PROVENANCE, structure.FINDINGS):
            if (
                (is_taken and key == name)
                or key.startswith(f"{name}.")
                or name.startswith(f"{key}.")
            ):
                raise ArtifactError(
                    f"{host.where}: its own key {printable(key)} is in the way of our {name}, and "
                    "would be lost. Move it to another name first."
                )


def _rows(ours: Contents, host: Host) -> tuple[list[Row], tuple[int, ...]]:
    """The host's demographic dimensions, and their years."""
    key, frame = host.require(structure.DIMENSIONS, structure.STRUCTURE)
    try:
        rows: list[Any] = list(dict.fromkeys(demographic_rows(frame)))
        if wide := [row for row in rows if row[4] != row[3] + 1 or row[3] % 1]:
            raise Misfit(f"has rows from {wide[0][3]} to {wide[0][4]}, which is not one year")
        years = tuple(sorted({int(row[3]) for row in rows}))
        require_all_ages(sources(rows, years), years)
    except Misfit as error:
        raise ArtifactError(
            f"{host.where}: {key} {error}, so our values have no place in it."
        ) from None
    if lacking := set(years) - set(ours.years):
        raise ArtifactError(
            f"{host.where}: has the year {spans(lacking)}, but {ours.path} has only "
            f"{spans(ours.years)}. A simulation would give no cases. Build with --years "
            f"{spans(years).replace(' ', '')}."
        )
    return rows, years


def _draws(
    ours: Contents, host: Host, replaced: Mapping[str, Any], sbr_names: Collection[str]
) -> tuple[int, ...]:
    """Those of the keys that are replaced. Other keys may hold a subset, and say nothing."""
    held = {name: set(old.axes.draws) for name, old in replaced.items() if isinstance(old, Frame)}
    draws = set().union(*(own for name, own in held.items() if name not in sbr_names))
    draws = draws or set().union(*held.values())
    if lacking := draws - set(ours.draws):
        name = next(name for name, own in held.items() if own & lacking)
        raise ArtifactError(
            f"{host.where}: {name} has the draws {spans(lacking)}, but {ours.path} has only "
            f"{spans(ours.draws)}. Build with --draws {max(draws) + 1}, from extracts that "
            "have them."
        )
    return tuple(sorted(draws)) or ours.draws


def _sbr(
    name: str, value: Frame, old: Any, ours: Contents, host: Host, years: Sequence[int]
) -> Any:
    by_year = dict(zip(ours.years, value.values[:, 0].tolist(), strict=True))
    if not ((isinstance(old, Frame) and old.values.size) or type(old) in (int, float)):
        old = Frame(axes_of(SBR, tuple(years), ()), np.empty((len(years), 1)))
    try:
        return sbr_shaped_as(old, by_year, years)
    except Misfit as error:
        raise ArtifactError(
            f"{host.where}: {name} {error}. Build those years too, or pass --keep {name}."
        ) from None


def _untouched(host: Host, names: Collection[str]) -> Iterator[KeyChange]:
    """The host's keys that belong with ours, but that this build has nothing for."""
    record = host.get(structure.PROVENANCE)
    earlier = own_keys(record) if isinstance(record, dict) else []
    for key in host.nodes:
        if key in names or key in _HOSTS_OWN:
            continue
        if key in earlier:
            yield KeyChange(key, "kept", None, "from an earlier build, and not in this one")
        elif key in needs.KEYS or key.startswith("covariate.stillbirth_"):
            yield KeyChange(key, "kept", None, "not in this build, so it may not go with ours")


def _recorded(
    ours: Contents,
    values: Stored,
    left_out: list[str],
    years: tuple[int, ...],
    draws: tuple[int, ...],
    women: Floats,
) -> Stored:
    """The values with the findings and provenance that bear on them."""
    findings = [
        one
        for one in ours.findings
        if one.key not in left_out and (one.year is None or one.year in years)
    ]
    settings = ours.provenance.settings.model_copy(
        update={"years": list(years), "draws": len(draws)}
    )
    merge = MergeRecord(left_out=left_out, population=women.reshape(gbd.AGES, -1).T.tolist())
    years_lost = {
        key: [rows[ours.years.index(year)] for year in years]
        for key, rows in ours.provenance.years_lost_per_death.items()
    }
    update = {"settings": settings, "merge": merge, "years_lost_per_death": years_lost}
    return Contents.of(values, findings, ours.provenance.model_copy(update=update)).stored


def plan(ours: Contents, host: Host, keep: Iterable[str], replace: Iterable[str]) -> Planned:
    _require_fit_to_give(ours)
    _, keyspace = host.require(structure.KEYSPACE)
    if not isinstance(keyspace, list):
        raise ArtifactError(
            f"{host.where}: {structure.KEYSPACE} is no list of keys. Copy the file again."
        )
    _require_same_location(ours, host)
    aliases = ours.provenance.settings.aliases
    names = [key for key in ours.provenance.checksums if aliases.get(key, key) not in _HOSTS_OWN]
    choices = Choices(ours, names, keep, replace)
    rows, years = _rows(ours, host)

    in_years = np.isin(ours.stored[structure.STRUCTURE].axes.level("year_start"), years)
    women = ours.stored[structure.STRUCTURE].values[in_years, 0]
    old = {name: host.get(name) for name in names}
    going = [name for name in names if name not in choices.kept and not choices.kept_source(name)]
    _require_room(host, going)
    sbr_names = [name for name in names if aliases.get(name, name) == SBR.name]
    draws = _draws(ours, host, {name: old[name] for name in going}, sbr_names)

    values: Stored = {}
    keys = []
    for name in names:
        value = ours.stored[name]
        if name in sbr_names and name in going:
            value = _sbr(name, value, old[name], ours, host, years)
        elif isinstance(value, Frame) and name not in sbr_names:
            value = on_host_rows(value, ours.years, rows, draws)
        keys.append(choices.decide(name, old[name], change(old[name], value, years, women)))
        values |= {name: value} if name in going else {}
    keys += _untouched(host, names)
    if any(one.action == "refused" for one in keys):
        return Planned(tuple(keys), {})

    left_out = [
        name
        for name in ours.provenance.checksums
        if name not in going and name not in structure.STRUCTURE_KEYS
    ]
    stored = _recorded(ours, values, left_out, years, draws, women)
    stored[structure.KEYSPACE] = [*keyspace, *(key for key in stored if key not in keyspace)]
    return Planned(tuple(keys), stored)
