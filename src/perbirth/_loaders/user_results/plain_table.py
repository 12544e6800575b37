"""Results as one table, with a column for each count."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from perbirth._errors import InputError
from perbirth._loaders.series.rounding import rounding_of
from perbirth._loaders.user_results.result_tables import (
    MEASURES_IN_YEARS,
    LikeRows,
    ResultTable,
    open_result_tables,
    rows_by_labels,
)
from perbirth._model.observations import BIRTHS, PREGNANCIES, SUBJECTS, CountName, Observed, Sums


def _counts_by_column() -> dict[str, CountName]:
    """Return what each column holds, by its plain name, in which the dot is an underscore."""
    counts = {"pregnancies": PREGNANCIES, "births": BIRTHS}
    for subject in SUBJECTS:
        for measure in ("cases", "deaths", "ylds", "ylls"):
            counts[f"{subject}_{measure}"] = (subject, measure)
    return counts


def read_plain_table(path: Path) -> Observed:
    table = _only_table(path)
    observed = Observed(where=str(path), is_ihmes=False, unread=table.header.unread)
    groups = list(rows_by_labels(table))
    if not groups:
        return observed
    for column, (subject, measure) in enumerate(table.header.counts):
        sums = _sums(groups, column)
        observed.sums[subject, measure] = sums
        if measure in MEASURES_IN_YEARS:
            observed.slack[subject, measure] = _rounding_slack(groups, column, len(sums))
    return observed


def _only_table(path: Path) -> ResultTable:
    expected = "the columns age_start, pregnancies, and CAUSE.cases or CAUSE.deaths"
    tables = open_result_tables(path, _counts_by_column(), expected)
    if len(tables) > 1:
        raise InputError(f"{path}: holds several tables of results. Save one by itself.")
    return tables[0]


def _sums(groups: Sequence[LikeRows], column: int) -> Sums:
    sums: Sums = defaultdict(float)
    for rows in groups:
        sums[rows.stratum] += rows.values[:, column].sum()
    return sums


def _rounding_slack(groups: Sequence[LikeRows], column: int, stratum_count: int) -> float:
    """Return how far the rounding of a column's cells may have moved the sum of one stratum."""
    values = np.concatenate([rows.values[:, column] for rows in groups])
    rounding = rounding_of(values, values)
    if not rounding:
        return 0.0
    rows_per_stratum = math.ceil(len(values) / stratum_count)
    return float(rounding.slack(values).max()) * rows_per_stratum
