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
from perbirth._model.formulas import Extracted, Key, Unclaimed
from perbirth._transform.evaluate import Arrays, repaired, unclipped
from perbirth._transform.sampling import Sampler
from perbirth._validation.results import Problem
from perbirth._validation.soundness import expected_fixed, first_cell, left_out, stored_keys

_ROUNDING = 1e-9


def raw_values(artifact: Contents, arrays: Arrays) -> dict[Key, Floats]:
    """Each derived key worked out again, before any clip. Sampled ones are drawn again."""
    settings = artifact.provenance.settings
    sampler = Sampler(settings.seed, artifact.draws, settings.age_correlation)
    crosswalk = as_table(settings.postpartum_fraction_table)
    return {
        key: np.broadcast_to(unclipped(key, arrays, sampler, crosswalk), arrays[key.name].shape)
        for key in stored_keys(artifact)
        if not isinstance(key.rule, Extracted | Unclaimed)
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


def check_formulas(artifact: Contents, raw: dict[Key, Floats]) -> Iterator[Problem]:
    stored = artifact.stored
    causes = artifact.selection

    def failure(name: str, problem: str) -> Problem:
        owners = tuple(c.name for c in causes if any(key.name == name for key in c.keys))
        return Problem("fail", "exact", f"{name}: {problem}.", name, owners)

    for key, values in raw.items():
        expected = repaired(key, values)
        if problem := _disagreement(stored[key.name], as_rows(expected), key.formula):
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
