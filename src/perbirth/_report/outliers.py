"""A table of many locations, with those that stand out on top."""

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


class OutlierCell(NamedTuple):
    text: str
    side: str  # "high", "low" or ""


@dataclass(frozen=True, kw_only=True)
class OutlierRow:
    digest: Digest
    cells: list[OutlierCell]
    distance: float  # of its most unusual value
    farthest: str  # that value in words


@dataclass(frozen=True, kw_only=True)
class OutlierTable:
    headings: dict[str, list[str]]  # by the title of the cause
    rows: list[OutlierRow]


class _OutlierColumn:
    """One measure in all the locations. It is NaN for a location that lacks it."""

    def __init__(self, title: str, values: list[float], show: Callable[[float], str]) -> None:
        self._title = title
        self._values = values
        self._show = show
        self.distances: list[float] = _distances(np.array(values)).tolist()

    def cell(self, row: int) -> OutlierCell:
        value = self._values[row]
        text = "" if np.isnan(value) else self._show(value)
        if self.distances[row] > FAR:
            return OutlierCell(text, "high")
        if self.distances[row] < -FAR:
            return OutlierCell(text, "low")
        return OutlierCell(text, "")

    def against_median(self, row: int) -> str:
        """Return in words how a value compares with the median, if it differs and can be told."""
        if not self.distances[row]:
            return ""
        median = float(np.nanmedian(self._values))
        if not median:
            return ""
        return f"{self._title}: {self._values[row] / median:.3g} times the median"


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
    headings: dict[str, list[str]] = {}
    columns = [_mortality_column(lineup)]
    for cause in lineup.causes:
        for heading, arrow in _compared_arrows(cause.declaration):
            headings.setdefault(cause.title, []).append(heading)
            columns.append(_arrow_column(lineup, cause, heading, arrow))
    rows = [_row(digest, index, columns) for index, digest in enumerate(lineup.digests)]
    return OutlierTable(headings=headings, rows=sorted(rows, key=lambda row: -row.distance))


def _compared_arrows(cause: Cause) -> Iterator[tuple[str, GraphArrow]]:
    """Yield with its heading each arrow whose number comes from the extracts."""
    if not cause.targets:
        return
    for branch in cause.branches:
        if _is_derived(branch.risk):
            yield f"{branch.name} ir".strip(), GraphArrow("risk", branch.name)
    for severity in cause.branches[0].severities:
        if _is_derived(severity.cfr):
            yield f"{severity.name} cfr".strip(), GraphArrow("cfr", severity.name)
        if _is_derived(severity.ylds_per_case):
            yield f"{severity.name} YLDs".strip(), GraphArrow("ylds", severity.name)


def _is_derived(term: Term) -> bool:
    return isinstance(term, Key) and isinstance(term.rule, Operation)


def _mortality_column(lineup: Lineup) -> _OutlierColumn:
    totals = [digest.total_mortality for digest in lineup.digests]
    values = [np.nan if total is None else float(total[0]) for total in totals]
    return _OutlierColumn("All deaths", values, figure)


def _arrow_column(
    lineup: Lineup, cause: ShownCause, heading: str, arrow: GraphArrow
) -> _OutlierColumn:
    values = [
        digest.of_cause(cause.declaration).arrows.get(arrow, np.nan) for digest in lineup.digests
    ]
    show = three_digits if arrow.quantity == "ylds" else percent
    return _OutlierColumn(f"{cause.title}, {heading}", values, show)


def _row(digest: Digest, index: int, columns: list[_OutlierColumn]) -> OutlierRow:
    most_unusual = max(columns, key=lambda column: abs(column.distances[index]))
    return OutlierRow(
        digest=digest,
        cells=[column.cell(index) for column in columns],
        distance=abs(most_unusual.distances[index]),
        farthest=most_unusual.against_median(index),
    )
