"""What makes a row unusable: a value that is none, two values for one cell, or the wrong unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask, is_amount
from perbirth._loaders.series.blocks import SAME, Block, Cell
from perbirth._loaders.series.cells import Form, Pair
from perbirth._model import gbd
from perbirth._model.gbd import Series

# Above these a rate betrays its unit. A YLD rate has the same room as an incidence.
_CEILINGS = {gbd.DEATHS: 0.05, gbd.INCIDENCE: 10.0, gbd.YLDS: 10.0, gbd.YLLS: 10.0}
_COVARIATE_CEILINGS = {gbd.ASFR: 1.0, gbd.SBR: 0.5}


class Refusal(NamedTuple):
    year: int  # its position
    message: str


def ceiling_of(series: Series) -> float:
    return _COVARIATE_CEILINGS.get(series) or _CEILINGS[series.measure or 0]


def positions(cells: Mask) -> list[list[int]]:
    found: list[list[int]] = np.argwhere(cells).tolist() if cells.any() else []
    return found


def agreed_values(form: Form, years: Mask, named: Sequence[int]) -> tuple[Floats, list[Refusal]]:
    """(year, age, column) values, of which only these years count, and what is wrong with them."""
    blocks = form.blocks_in(years)
    form = form if len(blocks) == len(form.blocks) else replace(form, blocks=blocks)
    values = form.gathered(lambda block: block.values)
    if len(blocks) == 1 and blocks[0].is_complete and blocks[0].sheet.is_sound:
        return values, []
    suspect = ~form.gathered(lambda block: block.sheet.sound[block.at])
    for block in blocks[1:]:
        suspect |= (block.at >= 0) & (block.values != values).any(axis=2)
    refusals = []
    for year, age in positions(suspect & form.present & years[:, None]):
        cells = form.cells(year, age)
        chosen = _fullest(cells)
        values[year, age] = chosen.values
        ages = (
            "" if form.series == gbd.SBR else f", age {gbd.age_label(form.series.age_starts[age])}"
        )
        what = f"{form.series}, {named[year]}{ages}"
        if problem := _conflict(chosen, cells, what) or _flaw(chosen, form.series):
            refusals.append(Refusal(year, problem))
    values[~form.present] = 0
    return values, refusals


def _fullest(cells: Sequence[Cell]) -> Cell:
    """A copy with an interval, and the same one whatever the order of the files."""
    return min(cells, key=lambda cell: (-len(cell.raw), cell.values.tolist()))


def _conflict(chosen: Cell, cells: Sequence[Cell], what: str) -> str | None:
    for cell in cells:
        differs = ~np.isclose(cell.values, chosen.values, rtol=SAME, atol=0, equal_nan=True)
        # A copy that has only the mean does not contradict one that has the interval too.
        if differs[: len(cell.raw)].any():
            column = int(differs.argmax())
            return (
                f"{chosen} and {cell} give different values for {what}: "
                f"{cell.block.origin.columns[column]} is {chosen.values[column]:.10g} and "
                f"{cell.values[column]:.10g}. Remove one, or pass the right one as --override."
            )
    return None


def _flaw(cell: Cell, series: Series) -> str | None:
    sheet, raw = cell.block.sheet, cell.raw
    if sheet.sound[cell.position]:
        return None
    unfit = ~is_amount(cell.values)
    if not unfit.any():
        return (
            f"{cell}: the mean {raw[0]:g} lies outside its interval, from "
            f"{raw[1]:g} to {raw[2]:g}. Check that the columns are not swapped."
        )
    column = int(unfit.argmax())
    value = raw[column]
    state = "is empty" if np.isnan(value) else f"is {value:g}"
    state = f"is negative ({value:g})" if value < 0 else state
    return (
        f"{cell}: {sheet.origin.columns[column]} "
        f"{sheet.rows.flaws.get((cell.row, column), state)}. "
        f"Expected a number, zero or more, for {series}. Correct the cell."
    )


def above_ceiling(form: Form, rates: Floats, years: Mask, over: str) -> Iterator[Refusal]:
    """``rates`` are (year, age, column), and ``over`` names what a number was divided by."""
    ceiling = ceiling_of(form.series)
    rates = rates if form.rank.has_draws else rates[:, :, :1]
    if rates.max() <= ceiling:
        return
    for (year,) in positions(years & (rates.max(axis=(1, 2)) > ceiling)):
        age, column = np.unravel_index(rates[year].argmax(), rates[year].shape)
        cell = form.cells(year, int(age))[0]
        per = "per live birth" if form.series == gbd.SBR else "per woman-year"
        yield Refusal(
            year,
            f"{cell}: {cell.block.origin.columns[column]} makes {form.series} "
            f"{rates[year].max():.4g} {per}. Expected at most {ceiling:g}. "
            f"It was read as {how_read(cell.block, over)}. Check the unit.",
        )


def how_read(block: Block, over: str) -> str:
    is_divided = not block.kind.is_rate and block.kind.series.measure != gbd.PEOPLE
    return ", ".join(filter(None, (block.unit, block.why_this_unit, f"over {over}" * is_divided)))


def tenfold_off(pair: Pair, women: Floats, years: Mask) -> Iterator[Refusal]:
    """That a rate is per person is not confirmed for every file that looks so."""
    blocks = [one for one in pair.rate.blocks if one.per == 1 and not one.origin.unit_is_certain]
    if not blocks:
        return
    numbers, implied = pair.number.means, pair.rate.means * women
    # Rounding and another round's population fit within tenfold; a unit does not.
    apart = (np.minimum(implied, numbers) > 0) & (
        (implied >= 10 * numbers) | (numbers >= 10 * implied)
    )
    apart &= replace(pair.rate, blocks=blocks).present
    for (year,) in positions(years & apart.any(axis=1)):
        age = int(apart[year].argmax())
        rate, number = pair.rate.cells(year, age)[0], pair.number.cells(year, age)[0]
        yield Refusal(
            year,
            f"{rate}: as a rate per person, {rate.block.why_this_unit}, {rate.raw[0]:g} makes "
            f"{implied[year, age]:.4g} of {pair.rate.series}, but {number} has {number.raw[0]:g}. "
            "If the rates are per 100,000, divide them by that, or remove them to use the numbers.",
        )
