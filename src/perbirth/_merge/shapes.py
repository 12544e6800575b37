"""The first promise: a replaced key keeps its levels, rows and draws, or is refused."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame
from perbirth._artifact.keys import LEVELS, axes_of
from perbirth._artifact.placement import Misfit, Placement
from perbirth._merge.host import Host
from perbirth._model import gbd
from perbirth._model.causes import SBR
from perbirth._model.formulas import Key
from perbirth._text import spans


def require_within_ours(placement: Placement, ours: Contents, host: Host) -> None:
    """Whether we have a value for each of its cells, and it a cell for each year simulated."""
    if lacking := set(placement.years) - set(ours.years):
        years = spans({*placement.years, *host.years}).replace(" ", "")
        raise Misfit(f"has the year {spans(lacking)}, which ours lacks; build with --years {years}")
    if lacking := set(host.years) - set(placement.years or host.years):
        raise Misfit(f"lacks the year {spans(lacking)} of the host's demographic dimensions")
    if placement.key is not SBR and (lacking := set(placement.draws) - set(ours.draws)):
        raise Misfit(
            f"has the draws {spans(lacking)}, but {ours.path} has only {spans(ours.draws)}; build "
            f"with --draws {max(lacking) + 1}, from extracts that have them"
        )


def draws_for(
    replaced: Collection[Placement], kept: Collection[Placement], ours: Sequence[int]
) -> tuple[int, ...]:
    """Those of the keys that are replaced. The host's other keys may hold any, and say nothing."""
    for group in ([one for one in replaced if one.key is not SBR], [*replaced, *kept]):
        if draws := {draw for one in group for draw in one.draws} & set(ours):
            return tuple(sorted(draws))
    return tuple(ours)


def shared_draws(replaced: Mapping[str, Placement], draws: Sequence[int]) -> list[int]:
    held = [one.draws for one in replaced.values() if one.draws and one.key is not SBR]
    return [draw for draw in draws if all(draw in own for own in held)]


def blank(key: Key, host: Host, draws: tuple[int, ...], by_draw: bool) -> Any:
    """For a key that the host lacks: zeros on its demographic dimensions, if they fit the key."""
    axes = axes_of(key, host.years, draws, by_draw)
    if key is not SBR and key.age_starts == gbd.AGE_STARTS:
        types = dict.fromkeys(row[len(LEVELS) :] for row in axes.rows)
        rows = tuple((*row, *case_type) for row in host.dimensions.rows for case_type in types)
        axes = Axes(axes.levels, rows, axes.columns)
    return Frame(axes, np.zeros((len(axes.rows), len(axes.columns))))
