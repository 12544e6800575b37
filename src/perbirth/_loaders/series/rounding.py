"""How far a file's numbers may be from the truth, judged by the digits that they have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, distinct
from perbirth._loaders.layouts.labels import KINDS
from perbirth._loaders.layouts.rows import KIND, Rows
from perbirth._model import gbd

# The values looked at from each end: the smallest show the decimals, and the largest the digits.
_SAMPLE_SIZE = 24
_DRAWS_LOOKED_AT = 3
# A few round figures, such as a population by age, are no sign that a file has only two digits.
_FEWEST_DIGITS = 3
_VALUES_TO_SHOW_FEWER = 18
_USUAL_STEP = 0.01  # of a count, or of a rate per 100,000, in a file that shows only zeros
# These two are by kind of row. A file may round each measure and metric in its own way, so each
# such pair has a number of its own.
_IS_RATE = np.array([kind.is_rate for kind in KINDS])
_ROUNDING_GROUP = 2 * np.array([kind.series.measure or 0 for kind in KINDS]) + _IS_RATE


class Rounding(NamedTuple):
    """How some values were rounded."""

    step: float = 0.0  # for a fixed number of decimals: 0.01 for two
    digits: int | None = None  # for a fixed number of significant digits

    def slack(self, values: Floats) -> Floats:
        """Return half of each value's last place."""
        if self.digits is None:
            return np.full(values.shape, self.step / 2)
        with np.errstate(all="ignore"):
            last_place = 10.0 ** (np.floor(np.log10(values)) + 1 - self.digits)
        slack: Floats = np.fmax(self.step, last_place) / 2
        return slack


def slack_of(table: Rows, values: Floats, means: Floats, per: Ints) -> Floats:
    """Return how far rounding may have moved each row's mean, in the table's own unit."""
    kinds = table.ids[:, KIND]
    # The slack that is set first stays for the groups that show only zeros.
    if table.origin.draws:
        shown = values[:, :_DRAWS_LOOKED_AT]
        slack = np.zeros(len(kinds))
    else:
        shown = values[:, :1]
        slack = _USUAL_STEP * np.where(_IS_RATE[kinds], per / gbd.PER_100K, 1) / 2
    groups = _ROUNDING_GROUP[kinds]
    for group in distinct(groups):
        in_group = groups == group
        rounding = rounding_of(shown[in_group], shown)
        if rounding:
            slack[in_group] = rounding.slack(means[in_group])
    # Each single year in a sum was rounded on its own.
    return slack * gbd.AGE_WIDTH if table.origin.is_summed else slack


def rounding_of(values: Floats, whole_file: Floats) -> Rounding | None:
    """Return how values were rounded, or ``None`` where there is nothing but zeros to go by."""
    sample = _sample(values)
    if not sample:
        return None
    decimals, digits = zip(*sample, strict=True)
    most_digits = max(digits)
    if most_digits < _FEWEST_DIGITS:
        most_digits = _digits_for_round_figures(whole_file)
    return Rounding(
        step=10.0 ** -max(decimals) if _most_have_last_place(decimals) else 0.0,
        digits=most_digits if _most_have_last_place(digits) else None,
    )


def digits_of(values: Floats) -> int:
    """Return the total of the significant digits of a few distinct values."""
    return sum(digits for _, digits in _sample(values))


def _digits_for_round_figures(whole_file: Floats) -> int:
    """Return the digits to credit round figures with. Only a whole file can show very few."""
    digits = [digits for _, digits in _sample(whole_file)]
    if len(digits) < _VALUES_TO_SHOW_FEWER:
        return _FEWEST_DIGITS
    return min(max(digits), _FEWEST_DIGITS)


def _most_have_last_place(counts: Sequence[int]) -> bool:
    """Return whether at least half of some counts of decimals or digits are the largest.

    Rounding leaves nine in ten values with a last digit. Figures that are just round do not.
    """
    return 2 * counts.count(max(counts)) >= len(counts)


def _sample(values: Floats) -> list[tuple[int, int]]:
    """Return the decimals and digits of the smallest and the largest values above zero."""
    in_order = np.unique(values[(values > 0) & (values < np.inf)])
    ends = {*in_order[:_SAMPLE_SIZE].tolist(), *in_order[-_SAMPLE_SIZE:].tolist()}
    return [_decimals_and_digits(value) for value in ends]


def _decimals_and_digits(value: float) -> tuple[int, int]:
    """Return a value's decimals and significant digits. Past twelve lies arithmetic's noise."""
    mantissa, _, exponent = f"{value:.11e}".partition("e")
    digits = len(mantissa.rstrip("0")) - 1  # The point is no digit.
    return max(0, digits - 1 - int(exponent)), digits
