"""Results as one table, with a column for each count."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from perbirth._errors import InputError
from perbirth._loaders.user_results.result_columns import plain_table_columns
from perbirth._loaders.user_results.result_tables import ResultTable, open_result_tables, rows_of
from perbirth._model.observations import Observed
from perbirth._text import shortened


def read_plain_table(path: Path) -> Observed:
    table = _only_table(path)
    parts_by_count = defaultdict(list)
    for rows in rows_of(table):
        for column, count in enumerate(table.header.counts):
            parts_by_count[count].append(rows.sums(column, may_be_rounded=True))
    return Observed(
        where=str(path),
        is_ihmes=False,
        sums={count: np.concatenate(parts) for count, parts in parts_by_count.items()},
        unread=[f"the column {shortened(name)}" for name in dict.fromkeys(table.header.unread)],
    )


def _only_table(path: Path) -> ResultTable:
    expected = "the columns age_start, pregnancies, and CAUSE.cases or CAUSE.deaths"
    tables = open_result_tables(path, plain_table_columns, expected)
    if len(tables) > 1:
        raise InputError(f"{path}: holds several tables of results. Save one by itself.")
    return tables[0]
