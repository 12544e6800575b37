"""A table of many locations, with those that stand out on top."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key, Operation, Term
from perbirth._report.diagram import percent, three_digits
from perbirth._report.digest import Digest, GraphArrow
from perbirth._report.lineup import Lineup, ShownCause
from perbirth._text import figure

# A value stands out at more than this many robust standard deviations from the median.
FAR = 3.5
# A normal distribution's standard deviation over its median absolute deviation.
_MAD_TO_SD = 1.4826
_LEAST_SD = 0.02  # so that among near-equal values a trifle does not stand out
_LEAST_VALUE = 1e-300  # in place of zero, which has no logarithm


class OutlierValue(NamedTuple):
    label: str
    text: str
    side: str  # "high", "low" or ""


@dataclass(frozen=True, kw_only=True)
class OutlierRow:
    digest: Digest
    cells: list[list[OutlierValue]]  # the values under each title
    distance: float  # of its most unusual value
    farthest: str  # that value in words


@dataclass(frozen=True, kw_only=True)
class OutlierTable:
    titles: list[str]
    rows: list[OutlierRow]


class _Measure:
    """One measure in all the locations. It is NaN for a location that lacks it."""

    def __init__(
        self, title: str, label: str, values: list[float], show: Callable[[float], str]
    ) -> None:
        self.title = title
        self._label = label
        self._values = values
        self._show = show
        self.distances: list[float] = _distances(np.array(values)).tolist()

    def value(self, row: int) -> OutlierValue:
        value = self._values[row]
        text = "" if np.isnan(value) else self._show(value)
        if self.distances[row] > FAR:
            return OutlierValue(self._label, text, "high")
        if self.distances[row] < -FAR:
            return OutlierValue(self._label, text, "low")
        return OutlierValue(self._label, text, "")

    def against_median(self, row: int) -> str:
        """Return in words how a value compares with the median, if it differs and can be told."""
        if not self.distances[row]:
            return ""
        median = float(np.nanmedian(self._values))
        if not median:
            return ""
        return f"{self.title}, {self._label}: {self._values[row] / median:.3g} times the median"


def _distances(values: Floats) -> Floats:
    """Return how far each value lies from the median, on a log scale.

    The unit is a robust standard deviation, which outliers do not inflate.
    """
    logs = np.log(np.maximum(values, _LEAST_VALUE))
    if np.isnan(logs).all():
        return np.zeros_like(logs)
    deviation = logs - np.nanmedian(logs)
    robust_sd = max(_LEAST_SD, _MAD_TO_SD * float(np.nanmedian(np.abs(deviation))))
    distances: Floats = np.nan_to_num(deviation / robust_sd)
    return distances


def outlier_table(lineup: Lineup) -> OutlierTable:
    """Return the table, with the most unusual location first."""
    measures = [_mortality(lineup)]
    for cause in lineup.causes:
        for label, arrow in _compared_arrows(cause.declaration):
            measures.append(_of_arrow(lineup, cause, label, arrow))
    titles = list(dict.fromkeys(measure.title for measure in measures))
    rows = [_row(digest, index, measures) for index, digest in enumerate(lineup.digests)]
    return OutlierTable(titles=titles, rows=sorted(rows, key=lambda row: -row.distance))


def _compared_arrows(cause: Cause) -> Iterator[tuple[str, GraphArrow]]:
    """Yield with its label each arrow whose number comes from the extracts."""
    if not cause.targets:
        return
    for branch in cause.branches:
        if _is_derived(branch.risk):
            yield f"{branch.name} risk".strip(), GraphArrow("risk", branch.name)
    for severity in cause.branches[0].severities:
        if _is_derived(severity.cfr):
            yield f"{severity.name} fatality".strip(), GraphArrow("cfr", severity.name)
        if _is_derived(severity.ylds_per_case):
            yield f"{severity.name} YLDs".strip(), GraphArrow("ylds", severity.name)


def _is_derived(term: Term) -> bool:
    return isinstance(term, Key) and isinstance(term.rule, Operation)


def _mortality(lineup: Lineup) -> _Measure:
    totals = [digest.total_mortality for digest in lineup.digests]
    values = [np.nan if total is None else float(total[0]) for total in totals]
    return _Measure("All deaths", "per 100,000 live births", values, figure)


def _of_arrow(lineup: Lineup, cause: ShownCause, label: str, arrow: GraphArrow) -> _Measure:
    values = [
        digest.of_cause(cause.declaration).arrows.get(arrow, np.nan) for digest in lineup.digests
    ]
    show = three_digits if arrow.quantity == "ylds" else percent
    return _Measure(cause.title, label, values, show)


def _row(digest: Digest, index: int, measures: list[_Measure]) -> OutlierRow:
    most_unusual = max(measures, key=lambda measure: abs(measure.distances[index]))
    values_by_title = defaultdict(list)
    for measure in measures:
        values_by_title[measure.title].append(measure.value(index))
    return OutlierRow(
        digest=digest,
        cells=list(values_by_title.values()),
        distance=abs(most_unusual.distances[index]),
        farthest=most_unusual.against_median(index),
    )
