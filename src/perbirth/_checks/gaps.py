"""Measuring and wording the gap between two sources of one quantity.

A gap is the share by which a value is off its reference: 0.1 is a tenth above it. Gaps are
(year, age) arrays, and are zero where the sources agree.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import Level
from perbirth._model.gbd import Series
from perbirth._text import figure

_STANDARD_ERRORS = 4
# A gap between these is worded as a percentage, and any other as a factor.
_LOWEST_PERCENTAGE = -0.9
_HIGHEST_PERCENTAGE = 2
_SAME_SIZE = 1.01  # gaps within this factor of each other are worded as one figure


class Wording(NamedTuple):
    effect: str  # what a gap does to the user's numbers
    remedy: str


class TwoSources(Protocol):
    """Two ways to one quantity, which should agree."""

    @property
    def wording(self) -> Wording:
        """What a message on them says around its figures."""

    def gaps(self, inputs: Inputs) -> Floats:
        """Return the gaps between them in these inputs."""

    def describe(self, inputs: Inputs, gaps: Floats) -> str:
        """Return a sentence on some of those gaps, without its full stop."""


def gaps_between(
    *, values: Floats, slack: Floats, reference: Floats, reference_slack: Floats, tolerance: float
) -> Floats:
    """Return the gaps of the values, or zero where the tolerance and the slack cover them."""
    allowed = tolerance * reference + slack + (1 + tolerance) * reference_slack
    is_apart = np.abs(values - reference) > allowed
    return np.where(is_apart, (values - reference) / reference, 0.0)


def sampling_slack(estimates: Sequence[Estimate]) -> Floats:
    """Return how far chance may have moved the mean of the sum of the estimates' draws.

    The mean of a few draws is not GBD's mean, which matters where draws meet a summary.
    """
    variance = np.zeros(estimates[0].means.shape)
    for estimate in estimates:
        for year, values in estimate.values.items():
            draws = len(estimate.draws_in(year))
            if draws > 1:
                variance[year] += values.var(axis=1, ddof=1) / draws
    slack: Floats = _STANDARD_ERRORS * np.sqrt(variance)
    return slack


def widest_cell(gaps: Floats) -> tuple[int, int]:
    """Return the indices of the year and the age with the widest gap."""
    return divmod(int(np.abs(gaps).argmax()), int(gaps.shape[1]))


def widest_in_each_cell(gaps_by_series: Floats) -> Floats:
    """Return the widest of the (series, year, age) gaps in each year and age, with its sign."""
    widest_series = np.abs(gaps_by_series).argmax(axis=0)
    widest: Floats = np.take_along_axis(gaps_by_series, widest_series[None], axis=0)[0]
    return widest


def in_words(gaps: Floats) -> str:
    """Return the widest gap in words that stand between its two sides, as "up to 5.0% above"."""
    gap = float(gaps[widest_cell(gaps)])
    if math.isinf(gap) or gap == -1:
        return "above zero, against none in" if gap > 0 else "zero, against some in"
    sizes = np.abs(gaps[gaps != 0])
    sizes_differ = sizes.max() > _SAME_SIZE * sizes.min()
    # "Up to 1/20 of" would read as an upper limit, though it is the lowest.
    if sizes_differ and gap > _LOWEST_PERCENTAGE:
        return f"up to {_size_in_words(gap)}"
    return _size_in_words(gap)


def _size_in_words(gap: float) -> str:
    if gap >= _HIGHEST_PERCENTAGE:
        return f"{figure(1 + gap)} times"
    if gap <= _LOWEST_PERCENTAGE:
        return f"1/{figure(1 / (1 + gap))} of"
    direction = "above" if gap > 0 else "below"
    return f"{abs(gap):.1%} {direction}"


def _widest_factor(gaps: Floats) -> float:
    """Return the most times that either source is as large as the other."""
    ratios = 1 + gaps
    return float(np.maximum(ratios, 1 / ratios).max())


def disagreements(
    inputs: Inputs, sources: TwoSources, involved: Sequence[Series]
) -> Iterator[Note]:
    """Yield the notes on any gaps between the sources. They go to the last series involved.

    A gap that only an override makes was asked for, and so is no warning.
    """
    gaps = sources.gaps(inputs)
    if not gaps.any():
        return

    effect, remedy = sources.wording

    def note_on(years: Mask, level: Level, ending: str) -> Iterator[Note]:
        gaps_then = np.where(years[:, None], gaps, 0.0)
        if gaps_then.any():
            yield Note(
                series=involved[-1],
                years=at_any_age(gaps_then),
                message=f"{effect}. {sources.describe(inputs, gaps_then)}{ending}",
                kind="inputs_disagree",
                level=level,
                topic=effect,
                size=_widest_factor(gaps_then),
            )

    overridden = [inputs[series].years_with(role="override") for series in involved]
    is_explained = np.any(overridden, axis=0)
    if inputs.without_overrides:
        is_explained &= ~at_any_age(sources.gaps(inputs.without_overrides))
    yield from note_on(~is_explained, "warning", f". {remedy}")
    yield from note_on(is_explained, "info", ", which an override explains")
