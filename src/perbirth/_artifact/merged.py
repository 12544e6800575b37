"""Our keys in a simulation's own artifact, brought back to the shape that a build gives them."""

from dataclasses import replace
from typing import Any

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Stored
from perbirth._artifact.keys import as_rows, axes_of, fixed_contents, population_axes
from perbirth._artifact.placement import Misfit, as_frame, place, shares_in
from perbirth._artifact.provenance import MergeRecord, as_table
from perbirth._artifact.reading import own_keys
from perbirth._artifact.soundness import Damage
from perbirth._model import needs, structure
from perbirth._text import spans


def as_built(artifact: Contents) -> tuple[Contents, list[Damage]]:
    """Return our keys as a build would have them, and what keeps any from being made so."""
    merge = artifact.provenance.merge
    if merge is None:
        return artifact, []
    ours = own_keys(artifact.stored[structure.PROVENANCE])
    stored = {name: artifact.stored[name] for name in ours if name in artifact.stored}
    damage = []
    for name in list(stored):
        try:
            stored[name] = _in_our_shape(name, artifact, merge)
        except Misfit as error:
            damage.append(Damage(key=name, problem=str(error)))

    added = _keys_that_the_host_has_its_own_of(artifact, merge, stored)
    listed = stored.get(structure.KEYSPACE)
    if isinstance(listed, list):
        stored[structure.KEYSPACE] = [*listed, *added]
    left_out = [name for name in merge.left_out if name not in added]
    merge = merge.model_copy(update={"left_out": left_out})
    provenance = artifact.provenance.model_copy(update={"merge": merge})
    return replace(artifact, stored=stored | added, provenance=provenance), damage


def _in_our_shape(name: str, artifact: Contents, merge: MergeRecord) -> Any:
    value = artifact.stored[name]
    key = artifact.declaration_of(name)
    if key is None:
        if name in needs.DOCUMENTS:
            shares_in(value, name)  # raises unless they are shares
        return value
    placement = place(value, key)
    lacking = set(artifact.years) - set(placement.years or artifact.years)
    if lacking and name not in merge.kept:
        raise Misfit(f"lacks the year {spans(lacking)}")
    if name not in merge.with_other_rows and placement.has_other_rows(value):
        raise Misfit("is not zero outside females aged 10 to 54")
    array = placement.read_at(value, artifact.years, artifact.draws)
    axes = axes_of(key, artifact.years, artifact.draws, by_draw=array.shape[3] > 1)
    return Frame(axes, as_rows(array), as_frame(value).is_marked)


def _keys_that_the_host_has_its_own_of(
    artifact: Contents, merge: MergeRecord, stored: Stored
) -> Stored:
    """Return our population, life table and the like, which a merge only puts on record."""
    life_table = as_table(artifact.provenance.settings.life_table)
    keys = fixed_contents(artifact.location, artifact.years, (), life_table)
    axes = population_axes(artifact.location, artifact.years, ("value",))
    keys[structure.STRUCTURE] = Frame(axes, as_rows(np.array(merge.population)[:, :, None]))
    # Where an alias was kept, the formulas took that, and the host may have its own original.
    for alias, original in artifact.aliases.items():
        if original in merge.left_out and alias in stored:
            keys[original] = stored[alias]
    return keys
