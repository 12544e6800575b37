"""What a user gives is used or reported, and a known warning can be accepted."""

import json

import pandas as pd
import pytest

import perbirth
from invented import (
    ASSUMPTIONS,
    download,
    draw_rows,
    extracts,
    found,
    put,
    save,
    warnings_of,
    with_age_pattern,
)

GOOD = draw_rows(3, {370: 9e-4})


@pytest.fixture
def build(frames, cli, tmp_path):
    def run(patch=GOOD, status=0, settings=None):
        (tmp_path / "settings.yaml").write_text(json.dumps(settings or {}))
        patches = save(with_age_pattern({"patch": patch}), tmp_path / "patches")
        folder = save(with_age_pattern(frames), tmp_path / "in")
        options = ("--override", patches, "--config", tmp_path / "settings.yaml", "--strict")
        return cli("build", folder, *options, "-o", tmp_path, status=status)

    return run


@pytest.mark.parametrize(
    ("stray", "words"),
    [
        (draw_rows(3, {368: 1e-4}, places=[7010]), "YLDs of c368 for the location id 7010"),
        (draw_rows(3, {386: 1e-4}), "from row 11, with cause 386"),
        (draw_rows(3, {368: 1e-4}).assign(sex_id=3), "with sex Both, so its YLDs of c368"),
    ],
)
def test_a_working_series_does_not_hide_a_stray_one(build, tmp_path, stray, words):
    patch = pd.concat([GOOD, stray])
    assert words in build(patch, status=1).stderr
    assert not (tmp_path / "testland.hdf").exists()
    assert "[accepted]" in build(patch, settings={"accept": "unused_input"}).stderr


def test_other_sexes_and_ages_of_a_working_series_are_no_news(build):
    patch = pd.concat([GOOD, GOOD.assign(sex_id=1), GOOD.assign(age_group_id=27)])
    assert "warning" not in build(patch).stderr


def test_a_series_for_another_year_is_reported(build):
    patch = pd.concat([GOOD, draw_rows(3, {368: 1e-4}, years=[2019])])
    assert "its YLDs of c368 replaced nothing in Testland" in build(patch).stderr


@pytest.mark.parametrize(
    ("place", "name", "is_near"),
    [
        ("Testland", "Tesland", True),
        ("United Republic of Testland", "Testland", True),
        ("Test Nam", "Testnam", True),
        ("Testland", "Elsewhere", False),
        ("Nigeria", "Niger", False),
    ],
)
def test_an_assumption_that_nearly_names_the_location(place, name, is_near):
    ratios = {"stillbirth_ratio": {"all": 0.015, name: 0.03}}
    config = {"assumptions": ASSUMPTIONS["assumptions"] | ratios}
    artifact = perbirth.derive(download(place), config=config, draws=1)
    assert [f"'{name}' fits no location" in one for one in warnings_of(artifact)] == [
        True
    ] * is_near


def test_a_location_that_the_stillbirth_file_lacks(tmp_path):
    frames = extracts({1: "Aland", 2: "Beland"})
    sbr = frames["covariates"].query("covariate_id == 2267 and location_id == 1")
    config = {"stillbirth_ratio_file": save({"sbr": sbr}, tmp_path) / "sbr.csv"}
    aland, beland = perbirth.build(frames.values(), tmp_path, config=config)
    assert not warnings_of(aland) and "sbr.csv has no figure" in found(beland, "unused_input")[0]


@pytest.mark.parametrize(
    ("entry", "status"),
    [
        ("clipped", 0),
        ({"kind": "clipped", "key": "sepsis.risk", "location": "testland", "ages": "45-54"}, 0),
        ({"kind": "clipped", "location": [1, 7001], "ages": [45, "50-54"]}, 0),
        ({"kind": "clipped", "ages": "50-54"}, 1),
        ({"kind": "clipped", "key": "sepsis.fatality"}, 1),
        ({"kind": "clipped", "location": "Elsewhere"}, 1),
        ("all_zero", 1),
    ],
)
def test_an_accepted_warning_is_kept_but_does_not_fail_strict(
    build, frames, tmp_path, entry, status
):
    put(frames["como"], 0.3, cause_id=368, measure_id=6, age_group_id=[14, 15])
    assert "warning: Testland: clipped" in build(settings={"accept": [entry]}, status=status).stderr
    assert status or len(found(perbirth.read(tmp_path / "testland.hdf"), "clipped")) == 2


def test_a_batch_ends_with_its_warnings_by_kind(cli, demo, tmp_path):
    lines = cli("build", demo / "extracts", "-o", tmp_path).stdout.splitlines()
    assert lines[-2:] == ["Warnings by kind:", "  clipped: 1 in 1 location"]
