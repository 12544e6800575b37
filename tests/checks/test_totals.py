"""The inputs are held against each other and against the real world."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    AGES,
    ASSUMPTIONS,
    RESIDUAL,
    SBR_KEY,
    SEPSIS,
    but_flat_asfr,
    download,
    draw_rows,
    extracts,
    found,
    put,
    save,
    scale,
    warnings_of,
    without,
)


def derive(*data, **options):
    return perbirth.derive(data, **{"config": ASSUMPTIONS, "draws": 3} | options)


def public(tmp_path, factor=1, **ids):
    data = scale(download(), factor, **ids)
    files = {"causes": without(data, measure_id=44), "people": data.query("measure_id == 44")}
    return derive(save(files, tmp_path))


@pytest.mark.parametrize(("factor", "words"), [(1.25, "25.0% above"), (0.985, "1.5% below")])
def test_a_population_that_the_causes_contradict(tmp_path, factor, words):
    (message,) = found(public(tmp_path, factor, measure_id=44), "inputs_disagree")
    assert f"from people.csv is {words}" in message and "in causes.csv" in message


def test_one_age_group_is_enough_and_under_one_percent_is_not(tmp_path):
    assert "at ages 50-54" in warnings_of(public(tmp_path, 1.1, measure_id=44, age_id=15))[0]
    assert not warnings_of(public(tmp_path, 1.009, measure_id=44))


@pytest.mark.parametrize("form", ["{:.2f}", "{:.0f}", "{:.3g}", "{:.2g}"])
def test_rounding_is_no_disagreement_but_hides_no_large_one(form):
    data = download().drop(columns=["lower", "upper"]).assign(upper=np.nan, lower=np.nan)
    for age, size in zip(AGES, np.random.default_rng(0).uniform(0.011, 0.05, 9), strict=True):
        scale(data, size, age_id=age, metric_id=1)
        scale(data, size * 20, age_id=age, measure_id=1)
    rounded = data.assign(val=data["val"].map(lambda value: float(form.format(value))))
    assert not found(derive(rounded), "inputs_disagree")
    assert found(derive(scale(rounded, 1.25, measure_id=44)), "inputs_disagree")


def test_subcauses_that_do_not_add_up(frames, tmp_path):
    scale(frames["deaths"], 1.5, cause_id=368)  # 40 more in 570
    (message,) = found(perbirth.derive(save(frames, tmp_path)), "inputs_disagree")
    assert "in deaths.csv is 7.0% above the deaths of c366" in message


def test_some_of_the_causes_may_be_fewer_than_c366_but_not_more(frames):
    assert not warnings_of(derive(*frames.values(), causes=SEPSIS))
    scale(frames["deaths"], 0.1, cause_id=366)
    assert "40.4% above" in found(derive(*frames.values(), causes=SEPSIS), "inputs_disagree")[0]


@pytest.mark.parametrize(("factor", "gaps"), [(1.12, []), (1.25, ["20.0% above"])])
def test_sequelae_that_do_not_add_up(frames, factor, gaps):
    scale(frames["sequelae"], factor, sequela_id=180, measure_id=6)
    messages = found(derive(*frames.values()), "inputs_disagree")
    assert [re.search(r"[\d.]+% \w+", one)[0] for one in messages] == gaps


def test_a_gap_that_an_override_explains_is_info(frames):
    patch = draw_rows(1, {368: 120})
    artifact = derive(*frames.values(), overrides=patch)
    assert not warnings_of(artifact) and found(artifact, "inputs_disagree", "info")
    scale(frames["deaths"], 1.5, cause_id=367)
    assert found(derive(*frames.values(), overrides=patch), "inputs_disagree")


def test_series_from_different_releases(frames, tmp_path):
    frames = {name: frame.assign(release_id=9) for name, frame in frames.items()}
    patch = draw_rows(3, {370: 9e-4}).assign(release_id=16)
    assert not warnings_of(derive(*frames.values(), overrides=patch))
    put(frames["como"], 16, "release_id", cause_id=369)
    assert not warnings_of(derive(*frames.values(), causes=SEPSIS))
    (message,) = found(perbirth.derive(save(frames, tmp_path)), "inputs_disagree")
    assert "release_id 9 in como.csv" in message and "16 in como.csv" in message


@pytest.mark.parametrize(
    ("file", "ids", "factor", "words"),
    [
        ("covariates", {"covariate_id": 13}, 1e-5, ["ASFR", "9.474e-05 children", "by 100,000"]),
        ("covariates", {"covariate_id": 2267}, 0.001, ["SBR", "0.0003 to 0.2"]),
        ("como", {"cause_id": 369, "measure_id": 6}, 0.001, ["of c369", "per person", "by 1,000 "]),
        ("como", {"cause_id": 374, "measure_id": 3}, 1000, ["of c374", "Dividing"]),
        ("deaths", {"cause_id": 376}, 1e-5, ["c376", "over the population in", "Multiplying"]),
        ("sequelae", {"sequela_id": 181, "measure_id": 6}, 0.03, ["0.007444 of the hemorrhage"]),
    ],
)
def test_an_implausible_series_is_named_alone(frames, tmp_path, file, ids, factor, words):
    scale(frames[file], factor, **ids)
    (message,) = found(perbirth.derive(save(frames, tmp_path)), "implausible")
    assert all(part in message for part in (*words, f"{file}.csv", "would fit")), message


def test_overrides_assumptions_and_each_year_are_judged():
    frames = extracts(years=[2020, 2021])
    patch = scale(draw_rows(3, {370: 6e-4}, years=[2020, 2021]), 1e-5, year_id=2020)
    artifact = derive(*frames.values(), overrides=patch, years="all")
    assert [one.year for one in artifact.findings if "would fit" in one.message] == [2020]
    config = {"assumptions": ASSUMPTIONS["assumptions"] | {"severe_fraction": 0.85}}
    assert (
        "as assumed in the settings" in found(derive(download(), config=config), "implausible")[0]
    )


def test_the_sum_of_all_deaths_is_judged_without_c366(frames):
    frames["deaths"] = scale(without(frames["deaths"], cause_id=366).copy(), 1e-4)
    assert "The sum of all maternal deaths" in found(derive(*frames.values()), "implausible")[-1]


def test_deaths_that_round_to_zero_are_info_only_where_they_could():
    def level(size):
        data = scale(without(download(), metric_id=3, measure_id=1).copy(), size, metric_id=1)
        scale(data, 0.0123, measure_id=1)
        scale(data, 0, measure_id=1, cause_id=376)
        artifact = derive(data.round(2))
        return [one.level for one in artifact.findings if one.kind == "all_zero"]

    assert (level(0.01), level(10)) == (["info"], ["warning"])


def test_an_sbr_with_draws_is_their_mean_over_all_draws(frames, tmp_path):
    cell = {"location_id": [7001], "year_id": 2021, "age_group_id": 22, "sex_id": 3}
    sbr = pd.DataFrame(cell | {f"draw_{k}": 0.01 * (k + 1) for k in range(5)})
    frames["covariates"] = without(frames["covariates"], covariate_id=2267)
    named = derive(*frames.values(), sbr.assign(covariate_id=2267), config={}, draws=2)
    file = save({"sbr": sbr}, tmp_path) / "sbr.csv"
    for artifact in (named, derive(*frames.values(), config={"stillbirth_ratio_file": file})):
        assert artifact[SBR_KEY].iloc[0, 0] == pytest.approx(0.03)
        assert "mean of the 5 draws" in found(artifact, "assumption", "info")[0]
    with pytest.raises(perbirth.InputError, match="a draw is negative"):
        derive(*frames.values(), sbr.assign(covariate_id=2267, draw_4=-0.01))


def test_an_optional_series_that_ends_at_49_is_zero_after(frames):
    parts = [without(draw_rows(m, {1118: v}), age_group_id=15) for m, v in ((1, 2), (3, 1e-5))]
    artifact = derive(*frames.values(), *parts)
    ylds = artifact[f"cause.{RESIDUAL}.yld_rate"]["draw_0"]
    assert (ylds.iloc[0], ylds.iloc[-1]) == pytest.approx((6e-5, 5e-5 * 5))
    assert "no rows for ages 50-54" in found(artifact, "assumption", "info")[0]
    with pytest.raises(perbirth.InputError, match=r"c1118 .* ages 45-49"):
        derive(*frames.values(), without(parts[0], age_group_id=14))


@pytest.mark.parametrize("layout", ["draws", "public"])
def test_strict_stops_the_large_slips_in_every_series(layout, root, tmp_path):
    folder = save(extracts() if layout == "draws" else {"all": download()}, tmp_path / "in")
    (tmp_path / "settings.yaml").write_text(json.dumps(ASSUMPTIONS))
    command = [root / "benchmarks/slips.py", folder, "--config", tmp_path / "settings.yaml"]
    text = subprocess.check_output([sys.executable, *command], text=True)
    counts = {
        int(size): (int(n), int(of))
        for size, n, of in re.findall(r"(\d+)-fold: (\d+) of (\d+)", text)
    }
    assert counts[1000][1] >= 52 and counts[1000][0] >= 0.9 * counts[1000][1], text
    missed = re.findall(r"missed \d+: (.*)", re.search(r"100000-fold.*(\n  .*)*", text)[0])
    assert set(missed) <= {"measure 1 cause 741 down"}, text


def test_deaths_as_few_as_a_rich_countrys_are_plausible(frames):
    frames["deaths"] = without(frames["deaths"], cause_id=366).copy()
    scale(frames["deaths"], 0.0006 / 190, cause_id=368)  # from 190 per 100,000 live births
    artifact = derive(*frames.values())
    problems = perbirth.validate(artifact, simulants=0).problems
    assert not warnings_of(artifact) and not but_flat_asfr(problems)
