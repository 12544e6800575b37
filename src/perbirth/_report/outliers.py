"""A table of many locations, with those that stand out on top."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key, Operation
from perbirth._report.diagram import percent
from perbirth._report.digest import Digest
from perbirth._text import figure
from perbirth._validation.verdicts import ALL_CAUSES

FAR = 3.5  # robust standard deviations
_MAD_TO_SD = 1.4826
_LEAST_SD = 0.02  # so that among near-equal values a trifle does not stand out


class Cell(NamedTuple):
    text: str
    side: str  # "high", "low" or ""


class Row(NamedTuple):
    digest: Digest
    cells: list[Cell]
    distance: float
    farthest: str  # the measure in which it is most unusual


def _distances(values: Floats) -> Floats:
    """From the median, on a log scale, in standard deviations that outliers do not inflate."""
    logs = np.log(np.maximum(values, 1e-300))
    if np.isnan(logs).all():
        return np.zeros_like(logs)
    deviation = logs - np.nanmedian(logs)
    sd = max(_LEAST_SD, _MAD_TO_SD * float(np.nanmedian(np.abs(deviation))))
    distances: Floats = np.nan_to_num(deviation / sd)
    return distances


def _steps(cause: Cause) -> dict[str, str]:
    """The headings and steps of the parameters that come from the extracts."""
    terms = {f"{one.name} ir": (f"risk {one.name}", one.risk) for one in cause.branches}
    found = {}
    for one in cause.branches[0].severities:
        found[f"{one.name} cfr"] = (f"cfr {one.name}", one.cfr)
        found[f"{one.name} YLDs"] = (f"ylds {one.name}", one.ylds_per_case)
    return {
        heading.strip(): step
        for heading, (step, term) in (terms | found).items()
        if cause.targets and isinstance(term, Key) and isinstance(term.rule, Operation)
    }


def outlier_table(
    digests: Sequence[Digest], causes: Sequence[Cause]
) -> tuple[dict[str, list[str]], list[Row]]:
    """The headings by cause, and the rows."""
    headings = {cause.title: list(_steps(cause)) for cause in causes if _steps(cause)}
    steps = [(cause.name, step) for cause in causes for step in _steps(cause).values()]
    values = np.array(
        [
            [
                one.mortality.get(ALL_CAUSES, [np.nan])[0],
                *(one.arrows.get(s, np.nan) for s in steps),
            ]
            for one in digests
        ]
    )
    distances = np.column_stack([_distances(column) for column in values.T])
    shows = [figure, *("{:.3g}".format if "ylds" in step else percent for _, step in steps)]
    names = ["All deaths", *(f"{title}, {one}" for title, own in headings.items() for one in own)]
    rows = []
    for digest, own, far in zip(digests, values.tolist(), distances.tolist(), strict=True):
        cells = [
            Cell(
                "" if np.isnan(value) else show(value),
                "high" if z > FAR else "low" if z < -FAR else "",
            )
            for value, z, show in zip(own, far, shows, strict=True)
        ]
        column = int(np.abs(far).argmax())
        usual = float(np.nanmedian(values[:, column])) if far[column] else 0.0
        farthest = f"{names[column]}: {own[column] / usual:.3g} times the median" if usual else ""
        rows.append(Row(digest, cells, abs(far[column]), farthest))
    return headings, sorted(rows, key=lambda row: -row.distance)
