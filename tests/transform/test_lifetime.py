"""YLDs per case that belong to the case."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from vivarium.artifact import Artifact

import perbirth
from hosts import write_host
from invented import (
    AGES,
    OBSTRUCTION,
    OLDER_AGES,
    SEPSIS,
    WOMEN,
    but_flat_asfr,
    extracts,
    for_lifetime,
    found,
    growth,
    put,
    warnings_of,
    without,
)
from tampering import scale_cell

MIDPOINTS = np.arange(12.5, 55, 5)
# Halfway between the life table's figures for the ends of each group.
YEARS_LEFT = np.convolve(
    [79.046, 74.067, 69.108, 64.149, 59.196, 54.253, 49.317, 44.433, 39.635, 34.915],
    [0.5, 0.5],
    "valid",
)


@pytest.fixture
def frames():
    return for_lifetime(extracts(spread=0.1))


def derive(frames, **options):
    return perbirth.derive(frames.values(), **{"lifetime_ylds": True} | options)


def both(artifact, cause):
    return [
        artifact[f"cause.{cause}.ylds_per_case_{one}"]["draw_1"].to_numpy()
        for one in ("acute", "lifetime")
    ]


def by_age(value, measure):
    return np.array([value * growth(measure, age, 1) for age in AGES])


@pytest.mark.parametrize("rate", [np.log(16) / 20, 0], ids=["ends", "never ends"])
def test_fistula_by_hand(frames, rate):
    later = 4e-4 * 0.5 ** np.arange(9)
    if not rate:
        put(frames["como"], later[0] * 2, age_group_id=20)
        later[4] = later[0] * 2
    inc, yld = by_age(0.01, 6), by_age(6e-4, 3)
    years = (1 - np.exp(-rate * YEARS_LEFT)) / rate if rate else YEARS_LEFT
    k = (WOMEN * (yld - 0.0044388 * inc).sum() + WOMEN / 2 * later.sum()) / (WOMEN * inc @ years)
    acute, lifetime = both(artifact := derive(frames), OBSTRUCTION)
    np.testing.assert_allclose(acute, 0.0044388)
    np.testing.assert_allclose(lifetime, 0.0044388 + k * years)
    assert inc @ lifetime == pytest.approx(yld.sum() + later.sum() / 2, rel=1e-12)
    assert not but_flat_asfr(perbirth.validate(artifact, simulants=0).problems)


def test_infertility_by_hand(frames):
    put(frames["sequelae"], 1e-3, sequela_id=675, age_group_id=8)  # more than all of sepsis
    inc, yld, long = by_age(0.04, 6), by_age(1.2e-4, 3), by_age(8e-5, 3)
    long[[0, 1, 8]] = 0, yld[1], 0
    years = np.maximum(0, 50 - MIDPOINTS)
    acute, lifetime = both(derive(frames), SEPSIS)
    np.testing.assert_allclose(acute, (yld - long) / inc)
    np.testing.assert_allclose(lifetime, acute + years * long.sum() / (inc @ years))


def test_no_ylds_past_54_is_no_fistula_and_needs_no_population():
    frames = for_lifetime(extracts(), fistula=0) | {"population": extracts()["population"]}
    artifact = derive(frames)
    plain = artifact[f"cause.{OBSTRUCTION}.ylds_per_case"]["draw_1"].tolist()
    assert [one.tolist() for one in both(artifact, OBSTRUCTION)] == [plain] * 2
    assert not warnings_of(artifact)


def test_pakistan_without_fistula_warns_until_it_is_patched():
    frames = for_lifetime(extracts({165: "Pakistan"}), fistula=0)
    (message,) = warnings_of(derive(frames))
    assert "--override" in message
    patch = for_lifetime(extracts({165: "Pakistan"}))["como"].query("cause_id == 370")
    assert not warnings_of(derive(frames, overrides=patch))
    half = derive(frames, overrides=without(patch, age_group_id=OLDER_AGES))
    assert "only one side of age 55" in found(half, "inputs_disagree")[0]


@pytest.mark.parametrize(
    ("file", "words"), [("como", "c370 .* past 54"), ("population", "population past 54")]
)
def test_without_the_older_ages_it_says_what_to_download(frames, file, words):
    frames[file] = without(frames[file], age_group_id=235)
    with pytest.raises(perbirth.InputError, match=f"(?s){words}, 2021, ages 95\\+.*ids 16 to 20"):
        derive(frames)


def test_without_s675_sepsis_gets_neither_key(frames):
    frames["sequelae"] = without(frames["sequelae"], sequela_id=675)
    artifact = derive(frames)
    assert [key.split(".")[1] for key in artifact if key.endswith(("acute", "lifetime"))] == [
        OBSTRUCTION
    ] * 2
    assert "no YLDs of s675" in found(artifact, "long_term_ylds", "info")[0]
    assert not but_flat_asfr(perbirth.validate(artifact, simulants=0).problems)


def test_an_age_with_no_cases_stores_zero_and_loses_no_fistula(frames):
    put(frames["como"], 0, cause_id=370, measure_id=6, age_group_id=15)
    artifact = derive(frames)
    assert [one[-1] for one in both(artifact, OBSTRUCTION)] == [0, 0]
    problems = perbirth.validate(artifact, simulants=0).problems
    assert not [one for one in problems if one.verdict == "fail" or "lifetime" in one.message]


@pytest.mark.parametrize(("cause", "ages"), [(370, AGES), (368, AGES[:-1])])
def test_ylds_with_no_cases_to_carry_them_are_a_warning(frames, cause, ages):
    put(frames["como"], 0, cause_id=cause, measure_id=6, age_group_id=ages)
    artifact = derive(frames)
    assert any("no cases at any age" in one for one in found(artifact, "zero_denominator"))
    result = perbirth.validate(artifact, simulants=0)
    assert result.passed and any(
        "long-term YLDs are left out" in one.message for one in result.problems
    )


def test_without_the_flag_the_share_that_is_left_out_is_recorded(frames):
    # 399 YLDs past 54, and 16,200 x 1.25 on average before.
    (message,) = found(derive(frames, lifetime_ylds=False), "long_term_ylds", "info")
    assert message.startswith("1.9% of the YLDs of c370") and "ages 55+" in message
    put(frames["como"], -1, age_group_id=16)
    assert not warnings_of(derive(frames, lifetime_ylds=False))


@pytest.mark.parametrize(
    ("key", "row"),
    [
        (f"{OBSTRUCTION}.ylds_past_54", 3),
        (f"{OBSTRUCTION}.yld_rate_past_54", 4),
        (f"{SEPSIS}.yld_rate_infertility", 4),
    ],
)
def test_validate_holds_the_keys_to_gbds_ylds_at_all_ages(frames, tmp_path, key, row):
    (outcome,) = perbirth.build(frames.values(), tmp_path, lifetime_ylds=True)
    scale_cell(outcome.path, f"cause.{key}", 1.01, row)
    failures = [
        one.message
        for one in perbirth.validate(outcome.path, simulants=0).problems
        if one.verdict == "fail"
    ]
    assert failures and any("at all ages" in one for one in failures) == key.endswith(
        "ylds_past_54"
    )


def test_from_one_public_download_it_moves_no_other_value(cli, tmp_path):
    cli("demo", tmp_path / "in", "--public", "--locations", 1)
    for name, flags in (("plain", ()), ("with", ("--lifetime-ylds",))):
        cli(
            "build",
            tmp_path / "in",
            "--preset",
            "public",
            "--strict",
            "-o",
            tmp_path / name,
            *flags,
        )
    result = json.loads(
        cli("diff", tmp_path / "plain", tmp_path / "with", "--rtol", 0, "--json", status=1).stdout
    )
    assert result["artifacts"][0]["moved"] == [] and len(result["artifacts"][0]["added"]) == 4
    artifact = perbirth.read(tmp_path / "with/demoland.hdf")
    assert perbirth.validate(artifact, simulants=0).passed
    plain, lifetime = (
        artifact[f"cause.{OBSTRUCTION}.ylds_per_case{end}"].mean(axis=1)
        for end in ("", "_lifetime")
    )
    assert plain.max() > 30 * plain.min() and lifetime.max() < 1.2 * lifetime.min()


def test_the_keys_survive_a_merge(frames, tmp_path):
    (outcome,) = perbirth.build(frames.values(), tmp_path, lifetime_ylds=True)
    host = write_host(tmp_path / "host.hdf", perbirth.read(outcome.path), draws=[0, 2])
    perbirth.merge(outcome.path, host, host)
    assert Artifact(host).load(f"cause.{SEPSIS}.ylds_per_case_lifetime").shape == (50, 2)
    assert not but_flat_asfr(perbirth.validate(host, simulants=0).problems)


def test_in_a_cohort_it_is_nearer_the_truth_by_as_much_as_the_manual_says(root):
    table = subprocess.check_output([sys.executable, root / "benchmarks/cohort.py"], text=True)
    errors = [(int(old), int(new)) for old, new in re.findall(r"(\d+)% \| (\d+)%", table)]
    assert len(errors) == 2 and all(new < 0.6 * old for old, new in errors)
    assert table in (root / "docs/lifetime-ylds.md").read_text()
