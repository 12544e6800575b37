"""The setting calibration fits a location's series to its own figures."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import perbirth
from hosts import write_host
from invented import (
    AGE_PATTERN,
    ASFR,
    ASSUMPTIONS,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    OBSTRUCTION,
    RESIDUAL,
    SEPSIS,
    download,
    extracts,
    for_lifetime,
    found,
    put,
    scale,
    warnings_of,
    with_age_pattern,
    with_ylls,
    without,
)

TOTAL = "maternal_disorders"
DEATHS, CASES = "deaths_per_100k_live_births", "cases_per_birth"
CSMR = "cause_specific_mortality_rate"
PATTERN = np.array(list(AGE_PATTERN.values()))
# What the invented draws give. Over the three draws, deaths grow by 10% on average and cases by 1%.
DEATHS_OF_ONE = 1e5 * 1.1 * (np.arange(1, 10) @ PATTERN) / (1e6 * ASFR * PATTERN.sum())
SEPSIS_RISK = 0.16 * 1.01 * ((1 + np.arange(9) / 10) @ PATTERN) / PATTERN.sum()


def setting(deaths={}, cases={}, place="Testland"):  # noqa: B006
    return {
        "calibration": {
            measure: {cause: {place: figure} for cause, figure in figures.items()}
            for measure, figures in ((DEATHS, deaths), (CASES, cases))
        }
    }


def derive(frames=None, deaths={}, cases={}, **options):  # noqa: B006
    frames = frames or with_age_pattern(extracts())
    return perbirth.derive(frames.values(), config=ASSUMPTIONS | setting(deaths, cases), **options)


def figure(artifact, cause, measure, year=2021):
    table = perbirth.summary(artifact, by_timing=True)
    rows = table[(table["cause"] == cause) & (table["measure"] == measure)]
    (value,) = rows[rows["year"] == year]["value"]
    return value


def assert_moved_by(factors, before, after):
    """Each key that is named by its end moves by its factor in every cell."""
    for name, factor in factors.items():
        key = f"cause.{name}"
        np.testing.assert_allclose(after[key], factor * before[key], rtol=1e-12, err_msg=key)


def frames_of(route):
    if route == "draws":
        return with_age_pattern(with_ylls(extracts()))
    return with_age_pattern({"download": download()})


@pytest.mark.parametrize("route", ["draws", "public"])
def test_summary_gives_the_figures_back(route):
    cases = {SEPSIS: 0.05, "postpartum_hemorrhage": 0.08, LOSS: 0.5}
    deaths = {TOTAL: 530, HEMORRHAGE: 200, RESIDUAL: 50}
    artifact = derive(frames_of(route), deaths, cases)
    for measure, figures in ((CASES, cases), (DEATHS, deaths)):
        for cause, value in figures.items():
            assert figure(artifact, cause, measure) == pytest.approx(value, rel=1e-12)
    assert warnings_of(artifact) == []
    assert perbirth.validate(artifact, simulants=50_000).verdict == "pass"


@pytest.mark.parametrize("route", ["draws", "public"])
def test_the_draws_keep_their_pattern_and_their_random_numbers(route):
    before = derive(frames_of(route))
    after = derive(frames_of(route), {SEPSIS: 2 * figure(before, SEPSIS, DEATHS)})
    assert_moved_by({f"{SEPSIS}.{CSMR}": 2, f"{SEPSIS}.case_fatality_rate": 2}, before, after)
    moved = [key for key in before if "metadata" not in key and not same(before[key], after[key])]
    assert sorted(moved) == [
        f"cause.{TOTAL}.{CSMR}",
        f"cause.{SEPSIS}.case_fatality_rate",
        f"cause.{SEPSIS}.{CSMR}",
    ]
    total = before[f"cause.{TOTAL}.{CSMR}"] + before[f"cause.{SEPSIS}.{CSMR}"]
    np.testing.assert_allclose(after[f"cause.{TOTAL}.{CSMR}"], total)
    assert figure(after, SEPSIS, "ylls") == pytest.approx(2 * figure(before, SEPSIS, "ylls"))


def same(first, second):
    return first.equals(second) if isinstance(first, pd.DataFrame) else first == second


def test_the_other_causes_share_the_rest():
    after = derive(deaths={TOTAL: 1000 * DEATHS_OF_ONE, HEMORRHAGE: 260 * DEATHS_OF_ONE})
    # Hemorrhage goes from 200 to 260, so the other 370 must become 740.
    factors = {HEMORRHAGE: 1.3, SEPSIS: 2, RESIDUAL: 2, LOSS: 2, TOTAL: 1000 / 570}
    assert_moved_by({f"{cause}.{CSMR}": f for cause, f in factors.items()}, derive(), after)
    records = {record["cause"]: record for record in after.provenance["calibration"]}
    assert records[TOTAL]["factor"] == pytest.approx(2)
    assert records[TOTAL]["before"] == pytest.approx(570 * DEATHS_OF_ONE)


def test_without_the_residual_the_total_is_that_of_c366():
    after = derive(deaths={TOTAL: 1140 * DEATHS_OF_ONE}, causes=SEPSIS)
    assert_moved_by({f"{SEPSIS}.{CSMR}": 2, f"{TOTAL}.{CSMR}": 2}, derive(causes=SEPSIS), after)


def test_an_override_comes_first_and_outdates_the_total_of_c366():
    frames = with_age_pattern(extracts())
    patch = scale(frames["deaths"].query("cause_id == 368").copy(), 4)
    # The override takes sepsis from 80 to 320, and all causes from 570 to 810.
    deaths = {TOTAL: 405 * DEATHS_OF_ONE}
    after = derive(frames, deaths, overrides=patch)
    assert_moved_by({f"{SEPSIS}.{CSMR}": 2, f"{HEMORRHAGE}.{CSMR}": 0.5}, derive(frames), after)
    with pytest.raises(perbirth.InputError, match="total no longer tells the rest"):
        derive(frames, deaths, overrides=patch, causes=[SEPSIS, HEMORRHAGE])


def test_cases_take_their_sequelae_and_ylds_but_not_their_deaths():
    frames = with_age_pattern(for_lifetime(extracts()))
    before = derive(frames, lifetime_ylds=True)
    cases = {cause: figure(before, cause, CASES) / 2 for cause in (HEMORRHAGE, OBSTRUCTION)}
    after = derive(frames, cases=cases | {SEPSIS: SEPSIS_RISK / 2}, lifetime_ylds=True)
    halved = [f"{HEMORRHAGE}.{key}" for key in ("incidence_rate_severe", "yld_rate")]
    halved += ["antepartum_hemorrhage.incidence_risk", f"{OBSTRUCTION}.ylds_past_54"]
    unmoved = [f"{HEMORRHAGE}.{key}" for key in ("severe_fraction", "ylds_per_case_severe", CSMR)]
    unmoved += [f"{cause}.ylds_per_case_lifetime" for cause in (OBSTRUCTION, SEPSIS)]
    factors = dict.fromkeys(halved, 0.5) | dict.fromkeys(unmoved, 1)
    assert_moved_by(factors | {f"{HEMORRHAGE}.case_fatality_rate": 2}, before, after)
    old = figure(before, SEPSIS, "deaths_per_case")
    (message,) = [text for text in found(after, "calibrated", "info") if text.startswith("sepsis")]
    assert f"case fatality went from {old:.4g} to {2 * old:.4g}" in message


def test_the_figure_is_met_in_the_latest_year_and_the_others_take_its_factor():
    frames = with_age_pattern(extracts(years=(2019, 2021)))
    after = derive(frames, cases={SEPSIS: 1.5 * SEPSIS_RISK}, years="all")
    assert_moved_by({f"{SEPSIS}.incidence_risk": 1.5}, derive(frames, years="all"), after)


def test_deaths_are_met_where_the_sequelae_do_not_add_up():
    frames = with_age_pattern(extracts())
    scale(frames["sequelae"], 1.05, measure_id=6)
    artifact = derive(frames, {TOTAL: 530, "postpartum_hemorrhage": 100})
    assert figure(artifact, TOTAL, DEATHS) == pytest.approx(530)
    assert figure(artifact, "postpartum_hemorrhage", DEATHS) == pytest.approx(100)


def test_a_clip_loses_its_share_of_the_figure():
    artifact = derive(cases={SEPSIS: 0.95})
    lost = 1 - figure(artifact, SEPSIS, CASES) / 0.95
    (message,) = set(found(artifact, "clipped"))
    assert lost > 0.01 and message.startswith(f"{100 * lost:.2g}% of the cases of sepsis are lost")


def test_sources_are_compared_as_given_and_ranges_on_the_result():
    frames = with_age_pattern(extracts())
    scale(frames["deaths"], 1.2, cause_id=366)
    assert found(derive(frames, {TOTAL: 530}), "inputs_disagree") == found(
        derive(frames), "inputs_disagree"
    )
    (message,) = found(derive(deaths={HEMORRHAGE: 1000}), "implausible")
    assert "scaled by the setting calibration" in message
    frames = with_age_pattern(extracts())
    scale(frames["deaths"], 4)
    assert found(derive(frames), "implausible")
    assert not found(derive(frames, {TOTAL: 1000}), "implausible")


@pytest.mark.parametrize(("factor", "warnings"), [(0.11, 0), (0.09, 1)])
def test_a_factor_beyond_tenfold_is_a_warning(factor, warnings):
    messages = found(derive(cases={SEPSIS: factor * SEPSIS_RISK}), "implausible")
    assert len(messages) == warnings and all("probably a unit" in text for text in messages)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"cases": {DEPRESSION: 0.1}}, "no GBD series of cases"),
        ({"deaths": {DEPRESSION: 1}}, "no GBD series of deaths"),
        ({"cases": {RESIDUAL: 0.1}}, "no GBD series of cases"),
        ({"cases": {TOTAL: 0.5}}, "cases of single causes"),
        ({"cases": {"sepsis": 0.1}}, f"Did you mean '{SEPSIS}'"),
        ({"cases": {SEPSIS: 0}}, "greater than 0"),
        ({"cases": {SEPSIS: 2}}, "0.02 for 2%"),
        ({"cases": {SEPSIS: 1e-4}}, "cases who can die"),
        ({"cases": {HEMORRHAGE: 0.1, "postpartum_hemorrhage": 0.05}}, "the same series"),
        ({"deaths": {TOTAL: 100, HEMORRHAGE: 120}}, "no deaths for the other causes"),
        ({"deaths": {HYPERTENSION: 50}, "causes": SEPSIS}, "is not built"),
    ],
)
def test_what_cannot_be_met_is_refused(arguments, reason):
    with pytest.raises(perbirth.InputError, match=f"calibration.*{reason}"):
        derive(**arguments)


def test_a_series_that_is_zero_or_absent_cannot_be_scaled():
    frames = with_age_pattern(extracts())
    put(frames["deaths"], 0, cause_id=368)
    with pytest.raises(perbirth.InputError, match="no deaths to scale"):
        derive(frames, {SEPSIS: 20})
    frames["deaths"] = without(frames["deaths"], cause_id=366)
    with pytest.raises(perbirth.InputError, match="nothing gives all maternal deaths"):
        derive(frames, {TOTAL: 530}, causes=HEMORRHAGE)


@pytest.mark.parametrize(
    ("calibration", "words"),
    [
        ({DEATHS: {TOTAL: 530}}, "name that location"),
        ({DEATHS: 530}, "a cause and then a location"),
        ({"deaths_per_100k": {}}, f"Did you mean '{DEATHS}'"),
    ],
)
def test_a_setting_of_the_wrong_shape(frames, calibration, words):
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.derive(frames.values(), config={"calibration": calibration})


@pytest.fixture(scope="module")
def fitted(demo, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    config = setting({TOTAL: 400}, {SEPSIS: 0.05}, place="examplia")
    (folder / "own.yaml").write_text(yaml.safe_dump(config))
    result = cli("build", demo / "extracts", "-o", folder, "--config", folder / "own.yaml")
    assert "case fatality went from" in result.stdout
    return folder


def test_other_locations_are_untouched(fitted, demo):
    name = "demoland.hdf"
    assert (fitted / name).read_bytes() == (demo / "artifacts" / name).read_bytes()


def test_every_command_says_that_the_numbers_are_no_longer_gbds(fitted, cli, tmp_path):
    path = fitted / "examplia.hdf"
    for command in (["show"], ["validate", "--simulants", 0], ["summary"]):
        assert "no longer GBD's" in cli(*command, path).stdout
        assert "no longer GBD's" not in cli(*command, fitted / "demoland.hdf").stdout
    shutil.copy(path, tmp_path / "fourth.hdf")
    overview = cli("validate", fitted, tmp_path / "fourth.hdf", "--simulants", 0).stdout
    assert "no longer GBD's: Examplia" in overview
    cli("report", path, "-o", tmp_path / "report.html")
    assert "no longer GBD" in (tmp_path / "report.html").read_text().split("<details>")[0]
    records = json.loads(cli("show", path, "--format", "json").stdout)["calibration"]
    assert {(record["cause"], record["figure"]) for record in records} == {
        (TOTAL, 400),
        (SEPSIS, 0.05),
    }


def test_a_calibrated_artifact_merges(fitted, tmp_path):
    ours = perbirth.read(fitted / "examplia.hdf")
    host = tmp_path / "host.hdf"
    write_host(host, ours, draws=range(20))
    (result,) = perbirth.merge(ours.path, host, tmp_path / "merged.hdf")
    assert perbirth.validate(result.path, simulants=0).passed
    assert perbirth.read(result.path).provenance["calibration"] == ours.provenance["calibration"]
    assert figure(result.path, SEPSIS, CASES, 2023) == pytest.approx(0.05)


def test_a_name_that_fits_no_location_stops_strict(demo, tmp_path):
    config = setting({TOTAL: 400}, place="Atlantis")
    with pytest.raises(perbirth.BuildError, match="strict"):
        perbirth.build(
            demo / "extracts", tmp_path, locations="Examplia", config=config, strict=True
        )
