"""However one data set is laid out, the values are the same."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    ASFR,
    ASFR_KEY,
    ASSUMPTIONS,
    HEMORRHAGE,
    OBSTRUCTION,
    RESIDUAL,
    SBR,
    SBR_KEY,
    SEPSIS,
    as_compare,
    as_ghdx,
    assert_same_values,
    download,
    draw_rows,
    extracts,
    ids_only,
    names_only,
    put,
    save,
    warnings_of,
    without,
)

NAME_TABLE = pd.DataFrame({"Location ID": [7001], "Location Name": ["Testland"]})


def derive(*data, **options):
    return perbirth.derive(data, **{"config": ASSUMPTIONS, "draws": 3} | options)


def first(artifact, key):
    return artifact[key].iloc[0, 0]


def notes(artifact):
    return {
        f.key: f.message for f in artifact.findings if f.kind == "assumption" and f.level == "info"
    }


def translated(data):
    words = {
        "measure_name": "Óbitos",
        "sex_name": "Feminino",
        "age_name": "anos",
        "cause_name": "Causa",
    }
    groups = {"population_group_id": 1, "population_group_name": "Toda a população"}
    return data.assign(**words, **groups, metric_name="Taxa", location_name="A Terra")


def test_a_download_gives_the_values_worked_out_by_hand():
    artifact = derive(download().drop(columns=["lower", "upper"]), draws=None)
    assert len(artifact.draws) == 250
    assert first(artifact, ASFR_KEY) == ASFR
    assert first(artifact, f"cause.{SEPSIS}.incidence_risk") == pytest.approx(0.16)
    assert first(artifact, f"cause.{SEPSIS}.case_fatality_rate") == pytest.approx(0.002)
    assert first(artifact, f"cause.{HEMORRHAGE}.case_fatality_rate") == pytest.approx(0.02)
    assert first(artifact, f"cause.{HEMORRHAGE}.ylds_per_case_severe") == pytest.approx(0.013)
    parts = [
        f"cause.{HEMORRHAGE}.{m}_rate_{s}"
        for m in ("incidence", "yld")
        for s in ("moderate", "severe")
    ]
    assert set(notes(artifact)) == {SBR_KEY, *parts}


FORMS = {
    "ids only": ids_only,
    "ids under bare names": lambda d: ids_only(d).rename(columns=lambda c: c.removesuffix("_id")),
    "names only": names_only,
    "British names": lambda d: names_only(d).replace(
        {"hemorrhage": "haemorrhage", "labor": "labour"}, regex=True
    ),
    "translated": translated,
    "GHDx": as_ghdx,
    "GHDx without metric_id": lambda d: as_ghdx(d).drop(columns="metric_id"),
    "GHDx without any metric": lambda d: (
        as_ghdx(d)
        .query("metric_id == 3 or measure_id > 6")
        .drop(columns=["metric_id", "metric_name"])
    ),
    "GBD Compare": as_compare,
    "numbers only": lambda d: without(d, metric_id=3),
    "rates only": lambda d: without(d, metric_id=1, measure_id=[1, 3, 6]),
    "population from number and rate": lambda d: without(d, measure_id=44),
    "every row twice": lambda d: pd.concat([d, d]),
    "c1160": lambda d: d.replace({"cause_id": {379: 1160}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_public_layout_gives_the_same_values(form, tmp_path):
    artifact = derive(save({"data": FORMS[form](download()), "names": NAME_TABLE}, tmp_path))
    assert artifact.location == "Testland"
    assert_same_values(artifact, derive(download()))


def test_a_zipped_download_in_parts(tmp_path):
    data = download()
    for number, part in enumerate((data.iloc[:100], data.iloc[100:])):
        with zipfile.ZipFile(tmp_path / f"part-{number}.ZIP", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data.csv", part.to_csv(index=False))
            archive.writestr("citation.txt", "Seattle, United States: Some Institute, 2020.")
            archive.writestr("__MACOSX/._data.csv", b"\x00\x05\x16\x07")
    assert_same_values(derive(tmp_path), derive(data))


def test_rows_that_only_look_usable_are_passed_over():
    data = download()
    wrong = data.assign(val=1.0, lower=1.0, upper=1.0)
    others = [
        wrong.assign(metric_id=2),
        wrong.assign(sex_id=1),
        wrong.assign(measure_id=51),
        wrong.assign(rei_id=85),
        wrong.assign(population_group_id=2),
        wrong.query("measure_id == 50").assign(sex_id=2),
        wrong.rename(columns={"year": "year_start"}).assign(year_end=2022),
        names_only(wrong).assign(age="10-19 years"),
        names_only(wrong).assign(age="Oct-19"),
        as_compare(wrong).assign(Measure="Percent of total deaths"),
        as_compare(wrong).assign(Measure="Deaths annual % change", Year="1990 - 2021"),
    ]
    assert_same_values(derive(data, *others), derive(data))


def test_get_draws_as_it_really_comes(tmp_path):
    clean = extracts(draws=range(12))
    for name, frame in clean.items():
        extra = [frame.assign(sex_id=1), frame.assign(age_group_id=27)]
        extra += [frame.assign(measure_id=5)] if "measure_id" in frame else []
        frame = pd.concat([frame, *extra]).astype({"age_group_id": float, "location_id": float})
        frame[sorted(frame)].to_csv(tmp_path / f"{name}.csv")
    artifact = perbirth.derive(tmp_path)
    assert list(artifact[ASFR_KEY]) == [f"draw_{k}" for k in range(12)]
    assert_same_values(artifact, perbirth.derive(clean.values()), rtol=0)


def test_which_value_wins(frames):
    rival = download()
    rival[["val", "lower", "upper"]] *= 2
    artifact = derive(
        *frames.values(),
        without(rival, measure_id=44),
        config={"assumptions": {"stillbirth_ratio": 0.1, "severe_fraction": 0.5}},
    )
    assert_same_values(artifact, perbirth.derive(frames.values()), rtol=0)
    assert notes(artifact) == {}


def test_a_rate_wins_over_a_number():
    data = download()
    data.loc[(data["metric_id"] == 1) & (data["measure_id"] <= 6), ["val", "lower", "upper"]] *= 3
    assert_same_values(derive(data), derive(download()))


def test_draws_and_summaries_mix(frames):
    artifact = derive(frames["deaths"], without(download(), measure_id=1))
    deaths = artifact[f"cause.{SEPSIS}.cause_specific_mortality_rate"].iloc[0]
    np.testing.assert_allclose(deaths, [8e-5, 8.8e-5, 9.6e-5])
    assert artifact[f"cause.{SEPSIS}.incidence_rate"].iloc[0].nunique() == 3


def test_other_direct_by_name_is_never_added_to_its_parts():
    artifact = derive(
        names_only(download().drop(columns=["lower", "upper"])),
        NAME_TABLE,
        draw_rows(3, {1118: 1e-5}),
    )
    assert first(artifact, f"cause.{RESIDUAL}.yld_rate") == pytest.approx(5e-5)
    assert "taken as the whole (c1160)" in notes(artifact)[f"cause.{RESIDUAL}.yld_rate"]


def test_an_override_replaces_its_series_and_is_recorded(frames, tmp_path, cli):
    folder = save(frames | {"patch": draw_rows(3, {370: 9e-4})}, tmp_path / "in")
    cli("build", folder, "--override", folder / "patch.csv", "-o", tmp_path)
    artifact = perbirth.read(tmp_path / "testland.hdf")
    assert first(artifact, f"cause.{OBSTRUCTION}.ylds_per_case") == pytest.approx(0.09)
    assert first(artifact, f"cause.{SEPSIS}.ylds_per_case") == pytest.approx(0.003)
    assert list(notes(artifact)) == [f"cause.{OBSTRUCTION}.yld_rate"]
    assert "override patch.csv" in notes(artifact)[f"cause.{OBSTRUCTION}.yld_rate"]
    assert [one["name"] for one in artifact.provenance["inputs"] if one["role"] == "override"] == [
        "patch.csv"
    ]


def test_an_override_wins_even_in_a_weaker_form(frames):
    births = download().query("measure_id == 50").assign(val=1e5, lower=1e5, upper=1e5)
    assert first(derive(*frames.values(), overrides=births), ASFR_KEY) == 0.1


def test_an_override_that_replaces_nothing_is_reported(frames, caplog):
    derive(*frames.values(), overrides=draw_rows(3, {370: 9e-4}, years=[2022]))
    assert "DataFrame 6: replaced nothing" in caplog.text


@pytest.mark.parametrize(
    "name", ["como", "a_patch"], ids=["named as an extract", "names the place"]
)
def test_an_unused_override_is_reported_whatever_its_name(frames, tmp_path, caplog, name):
    patch = draw_rows(3, {370: 9e-4}, years=[2022]).assign(location_name="Testland")
    folder, patches = save(frames, tmp_path / "in"), save({name: patch}, tmp_path / "patches")
    perbirth.derive(folder, overrides=patches)
    perbirth.build(folder, tmp_path / "out", overrides=patches)
    assert caplog.text.count(f"patches/{name}.csv: replaced nothing") == 2


def test_replacements_that_were_used_are_not_reported(frames, tmp_path, caplog):
    life = pd.DataFrame({"Age": [0, 95], "Life Expectancy": [90, 5]})
    patches = save({"como": draw_rows(3, {370: 9e-4}), "life": life}, tmp_path / "patches")
    sbr = frames["covariates"].query("covariate_id == 2267").drop(columns="covariate_id")
    config = {"stillbirth_ratio_file": save({"sbr": sbr}, tmp_path) / "sbr.csv"}
    perbirth.build(
        save(frames, tmp_path / "in"), tmp_path / "out", overrides=patches, config=config
    )
    assert "replaced nothing" not in caplog.text


def test_a_stillbirth_file_without_covariate_id_needs_its_setting(frames, tmp_path, caplog):
    sbr = frames["covariates"].query("covariate_id == 2267").drop(columns="covariate_id")
    folder = save(frames | {"sbr": sbr.assign(mean_value=0.1, lower_value=0.1)}, tmp_path)
    assert first(perbirth.derive(folder), SBR_KEY) == SBR
    assert "name it in the setting stillbirth_ratio_file" in caplog.text
    artifact = perbirth.derive(folder, config={"stillbirth_ratio_file": folder / "sbr.csv"})
    assert first(artifact, SBR_KEY) == 0.1
    assert "sbr.csv" in notes(artifact)[SBR_KEY]


def test_a_stillbirth_rate_becomes_a_ratio_and_a_named_place_beats_the_default():
    assumptions = ASSUMPTIONS["assumptions"] | {"stillbirth_rate_per_1000": {"TESTLAND": 20}}
    assert first(derive(download(), config={"assumptions": assumptions}), SBR_KEY) == 20 / 980


def test_own_life_table_and_crosswalk(frames, tmp_path):
    starts = np.arange(10, 55, 5)
    tables = {
        "life": pd.DataFrame({"Age": [0, 80], "Life Expectancy": [90, 10]}),
        "crosswalk": pd.DataFrame(
            {
                "age_start": starts,
                "age_end": starts + 5,
                "pred_diff_mean": np.log(starts / 100),
                "pred_diff_sd": 0,
            }
        ),
    }
    folder = save(frames | tables, tmp_path)
    artifact = perbirth.derive(
        folder, config={"postpartum_fraction_file": folder / "crosswalk.csv"}
    )
    key = "population.theoretical_minimum_risk_life_expectancy"
    assert artifact[key].loc[(25.0, 25.1), "value"] == 65
    assert "covers ages 0 to 80" in notes(artifact)[key]
    np.testing.assert_allclose(
        artifact[f"cause.{HEMORRHAGE}.postpartum_fraction"]["draw_1"], starts / 100
    )
    validation = perbirth.validate(artifact, simulants=0)
    assert validation.passed and not warnings_of(artifact)


@pytest.mark.parametrize(
    ("years", "expected"),
    [
        (None, (2021,)),
        ("all", (2018, 2019, 2021)),
        ("2018-2019", (2018, 2019)),
        ([2021, 2018], (2018, 2021)),
        (2019, (2019,)),
    ],
)
def test_choice_of_years(years, expected):
    frames = extracts(years=[2019, 2021, 2018])
    frames["population"] = extracts(years=range(2018, 2024))["population"]
    assert perbirth.derive(frames.values(), years=years).years == expected


def test_depression_alone_needs_no_cause_extract(frames):
    artifact = perbirth.derive(
        [frames["covariates"], frames["population"]], causes="postpartum_depression"
    )
    assert (artifact.location, artifact.years, len(artifact.draws)) == ("Testland", (2021,), 250)


def test_only_the_rows_that_are_used_are_judged():
    frames = extracts({7001: "Testland", 7002: "Otherland"}, years=(2020, 2021))
    put(frames["deaths"], -1, location_id=7002)
    put(frames["deaths"], "oops", year_id=2020)
    put(frames["como"], np.nan, cause_id=369)
    put(frames["como"], -1, "draw_2", cause_id=368)
    artifact = perbirth.derive(frames.values(), "Testland", causes=SEPSIS, draws=2)
    assert first(artifact, f"cause.{SEPSIS}.case_fatality_rate") == pytest.approx(0.002)
