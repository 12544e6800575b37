"""Holds the draws of a public download's artifacts against the intervals in that download.

    python benchmarks/intervals.py DOWNLOAD_FOLDER [--draws 250] [--seed 0]

The folder's CSV files need ids, and the death rates of c366 and its subcauses. The rows for the
age-standardized rate and for YLLs are used where they are there.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import perbirth

AGES, STANDARDIZED = list(range(7, 16)), 27
# GBD 2021's standard population from 10-14 to 50-54.
WEIGHTS = np.array([8994, 8289, 7801, 7591, 7322, 6828, 6147, 5511, 4913]) / 1e5
CAUSES = {
    367: "maternal_hemorrhage",
    368: "maternal_sepsis_and_other_maternal_infections",
    369: "maternal_hypertensive_disorders",
    370: "maternal_obstructed_labor_and_uterine_rupture",
}
OTHERS = ("residual_maternal_disorders", "abortion_miscarriage_ectopic_pregnancy")
RATES = {1: "cause_specific_mortality_rate", 3: "yld_rate", 6: "incidence_rate"}


def width_ratio(draws, published):
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=-1)
    return np.atleast_1d((upper - lower) / (published["upper"] - published["lower"]))


def compare(artifact, rows):
    """Each figure's name, and its values in one location."""

    def draws(cause, measure=1):
        return 1e5 * artifact[f"cause.{cause}.{RATES[measure]}"].to_numpy()

    def published(id, measure=1):
        return rows.loc[measure, id].loc[AGES]

    total = sum(draws(cause) for cause in (*CAUSES.values(), *OTHERS))
    yield "width of total deaths, by age", width_ratio(total, published(366))
    if (1, 366, STANDARDIZED) in rows.index:
        standardized = rows.loc[1, 366, STANDARDIZED]
        yield "width of the age-standardized rate", width_ratio(WEIGHTS @ total, standardized)
    for id, cause in CAUSES.items():
        yield "width of one subcause, by age", width_ratio(draws(cause), published(id))
        for measure, name in RATES.items():
            error = draws(cause, measure).mean(axis=1) / published(id, measure)["val"] - 1
            yield f"error of the mean, {name}", error.abs()
    yield "gap between the subcauses and c366", abs(total / draws("maternal_disorders") - 1).ravel()
    if (4, 366, AGES[0]) in rows.index:
        table = artifact["population.theoretical_minimum_risk_life_expectancy"]["value"]
        years_left = table.iloc[100:550].to_numpy().reshape(len(AGES), -1).mean(axis=1)
        per_death = published(366, 4)["val"] / published(366)["val"]
        yield "error of the years lost per death", abs(years_left / per_death - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("download", type=Path)
    parser.add_argument("--draws", type=int, default=250)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    paths = (path for path in options.download.iterdir() if path.suffix in (".csv", ".gz", ".zip"))
    rates = pd.concat(map(pd.read_csv, paths)).query("metric_id == 3 and year == year.max()")
    rates = rates.set_index(["location_id", "measure_id", "cause_id", "age_id"]).sort_index()
    found = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        settings = {"preset": "public", "draws": options.draws, "seed": options.seed}
        for outcome in perbirth.build(options.download, folder, **settings):
            for name, values in compare(
                perbirth.read(outcome.path), rates.loc[outcome.location_id]
            ):
                found[name].extend(values)
    print("| what | 5th percentile | median | 95th | 99th | largest |\n|---|--:|--:|--:|--:|--:|")
    for name, values in found.items():
        figures = np.nanquantile(values, [0.05, 0.5, 0.95, 0.99, 1])
        print(f"| {name} |", *(f"{one:.3g} |" for one in figures))


if __name__ == "__main__":
    main()
