"""The first check: the keys are there, share index and draws, and hold values in range."""

from collections.abc import Collection, Iterator

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, unloadable
from perbirth._artifact.keys import axes_of, fixed_contents, population_axes
from perbirth._artifact.placement import shares_in
from perbirth._artifact.provenance import as_table
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import BIRTH_RATE, PREGNANCY_RATE
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import Key
from perbirth._text import counted
from perbirth._transform.evaluate import LIFE_EDGES, at_midpoints
from perbirth._transform.parameters import shape_of
from perbirth._validation.verdicts import Problem


def left_out(artifact: Contents) -> Collection[str]:
    """Our keys in place of which a merge left something that our formulas cannot use."""
    return artifact.provenance.merge.left_out if artifact.provenance.merge else ()


def kept(artifact: Contents) -> set[str]:
    """Our keys that a merge gave the host's values, under their own name or an alias."""
    merge, aliases = artifact.provenance.merge, artifact.provenance.settings.aliases
    return {aliases.get(name, name) for name in merge.kept} if merge else set()


def stored_keys(artifact: Contents) -> list[Key]:
    """The keys that its causes and its format call for, and the optional ones that it has."""
    record = artifact.provenance
    return [
        key
        for key in needs.keys_of(artifact.selection)
        if key.name in record.checksums
        or not (
            key.is_optional or key.since > record.format_version or key.name in left_out(artifact)
        )
    ]


def whole_causes(artifact: Contents) -> list[Cause]:
    """Those whose part of the graph is all ours, which only a merge can change."""
    if not (absent := set(left_out(artifact))):
        return list(artifact.selection)

    def is_whole(cause: Cause) -> bool:
        terms = [BIRTH_RATE, cause.coverage, *cause.targets.values()]
        terms += [PREGNANCY_RATE] if cause.exposed is Exposed.LOSSES else []
        for branch in cause.branches:
            terms += [
                branch.risk,
                *(t for s in branch.severities for t in (s.share, s.cfr, s.ylds_per_case)),
            ]
        return absent.isdisjoint(key.name for term in terms for key in term.uses)

    return [cause for cause in artifact.selection if is_whole(cause)]


def as_arrays(artifact: Contents) -> dict[str, Floats]:
    """The keys of an artifact of sound structure, as (year, age, draw), and its population."""
    years, draws = len(artifact.years), len(artifact.draws)
    shapes = {key.name: shape_of(key, years, draws) for key in stored_keys(artifact)}
    shapes[structure.STRUCTURE] = (years, gbd.AGES, 1)
    years_left = at_midpoints(as_table(artifact.provenance.settings.life_table))
    shares = {
        name: shares_in(artifact.stored[name], name) for name in kept(artifact) & {*needs.DOCUMENTS}
    }
    return {structure.YEARS_LEFT: years_left, **shares} | {
        name: artifact.stored[name].values.reshape(ages, years, *types, -1).swapaxes(0, 1)
        for name, (_, ages, *types, _) in shapes.items()
    }


def years_left_of(artifact: Contents) -> Floats:
    """(age group, row): the life table's equally wide rows that make up each group."""
    first, end = np.searchsorted(LIFE_EDGES, [gbd.AGE_STARTS[0], gbd.AGE_END])
    values: Floats = artifact.stored[structure.LIFE_EXPECTANCY].values[first:end, 0]
    return values.reshape(gbd.AGES, -1)


def first_cell(
    frame: Frame, affected: Mask, others_too: bool = True
) -> tuple[tuple[int, int], str]:
    """Where the first affected cell is, as indices and in words."""
    row, column = np.argwhere(affected)[0].tolist()
    labels = dict(zip(frame.axes.levels, frame.axes.rows[row], strict=True))
    words = [str(labels["year_start"])] if "year_start" in labels else []
    if "age_start" in labels:
        start = float(labels["age_start"])
        words.append(f"age {gbd.age_label(start) if words else start}")
    words += [str(label) for level, label in labels.items() if level.endswith("_case_type")]
    words += [frame.axes.columns[column]] if frame.axes.draws else []
    others = (int(affected.sum()) - 1) * others_too
    return (row, column), ", ".join(words) + (
        f" (and {counted(others, 'more cell')})" if others else ""
    )


def unsound(key: str, problem: str) -> Problem:
    return Problem(verdict="fail", check="structure", message=f"{key}: {problem}.", key=key)


def _check_frame(name: str, value: object, axes: Axes, most: float) -> Iterator[Problem]:
    if not isinstance(value, Frame):
        yield unsound(name, "is not a frame")
    elif value.has_text:
        yield unsound(name, "holds text")
    elif (value.axes.levels, value.axes.rows) != (axes.levels, axes.rows):
        yield unsound(name, f"its index is not the artifact's sorted {', '.join(axes.levels)}")
    elif value.axes.columns != axes.columns:
        yield unsound(name, f"its columns are not the artifact's {len(axes.columns)}, in order")
    elif value.values.size and not 0 <= value.values.min() <= value.values.max() <= most:
        unfit = ~((value.values >= 0) & (value.values <= most))
        cell, words = first_cell(value, unfit)
        limits = "from 0 to 1" if most == 1 else "finite and not negative"
        yield unsound(name, f"is {value.values[cell]:g} at {words}, and must be {limits}")


def expected_fixed(artifact: Contents) -> dict[str, object]:
    table = as_table(artifact.provenance.settings.life_table)
    fixed = fixed_contents(artifact.location, artifact.years, artifact.selection, table)
    others = {*left_out(artifact), *kept(artifact)}
    return {name: value for name, value in fixed.items() if name not in others}


def check_structure(artifact: Contents) -> Iterator[Problem]:
    stored, years, draws = artifact.stored, artifact.years, artifact.draws
    finite = float(np.finfo(np.float64).max)
    fixed = expected_fixed(artifact)
    frames = {name: (one.axes, finite) for name, one in fixed.items() if isinstance(one, Frame)}
    frames[structure.STRUCTURE] = (population_axes(artifact.location, years, ("value",)), finite)
    for key in stored_keys(artifact):
        by_draw = key.name in kept(artifact) and key.name in stored and stored[key.name].axes.draws
        axes = axes_of(key, years, draws, bool(by_draw))
        frames[key.name] = (axes, 1 if key.unit.at_most_one else finite)

    hidden = unloadable(stored)
    aliases = [
        name for name in artifact.provenance.settings.aliases if name not in left_out(artifact)
    ]
    for name in dict.fromkeys(
        [*structure.STRUCTURE_KEYS, *fixed, *frames, *aliases, *sorted(kept(artifact))]
    ):
        if name not in stored:
            yield unsound(name, "is missing")
        elif name in frames:
            yield from _check_frame(name, stored[name], *frames[name])
        if name in hidden:
            yield unsound(name, hidden[name])
