"""Head counts that no file gives, as the quotient of two figures that the files do give."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, distinct, positions
from perbirth._loaders.series.candidates import Candidate
from perbirth._loaders.series.choice import Pairs
from perbirth._model.estimates import Estimate, Refusal

_PRECISE = 2e-4  # cells that rounding moves by less are all equally good
_WORTH_TELLING, _TOO_COARSE = 0.01, 0.05
_OUTLYING = 0.05


class Quotients:
    """What each pair implies. Arrays are (pair, year, age), with NaN where a pair says nothing."""

    def __init__(self, pairs: Pairs, women: Estimate | None = None) -> None:
        """With the population, the quotients are per woman."""
        self.pairs = pairs
        numbers = np.array([number.means for number, _ in pairs])
        rates = np.array([rate.means for _, rate in pairs])
        says = (numbers > 0) & (rates > 0)
        with np.errstate(all="ignore"):
            self.values = np.where(says, numbers / rates, np.nan)
            error = np.array([number.slack for number, _ in pairs]) / numbers
            error += np.array([rate.slack for _, rate in pairs]) / rates
            if women:
                is_count = [not number.rank.is_rate for number, _ in pairs]
                self.values[is_count] /= women.means
                error[is_count] += women.slack / women.means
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

    def used(self, years: Mask) -> list[tuple[Candidate, Mask]]:
        """Each candidate that gave a chosen cell, with those cells."""
        return [
            (candidate, (self.chosen == number) & years[:, None])
            for number in distinct(self.chosen[years].ravel())
            for candidate in self.pairs[number]
        ]

    def _cells(self, year: int, age: int) -> str:
        chosen = self.pairs[self.chosen[year, age]]
        pair = next(one for one in (chosen, *self.pairs) if all(c.present[year, age] for c in one))
        return " and ".join(candidate.row_at(year, age) for candidate in pair)

    def above(self, ceiling: float, years: Mask, what: str) -> Iterator[Refusal]:
        too_high = years[:, None] & (self.best > ceiling)
        for (year,) in positions(at_any_age(too_high)):
            age = int(too_high[year].argmax())
            yield Refusal(
                reason="above_ceiling",
                year_index=year,
                message=(
                    f"{self._cells(year, age)} imply {what} of {self.best[year, age]:.4g}. "
                    f"Expected at most {ceiling:g}. Check the units of both."
                ),
            )

    def rough(self, years: Mask) -> Mask:
        """(year, age): where rounding matters, though not enough to refuse."""
        return years[:, None] & (self.error > _WORTH_TELLING)

    def refusals(self, years: Mask, what: str, remedy: str) -> Iterator[Refusal]:
        """Where the chosen cells have too few digits, or most others contradict them."""
        coarse = years[:, None] & (self.error > _TOO_COARSE)
        numbers = np.nan_to_num([number.means for number, _ in self.pairs]).sum(axis=0)
        rates = np.nan_to_num([rate.means for _, rate in self.pairs]).sum(axis=0)
        # Rounding would leave the other ages short of digits too.
        is_void = (
            coarse & (numbers == 0) & (rates == 0) & ~at_any_age(coarse & (numbers > 0))[:, None]
        )
        for (year,) in positions(at_any_age(is_void)):
            ages = self.pairs[0][1].series.ages(is_void[year])
            yield Refusal(
                reason="no_events",
                year_index=year,
                message=(
                    f"{self._cells(year, int(is_void[year].argmax()))} are zero, "
                    "as are all the causes "
                    f"at ages {ages}, so there are no events to work out {what} from. "
                    "Add a population "
                    "extract and a download of live births, ASFR (covariate 13) "
                    "or fertility, if you "
                    "have not."
                ),
            )
        reported, coarse = coarse, coarse & ~is_void
        for (year,) in positions(at_any_age(coarse)):
            age = int(np.where(coarse[year], self.error[year], 0).argmax())
            ages = self.pairs[0][1].series.ages(coarse[year])
            error = self.error[year, age]
            how = f"may be off by {error:.0%}" if error < np.inf else "hold a zero or no number"
            yield Refusal(
                reason="too_few_digits",
                year_index=year,
                message=(
                    f"{self._cells(year, age)} have too few digits to give {what}: at ages {ages}, "
                    f"even the best rows are too coarse, and these {how}. "
                    f"Download the file again and do not round it, or {remedy}."
                ),
            )
        with np.errstate(all="ignore"):
            apart = np.abs(self.best / self.values - 1) > _OUTLYING + self.errors + self.error
        others = (self.errors < np.inf).sum(axis=0) - 1
        for year, age in positions(years[:, None] & ~reported & (2 * apart.sum(axis=0) > others)):
            usual = np.median(self.values[:, year, age][apart[:, year, age]])
            yield Refusal(
                reason="rows_disagree",
                year_index=year,
                message=(
                    f"{self._cells(year, age)} imply {what} of {self.best[year, age]:.6g}, "
                    "but other "
                    f"rows imply {usual:.6g}. Correct them, or {remedy}."
                ),
            )
