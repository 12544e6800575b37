import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    AGES,
    ASFR,
    ASFR_KEY,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    OBSTRUCTION,
    RESIDUAL,
    SBR,
    SBR_KEY,
    SEPSIS,
    download,
    draw_rows,
    extracts,
    growth,
    without,
)

INC, DEATH, YLD = 6, 1, 3
YEARS = (2020, 2021)
# Worked out by hand for 10-14, 2021, draw 0, with the measures above and below the line.
BY_HAND = {
    f"{HYPERTENSION}.incidence_rate": (0.02, INC, None),
    f"{HYPERTENSION}.cause_specific_mortality_rate": (0.0001, DEATH, None),
    f"{HYPERTENSION}.yld_rate": (0.0002, YLD, None),
    f"{HYPERTENSION}.incidence_risk": (0.08, INC, None),
    f"{HYPERTENSION}.case_fatality_rate": (0.005, DEATH, INC),
    f"{HYPERTENSION}.ylds_per_case": (0.01, YLD, INC),
    f"{OBSTRUCTION}.incidence_risk": (0.04, INC, None),
    f"{OBSTRUCTION}.case_fatality_rate": (0.003, DEATH, INC),
    f"{OBSTRUCTION}.ylds_per_case": (0.06, YLD, INC),
    f"{SEPSIS}.incidence_risk": (0.16, INC, None),
    f"{SEPSIS}.case_fatality_rate": (0.002, DEATH, INC),
    f"{SEPSIS}.ylds_per_case": (0.003, YLD, INC),
    f"{HEMORRHAGE}.incidence_rate_moderate": (0.04, INC, None),
    f"{HEMORRHAGE}.yld_rate": (0.0003, YLD, None),
    f"{HEMORRHAGE}.severe_fraction": (0.2, None, None),
    f"{HEMORRHAGE}.case_fatality_rate": (0.02, DEATH, INC),
    f"{HEMORRHAGE}.ylds_per_case_moderate": (0.002, YLD, INC),
    f"{HEMORRHAGE}.ylds_per_case_severe": (0.013, YLD, INC),
    f"{RESIDUAL}.incidence_risk": (1, None, None),
    f"{RESIDUAL}.case_fatality_rate": (0.0004, DEATH, None),
    f"{RESIDUAL}.ylds_per_case": (0.0002, YLD, None),
    f"{LOSS}.incidence_rate": (0.075, INC, None),
    f"{LOSS}.incidence_risk": (1, None, None),
    f"{LOSS}.case_fatality_rate": (0.0008, DEATH, INC),
    f"{LOSS}.ylds_per_case": (0.002, YLD, INC),
    "ectopic_pregnancy.raw_incidence_rate": (0.015, INC, None),
    "maternal_abortion_and_miscarriage.raw_incidence_rate": (0.06, INC, None),
    "maternal_disorders.cause_specific_mortality_rate": (0.00057, DEATH, None),
    f"{DEPRESSION}.case_fatality_rate": (0, None, None),
}


def grown(measure):
    cells = [(age, year) for age in AGES for year in YEARS]
    return np.array(
        [[growth(measure, a, k, y) if measure else 1 for k in range(3)] for a, y in cells]
    )


@pytest.fixture(scope="module")
def artifact():
    return perbirth.derive(extracts(years=YEARS).values(), years="all")


@pytest.mark.parametrize("key", BY_HAND)
def test_formula_matches_hand_calculation(artifact, key):
    value, above, below = BY_HAND[key]
    np.testing.assert_allclose(
        artifact[f"cause.{key}"], value * grown(above) / grown(below), rtol=1e-12
    )


def test_births_include_stillbirths_and_pregnancies_include_losses(artifact):
    np.testing.assert_array_equal(artifact[ASFR_KEY], ASFR)
    np.testing.assert_array_equal(artifact[SBR_KEY]["value"], [SBR, SBR])
    np.testing.assert_array_equal(artifact["population.birth_rate"], 0.25)
    np.testing.assert_allclose(artifact["population.scaling_factor"], 0.25 + 0.075 * grown(INC))


def test_hemorrhage_risk_is_split_by_timing(artifact):
    after = artifact[f"cause.{HEMORRHAGE}.postpartum_fraction"]
    risk = 0.2 * grown(INC)
    np.testing.assert_allclose(artifact["cause.postpartum_hemorrhage.incidence_risk"], after * risk)
    np.testing.assert_allclose(
        artifact["cause.antepartum_hemorrhage.incidence_risk"], (1 - after) * risk
    )


