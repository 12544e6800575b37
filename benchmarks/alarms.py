"""How often `validate --results` fails a right simulation, and finds a risk that is a little off.

    python benchmarks/alarms.py ARTIFACT [--runs 3000] [--draws 1 20] [--pregnancies 3000000]

The simulator here shares no code with perbirth. It draws the counts of each step at once, and takes
an artifact of one year with every cause and no clipped cfr.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import perbirth

HEMORRHAGE, SEPSIS = "maternal_hemorrhage", "maternal_sepsis_and_other_maternal_infections"
LOSS, DEPRESSION = "abortion_miscarriage_ectopic_pregnancy", "postpartum_depression"


def simulate(keys, causes, draw, size, random, sepsis=1.0):
    def of(cause, name):
        return keys[f"cause.{cause}.{name}"][:, draw]

    rate = keys["population.scaling_factor"][:, draw]
    weights = rate * keys["population.structure"][:, 0]
    pregnancies = random.multinomial(size, weights / weights.sum())
    births = random.binomial(pregnancies, keys["population.birth_rate"][:, draw] / rate)
    life = keys["population.theoretical_minimum_risk_life_expectancy"][:, 0]
    found = {"draw": draw, "age_start": range(10, 55, 5), "pregnancies": pregnancies}
    alive = pregnancies
    for cause in causes:
        if cause == HEMORRHAGE:
            risks = (of(f"{when}partum_hemorrhage", "incidence_risk") for when in ("ante", "post"))
            cases = sum(random.binomial(births, risk) for risk in risks)
            fatal = random.binomial(cases, of(cause, "severe_fraction"))
            ylds = fatal * of(cause, "ylds_per_case_severe")
            ylds += (cases - fatal) * of(cause, "ylds_per_case_moderate")
        elif cause == DEPRESSION:
            fatal = cases = random.binomial(alive, of(cause, "incidence_risk"))
            kinds = random.multinomial(cases, [0.14, 0.59, 0.17, 0.10])
            weight = (kinds * of(cause, "disability_weight").reshape(9, 4)).sum(axis=1)
            ylds = weight * of(cause, "case_duration")
        else:
            risk = of(cause, "incidence_risk") * (sepsis if cause == SEPSIS else 1)
            fatal = cases = random.binomial(pregnancies - births if cause == LOSS else births, risk)
            ylds = cases * of(cause, "ylds_per_case")
        deaths = random.binomial(fatal, of(cause, "case_fatality_rate"))
        alive = alive - deaths
        rows = (100 + 50 * age + random.integers(50, size=n) for age, n in enumerate(deaths))
        ylls = [life[own].sum() for own in rows]
        measures = {"cases": cases, "deaths": deaths, "ylds": ylds, "ylls": ylls}
        found |= {f"{cause}.{name}": values for name, values in measures.items()}
    return pd.DataFrame(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("artifact", type=Path)
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--draws", type=int, nargs="+", default=[1, 20])
    parser.add_argument("--pregnancies", type=int, default=3_000_000)
    options = parser.parse_args()
    artifact, random = perbirth.read(options.artifact), np.random.default_rng(0)
    keys = {key: one.to_numpy() for key, one in artifact.items() if isinstance(one, pd.DataFrame)}

    def failures(runs, draws, sepsis):
        size, count = options.pregnancies // draws, 0
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(runs):
                parts = (
                    simulate(keys, artifact.causes, k, size, random, sepsis) for k in range(draws)
                )
                pd.concat(parts).to_csv(path := Path(folder, "results.csv"), index=False)
                count += not perbirth.validate(artifact, results=path).passed
        return f"{count} of {runs}"

    print(
        "| draws | right runs that fail | runs that fail with sepsis's risk 4% off |\n|--:|--:|--:|"
    )
    for draws in options.draws:
        wrong = failures(max(1, options.runs // 30), draws, 1.04)
        print(f"| {draws} | {failures(options.runs, draws, 1)} | {wrong} |", flush=True)


if __name__ == "__main__":
    main()
