"""The checks of a build, on the series that an artifact stores, so that older ones get them too."""

from collections.abc import Iterator

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._checks import OF_ANY_SERIES, check
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import RESIDUAL
from perbirth._model.estimates import Estimate, Inputs, Lineage
from perbirth._model.findings import summarize
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._text import spans
from perbirth._transform.evaluate import Arrays
from perbirth._validation.soundness import whole_causes
from perbirth._validation.verdicts import Problem

_REPEATED = ("implausible", "mixed_up", "rounded")


def _inputs(artifact: Contents, arrays: Arrays) -> tuple[Inputs, dict[Series, str]]:
    """With each series' key. A key that is a sum goes by its first part."""
    summands = needs.summands(artifact.selection, lambda series: True)
    parts = {key.name: one for key, one in summands.items() if not one[0].older}
    parts[structure.STRUCTURE] = (gbd.POPULATION,)
    record, years = artifact.provenance, np.ones(len(artifact.years), bool)
    # A merge may have left these out.
    estimates = {one: Estimate.blank(one, len(years)) for one in (gbd.ASFR, gbd.SBR)}
    keys = {parts[name][0]: name for name in parts if name in arrays}
    for series, name in keys.items():
        # Sampled draws, an override's and a host's were never GBD's, and need not line up.
        forms = {one.form.partition(",")[0] for one in record.series if one.key == name}
        draws = artifact.draws if forms == {"draws"} and not record.settings.overrides else ()
        means, lineage = arrays[name].mean(axis=2), Lineage(years, "stored", "", (name,), "", draws)
        values = dict(enumerate(arrays[name]))
        estimates[series] = Estimate(series, means, 0 * means, [lineage], values, parts=parts[name])
    is_whole = RESIDUAL in (whole := whole_causes(artifact)) and len(whole) == len(artifact.causes)
    location = Location(artifact.provenance.location_id, artifact.location)
    return Inputs(location, artifact.years, artifact.draws, estimates, list(keys), is_whole), keys


def check_series(artifact: Contents, arrays: Arrays) -> Iterator[Problem]:
    """What the build found stands for its key, since the build saw each series and its file."""
    found = [one for one in artifact.findings if one.kind in _REPEATED]
    for line in summarize(found, "warning", len(artifact.draws)):
        yield Problem(
            verdict="warning",
            check="plausible",
            message=f"{line.text}.",
            key=line.key,
            topic=(line.kind, line.key),
        )
    inputs, keys = _inputs(artifact, arrays)
    for note in check(inputs, OF_ANY_SERIES):
        key = keys.get(note.series) if note.series else None
        # A mix-up of many series goes by one of them, which need not be the same one here.
        is_told = any(
            one.kind == note.kind and (one.key == key or note.kind == "mixed_up") for one in found
        )
        if note.level == "warning" and not is_told:
            years = spans(inputs.years_of(note))
            yield Problem(
                verdict="warning",
                check="plausible",
                message=f"{note.kind}: {note.message} ({years}).",
                key=key,
                topic=(note.kind, key),
            )