def test_depression_ylds_are_duration_times_weighted_disability(artifact):
    shares = {"asymptomatic": 0.14, "mild": 0.59, "moderate": 0.17, "severe": 0.10}
    assert artifact[f"cause.{DEPRESSION}.case_severity"] == shares
    weights = artifact[f"cause.{DEPRESSION}.disability_weight"]
    level = "postpartum_depression_case_type"
    weighted = sum(share * weights.xs(case, level=level) for case, share in shares.items())
    expected = artifact[f"cause.{DEPRESSION}.case_duration"] * weighted
    pd.testing.assert_frame_equal(artifact[f"cause.{DEPRESSION}.ylds_per_case"], expected)


def test_life_expectancy_is_interpolated_and_remaining(artifact):
    table = artifact["population.theoretical_minimum_risk_life_expectancy"]["value"]
    assert len(table) == 951
    assert table[20.0, 20.1] == 69.108
    assert table[22.5, 22.6] == pytest.approx(66.6285)
    assert table[95.0, 125.0] == 5.922


def residual(frames, **options):
    """Deaths and YLDs per million woman-years."""
    artifact = perbirth.derive(frames.values(), **options)
    names = ("cause_specific_mortality_rate", "yld_rate")
    return tuple(1e6 * artifact[f"cause.{RESIDUAL}.{name}"].iloc[0, 0] for name in names)


@pytest.mark.parametrize(
    ("deaths", "ylds", "expected"),
    [
        ({379: 25}, {379: 50}, (100, 50)),
        ({379: 25, 1118: 2, 1119: 4}, {379: 50, 1118: 8, 1119: 16}, (106, 74)),
        ({379: 25}, {379: 50, 1118: 8, 1119: 16}, (100, 74)),
        ({379: 25, 1119: 4}, {379: 50, 1118: 8, 1119: 16}, (104, 74)),
        ({1160: 33}, {1160: 77}, (108, 77)),
        ({1160: 33, 379: 25, 1118: 2}, {1160: 77, 379: 50, 1118: 8}, (108, 77)),
    ],
)
def test_residual_takes_one_form_of_other_direct(frames, deaths, ylds, expected):
    frames |= {name: without(frames[name], cause_id=379) for name in ("como", "deaths")}
    frames["other deaths"] = draw_rows(1, deaths)
    frames["other ylds"] = draw_rows(3, {id: value / 1e6 for id, value in ylds.items()})
    assert residual(frames) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("left_out", "expected"),
    [
        ([HYPERTENSION], (200, 250)),
        ([HEMORRHAGE], (300, 350)),
        ([LOSS], (160, 200)),
        (CAUSES[:4] + CAUSES[5:], (570, 1420)),
    ],
)
def test_unselected_causes_join_the_residual(frames, left_out, expected):
    assert residual(frames, causes=[c for c in CAUSES if c not in left_out]) == pytest.approx(
        expected
    )


def test_antepartum_deaths_are_the_share_that_is_not_postpartum(artifact):
    after = artifact[f"cause.{HEMORRHAGE}.postpartum_fraction"]
    before = artifact["cause.antepartum_hemorrhage.cause_specific_mortality_rate"]
    np.testing.assert_allclose(before, (1 - after) * 0.0002 * grown(DEATH))


def test_hemorrhage_from_300_ml_adds_three_keys_and_moves_nothing():
    options = {"draws": 2000, "causes": HEMORRHAGE, "preset": "public"}
    plain = perbirth.derive(download(), **options)
    wider = perbirth.derive(download(), **options, config={"hemorrhage_300ml": True})
    chance, risk, ylds = (
        wider[f"cause.{name}"]
        for name in (
            "postpartum_hemorrhage.probability_500ml_given_300ml",
            "postpartum_hemorrhage.incidence_risk_300ml",
            f"{HEMORRHAGE}.ylds_per_case_300_to_500ml",
        )
    )
    assert len(wider) == len(plain) + 3
    assert all(wider[key].equals(plain[key]) for key in plain if key.startswith("cause."))
    assert np.percentile(chance.iloc[0], [2.5, 50, 97.5]) == pytest.approx(
        [0.4461, 0.4533, 0.4605], abs=6e-4
    )
    np.testing.assert_allclose(
        risk, (plain["cause.postpartum_hemorrhage.incidence_risk"] / chance).clip(upper=1)
    )
    np.testing.assert_allclose(ylds, 0.00105)
    results = [perbirth.validate(one, simulants=0) for one in (plain, wider)]
    assert results[0].comparisons == results[1].comparisons
