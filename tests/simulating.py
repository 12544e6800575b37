"""Running the example simulation, and holding its counts to the exact expectation."""

import io
import subprocess
import sys

import pandas as pd
from scipy import stats

import perbirth


def vivarium(root, path, *arguments):
    command = [sys.executable, root / "examples/maternal.py", path, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def assert_counts_as_expected(run, path, draw):
    assert run.returncode == 0, run.stderr
    counts = pd.read_csv(io.StringIO(run.stdout), index_col="age_start")
    tallies = perbirth.validate(path, simulants=9, draw=draw).by_age
    chances = pd.DataFrame(map(vars, tallies)).pivot(
        index="age_start", columns=["cause", "measure"], values="expected"
    )
    assert len(counts) == 9
    for column in counts.columns[1:]:
        expected = chances[tuple(column.split("."))] * counts["pregnancies"]
        # A Poisson's tails are wider than those of these sums.
        for seen, due in [
            *zip(counts[column], expected, strict=True),
            (counts[column].sum(), expected.sum()),
        ]:
            assert stats.poisson.ppf(1e-7, due) <= seen <= stats.poisson.isf(1e-7, due), column
    return counts
