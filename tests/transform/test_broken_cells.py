import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    OBSTRUCTION,
    RESIDUAL,
    SEPSIS,
    extracts,
    put,
    with_age_pattern,
)

FIRST = {"age_group_id": 7}


def derive(frames):
    artifact = perbirth.derive(frames.values())
    for value in artifact.values():
        if isinstance(value, pd.DataFrame):
            assert np.isfinite(value.to_numpy(float)).all() and (value >= 0).all(axis=None)
    return artifact


def found(artifact):
    return {
        (f.kind, f.level, f.key and f.key.removeprefix("cause."), f.age_start, f.draws): f.largest
        for f in artifact.findings
        # These tests change one cause grossly, which the checks of the inputs rightly notice.
        if "postpartum_fraction" not in str(f.key)
        and f.kind not in ("inputs_disagree", "implausible")
    }


def first_row(artifact, key):
    return artifact[f"cause.{key}"].iloc[0].tolist()


def test_sound_data_has_no_findings(frames):
    findings = derive(with_age_pattern(frames)).findings
    assert [finding for finding in findings if "postpartum_fraction" not in finding.key] == []


def test_zero_over_zero_is_zero_without_a_finding(frames):
    for name in ("como", "deaths"):
        put(frames[name], 0, cause_id=368, **FIRST)
    artifact = derive(frames)
    for name in ("incidence_risk", "case_fatality_rate", "ylds_per_case"):
        assert first_row(artifact, f"{SEPSIS}.{name}") == [0, 0, 0]
    assert found(artifact) == {}


def test_risk_above_one_is_clipped_in_its_draws_alone(frames):
    put(frames["como"], 0.3, "draw_1", cause_id=368, measure_id=6, **FIRST)
    put(frames["como"], 0.5, "draw_2", cause_id=368, measure_id=6, **FIRST)
    artifact = derive(frames)
    assert first_row(artifact, f"{SEPSIS}.incidence_risk") == [0.16, 1, 1]
    assert found(artifact) == {("clipped", "warning", f"{SEPSIS}.incidence_risk", 10, 2): 2}


def test_events_without_cases_give_a_cfr_of_one_and_no_ylds(frames):
    put(frames["como"], 0, cause_id=[995, 374], measure_id=6, **FIRST)
    artifact = derive(frames)
    assert first_row(artifact, f"{LOSS}.case_fatality_rate") == [1, 1, 1]
    assert first_row(artifact, f"{LOSS}.ylds_per_case") == [0, 0, 0]
    assert found(artifact) == {
        ("clipped", "warning", f"{LOSS}.case_fatality_rate", 10, 3): None,
        ("zero_denominator", "warning", f"{LOSS}.ylds_per_case", 10, 3): None,
    }


def test_events_without_births(frames):
    for column in ("mean", "lower", "upper"):
        put(frames["covariates"], 0, column, **FIRST)
    artifact = derive(frames)
    assert first_row(artifact, f"{SEPSIS}.incidence_risk") == [1, 1, 1]
    assert ("zero_denominator", "warning", f"{RESIDUAL}.ylds_per_case", 10, 3) in found(artifact)


def test_a_ratio_that_overflows_is_not_stored_as_infinity(frames):
    put(frames["como"], 5e-324, cause_id=368, measure_id=6, **FIRST)
    assert first_row(derive(frames), f"{SEPSIS}.ylds_per_case") == [0, 0, 0]


def test_summed_cfr_counts_hemorrhage_twice_and_is_kept(frames):
    put(frames["deaths"], 6000, "draw_0", cause_id=367, **FIRST)
    artifact = derive(frames)
    assert first_row(artifact, f"{HEMORRHAGE}.case_fatality_rate")[0] == pytest.approx(0.6)
    # 2 x 0.6 + 0.005 + 0.003 + 0.002 + 0.0004
    assert found(artifact) == {("cfr_sum_above_one", "info", None, 10, 1): pytest.approx(1.2104)}


@pytest.mark.parametrize(
    ("cfr", "level", "share"), [(0.8, "warning", "2.6%"), (0.505, "info", "0.056%")]
)
def test_summed_cfr_gives_the_share_of_deaths_lost(frames, cfr, level, share):
    put(frames["deaths"], 20_000 * cfr, "draw_0", cause_id=369, **FIRST)
    put(frames["deaths"], 40_000 * cfr, "draw_0", cause_id=368, **FIRST)
    findings = perbirth.derive(frames.values(), causes=[HYPERTENSION, SEPSIS]).findings
    (finding,) = (one for one in findings if one.kind == "cfr_sum_above_one")
    # 250,000 x 0.08 x 0.16 women have both, and each loses 2 cfr - 1 deaths.
    # All ages and draws together have 26,550 + 60,000 cfr deaths.
    assert finding.level == level and finding.message.startswith(f"{share} of the deaths")


def test_pregnancy_loss_is_not_summed_with_the_causes_of_birth(frames):
    put(frames["deaths"], 45_000, "draw_0", cause_id=995, **FIRST)
    put(frames["deaths"], 24_000, "draw_0", cause_id=368, **FIRST)
    assert found(derive(frames)) == {}


def test_a_series_of_zeros_is_kept_with_a_warning(frames):
    put(frames["como"], 0, cause_id=370, measure_id=3)
    put(frames["deaths"], 0, cause_id=741)
    assert found(derive(frames)) == {
        ("all_zero", "warning", f"{OBSTRUCTION}.yld_rate", None, 3): None,
        ("all_zero", "info", f"{RESIDUAL}.cause_specific_mortality_rate", None, 3): None,
    }


def test_long_term_ylds_are_kept(frames):
    put(frames["como"], 0.03, "draw_0", cause_id=370, measure_id=3, **FIRST)
    artifact = derive(frames)
    assert first_row(artifact, f"{OBSTRUCTION}.ylds_per_case")[0] == 3
    assert found(artifact) == {("long_term_ylds", "info", f"{OBSTRUCTION}.ylds_per_case", 10, 1): 3}


def test_a_clip_says_what_share_of_the_deaths_it_loses():
    frames = extracts(draws=[0])
    put(frames["como"], 20e-6, cause_id=368, measure_id=6, **FIRST)
    # 60 of the 80 deaths at 10-14 have no case, of 3,600 from sepsis and 25,650 in all.
    (message,) = [
        one.message
        for one in derive(frames).findings
        if one.kind == "clipped" and one.level == "warning"
    ]
    assert message.startswith(
        "1.7% of the deaths from sepsis are lost (0.23% of all maternal deaths). "
        "The case fatality came to as much as 4, and was clipped to 1."
    )
