"""The usual way to make these artifacts: pandas formulas, then Artifact.write for each key.

    python benchmarks/baseline.py EXTRACTS OUTPUT_DIR LOCATIONS

It reads the CSV files that `perbirth demo` writes, shares no code with perbirth, and prints the
seconds that its locations took.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from vivarium.artifact import Artifact

LEVELS = ["sex", "age_start", "age_end", "year_start", "year_end"]
SIMPLE = {
    "maternal_hypertensive_disorders": 369,
    "maternal_obstructed_labor_and_uterine_rupture": 370,
    "maternal_sepsis_and_other_maternal_infections": 368,
}
SEVERITY = {"asymptomatic": 0.14, "mild": 0.59, "moderate": 0.17, "severe": 0.10}
WEIGHTS = {"asymptomatic": 0.0, "mild": 0.145, "moderate": 0.396, "severe": 0.658}


def indexed(rows):
    rows = rows[rows["age_group_id"].isin([*range(7, 16), 22])]
    start = 10.0 + 5 * (rows["age_group_id"] - 7)
    year = rows["year_id"]
    index = pd.MultiIndex.from_arrays(
        [["Female"] * len(rows), start, start + 5, year, year + 1], names=LEVELS
    )
    return rows.set_axis(index).sort_index()


def risk(numerator, denominator):
    return (numerator / denominator).fillna(0).clip(upper=1)


def keys_for(location, files):
    """The sampled keys have the right shape and only roughly the right values."""
    own = {name: rows[rows["location_id"] == location] for name, rows in files.items()}
    random = np.random.default_rng(location)
    women = indexed(own["population"])["population"]

    def draws(name, measure, id):
        rows = own[name]
        column = "sequela_id" if "sequela_id" in rows else "cause_id"
        rows = rows[(rows["measure_id"] == measure) & (rows[column] == id)]
        return indexed(rows).filter(like="draw_")

    def inc(*ids):
        return sum(draws("como_cause", 6, id) for id in ids)

    def yld(*ids):
        return sum(draws("como_cause", 3, id) for id in ids)

    def csmr(*ids):
        return sum(draws("codcorrect", 1, id) for id in ids).div(women, axis=0)

    ones = inc(367) * 0 + 1

    def sampled(mean, sigma):
        return (ones * random.lognormal(0, sigma, ones.shape)).mul(mean, axis=0)

    covariates = own["covariates"]
    name = covariates["location_name"].iloc[0]
    asfr = sampled(indexed(covariates[covariates["covariate_id"] == 13])["mean_value"], 0.07)
    sbr = indexed(covariates[covariates["covariate_id"] == 2267])["mean_value"].droplevel([0, 1, 2])
    births = (1 + sbr.iloc[0]) * asfr
    structure = pd.concat({name: women.to_frame("value")}, names=["location"])
    ages = women.index.to_frame(index=False)[["age_start", "age_end"]]
    ages["age_group_name"] = [f"{start:.0f} to {start + 4:.0f}" for start in ages["age_start"]]
    edges = np.append(np.arange(951) / 10, 125)
    life = pd.DataFrame({"age_start": edges[:-1], "age_end": edges[1:]})
    life["value"] = np.interp(life["age_start"], [0, 95], [88.9, 5.9])
    keys = {
        "metadata.locations": [name],
        "metadata.provenance": {},
        "metadata.findings": [],
        "population.location": name,
        "population.structure": structure,
        "population.demographic_dimensions": structure[[]],
        "population.age_bins": ages.set_index(list(ages.columns)),
        "population.theoretical_minimum_risk_life_expectancy": life.set_index(LEVELS[1:3]),
        "population.birth_rate": births,
        "population.scaling_factor": births + inc(374, 995),
        "covariate.age_specific_fertility_rate.estimate": asfr,
        "covariate.stillbirth_to_live_birth_ratio.estimate": sbr.to_frame("value"),
        "cause.maternal_disorders.cause_specific_mortality_rate": csmr(366),
        "cause.ectopic_pregnancy.raw_incidence_rate": inc(374),
        "cause.maternal_abortion_and_miscarriage.raw_incidence_rate": inc(995),
    }

    def add(cause, **measures):
        keys.update({f"cause.{cause}.{measure}": value for measure, value in measures.items()})

    def add_rates(cause, deaths, ylds, cases, **more):
        add(cause, cause_specific_mortality_rate=deaths, yld_rate=ylds, **more)
        add(cause, case_fatality_rate=risk(deaths, cases), ylds_per_case=(ylds / cases).fillna(0))

    for cause, id in SIMPLE.items():
        cases = inc(id)
        add_rates(
            cause,
            csmr(id),
            yld(id),
            cases,
            incidence_rate=cases,
            incidence_risk=risk(cases, births),
        )
    losses = inc(995, 374)
    cause = "abortion_miscarriage_ectopic_pregnancy"
    add_rates(
        cause, csmr(995, 374), yld(995, 374), losses, incidence_rate=losses, incidence_risk=ones
    )
    add_rates(
        "residual_maternal_disorders",
        csmr(375, 376, 741, 379),
        yld(379),
        births,
        incidence_risk=ones,
    )

    after = sampled(0.52, 0.2).clip(upper=1)
    moderate, severe = (draws("como_sequela", 6, id) for id in (180, 181))
    moderate_ylds, severe_ylds = (draws("como_sequela", 3, id) for id in (180, 181))
    add(
        "maternal_hemorrhage",
        incidence_rate=inc(367),
        cause_specific_mortality_rate=csmr(367),
        yld_rate=yld(367),
        postpartum_fraction=after,
        severe_fraction=risk(severe, moderate + severe),
        case_fatality_rate=risk(csmr(367), severe),
        incidence_rate_moderate=moderate,
        incidence_rate_severe=severe,
        yld_rate_moderate=moderate_ylds,
        yld_rate_severe=severe_ylds,
        ylds_per_case_moderate=moderate_ylds / moderate,
        ylds_per_case_severe=severe_ylds / severe,
    )
    add("postpartum_hemorrhage", incidence_risk=risk(after * inc(367), births))
    add(
        "antepartum_hemorrhage",
        incidence_risk=risk((1 - after) * inc(367), births),
        cause_specific_mortality_rate=(1 - after) * csmr(367),
    )

    duration = sampled(0.65, 0.04)
    weights = {case: sampled(weight, 0.15) for case, weight in WEIGHTS.items()}
    by_case = pd.concat(weights, names=["postpartum_depression_case_type"])
    add(
        "postpartum_depression",
        incidence_risk=sampled(0.12, 0.3),
        case_fatality_rate=ones * 0,
        case_duration=duration,
        disability_weight=by_case.reorder_levels([1, 2, 3, 4, 5, 0]).sort_index(),
        case_severity=SEVERITY,
        ylds_per_case=duration * sum(SEVERITY[case] * weights[case] for case in SEVERITY),
    )
    return name, keys


def main(extracts, output, count):
    warnings.simplefilter("ignore")  # Artifact announces each new file
    files = {path.stem: pd.read_csv(path) for path in Path(extracts).glob("*.csv")}
    Path(output).mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    for location in files["population"]["location_id"].unique()[: int(count)]:
        name, keys = keys_for(location, files)
        artifact = Artifact(Path(output, name.lower().replace(" ", "_") + ".hdf"))
        for key, value in keys.items():
            artifact.write(key, value)
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
