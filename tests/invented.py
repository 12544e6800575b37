"""A small invented data set with round numbers, and the ways in which people hold such data.

Every series differs from every other, and each measure grows at its own pace with age, year and
draw, so that any mix-up changes a result.

The ASFR is one figure at all ages, which makes values easy to work out by hand. That is a warning
in every build. A test that needs a build with no warning at all uses ``with_age_pattern``.
"""

import numpy as np
import pandas as pd

HYPERTENSION = "maternal_hypertensive_disorders"
OBSTRUCTION = "maternal_obstructed_labor_and_uterine_rupture"
HEMORRHAGE = "maternal_hemorrhage"
SEPSIS = "maternal_sepsis_and_other_maternal_infections"
RESIDUAL = "residual_maternal_disorders"
LOSS = "abortion_miscarriage_ectopic_pregnancy"
DEPRESSION = "postpartum_depression"
CAUSES = [HYPERTENSION, OBSTRUCTION, HEMORRHAGE, SEPSIS, RESIDUAL, LOSS, DEPRESSION]
ASFR_KEY = "covariate.age_specific_fertility_rate.estimate"
SBR_KEY = "covariate.stillbirth_to_live_birth_ratio.estimate"

WOMEN, ASFR, SBR = 1e6, 0.25 / 1.1875, 0.1875  # so that the birth rate is 0.25
INCIDENCE = {369: 0.02, 370: 0.01, 367: 0.05, 368: 0.04, 995: 0.06, 374: 0.015}
DEATHS = {369: 100, 370: 30, 367: 200, 368: 80, 995: 45, 374: 15, 375: 50, 376: 20, 741: 5, 379: 25}
DEATHS[366] = 570
YLDS = {369: 2e-4, 370: 6e-4, 367: 3e-4, 368: 1.2e-4, 995: 9e-5, 374: 6e-5, 379: 5e-5}
SEQUELAE = {6: {180: 0.04, 181: 0.01}, 3: {180: 8e-5, 181: 1.3e-4}}
AGES = range(7, 16)
NAMES = {
    366: "Maternal disorders",
    367: "Maternal hemorrhage",
    368: "Maternal sepsis and other maternal infections",
    369: "Maternal hypertensive disorders",
    370: "Maternal obstructed labor and uterine rupture",
    374: "Ectopic pregnancy",
    375: "Indirect maternal deaths",
    376: "Late maternal deaths",
    379: "Other direct maternal disorders",
    741: "Maternal deaths aggravated by HIV/AIDS",
    995: "Maternal abortion and miscarriage",
}
MEASURES = {
    1: "Deaths",
    3: "YLDs (Years Lived with Disability)",
    6: "Incidence",
    44: "Population",
    50: "Live births",
}
ASSUMPTIONS = {
    "assumptions": {
        "stillbirth_ratio": SBR,
        "severe_fraction": 0.2,
        "hemorrhage_ylds_per_case": {"moderate": 0.002, "severe": 0.013},
    }
}


def growth(measure, age, draw=0, year=2021):
    """What a series is multiplied by. It is 1 at 10-14, in draw 0 of 2021."""
    by_age, by_draw, by_year = {6: (0.1, 0.01, 0.02), 1: (1, 0.1, 0.05), 3: (0.5, 0.25, 0.03)}[
        measure
    ]
    return (1 + by_age * (age - 7)) * (1 + by_draw * draw) * (1 + by_year * (year - 2021))


def draw_rows(measure, values, column="cause_id", places=(7001,), years=(2021,), draws=range(3)):
    return pd.DataFrame(
        {
            "location_id": place,
            "year_id": year,
            "age_group_id": age,
            "sex_id": 2,
            "measure_id": measure,
            "metric_id": 1 if measure == 1 else 3,
            column: id,
            **{f"draw_{k}": float(value * growth(measure, age, k, year)) for k in draws},
        }
        for place in places
        for year in years
        for id, value in values.items()
        for age in AGES
    )


