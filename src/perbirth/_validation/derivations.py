"""The second check, key by key: each derived value agrees with what it was derived from."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame
from perbirth._artifact.keys import as_rows
from perbirth._artifact.provenance import as_table
from perbirth._model import gbd
from perbirth._model.findings import CHANGED_KINDS
from perbirth._model.formulas import Extracted, Key, Term, Unclaimed
from perbirth._text import figure
from perbirth._transform.evaluate import Arrays, repaired, unclipped
from perbirth._transform.sampling import Sampler
from perbirth._validation.soundness import expected_fixed, first_cell, kept, left_out, stored_keys
from perbirth._validation.verdicts import Problem

_ROUNDING = 1e-9


def raw_values(artifact: Contents, arrays: Arrays) -> dict[Key, Floats]:
    """Each derived key worked out again, before any clip. Sampled ones are drawn again."""
    merge = artifact.provenance.merge
    given = {*kept(artifact), *(merge.averaged if merge else ())}
    settings = artifact.provenance.settings
    sampler = Sampler(settings.seed, artifact.draws, settings.age_correlation)
    crosswalk = as_table(settings.postpartum_fraction_table)
    return {
        key: np.broadcast_to(unclipped(key, arrays, sampler, crosswalk), arrays[key.name].shape)
        for key in stored_keys(artifact)
        if not isinstance(key.rule, Extracted | Unclaimed)
        if isinstance(key.rule, Term) or key.name not in given
    }


def recorded(artifact: Contents, key: Key) -> Mask:
    """(year, age, 1): where the findings own up to a changed value."""
    cells = {
        (finding.year, finding.age_start)
        for finding in artifact.findings
        if finding.key == key.name and finding.kind in CHANGED_KINDS
    }
    if not cells:
        return np.zeros((len(artifact.years), gbd.AGES, 1), bool)
    return np.array([[[(year, age) in cells] for age in gbd.AGE_STARTS] for year in artifact.years])


def _disagreement(frame: Frame, expected: Floats, source: str) -> str | None:
    if frame.has_text:
        return "holds text"
    if np.array_equal(frame.values, expected):
        return None
    differs = ~np.isclose(frame.values, expected, rtol=_ROUNDING, atol=0)
    if not differs.any():
        return None
    cell, words = first_cell(frame, differs)
    return f"is {frame.values[cell]:.7g} at {words}, but {source} gives {expected[cell]:.7g}"


def _of_patch(key: Key, frame: Frame, expected: Floats) -> Iterator[Problem]:
    """How far a derived key that a merge kept is from its formula."""
    if (differs := ~np.isclose(frame.values, expected, rtol=_ROUNDING, atol=0)).any():
        with np.errstate(all="ignore"):
            ratios = np.where(differs, frame.values / expected, 1.0)
            distances = np.abs(np.log(ratios))
        row, column = np.unravel_index(distances.argmax(), distances.shape)
        _, words = first_cell(frame, distances == distances[row, column], others_too=False)
        message = (
            f"{key.name}: is a patch that a merge kept, and is {figure(ratios.min())} to "
            f"{figure(ratios.max())} times {key.formula}; farthest at {words}."
        )
        yield Problem(verdict="warning", check="exact", message=message, key=key.name)


def check_formulas(artifact: Contents, raw: dict[Key, Floats]) -> Iterator[Problem]:
    stored = artifact.stored
    causes = artifact.selection

    def failure(name: str, problem: str) -> Problem:
        owners = tuple(c.name for c in causes if any(key.name == name for key in c.keys))
        return Problem(
            verdict="fail", check="exact", message=f"{name}: {problem}.", key=name, causes=owners
        )

    for key, values in raw.items():
        expected = repaired(key, values)
        if key.name in kept(artifact):
            yield from _of_patch(key, stored[key.name], as_rows(expected))
        elif problem := _disagreement(stored[key.name], as_rows(expected), key.formula):
            yield failure(key.name, problem)
        elif expected is not values and (changed := expected != values).any():
            silent = changed & ~recorded(artifact, key)
            if silent.any():
                _, words = first_cell(stored[key.name], as_rows(silent))
                yield failure(key.name, f"was clipped at {words}, but no finding records that")

    twins = {name: (value, "the provenance") for name, value in expected_fixed(artifact).items()}
    for new, existing in artifact.provenance.settings.aliases.items():
        if new not in left_out(artifact):
            twins[new] = (stored.get(existing), existing)
    for name, (twin, source) in twins.items():
        value = stored[name]
        if isinstance(value, Frame) and isinstance(twin, Frame) and value.axes == twin.axes:
            if problem := _disagreement(value, twin.values, source):
                yield failure(name, problem)
        elif value != twin:
            yield failure(name, f"does not agree with {source}")
