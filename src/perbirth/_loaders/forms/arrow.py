"""From Arrow's arrays to NumPy's."""

from typing import Any

import numpy as np

from perbirth._arrays import Floats


def as_numpy(array: Any) -> np.ndarray[Any, Any]:
    """Return an Arrow array that has no nulls as a NumPy array.

    Arrow's own ``to_numpy`` would load pandas, which is slow.
    """
    return np.from_dlpack(array)


def as_matrix(batch: Any) -> Floats:
    """Return a batch of numeric columns as an array of (row, column), with NaN for each null."""
    if not batch.num_columns or not batch.num_rows:
        return np.empty((batch.num_rows, batch.num_columns))
    return np.asarray(batch.to_tensor(null_to_nan=True, row_major=True), np.float64)
