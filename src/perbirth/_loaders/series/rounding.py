"""How far a file's numbers may be from the truth, judged by the digits that they have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats

_SAMPLE = 24  # from each end: the smallest values show the decimals, the largest the digits
# A few round figures, such as a population by age, are no sign that a file has only two digits.
_FEWEST_DIGITS, _ENOUGH_FOR_FEWER = 3, 18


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
    mantissa, exponent = f"{value:.11e}".split("e")
    digits = len(mantissa.replace(".", "").rstrip("0"))
    return max(0, digits - 1 - int(exponent)), digits


def _is_used_up(counts: Sequence[int]) -> bool:
    """Rounding leaves nine in ten values with a last digit. Figures that are just round do not."""
    return 2 * counts.count(max(counts)) >= len(counts)


def _sample(values: Floats) -> list[tuple[int, int]]:
    shown = np.unique(values[(values > 0) & (values < np.inf)])
    return [_places(one) for one in {*shown[:_SAMPLE].tolist(), *shown[-_SAMPLE:].tolist()}]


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
