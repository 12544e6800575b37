"""What each of the host's keys under our names is to be: kept, replaced, left out or refused."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from perbirth._arrays import Floats, is_amount
from perbirth._artifact.frames import Opaque
from perbirth._artifact.placement import Misfit, Placement, place, shares_in
from perbirth._merge import shapes
from perbirth._merge.job import MergeJob
from perbirth._merge.outcome import DOES_NOT_FIT, MAY_BE_PATCH, UNUSABLE_INPUT, Objection
from perbirth._text import listing


@dataclass(frozen=True, kw_only=True)
class KeyRoles:
    """The host's keys under our names, by what the merge does with them."""

    # These keep the host's values, and our formulas take them.
    kept: list[str]
    # These keep the host's values too, but our formulas do not take them. Each has its reason.
    left_out: dict[str, str] = field(default_factory=dict)
    # These frames and numbers get our values. A document is replaced whole, and is not listed.
    replaced: dict[str, Placement] = field(default_factory=dict)
    # These are the keys named in --keep whose rows go with ours.
    kept_placements: dict[str, Placement] = field(default_factory=dict)
    refused: dict[str, Objection] = field(default_factory=dict)

    def leaving_out(self, names: Collection[str], reason: str) -> Self:
        """Return the roles with these keys left out."""
        kept = [name for name in self.kept if name not in names]
        return replace(self, kept=kept, left_out=self.left_out | dict.fromkeys(names, reason))

    def refusing(self, objection: Objection) -> Self:
        """Return the roles with the subject of an objection refused."""
        kept = [name for name in self.kept if name != objection.subject]
        return replace(self, kept=kept, refused=self.refused | {objection.subject: objection})


def assign_roles(job: MergeJob) -> KeyRoles:
    """Return the roles that follow from the flags and from the shapes of the host's keys."""
    kept = [name for name in job.host_values if name in job.named.keep]
    kept_by_quantity = {job.ours.original_of(name): name for name in kept}
    roles = KeyRoles(kept=kept, kept_placements=_placements(job, kept))
    for name in job.host_values:
        if name in kept:
            continue
        kept_twin = kept_by_quantity.get(job.ours.original_of(name))
        if kept_twin and not _follows_twin(job, name, kept_twin):
            whose = "from an earlier merge" if job.host.has_our_values(name) else "the host's own"
            reason = f"{whose}; our formulas take the kept {kept_twin}"
            roles = roles.leaving_out([name], reason)
        else:
            roles = _with_replaced(roles, job, name)
    return roles


def _follows_twin(job: MergeJob, name: str, kept_twin: str) -> bool:
    """Return whether a key gets the values of the kept key that is its quantity's other name."""
    if name in job.named.replace:
        return True
    with_draws = [
        key for key, placed in _placements(job, [name, kept_twin]).items() if placed.draws
    ]
    lacks_room_for_draws = with_draws == [kept_twin]
    return job.host.is_untouched(name) and not lacks_room_for_draws


def _placements(job: MergeJob, names: list[str]) -> dict[str, Placement]:
    """Return the placements of those of the host's keys whose rows go with ours."""
    placements = {}
    for name in names:
        key = job.ours.declaration_of(name)
        if key is None:
            continue
        try:
            placements[name] = place(job.host_values[name], key)
        except Misfit:
            continue  # `read_kept_inputs` judges it, by what is derived from it.
    return placements


def _with_replaced(roles: KeyRoles, job: MergeJob, name: str) -> KeyRoles:
    """Return the roles with one more key replaced, or refused if it cannot take our values."""
    old = job.host_values[name]
    if isinstance(old, Opaque):
        text = f"cannot be compared: {old.reason}"
        return roles.refusing(Objection(grounds=MAY_BE_PATCH, subject=name, text=text))
    key = job.ours.declaration_of(name)
    if key is None:
        return roles
    try:
        placement = place(old, key)
        shapes.require_within_ours(placement, job.ours, job.host)
    except Misfit as misfit:
        return roles.refusing(misfit_objection(name, misfit))
    return replace(roles, replaced=roles.replaced | {name: placement})


def misfit_objection(name: str, misfit: Misfit) -> Objection:
    """Return the objection to a key whose shape cannot take our values."""
    return Objection(grounds=DOES_NOT_FIT, subject=name, text=str(misfit), topic=misfit.topic)


class KeptInputs(NamedTuple):
    """The kept values by quantity, and the roles without the kept keys that proved unusable."""

    arrays: dict[str, Floats]
    roles: KeyRoles


def read_kept_inputs(job: MergeJob, roles: KeyRoles, extent: shapes.ResultExtent) -> KeptInputs:
    """Return the kept keys as inputs to our formulas, in the years and draws of the result."""
    arrays: dict[str, Floats] = {}
    # Of two names for a quantity a simulation reads the alias, so that one comes first and wins.
    aliases_first = sorted(roles.kept, key=lambda name: name not in job.ours.aliases)
    for name in aliases_first:
        if name not in roles.kept:
            continue  # It was left out with a key that it is derived from.
        try:
            array = _kept_array(job, name, extent)
        except Misfit as misfit:
            roles = _without_unusable(roles, job, name, misfit)
            continue
        in_use = arrays.setdefault(job.ours.original_of(name), array)
        if not np.array_equal(in_use, array):
            roles = roles.leaving_out([name], "our formulas take its kept alias")
    return KeptInputs(arrays, roles)


def _kept_array(job: MergeJob, name: str, extent: shapes.ResultExtent) -> Floats:
    old = job.host_values[name]
    key = job.ours.declaration_of(name)
    if key is None:
        return shares_in(old, job.ours.original_of(name))
    array = place(old, key).read_at(old, extent.years, extent.draws)
    if not is_amount(array).all() or (key.unit.at_most_one and array.max() > 1):
        limits = "from 0 to 1" if key.unit.at_most_one else "zero or more"
        raise Misfit(f"has values that are not numbers, {limits}")
    return array


def _without_unusable(roles: KeyRoles, job: MergeJob, name: str, misfit: Misfit) -> KeyRoles:
    """Return the roles after a kept key proved to be no input for our formulas.

    It can stay only if all the keys that are derived from it stay too.
    """
    quantity = job.ours.original_of(name)
    dependents = [other for other in job.names if quantity in job.quantities_behind(other)]
    staying = {*roles.kept, *roles.left_out}
    to_derive = [other for other in dependents if other not in staying]
    if to_derive:
        gives = listing(to_derive, 2)
        objection = Objection(
            grounds=UNUSABLE_INPUT,
            subject=name,
            text=f"{misfit}, and gives {gives}",
            topic=(misfit.topic, gives),
        )
        return roles.refusing(objection)
    kept_dependents = [other for other in dependents if other in roles.kept]
    return roles.leaving_out(kept_dependents, f"not checked, since {name} {misfit}")
