"""Letting the numbers settle a rate's unit, where only a column's name or nothing speaks for it."""

from collections import defaultdict

import numpy as np

from perbirth._arrays import Floats, at_any_age
from perbirth._loaders.layouts.labels import C294, UNSTATED
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.blocks import Block
from perbirth._loaders.series.cells import Cells, Form
from perbirth._loaders.series.judging import ceiling_of
from perbirth._model import gbd
from perbirth._model.gbd import Series

_UNITS = (1, gbd.PER_100K)
_FERTILITY_UNITS = (1, 1000, gbd.PER_100K)
# Wider than any real total fertility, but under a hundredfold, so that only one unit can fit.
_FEWEST_CHILDREN, _MOST_CHILDREN = 0.2, 15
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
    for deaths, ratio in cells.ratio_pairs:
        if not deaths.rank.is_rate:
            with np.errstate(all="ignore"):
                return deaths.means / ratio.means / _USUAL_ASFR, "its mortality ratios", 100
    return None


def _votes(cells: Cells, women: Floats) -> dict[Origin, list[Floats]]:
    """By table, the people that each of its rates would have to be for."""
    votes = defaultdict(list)
    for number, rate in cells.rate_pairs:
        for block in rate.blocks if not rate.series.older else ():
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


def _settle_rates(cells: Cells) -> None:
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


def _settle_fertility(cells: Cells, form: Form) -> None:
    """IHME does not document the unit of measures 45 and 46."""
    blocks = [b for b in form.blocks if b.kind.series in gbd.FERTILITY and b.kind.per == UNSTATED]
    together = form.means  # for a file that holds only some of the ages
    for block in blocks:
        totals = [gbd.AGE_WIDTH * means.sum(axis=1) for means in (block.means, together)]
        if (known := next((one[one > 0] for one in totals if (one > 0).any()), None)) is None:
            continue
        children = float(np.median(known))
        fitting = [
            per for per in _FERTILITY_UNITS if _FEWEST_CHILDREN <= children / per <= _MOST_CHILDREN
        ]
        block.why_this_unit = "though no unit gives a possible total fertility"
        if fitting:
            (block.per,) = fitting
            block.why_this_unit = "the only unit that gives a possible total fertility"
            message = (
                f"{block.kind.series} in {block.origin.source.name} is read as {block.unit}, "
                f"{block.why_this_unit}"
            )
            won = [years for one, years in cells.winners(gbd.ASFR) if one is form]
            for years in won:
                cells.note(gbd.ASFR, years & at_any_age(block.at >= 0), message)


def settle_units(cells: Cells) -> None:
    _settle_rates(cells)
    for form in cells.forms.get(gbd.ASFR, ()):
        if form.rank.is_rate:
            _settle_fertility(cells, form)
