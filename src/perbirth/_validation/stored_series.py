"""The checks of a build, on the series that an artifact stores, so that older ones get them too."""

from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._artifact.opened import OpenedArtifact
from perbirth._checks import OF_ANY_SERIES, OF_RESULT, check
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import RESIDUAL
from perbirth._model.estimates import Estimate, Inputs, Lineage, Note
from perbirth._model.findings import Finding
from perbirth._model.gbd import Series
from perbirth._text import spans
from perbirth._validation.verdicts import Problem


def check_series(artifact: OpenedArtifact) -> Iterator[Problem]:
    """Yield what the build did not find. It saw each series and its file, and so knew better."""
    warnings = [finding for finding in artifact.contents.findings if finding.level == "warning"]
    summands = _summands(artifact)
    key_of: dict[Series | None, str] = {parts[0]: name for name, parts in summands.items()}
    inputs = _inputs(artifact, summands)
    for note in check(inputs, [*OF_RESULT, *OF_ANY_SERIES]):
        key = key_of.get(note.series)
        if note.level == "warning" and not _is_told(note, key, warnings):
            yield Problem(
                verdict="warning",
                check="plausible",
                message=f"{note.kind}: {note.message} ({spans(inputs.years_of(note))}).",
                key=key,
            )


def _is_told(note: Note, key: str | None, warnings: Sequence[Finding]) -> bool:
    """Return whether the build has a warning of the note's kind on its key."""
    keys = [finding.key for finding in warnings if finding.kind == note.kind]
    # A mix-up of many series goes by one of them, which need not be the same one here.
    if note.kind == "mixed_up":
        return bool(keys)
    return key in keys


def _summands(artifact: OpenedArtifact) -> dict[str, tuple[Series, ...]]:
    """Return by stored key the series that it is the sum of, at ages 10 to 54."""
    contents = artifact.contents
    by_key = needs.summands(
        contents.selection, lambda series: True, contents.provenance.format_version
    )
    summands = {
        key.name: parts
        for key, parts in by_key.items()
        if key.name in artifact.arrays and not parts[0].older
    }
    return summands | {structure.STRUCTURE: (gbd.POPULATION,)}


def _inputs(artifact: OpenedArtifact, summands: dict[str, tuple[Series, ...]]) -> Inputs:
    """Return the stored keys as a build's inputs. A key that is a sum goes by its first part."""
    contents = artifact.contents
    stored = {parts[0]: _estimate(artifact, name, parts) for name, parts in summands.items()}
    # A merge may have left these out.
    blanks = {series: Estimate.blank(series, len(contents.years)) for series in (gbd.ASFR, gbd.SBR)}
    return Inputs(
        location=contents.place,
        years=contents.years,
        draws=contents.draws,
        estimates=blanks | stored,
        needed=list(stored),
        has_all_causes=RESIDUAL.name in contents.causes and not artifact.partial_causes,
    )


def _estimate(artifact: OpenedArtifact, name: str, parts: tuple[Series, ...]) -> Estimate:
    contents, provenance = artifact.contents, artifact.contents.provenance
    # Sampled draws, an override's and a host's were never GBD's, and need not line up.
    forms = {series.form.partition(",")[0] for series in provenance.series if series.key == name}
    has_gbds_draws = forms == {"draws"} and not provenance.settings.overrides
    lineage = Lineage(
        years=np.ones(len(contents.years), bool),
        form="stored",
        unit="",
        files=(name,),
        draws=contents.draws if has_gbds_draws else (),
    )
    values = artifact.arrays[name]
    means = values.mean(axis=2)
    return Estimate(
        series=parts[0],
        means=means,
        slack=np.zeros_like(means),
        lineages=[lineage],
        values=dict(enumerate(values)),
        parts=parts,
    )
