"""How often `validate --results` fails a right simulation, and finds a risk that is a little off.

    python benchmarks/alarms.py ARTIFACT [--runs 3000] [--draws 1 20] [--pregnancies 3000000]

The simulator here shares no code with perbirth. It draws the counts of each step at once, and takes
an artifact of one year with every cause, in which no woman's cfrs add up to more than 1. The runs
take turns at the graph and IHME's two conventions. Every other right run lacks some columns.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import perbirth

HEMORRHAGE = "maternal_hemorrhage"
ANTEPARTUM = "antepartum_hemorrhage"
POSTPARTUM = "postpartum_hemorrhage"
SEPSIS = "maternal_sepsis_and_other_maternal_infections"
RESIDUAL = "residual_maternal_disorders"
LOSS = "abortion_miscarriage_ectopic_pregnancy"
DEPRESSION = "postpartum_depression"
PLAIN_CAUSES = (
    "maternal_hypertensive_disorders",
    "maternal_obstructed_labor_and_uterine_rupture",
    SEPSIS,
)
CONVENTIONS = ("graph", "main branch", "hemorrhage branch")
SHARE_OF_COLUMNS_DROPPED = 0.3
RIGHT_RUNS_PER_WRONG_RUN = 30


def keys_of(artifact):
    return {
        key: frame.to_numpy() for key, frame in artifact.items() if isinstance(frame, pd.DataFrame)
    }


class Run:
    """One draw of a simulation. Every count is an array by age group."""

    def __init__(self, keys, draw, random, convention="graph"):
        self.keys = keys
        self.draw = draw
        self.random = random
        self.convention = convention
        self.columns = {"draw": draw, "age_start": range(10, 55, 5)}

    def table(self, size, sepsis_factor=1.0):
        """Return all the counts, with hemorrhage both whole and, where it has them, by timing."""
        birth_rate = self.keys["population.birth_rate"][:, self.draw]
        pregnancy_rate = self.keys["population.scaling_factor"][:, self.draw]
        weights = pregnancy_rate * self.keys["population.structure"][:, 0]
        pregnancies = self.random.multinomial(size, weights / weights.sum())
        births = self.random.binomial(pregnancies, birth_rate / pregnancy_rate)
        self.columns |= {"pregnancies": pregnancies, "births": births}

        later_births = self.hemorrhage(births)
        scale = 1.0
        if self.convention == "hemorrhage branch":
            died_before = self.value(ANTEPARTUM, "cause_specific_mortality_rate")
            scale = birth_rate / (birth_rate - died_before)
        for cause in PLAIN_CAUSES:
            risk = self.value(cause, "incidence_risk") * scale
            if cause == SEPSIS:
                risk = risk * sepsis_factor
            self.plain_cause(cause, self.random.binomial(later_births, np.minimum(risk, 1)))
        self.plain_cause(RESIDUAL, later_births, scale)
        self.plain_cause(LOSS, pregnancies - births)

        causes = (*PLAIN_CAUSES, HEMORRHAGE, RESIDUAL, LOSS)
        deaths = sum(self.columns[f"{cause}.deaths"] for cause in causes)
        self.depression(np.maximum(pregnancies - deaths, 0))
        return pd.DataFrame(self.columns)

    def value(self, cause, name):
        return self.keys[f"cause.{cause}.{name}"][:, self.draw]

    def record(self, cause, cases, deaths, ylds):
        life = self.keys["population.theoretical_minimum_risk_life_expectancy"][:, 0]
        # The life table has a row for each tenth of a year.
        ylls = [
            life[100 + 50 * age + self.random.integers(50, size=count)].sum()
            for age, count in enumerate(deaths)
        ]
        measures = {"cases": cases, "deaths": deaths, "ylds": ylds, "ylls": np.array(ylls)}
        self.columns |= {f"{cause}.{name}": values for name, values in measures.items()}

    def plain_cause(self, cause, cases, scale=1.0):
        cfr = np.minimum(self.value(cause, "case_fatality_rate") * scale, 1)
        ylds = cases * self.value(cause, "ylds_per_case") * scale
        self.record(cause, cases, self.random.binomial(cases, cfr), ylds)

    def hemorrhage(self, births):
        """Record its counts, and return the births among which the later causes are decided."""
        if self.convention == "main branch":
            risk = self.value(ANTEPARTUM, "incidence_risk") + self.value(
                POSTPARTUM, "incidence_risk"
            )
            cases, deaths, _ = self.bleedings(births, np.minimum(risk, 1))
            per_case = self.value(HEMORRHAGE, "yld_rate") / self.value(HEMORRHAGE, "incidence_rate")
            self.record(HEMORRHAGE, cases, deaths, cases * per_case)
            return births
        self.record(ANTEPARTUM, *self.bleedings(births, self.value(ANTEPARTUM, "incidence_risk")))
        if self.convention == "hemorrhage branch":
            births = births - self.columns[f"{ANTEPARTUM}.deaths"]
        self.record(POSTPARTUM, *self.bleedings(births, self.value(POSTPARTUM, "incidence_risk")))
        for measure in ("cases", "deaths", "ylds", "ylls"):
            timings = [self.columns[f"{timing}.{measure}"] for timing in (ANTEPARTUM, POSTPARTUM)]
            self.columns[f"{HEMORRHAGE}.{measure}"] = sum(timings)
        return births

    def bleedings(self, births, risk):
        cases = self.random.binomial(births, risk)
        severe = self.random.binomial(cases, self.value(HEMORRHAGE, "severe_fraction"))
        deaths = self.random.binomial(severe, self.value(HEMORRHAGE, "case_fatality_rate"))
        ylds = severe * self.value(HEMORRHAGE, "ylds_per_case_severe")
        ylds += (cases - severe) * self.value(HEMORRHAGE, "ylds_per_case_moderate")
        return cases, deaths, ylds

    def depression(self, survivors):
        cases = self.random.binomial(survivors, self.value(DEPRESSION, "incidence_risk"))
        by_severity = self.random.multinomial(cases, [0.14, 0.59, 0.17, 0.10])
        weights = self.value(DEPRESSION, "disability_weight").reshape(9, 4)
        ylds = (by_severity * weights).sum(axis=1) * self.value(DEPRESSION, "case_duration")
        self.columns |= {f"{DEPRESSION}.cases": cases, f"{DEPRESSION}.ylds": ylds}


def count_failures(artifact, random, *, runs, draws, pregnancies, sepsis_factor):
    keys = keys_of(artifact)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        for number in range(runs):
            convention = CONVENTIONS[number % len(CONVENTIONS)]
            table = pd.concat(
                Run(keys, draw, random, convention).table(pregnancies // draws, sepsis_factor)
                for draw in range(draws)
            )
            if sepsis_factor == 1 and number % 2:
                counts = table.columns.drop(["draw", "age_start"])
                is_dropped = random.random(len(counts)) < SHARE_OF_COLUMNS_DROPPED
                table = table.drop(columns=counts[is_dropped])
            table.to_csv(path, index=False)
            if not perbirth.validate(artifact, results=path).passed:
                failures += 1
    return f"{failures} of {runs}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("artifact", type=Path)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--draws", type=int, nargs="+", default=[1, 20])
    parser.add_argument("--pregnancies", type=int, default=3_000_000)
    options = parser.parse_args()
    artifact = perbirth.read(options.artifact)
    random = np.random.default_rng(0)
    wrong_runs = max(1, options.runs // RIGHT_RUNS_PER_WRONG_RUN)

    print("| draws | right runs that fail | runs that fail with sepsis's risk 4% off |")
    print("|--:|--:|--:|")
    for draws in options.draws:
        size = {"draws": draws, "pregnancies": options.pregnancies}
        wrong = count_failures(artifact, random, runs=wrong_runs, sepsis_factor=1.04, **size)
        right = count_failures(artifact, random, runs=options.runs, sepsis_factor=1, **size)
        print(f"| {draws} | {right} | {wrong} |", flush=True)


if __name__ == "__main__":
    main()
