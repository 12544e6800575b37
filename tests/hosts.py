"""A simulation's own artifact, written through Vivarium as IHME's are. Its values are invented."""

import warnings
from itertools import pairwise, product

import pandas as pd
from vivarium.artifact import Artifact

import perbirth
from invented import ASFR_KEY, OBSTRUCTION, SBR_KEY, SEPSIS, but_flat_asfr

EDGES = [0, 0.02, 0.08, 0.5, 1, 2, *range(5, 100, 5), 125]
LEVELS = ["sex", "age_start", "age_end", "year_start", "year_end"]
DRAWS = (1, 2, 7, 10, 11)
SBR_24 = "covariate.stillbirth_24_weeks_to_live_birth_ratio.estimate"
SHARED = [
    ASFR_KEY,
    *(
        f"cause.{cause}.{name}"
        for cause in (SEPSIS, OBSTRUCTION)
        for name in ("incidence_rate", "yld_rate")
    ),
    f"cause.{OBSTRUCTION}.ylds_per_case",
]


def rows(years):
    cells = product(("Female", "Male"), pairwise(map(float, EDGES)), years)
    return pd.MultiIndex.from_tuples([(s, *ages, y, y + 1) for s, ages, y in cells], names=LEVELS)


def write_host(path, ours, *, draws=DRAWS, years=None, location=None, more=None):
    """Its keys that we have too are 10% above ours."""
    index, name = rows(years or ours.years), location or ours.location
    columns = [f"draw_{k}" for k in draws]
    people = pd.concat({name: pd.DataFrame({"value": 5e5}, index)}, names=["location"])
    bins = pd.DataFrame(pairwise(map(float, EDGES)), columns=LEVELS[1:3]).assign(
        age_group_name="Any"
    )
    one_row = pd.MultiIndex.from_tuples([(y, y + 1) for y in years or ours.years], names=LEVELS[3:])
    keys = {
        "metadata.locations": [name],
        "population.location": name,
        "population.structure": people,
        "population.demographic_dimensions": people[[]],
        "population.age_bins": bins.set_index(list(bins)),
        "population.theoretical_minimum_risk_life_expectancy": bins.set_index(LEVELS[1:3]).assign(
            value=50.0
        )[["value"]],
        SBR_KEY: pd.DataFrame(1.1 * ours[SBR_KEY].iloc[0, 0], one_row, columns),
        **{key: 1.1 * ours[key].reindex(index, columns=columns).fillna(0) for key in SHARED},
        "risk_factor.other.exposure": pd.DataFrame(0.3, index, ["draw_7"]),
        "risk_factor.other.categories": {"cat1": "exposed"},
        "intervention.other.coverage": 0.25,
        "risk_factor.other.curves": pd.DataFrame(
            {"shape": ["flat", "steep"], "size": [1, 2]}, pd.Index(["Female", "Male"], name="sex")
        ),
    } | (more or {})
    path.parent.mkdir(exist_ok=True)
    with warnings.catch_warnings(action="ignore"):  # Artifact announces a new file
        host = Artifact(path)
    for key, value in keys.items():
        host.write(key, value)
    return path


def new_problems(path, simulants=0):
    """What `validate` finds, but for the flat ASFR and the 24-week name of the invented builds."""
    problems = but_flat_asfr(perbirth.validate(path, simulants=simulants).problems)
    return [problem for problem in problems if not problem.message.startswith("definition:")]
