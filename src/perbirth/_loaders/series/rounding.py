"""How far a file's numbers may be from the truth, judged by the digits that they have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, distinct
from perbirth._loaders.layouts.labels import KINDS
from perbirth._loaders.layouts.rows import KIND, Rows
from perbirth._model import gbd

_SAMPLE = 24  # from each end: the smallest values show the decimals, the largest the digits
# A few round figures, such as a population by age, are no sign that a file has only two digits.
_FEWEST_DIGITS, _ENOUGH_FOR_FEWER = 3, 18
_USUAL_STEP = 0.01  # of a count, or of a rate per 100,000, in a file that shows only zeros
# By kind of row. A file may round each measure and metric in its own way.
_IS_RATE = np.array([kind.is_rate for kind in KINDS])
_ROUNDED_ALIKE = 2 * np.array([kind.series.measure or 0 for kind in KINDS]) + _IS_RATE


class Rounding(NamedTuple):
    step: float = 0.0  # for a fixed number of decimals: 0.01 for two
    digits: int | None = None  # for a fixed number of significant digits

    def slack(self, values: Floats) -> Floats:
        """Half of each value's last place."""
        if self.digits is None:
            return np.full(values.shape, self.step / 2)
        with np.errstate(all="ignore"):
            last_place = 10.0 ** (np.floor(np.log10(values)) + 1 - self.digits)
        slack: Floats = np.fmax(self.step, last_place) / 2
        return slack


def _places(value: float) -> tuple[int, int]:
    """Its decimals and its significant digits. Past twelve digits lies only arithmetic's noise."""
    text = f"{value:.11e}"
    digits = len(text[:13].rstrip("0")) - 1
    return max(0, digits - 1 - int(text[14:])), digits


def _is_used_up(counts: Sequence[int]) -> bool:
    """Rounding leaves nine in ten values with a last digit. Figures that are just round do not."""
    return 2 * counts.count(max(counts)) >= len(counts)


def _sample(values: Floats) -> list[tuple[int, int]]:
    shown = np.unique(values[(values > 0) & (values < np.inf)])
    return [_places(one) for one in {*shown[:_SAMPLE].tolist(), *shown[-_SAMPLE:].tolist()}]


def digits_of(values: Floats) -> int:
    """The significant digits of a few distinct values, together."""
    return sum(digits for _, digits in _sample(values))


def rounding_of(values: Floats, whole_file: Floats) -> Rounding | None:
    """``None`` where there is nothing but zeros to go by."""
    if not (sample := _sample(values)):
        return None
    decimals, digits = zip(*sample, strict=True)
    most = max(digits)
    if most < _FEWEST_DIGITS:
        others = [count for _, count in _sample(whole_file)]
        most = (
            min(max(others), _FEWEST_DIGITS) if len(others) >= _ENOUGH_FOR_FEWER else _FEWEST_DIGITS
        )
    step = 10.0 ** -max(decimals) if _is_used_up(decimals) else 0.0
    return Rounding(step, most if _is_used_up(digits) else None)


def slack_of(table: Rows, values: Floats, means: Floats, per: Ints) -> Floats:
    """For each row's mean, in the table's own unit."""
    kinds, has_draws = table.ids[:, KIND], bool(table.origin.draws)
    shown, groups = values[:, : 3 if has_draws else 1], _ROUNDED_ALIKE[kinds]
    slack = _USUAL_STEP * np.where(_IS_RATE[kinds], per / gbd.PER_100K, 1) * (not has_draws) / 2
    for group in distinct(groups):
        if rounding := rounding_of(shown[alike := groups == group], shown):
            slack[alike] = rounding.slack(means[alike])
    return slack * (gbd.AGE_WIDTH if table.origin.is_summed else 1)
