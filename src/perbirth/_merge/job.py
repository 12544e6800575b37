"""What every step of one merge starts from: our artifact, the host, and the user's choices."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Opaque
from perbirth._artifact.opened import OpenedArtifact
from perbirth._errors import ArtifactError
from perbirth._merge.flags import HostFlags
from perbirth._merge.host import Host
from perbirth._merge.named_keys import NamedKeys, resolve_flags
from perbirth._model import needs, structure
from perbirth._text import listing


@dataclass(frozen=True, kw_only=True)
class MergeJob:
    """One artifact of ours that is to go into one host.

    An alias and its original are two names for one quantity, which goes by the original's name.
    """

    opened: OpenedArtifact
    host: Host
    names: list[str]  # our keys that go into the host, with their aliases
    named: NamedKeys
    # What stands for this location in a remedy's LOCATION:KEY, if other hosts are merged too.
    location_word: str | None
    doubt_on_place: str | None  # the warning, if the host may be for a namesake of our location

    @property
    def ours(self) -> Contents:
        return self.opened.contents

    @cached_property
    def host_values(self) -> dict[str, Any]:
        """What the host has under our names, where that is to be kept or to give ours its shape."""
        return {name: self.host.get(name) for name in self.names if self._is_host_value_used(name)}

    def _is_host_value_used(self, name: str) -> bool:
        if name not in self.host.nodes or name in self.named.drop:
            return False
        # A key that cannot be read has no shape that its replacement could keep.
        return not (name in self.named.replace and isinstance(self.host.get(name), Opaque))

    def flag(self, flag: str, key: str) -> str:
        """Return the flag that names a key for this host alone, as it is typed in a shell."""
        argument = f"{self.location_word}:{key}" if self.location_word else key
        return f"--{flag} {shlex.quote(argument)}"

    def quantities_behind(self, name: str) -> set[str]:
        """Return a key's own quantity, and all those that it is derived from."""
        key = self.ours.declaration_of(name)
        return needs.behind(key) if key else {self.ours.original_of(name)}


def new_job(opened: OpenedArtifact, host: Host, flags: HostFlags) -> MergeJob:
    """Return the job, or raise if the two files do not go together or a flag names no key."""
    _require_as_built(opened)
    ours = opened.contents
    # The host keeps its own population, since it needs all ages.
    names = [
        name
        for name in ours.provenance.checksums
        if ours.original_of(name) not in structure.STRUCTURE_KEYS
    ]
    doubt_on_place = host.check_place(ours, flags)
    host.require_fit(ours, names)
    named = resolve_flags(
        flags,
        ours=names,
        aliases=ours.aliases,
        earlier=host.history.checksums,
        where=str(ours.path),
    )
    return MergeJob(
        opened=opened,
        host=host,
        names=names,
        named=named,
        location_word=flags.location_word,
        doubt_on_place=doubt_on_place,
    )


def _require_as_built(opened: OpenedArtifact) -> None:
    ours = opened.as_stored
    if ours.provenance.merge:
        raise ArtifactError(
            f"{ours.path}: is itself merged. OURS is a file made by `perbirth build`."
        )
    changed = [
        name
        for name in ours.provenance.checksums
        if name in opened.edited or name not in ours.stored
    ]
    if changed:
        raise ArtifactError(
            f"{ours.path}: {listing(changed, 3)} changed after it was built. "
            "Build it again with --force, and give a patch as --override."
        )
