"""One year's rows under another year. GBD's causes never stay the same to the last digit.

A population, an ASFR or an SBR is often carried over to other years on purpose, and so is left out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._checks.wholes_and_parts import files_of
from perbirth._model import gbd
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._text import listing, spans

# The digits of a series in one year, over all its ages. With fewer, rounded values may coincide.
_ENOUGH_DIGITS = 27
# One age counts for no more than this, so that a single figure among zeros proves nothing.
_MOST_DIGITS_AT_AN_AGE = 6
_ARITHMETIC_NOISE = 1e-12
_MOST_SERIES_NAMED = 3


def copied_years(inputs: Inputs) -> Iterator[Note]:
    """Check that no cause's cases, deaths or YLDs are identical in two years.

    There is one warning for each set of identical years, since a copy takes many series at once.
    """
    if len(inputs.years) < 2:
        return
    estimates_by_years = defaultdict(list)
    for measure in (gbd.INCIDENCE, gbd.DEATHS, gbd.YLDS):
        for estimate in inputs.of(measure):
            for years in _identical_years(estimate, inputs[gbd.POPULATION].means):
                estimates_by_years[years].append(estimate)
    for years, estimates in estimates_by_years.items():
        yield _warning(inputs, years, estimates)


def _identical_years(estimate: Estimate, women: Floats) -> list[tuple[int, ...]]:
    """Return the indices of each set of years that have the same rates, or the same numbers."""
    # An override may well give one study's figures for every year.
    is_judged = estimate.years_with(role="extract") & (_digits(estimate) >= _ENOUGH_DIGITS)
    is_same = _equal_rows(estimate.means) | _equal_rows(estimate.means * women)
    is_same &= is_judged & is_judged[:, None]
    copies = is_same[is_same.sum(axis=1) > 1]
    return sorted({tuple(np.flatnonzero(twins).tolist()) for twins in copies})


def _equal_rows(values: Floats) -> Mask:
    """Return the (year, year) pairs that are equal at every age."""
    is_close = np.abs(values - values[:, None]) <= _ARITHMETIC_NOISE * values
    return np.asarray(is_close.all(axis=2))


def _digits(estimate: Estimate) -> Floats:
    """Return by year how many digits rounding has left to the series. A zero has none."""
    steps = np.where(estimate.means > 0, estimate.means / (2 * estimate.slack), 1.0)
    digits: Floats = np.clip(np.log10(steps), 0, _MOST_DIGITS_AT_AN_AGE).sum(axis=1)
    return digits


def _warning(inputs: Inputs, year_indices: Sequence[int], estimates: Sequence[Estimate]) -> Note:
    years = np.isin(range(len(inputs.years)), year_indices)
    named = [estimate.series for estimate in estimates[:_MOST_SERIES_NAMED]]
    series = "; ".join(gbd.describe(named))
    if len(estimates) > len(named):
        series += f" and {len(estimates) - len(named)} more series"
    message = (
        "one year's values may stand in for another's. The years "
        f"{spans(inputs.years[index] for index in year_indices)} are identical to the last digit "
        f"in the {series}, from {listing(files_of(estimates, years), 3)}. Check that one year's "
        "rows were not copied under another year"
    )
    return Note(
        series=named[0],
        years=years,
        message=message,
        kind="mixed_up",
        level="warning",
        topic="copied year",
        size=len(estimates) * (len(year_indices) - 1),
    )
