"""The first promise: a replaced key keeps its levels, rows and draws, or is refused."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame
from perbirth._artifact.keys import LEVELS, axes_of
from perbirth._artifact.placement import Misfit, Placement
from perbirth._merge.host import Host
from perbirth._merge.job import MergeJob
from perbirth._model import gbd
from perbirth._model.causes import SBR
from perbirth._model.formulas import Key
from perbirth._text import spans


class ResultExtent(NamedTuple):
    """The years and draws for which a merge works out its values."""

    years: tuple[int, ...]
    draws: tuple[int, ...]


def require_within_ours(placement: Placement, ours: Contents, host: Host) -> None:
    """Raise unless we have a value for each of a key's cells, and it has each simulated year."""
    extra_years = set(placement.years) - set(ours.years)
    if extra_years:
        years = spans({*placement.years, *host.years}).replace(" ", "")
        raise Misfit(
            f"has the year {spans(extra_years)}, which ours lacks; build with --years {years}",
            topic="has other years",
        )
    lacking_years = set(host.years) - set(placement.years)
    if placement.years and lacking_years:
        raise Misfit(
            f"lacks the year {spans(lacking_years)} of the host's demographic dimensions",
            topic="lacks years",
        )
    extra_draws = set(placement.draws) - set(ours.draws)
    # Our SBR is one number a year, which fits any draws.
    if extra_draws and placement.key is not SBR:
        raise Misfit(
            f"has the draws {spans(extra_draws)}, but {ours.path} has only {spans(ours.draws)}; "
            f"build with --draws {max(extra_draws) + 1}, from extracts that have them"
        )


def extent_of_result(
    job: MergeJob, replaced: Collection[Placement], kept: Collection[Placement]
) -> ResultExtent:
    """Return the years that the host or a replaced key has, and the draws of the replaced keys.

    The host's other keys may hold any draws, and say nothing. The SBR and the kept keys decide
    only where no other replaced key has draws.
    """
    years = set(job.host.years).union(*(placement.years for placement in replaced))
    our_draws = set(job.ours.draws)
    draws = _draws_in(_without_sbr(replaced)) & our_draws
    if not draws:
        draws = _draws_in([*replaced, *kept]) & our_draws
    return ResultExtent(years=tuple(sorted(years)), draws=tuple(sorted(draws)) or job.ours.draws)


def _without_sbr(placements: Iterable[Placement]) -> list[Placement]:
    return [placement for placement in placements if placement.key is not SBR]


def _draws_in(placements: Iterable[Placement]) -> set[int]:
    return {draw for placement in placements for draw in placement.draws}


def shared_draws(replaced: Iterable[Placement], draws: Sequence[int]) -> list[int]:
    """Return those of the draws that are in every replaced key that has any."""
    by_key = [placement.draws for placement in _without_sbr(replaced) if placement.draws]
    return [draw for draw in draws if all(draw in draws_of_key for draws_of_key in by_key)]


def blank_frame(key: Key, host: Host, draws: tuple[int, ...], by_draw: bool) -> Frame:
    """Return zeros for a key that the host lacks, on its demographic dimensions if they fit."""
    axes = axes_of(key, host.years, draws, by_draw)
    if key is not SBR and key.age_starts == gbd.AGE_STARTS:
        case_types = dict.fromkeys(row[len(LEVELS) :] for row in axes.rows)
        rows = tuple((*row, *case_type) for row in host.dimensions.rows for case_type in case_types)
        axes = Axes(axes.levels, rows, axes.columns)
    return Frame(axes, np.zeros((len(axes.rows), len(axes.columns))))
