"""Head counts that no file gives, as the quotient of two figures that the files do give."""

from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, distinct
from perbirth._loaders.series.blocks import Block
from perbirth._loaders.series.cells import Pair
from perbirth._loaders.series.judging import Refusal, positions

_PRECISE = 2e-4  # cells that rounding moves by less are all equally good
_WORTH_TELLING, _TOO_COARSE = 0.01, 0.05
_OUTLYING = 0.05


class Quotients:
    """What each pair implies. Arrays are (pair, year, age), with NaN where a pair says nothing."""

    def __init__(self, pairs: Sequence[Pair], women: tuple[Floats, Floats] | None = None) -> None:
        """With the population and its slack, the quotients are per woman."""
        self.pairs = pairs
        numbers = np.array([pair.number.means for pair in pairs])
        rates = np.array([pair.rate.means for pair in pairs])
        says = (numbers > 0) & (rates > 0)
        with np.errstate(all="ignore"):
            self.values = np.where(says, numbers / rates, np.nan)
            error = np.array([pair.number.slack for pair in pairs]) / numbers
            error += np.array([pair.rate.slack for pair in pairs]) / rates
            if women:
                is_count = [not pair.number.rank.is_rate for pair in pairs]
                self.values[is_count] /= women[0]
                error[is_count] += women[1] / women[0]
        says &= np.isfinite(self.values) & np.isfinite(error)
        self.values[~says] = np.nan
        self.errors = np.where(says, error, np.inf)  # the most that rounding can do, as a share
        # The cells with the most digits; among equals, the largest rate.
        coarseness = np.maximum(self.errors, _PRECISE)
        self.chosen = np.where(says & (coarseness == coarseness.min(axis=0)), rates, -1).argmax(
            axis=0
        )
        self.best: Floats = np.take_along_axis(self.values, self.chosen[None], axis=0)[0]
        self.error: Floats = np.take_along_axis(self.errors, self.chosen[None], axis=0)[0]

    def blocks(self, years: Mask) -> list[Block]:
        """Those that gave a chosen cell."""
        return [
            block
            for number in distinct(self.chosen[years].ravel())
            for form in self.pairs[number]
            for block in form.blocks
            if ((block.at >= 0) & (self.chosen == number))[years].any()
        ]

    def _cells(self, year: int, age: int) -> str:
        chosen = self.pairs[self.chosen[year, age]]
        pair = next(one for one in (chosen, *self.pairs) if all(f.present[year, age] for f in one))
        number, rate = (form.cells(year, age)[0] for form in pair)
        return f"{number} and {rate}"

    def above(self, ceiling: float, years: Mask, what: str) -> Iterator[Refusal]:
        too_high = years[:, None] & (self.best > ceiling)
        for (year,) in positions(at_any_age(too_high)):
            age = int(too_high[year].argmax())
            yield Refusal(
                year,
                f"{self._cells(year, age)} imply {what} of {self.best[year, age]:.4g}. "
                f"Expected at most {ceiling:g}. Check the units of both.",
            )

    def rough(self, years: Mask) -> Mask:
        """(year, age): where rounding matters, though not enough to refuse."""
        return years[:, None] & (self.error > _WORTH_TELLING)

    def refusals(self, years: Mask, what: str, remedy: str) -> Iterator[Refusal]:
        """Where the chosen cells have too few digits, or most others contradict them."""
        coarse = years[:, None] & (self.error > _TOO_COARSE)
        for (year,) in positions(at_any_age(coarse)):
            age = int(np.where(coarse[year], self.error[year], 0).argmax())
            ages = self.pairs[0].rate.series.ages(coarse[year])
            error = self.error[year, age]
            how = f"may be off by {error:.0%}" if error < np.inf else "hold a zero or no number"
            yield Refusal(
                year,
                f"{self._cells(year, age)} have too few digits to give {what}: at ages {ages}, "
                f"even the best rows are too coarse, and these {how}. "
                f"Download the file again and do not round it, or {remedy}.",
            )
        with np.errstate(all="ignore"):
            apart = np.abs(self.best / self.values - 1) > _OUTLYING + self.errors + self.error
        others = (self.errors < np.inf).sum(axis=0) - 1
        for year, age in positions(years[:, None] & ~coarse & (2 * apart.sum(axis=0) > others)):
            usual = np.median(self.values[:, year, age][apart[:, year, age]])
            yield Refusal(
                year,
                f"{self._cells(year, age)} imply {what} of {self.best[year, age]:.6g}, but other "
                f"rows imply {usual:.6g}. Correct them, or {remedy}.",
            )
