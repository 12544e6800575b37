import gzip
import pickle
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

import perbirth
from invented import (
    ASSUMPTIONS,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    RESIDUAL,
    as_ghdx,
    download,
    draw_rows,
    extracts,
    names_only,
    put,
    save,
    without,
)
from tampering import Trap


@pytest.fixture
def refusal(tmp_path):
    def message(frames, **options):
        with pytest.raises(perbirth.InputError) as caught:
            perbirth.derive(save(frames, tmp_path), **options)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return message


def test_all_that_is_missing_is_listed_with_a_selection_that_builds(frames, refusal):
    frames["como"] = without(frames["como"], cause_id=368, measure_id=6)
    frames["sequelae"] = without(
        frames["sequelae"], sequela_id=181, age_group_id=[14, 15], measure_id=3
    )
    frames["como"] = without(frames["como"], cause_id=370, measure_id=6)
    message = refusal(frames)
    assert "incidence of c368" in message and "incidence of c370" in message
    assert (
        "YLDs of s181 (severe hemorrhage), 2021, ages 45-54 (the other ages are in sequelae.csv)"
        in message
    )
    offered = re.findall(r"--cause (\w+)", message)
    assert offered == [HYPERTENSION, RESIDUAL, LOSS, DEPRESSION]
    assert perbirth.derive(frames.values(), causes=offered).causes == tuple(offered)


def test_a_year_that_is_not_there(frames, refusal):
    assert "population, 1999" in refusal(frames, years=[1999, 2021])


def test_missing_assumptions_are_printed_as_yaml_that_works(refusal):
    name = "Test: Land, North"
    message = refusal({"public": download(name)})
    lines = message[message.index("assumptions:\n") : message.index("As they are")]
    config = yaml.safe_load(lines.replace("RATIO", "0.02"))
    assert perbirth.derive(download(name), config=config, draws=1).causes == tuple(CAUSES)


def test_an_assumption_does_not_fill_in_for_half_of_the_data(frames, refusal):
    frames["sequelae"] = without(frames["sequelae"], sequela_id=181, measure_id=6)
    assert "incidence of s181" in refusal(frames, config=ASSUMPTIONS, causes=HEMORRHAGE)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.nan, "is empty"),
        (-2, "is negative (-2)"),
        ("12 or so", "is '12 or so', which is not a number"),
        (np.inf, "is inf"),
    ],
)
def test_a_bad_value_is_named_by_file_row_and_column(frames, refusal, value, words):
    put(frames["deaths"], value, "draw_1", cause_id=369, age_group_id=9)
    assert f"deaths.csv, row 4: draw_1 {words}. Expected a number, zero or more" in refusal(frames)


@pytest.mark.parametrize("column", ["year_id", "age_group_id", "cause_id", "sex_id", "location_id"])
def test_a_row_with_an_unreadable_id_is_not_dropped_in_silence(frames, refusal, column):
    put(frames["deaths"], "?", column, cause_id=366)
    assert f"deaths.csv, row 92: {column} is '?'" in refusal(frames)


@pytest.mark.parametrize(("column", "value"), [("lower", 0.3), ("upper", 0.1)])
def test_a_mean_outside_its_interval(frames, refusal, column, value):
    put(frames["covariates"], value, column, age_group_id=8)
    assert "covariates.csv, row 3: the mean 0.210526 lies outside its interval" in refusal(frames)


def test_half_an_interval(frames, refusal):
    put(frames["covariates"], np.nan, "upper", age_group_id=8)
    assert "row 3: upper_value is empty" in refusal(frames)


def test_different_sets_of_draws_unless_draws_picks_shared_ones(frames, refusal):
    frames["deaths"] = extracts(draws=[0, 1, 5])["deaths"]
    message = refusal(frames)
    assert "deaths.csv has draws 0-1, 5" in message and "Pass --draws 2" in message
    assert perbirth.derive(frames.values(), draws=2).draws == (0, 1)


def test_more_draws_than_there_are(frames, refusal):
    assert "4 draws were asked for" in refusal(frames, draws=4)


def test_over_3000_draws(frames, refusal):
    frames = {"public": download(), "wide": draw_rows(3, {370: 1e-6}, draws=range(3001))}
    assert "wide.csv has draws 0-3000, and an artifact holds at most 3,000" in refusal(
        frames, config=ASSUMPTIONS
    )
    assert "draws: Input should be less than or equal to 3000" in refusal(frames, draws=3001)
    assert len(perbirth.derive(frames.values(), config=ASSUMPTIONS, draws=10).draws) == 10


def test_two_values_for_one_cell_name_both_files(frames, refusal):
    frames["more"] = frames["deaths"].iloc[[2]].assign(draw_1=1.5)
    message = refusal(frames)
    assert all(
        part in message
        for part in (
            "deaths.csv, row 4",
            "more.csv, row 2",
            "c369",
            "20-24",
            "draw_1",
            "1.5",
            "330",
        )
    )


def test_a_name_that_fits_two_ids(refusal):
    names = pd.DataFrame({"location_id": [35, 533], "location_name": "Twinland"})
    message = refusal(
        {"public": names_only(download("Twinland")), "names": names}, config=ASSUMPTIONS
    )
    assert "'Twinland' fits the location ids 35, 533" in message


