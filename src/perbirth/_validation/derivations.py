"""The second check, key by key: each derived value agrees with what it was derived from."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame
from perbirth._artifact.keys import as_rows
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.soundness import cell_in_words, expected_fixed, first_cell
from perbirth._model.formulas import Key
from perbirth._text import figure
from perbirth._transform.evaluate import repaired
from perbirth._validation.verdicts import Problem

_ROUNDING = 1e-9


def check_formulas(artifact: OpenedArtifact) -> Iterator[Problem]:
    for key in artifact.derived_keys:
        yield from _check_derived(artifact, key)
    contents = artifact.contents
    for name, value in expected_fixed(contents).items():
        yield from _check_copy(contents, name, value, "the provenance")
    for alias, original in contents.aliases.items():
        if alias not in contents.left_out:
            yield from _check_copy(contents, alias, contents.stored.get(original), original)


def _check_derived(artifact: OpenedArtifact, key: Key) -> Iterator[Problem]:
    contents = artifact.contents
    frame = contents.stored[key.name]
    raw = artifact.derived_again(key)
    expected = repaired(key, raw)
    if key.name in contents.kept:
        yield from _check_patch(key, frame, as_rows(expected))
        return
    disagreement = _disagreement(frame, as_rows(expected), key.formula)
    if disagreement:
        yield _failure(contents, key.name, disagreement, "formula")
    elif expected is not raw and (expected != raw).any():
        unrecorded = (expected != raw) & ~artifact.recorded(key)
        if unrecorded.any():
            _, where = first_cell(frame, as_rows(unrecorded))
            problem = f"was clipped at {where}, but no finding records that"
            yield _failure(contents, key.name, problem, "unrecorded")


def _check_copy(contents: Contents, name: str, expected: object, source: str) -> Iterator[Problem]:
    """Hold a key to the value that it is a copy of."""
    value = contents.stored[name]
    if isinstance(value, Frame) and isinstance(expected, Frame) and value.axes == expected.axes:
        disagreement = _disagreement(value, expected.values, source)
        if disagreement:
            yield _failure(contents, name, disagreement, "formula")
    elif value != expected:
        yield _failure(contents, name, f"does not agree with {source}", "copy")


def _check_patch(key: Key, frame: Frame, expected: Floats) -> Iterator[Problem]:
    """Tell how far a derived key that a merge kept is from its formula."""
    differs = _differs(frame, expected)
    if not differs.any():
        return
    with np.errstate(all="ignore"):
        ratios = np.where(differs, frame.values / expected, 1.0)
        distances = np.abs(np.log(ratios))
    row, column = divmod(int(distances.argmax()), distances.shape[1])
    message = (
        f"{key.name}: is a patch that a merge kept, and is {figure(ratios.min())} to "
        f"{figure(ratios.max())} times {key.formula}; "
        f"farthest at {cell_in_words(frame, row, column)}."
    )
    yield Problem(
        verdict="warning", check="exact", message=message, key=key.name, topic=("patch", key.name)
    )


def _differs(frame: Frame, expected: Floats) -> Mask:
    is_close: Mask = np.isclose(frame.values, expected, rtol=_ROUNDING, atol=0)
    return ~is_close


def _disagreement(frame: Frame, expected: Floats, source: str) -> str | None:
    if frame.has_text:
        return "holds text"
    # Most keys are equal to the last bit, which is far quicker to see.
    if np.array_equal(frame.values, expected):
        return None
    differs = _differs(frame, expected)
    if not differs.any():
        return None
    cell, where = first_cell(frame, differs)
    return f"is {frame.values[cell]:.7g} at {where}, but {source} gives {expected[cell]:.7g}"


def _failure(contents: Contents, name: str, problem: str, topic: str) -> Problem:
    owners = [
        cause.name for cause in contents.selection if name in (key.name for key in cause.keys)
    ]
    return Problem(
        verdict="fail",
        check="exact",
        message=f"{name}: {problem}.",
        key=name,
        causes=tuple(owners),
        topic=(topic, name),
    )