def extracts(places=None, years=(2021,), draws=range(3), spread=0.0):
    """By file name, the frames that IHME's functions give."""
    places = places or {7001: "Testland"}
    scope = {"places": list(places), "years": years, "draws": draws}
    cells = [{"location_id": p, "year_id": y} for p in places for y in years]
    covariates = [
        {"covariate_id": id, "location_name": places[cell["location_id"]], **cell}
        | {"age_group_id": age, "sex_id": sex, "mean_value": mean}
        | {"lower_value": mean / (1 + spread), "upper_value": mean * (1 + spread)}
        for cell in cells
        for id, age, sex, mean in [*((13, age, 2, ASFR) for age in AGES), (2267, 22, 3, SBR)]
    ]
    sequelae = [draw_rows(m, values, "sequela_id", **scope) for m, values in SEQUELAE.items()]
    return {
        "como": pd.concat(
            [draw_rows(6, INCIDENCE, **scope), draw_rows(3, YLDS, **scope)], ignore_index=True
        ),
        "sequelae": pd.concat(sequelae, ignore_index=True),
        "deaths": draw_rows(1, DEATHS, **scope),
        "covariates": pd.DataFrame(covariates),
        "population": pd.DataFrame(
            cell | {"age_group_id": age, "sex_id": 2, "population": WOMEN}
            for cell in cells
            for age in AGES
        ),
    }


OLDER_AGES = [16, 17, 18, 19, 20, 30, 31, 32, 235]


def for_lifetime(frames, fistula=4e-4):
    """With what --lifetime-ylds needs. The YLDs past 54 halve with each age group."""
    people = frames["population"].assign(population=WOMEN / 2)
    later = frames["como"].query("cause_id == 370 and measure_id == 3").copy()
    draws = later.filter(like="draw_").columns
    later[draws] = np.outer(fistula * 0.5 ** (later["age_group_id"] - 7), np.ones(len(draws)))
    older = {"age_group_id": dict(zip(AGES, OLDER_AGES, strict=True))}
    infertility = (
        frames["sequelae"].query("sequela_id == 180 and measure_id == 3").assign(sequela_id=675)
    )
    more = {
        "como": later.replace(older),
        "population": people.replace(older),
        "sequelae": without(infertility, age_group_id=[7, 15]),
    }
    return frames | {
        name: pd.concat([frames[name], one], ignore_index=True) for name, one in more.items()
    }


YEARS_LOST = dict(zip(AGES, (78, 73, 68.2, 63, 58, 53.1, 48, 43, 38.5), strict=True))


def ylls_of(deaths):
    """The rows of deaths, in draws or a download, as YLLs."""
    ylls = deaths.query("measure_id == 1").assign(measure_id=4)
    columns = ylls.filter(regex="^(draw_|val|upper|lower)").columns
    ages = ylls["age_id" if "age_id" in ylls else "age_group_id"]
    ylls[columns] = ylls[columns].mul(ages.map(YEARS_LOST), axis=0)
    return ylls.assign(measure_name="YLLs (Years of Life Lost)") if "age_id" in ylls else ylls


def with_ylls(frames):
    deaths = frames["deaths"]
    return frames | {"deaths": pd.concat([deaths, ylls_of(deaths)], ignore_index=True)}


def where(frame, **ids):
    return np.logical_and.reduce([frame[name].isin(np.atleast_1d(id)) for name, id in ids.items()])


def put(frame, value, column="draw_", **ids):
    """Sets the columns that start with ``column`` in the rows that have these ids."""
    rows = where(frame, **ids)
    assert rows.any()
    for name in [name for name in frame if name.startswith(column)]:
        frame[name] = frame[name].astype(object if isinstance(value, str) else float)
        frame.loc[rows, name] = value


def scale(frame, factor, **ids):
    """Multiplies the values of the rows that have these ids."""
    columns = frame.filter(regex="^(draw_|val|upper|lower|mean_|population$)").columns
    rows = where(frame, **ids) if ids else slice(None)
    frame[columns] = frame[columns].astype(float)
    frame.loc[rows, columns] *= factor
    return frame


# Fertility as a share of its peak, from 10-14 to 50-54. Powers of two leave every ratio exact.
AGE_PATTERN = dict(zip(AGES, 0.5 ** np.array([7, 2, 0, 0, 1, 2, 3, 5, 9]), strict=True))


