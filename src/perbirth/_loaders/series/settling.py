"""Letting the numbers settle a rate's unit, where only a column's name has spoken for it."""

from collections import defaultdict

import numpy as np

from perbirth._arrays import Floats, at_any_age
from perbirth._loaders.layouts.labels import C294, UNSTATED
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.blocks import Block
from perbirth._loaders.series.cells import Cells
from perbirth._loaders.series.judging import ceiling_of
from perbirth._model import gbd
from perbirth._model.gbd import Series

_UNITS = (1, gbd.PER_100K)
_USUAL_ASFR = 0.03  # the median over the nine age groups, within a factor of ten


def _means(cells: Cells, series: Series, is_rate: bool) -> tuple[Floats, str] | None:
    """Of the best form that is a rate, or that is a number, with the name of its file."""
    for form in cells.forms.get(series, ()):
        if form.rank.is_rate == is_rate:
            return form.means, form.blocks[0].origin.source.name
    return None


def _women(cells: Cells) -> tuple[Floats, str, float] | None:
    """The population by another route, what gave it, and by what factor it may be off."""
    if population := _means(cells, gbd.POPULATION, is_rate=False):
        return population[0], f"the population in {population[1]}", 2
    if births := _means(cells, gbd.ASFR, is_rate=False):
        # Without a population, the births still tell women from hundreds of thousands of women.
        return births[0] / _USUAL_ASFR, f"the live births in {births[1]}", 100
    return None


def _votes(cells: Cells, women: Floats) -> dict[Origin, list[Floats]]:
    """By table, the people that each of its rates would have to be for."""
    votes = defaultdict(list)
    for number, rate in cells.rate_pairs:
        for block in rate.blocks:
            if _is_presumed(block):
                with np.errstate(all="ignore"):
                    per = block.means * block.per * women / number.means
                votes[block.origin].append(per[(per > 0) & (per < np.inf)])
    return votes


def _is_presumed(block: Block) -> bool:
    kind = block.kind
    is_unstated = kind.is_rate and kind.series.is_burden and kind.per == UNSTATED
    return is_unstated and not block.origin.unit_is_certain


def _is_possible(block: Block, per: int) -> bool:
    is_maternal = block.kind.series.entity != C294
    return not (
        is_maternal and (block.means * block.per / per > ceiling_of(block.kind.series)).any()
    )


def settle_units(cells: Cells) -> None:
    """A table's rates get the other unit where only that one agrees with their numbers."""
    if not cells.rate_pairs or not (found := _women(cells)):
        return
    women, witness, leeway = found
    for origin, votes in _votes(cells, women).items():
        if not len(every := np.concatenate(votes)):
            continue
        usual = float(np.median(every))
        per = next((one for one in _UNITS if 1 / leeway < usual / one < leeway), origin.per)
        blocks = [
            (series, block)
            for series, forms in cells.forms.items()
            for form in forms
            for block in form.blocks
            if per != origin.per and block.origin is origin and _is_presumed(block)
        ]
        # If they become impossible, it is the witness that is wrong.
        if all(_is_possible(block, per) for _, block in blocks):
            for series, block in blocks:
                block.per, block.why_this_unit = per, f"as its numbers and {witness} show"
                message = (
                    f"{origin.source.name} is read as {block.unit}, {block.why_this_unit}, "
                    f"and not {origin.why_this_unit}"
                )
                cells.note(series, at_any_age(block.at >= 0), message)
