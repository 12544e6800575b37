"""Our keys in a simulation's own artifact, brought back to the shape that a build gives them."""

from dataclasses import replace
from typing import Any

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame
from perbirth._artifact.keys import as_rows, axes_of, fixed_contents, population_axes
from perbirth._artifact.placement import Misfit, as_frame, place, shares_in
from perbirth._artifact.provenance import MergeRecord, as_table
from perbirth._artifact.reading import own_keys
from perbirth._model import needs, structure
from perbirth._model.formulas import Key
from perbirth._text import spans


def _as_built(name: str, key: Key, value: Any, artifact: Contents, merge: MergeRecord) -> Frame:
    years, draws, placement = artifact.years, artifact.draws, place(value, key)
    if name not in merge.kept and (lacking := set(years) - set(placement.years or years)):
        raise Misfit(f"lacks the year {spans(lacking)}")
    if name not in merge.with_other_rows and placement.has_other_rows(value):
        raise Misfit("is not zero outside females aged 10 to 54")
    array = placement.read_at(value, years, draws)
    axes = axes_of(key, years, draws, by_draw=array.shape[3] > 1)
    return Frame(axes, as_rows(array), as_frame(value).is_marked)


def as_built(artifact: Contents) -> tuple[Contents, dict[str, str]]:
    """Our keys as a build would have them, and by key how any can no longer be made so."""
    if (merge := artifact.provenance.merge) is None:
        return artifact, {}
    years, settings = artifact.years, artifact.provenance.settings
    stored = {
        key: artifact.stored[key]
        for key in own_keys(artifact.stored[structure.PROVENANCE])
        if key in artifact.stored
    }
    misfits = {}
    for name, value in list(stored.items()):
        try:
            if key := needs.KEYS.get(settings.aliases.get(name, name)):
                stored[name] = _as_built(name, key, value, artifact, merge)
            elif name in needs.DOCUMENTS:
                shares_in(value, name)
        except Misfit as error:
            misfits[name] = str(error)

    added = fixed_contents(artifact.location, years, (), as_table(settings.life_table))
    women = as_rows(np.array(merge.population)[:, :, None])
    added[structure.STRUCTURE] = Frame(population_axes(artifact.location, years, ("value",)), women)
    # Where an alias was kept, the formulas took that, and the host may have its own original.
    added |= {
        old: stored[new]
        for new, old in settings.aliases.items()
        if old in merge.left_out and new in stored
    }
    if isinstance(listed := stored.get(structure.KEYSPACE), list):
        stored[structure.KEYSPACE] = [*listed, *added]
    merge = merge.model_copy(update={"left_out": [k for k in merge.left_out if k not in added]})
    provenance = artifact.provenance.model_copy(update={"merge": merge})
    return replace(artifact, stored=stored | added, provenance=provenance), misfits