def with_age_pattern(frames):
    """With births and all events spread over the ages as real ones are. Per birth nothing moves."""
    shaped = {name: frame.copy() for name, frame in frames.items()}
    for name, frame in shaped.items():
        ages = frame["age_id" if "age_id" in frame else "age_group_id"]
        factors = ages.map(AGE_PATTERN).fillna(1.0)
        if "measure_id" in frame:
            factors[frame["measure_id"] == 44] = 1.0  # the population
        columns = frame.filter(regex="^(draw_|val|upper|lower|mean_)").columns
        shaped[name][columns] = frame[columns].mul(factors, axis=0)
    return shaped


def but_flat_asfr(records):
    """The findings or problems, without the one that this data set always has."""
    return [record for record in records if "the same at every age" not in record.message]


def found(artifact, kind, level="warning"):
    findings = but_flat_asfr(artifact.findings)
    return [one.message for one in findings if (one.kind, one.level) == (kind, level)]


def warnings_of(artifact):
    return [one.message for one in but_flat_asfr(artifact.findings) if one.level == "warning"]


def without(frame, **ids):
    assert where(frame, **ids).any()
    return frame[~where(frame, **ids)]


def save(frames, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def download(name="Testland", id=7001):
    """Draw 0 as a Results Tool download with ids and names: numbers, rates and intervals."""
    means = [(6, 1e6, INCIDENCE), (1, 1, DEATHS), (3, 1e6, YLDS)]
    cells = [
        (measure, cause, 2, age, metric, value * scale * growth(measure, age) * per)
        for measure, scale, values in means
        for cause, value in values.items()
        for age in AGES
        for metric, per in ((1, 1), (3, 1e5 / WOMEN))
    ]
    cells += [(44, None, 2, age, 1, WOMEN) for age in AGES]
    cells += [(50, None, 3, age, 1, ASFR * WOMEN) for age in AGES]
    return pd.DataFrame(
        {
            "measure_id": measure,
            "measure_name": MEASURES[measure],
            "location_id": id,
            "location_name": name,
            "sex_id": sex,
            "sex_name": {2: "Female", 3: "Both"}[sex],
            "age_id": age,
            "age_name": f"{5 * age - 25}-{5 * age - 21} years",
            "cause_id": cause,
            "cause_name": NAMES.get(cause),
            "metric_id": metric,
            "metric_name": {1: "Number", 3: "Rate"}[metric],
            "year": 2021,
            "val": value,
            "upper": value * (1.6 if measure == 3 else 1.25),
            "lower": value / (1.6 if measure == 3 else 1.25),
        }
        for measure, cause, sex, age, metric, value in cells
    )


def names_only(frame):
    frame = frame[[name for name in frame if not name.endswith("_id")]]
    return frame.rename(columns=lambda name: name.removesuffix("_name"))


def ids_only(frame):
    return frame[[name for name in frame if not name.endswith("_name")]]


def as_ghdx(frame):
    frame = frame.rename(
        columns={"age_id": "age_group_id", "age_name": "age_group_name", "year": "year_id"}
    )
    frame.loc[frame["metric_id"] == 3, ["val", "upper", "lower"]] /= 1e5
    return frame


def as_compare(frame):
    words = {1: "Deaths", 3: "YLDs", 6: "New cases", 44: "Population", 50: "Live births"}
    return pd.DataFrame(
        {
            "Location": frame["location_name"],
            "Year": frame["year"],
            "Age": frame["age_name"],
            "Sex": frame["sex_name"],
            "Cause of death or injury": frame["cause_name"],
            "Measure": frame["measure_id"].map(words)
            + frame["metric_id"].map({1: "", 3: " per 100,000"}),
            "Value": frame["val"],
            "Lower bound": frame["lower"],
            "Upper bound": frame["upper"],
        }
    )


def assert_same_values(one, other, rtol=1e-12):
    assert list(one) == list(other)
    for key in one:
        if isinstance(frame := one[key], pd.DataFrame):
            assert list(frame) == list(other[key]), key
            np.testing.assert_allclose(frame, other[key], rtol=rtol, err_msg=key)
