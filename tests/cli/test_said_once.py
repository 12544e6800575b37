"""Locations with the same trouble share one message."""

import gzip
import json

import pandas as pd
import pytest

from invented import download, extracts, save, scale

NAMES = ["Aland", "Bay Islands", "Côte d'Or", "Dale", "East Dale", "Fjord"]


@pytest.fixture
def downloads(tmp_path):
    every = [scale(download(name, 7001 + at), 1 + at, metric_id=1) for at, name in enumerate(NAMES)]
    return save({"download": pd.concat(every)}, tmp_path / "in")


@pytest.fixture
def clipped(tmp_path):
    """Each has too few cases of sepsis at 50-54, by another factor."""
    frames = extracts(dict(enumerate(NAMES, 7001)))
    for id in range(7001, 7001 + len(NAMES)):
        ids = {"location_id": id, "cause_id": 368, "measure_id": 6, "age_group_id": 15}
        scale(frames["como"], 0.001 / (id - 7000), **ids)
    return save(frames, tmp_path / "in")


def test_one_remedy_for_all(cli, downloads, tmp_path):
    log = cli("build", downloads, "-o", tmp_path / "out", status=1).stderr
    assert log.count("--preset public") == 1 and ", ".join(NAMES) in log
    assert cli("scan", downloads).stdout.count("every cause lacks") == 1


def test_warnings_that_differ_only_in_their_figures(cli, clipped, tmp_path):
    *others, worst = NAMES
    log = cli("build", clipped, "-o", tmp_path / "out").stderr
    assert log.count("deaths from sepsis are lost") == 1 and f"warning: {worst}: clipped" in log
    assert f"in 5 more: {', '.join(reversed(others))}" in log
    each = cli("build", clipped, "-o", tmp_path / "again", "-v").stderr
    assert each.count("deaths from sepsis are lost") == len(NAMES)


def test_files_that_are_all_unreadable_alike(cli, tmp_path):
    for name in NAMES:
        (tmp_path / f"{name}.hdf").write_text("hello")
    log = cli("validate", tmp_path, status=1).stderr
    assert log.count("not an HDF5 file") == 1 and all(name in log for name in NAMES)


def test_the_closing_table_names_the_years(cli, tmp_path):
    folder = save(extracts(years=(2018, 2019, 2020, 2022)), tmp_path / "in")
    command = ("build", folder, "-o", tmp_path / "out", "--years", "all")
    assert "2018-2020, 2022" in cli(*command).stdout
    (one,) = json.loads(cli(*command, "--json").stdout)["locations"]
    assert (one["status"], one["years"]) == ("up_to_date", [2018, 2019, 2020, 2022])


@pytest.mark.parametrize("name", ["causes.rds", "causes.RData"])
def test_r_data_is_told_to_be_saved_as_csv(cli, tmp_path, name):
    (path := tmp_path / name).write_bytes(gzip.compress(b"X\n\0\0\0\3"))
    assert "save it as CSV" in cli("build", path, "-o", tmp_path / "out", status=1).stderr