@pytest.mark.parametrize(
    ("file", "columns", "ids", "value", "words"),
    [
        (
            "covariates",
            ("mean", "upper"),
            {"covariate_id": 13},
            200,
            "ASFR (covariate 13) 200 per woman-year. Expected at most 1.",
        ),
        (
            "covariates",
            ("mean", "upper"),
            {"covariate_id": 2267},
            17.6,
            "17.6 per live birth. Expected at most 0.5.",
        ),
        (
            "deaths",
            ("draw_2",),
            {"cause_id": 367},
            60_000,
            "0.06 per woman-year. Expected at most 0.05.",
        ),
        (
            "como",
            ("draw_",),
            {"cause_id": 367, "measure_id": 6},
            5000,
            "5000 per woman-year. Expected at most 10.",
        ),
    ],
)
def test_a_rate_that_betrays_its_unit(frames, refusal, file, columns, ids, value, words):
    for column in columns:
        put(frames[file], value, column, **ids)
    message = refusal(frames)
    assert f"{file}.csv, row" in message and words in message and "Check the unit" in message


def test_deaths_among_no_women(frames, refusal):
    put(frames["population"], 0, "population", age_group_id=7)
    assert "a number, over the population" in refusal(frames)


def test_a_ghdx_rate_is_checked_against_the_number(refusal):
    data = as_ghdx(download())
    data.loc[
        (data["metric_id"] == 3) & (data["cause_id"] == 379) & (data["measure_id"] == 3),
        ["val", "lower", "upper"],
    ] *= 1e4
    assert "If the rates are per 100,000" in refusal({"ghdx": data}, config=ASSUMPTIONS)


def test_numbers_and_rates_that_disagree_on_the_population(refusal):
    data = without(download(), measure_id=44).copy()
    put(data, 9e5, "val", cause_id=995, measure_id=6, metric_id=1, age_id=7)
    assert "imply a population of 1.5e+07, but other rows imply 1e+06" in refusal(
        {"public": data}, config=ASSUMPTIONS
    )


def test_an_override_must_hold_a_whole_series(frames, refusal):
    message = refusal(frames, overrides=draw_rows(3, {370: 1e-3}).iloc[:2])
    assert "ages 20-54" in message and "an override replaces a whole series" in message
    assert "no row that a build can use" in refusal(
        frames, overrides=draw_rows(3, {294: 1e-3}).assign(sex_id=1)
    )


def test_an_empty_folder_of_overrides(frames, refusal, tmp_path):
    (tmp_path / "patches").mkdir()
    assert "given as an override, but is empty" in refusal(frames, overrides=tmp_path / "patches")


def test_a_folder_of_overrides_is_not_passed_over_in_silence(frames, tmp_path):
    (tmp_path / "notes.txt").write_text("Hello")
    with pytest.raises(perbirth.InputError, match="holds no extract"):
        perbirth.derive(frames.values(), overrides=tmp_path)
    save({"good": draw_rows(3, {370: 1e-3})}, tmp_path)
    draw_rows(3, {368: 1e-3}).to_hdf(tmp_path / "more.h5", key="draws")
    with pytest.raises(perbirth.InputError, match=r"more\.h5: .*Save as Parquet"):
        perbirth.derive(frames.values(), overrides=tmp_path)


def test_a_file_with_gbd_columns_that_cannot_be_read_is_an_error_in_a_folder_too(frames, refusal):
    assert "deaths.csv: looks like the layout 'get_draws', but lacks the column sex_id" in refusal(
        frames | {"deaths": frames["deaths"].drop(columns="sex_id")}
    )
    twice = pd.concat([frames["deaths"], frames["deaths"]["draw_1"]], axis=1)
    assert "the column draw_1 is there twice" in refusal(frames | {"deaths": twice})


def test_a_file_that_is_cut_short(frames, tmp_path):
    path = save(frames, tmp_path) / "deaths.csv"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(
        perbirth.InputError, match=r"deaths.csv, row 100: has \d cells, but the header has 10"
    ):
        perbirth.derive(tmp_path)


def test_bad_reference_tables(frames, refusal, tmp_path):
    life = pd.DataFrame({"Age": [0, 40, 95], "Life Expectancy": [80, 45, 5]})
    assert "life.csv: the life table must reach" in refusal(frames | {"life": life.iloc[:2]})
    assert "life.csv, row 3: life_expectancy is -4" in refusal(
        frames | {"life": life.replace(45, -4)}
    )
    assert "are different life tables" in refusal(
        frames | {"life": life, "other": life.replace(45, 44)}
    )
    crosswalk = pd.DataFrame(
        {"age_start": [10], "age_end": 50, "pred_diff_mean": -1, "pred_diff_sd": 0.1}
    )
    config = {"postpartum_fraction_file": tmp_path / "other.csv"}
    assert "0 different rows cover age 52.5" in refusal(
        frames | {"other": crosswalk}, config=config
    )


def test_named_files_that_are_no_extracts(frames, tmp_path):
    (tmp_path / "data.csv").write_bytes(pickle.dumps(Trap(tmp_path / "marker")))
    frames["deaths"].to_hdf(tmp_path / "data.h5", key="draws")
    (tmp_path / "notes.txt").write_text("Hello")
    expected = {
        "data.csv": "Save as Parquet",
        "data.h5": "Save as Parquet",
        "notes.txt": "not an extract",
        "note.txt": "Did you mean 'notes.txt'",
    }
    for name, words in expected.items():
        with pytest.raises(perbirth.InputError, match=f"{name}: .*{words}"):
            perbirth.derive(tmp_path / name)
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize("name", ["bomb.zip", "bomb.csv.gz", "bomb.xlsx"])
def test_an_archive_that_expands_too_far(tmp_path, name):
    content = b"location_id,year_id,age_group_id,sex_id,population,note\n"
    content += (b"1,2021,1,1,1," + b"x" * 10_000 + b"\n") * 10_100
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(content))
    else:
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/workbook.xml" if name.endswith(".xlsx") else "data.csv", content)
    with pytest.raises(perbirth.InputError, match=f"{name}: expands more than 200-fold"):
        perbirth.derive(tmp_path)
