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
    names_only,
    put,
    save,
    scale,
    warnings_of,
    with_age_pattern,
)

GOOD = draw_rows(3, {370: 9e-4})

SEPSIS_YLDS = "YLDs of c368 (Maternal sepsis and other maternal infections)"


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
        (draw_rows(3, {368: 1e-4}, places=[7010]), f"{SEPSIS_YLDS} for the location id 7010"),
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
    assert f"its {SEPSIS_YLDS} replaced nothing in Testland" in build(patch).stderr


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


def as_ratio(frame):
    """The rows of all deaths in a download, as a maternal mortality ratio of 530."""
    rates = frame.query("cause_id == 366 and metric_id == 3")
    ratio = {"measure_id": 25, "measure_name": "Maternal mortality ratio"}
    return rates.assign(**ratio, val=530, lower=380, upper=750)


@pytest.fixture
def two_downloads():
    shaped = with_age_pattern(
        {"a": download("Aland", 1), "b": scale(download("Beland", 2), 2, metric_id=1)}
    )
    return list(shaped.values())


PUBLIC = {"preset": "public", "draws": 1, "strict": True}


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        (as_ratio(download("Beland", 2)), "in the setting calibration"),
        (
            download("Beland", 2).query("cause_id == 370").assign(year=2019),
            "uterine rupture) for 2019",
        ),
    ],
)
def test_an_override_that_replaces_nothing_stops_a_strict_build(
    two_downloads, tmp_path, caplog, patch, words
):
    with pytest.raises(perbirth.BuildError, match="2 of 2 locations failed"):
        perbirth.build(two_downloads, tmp_path, overrides=patch, **PUBLIC)
    assert not list(tmp_path.iterdir())
    assert caplog.text.count("replaced nothing in any location") == 1 and words in caplog.text
    config = {"accept": {"kind": "unused_input", "location": "Beland"}}
    aland, beland = perbirth.build(
        two_downloads, tmp_path, overrides=patch, config=config, **PUBLIC
    )
    assert not aland.warnings
    assert words in found(perbirth.read(beland.path), "unused_input")[0]


def test_an_override_for_a_location_that_is_left_out_stops_nothing(two_downloads, tmp_path, caplog):
    patch = two_downloads[1].query("cause_id == 370 and measure_id == 3")
    (aland,) = perbirth.build(two_downloads, tmp_path, locations=1, overrides=patch, **PUBLIC)
    assert not aland.warnings and "replaced nothing" in caplog.text


SEPSIS_CASES = download().query("cause_id == 368 and measure_id == 6 and metric_id == 3")
ONE_ROW = SEPSIS_CASES.head(1)


@pytest.mark.parametrize(
    ("patch", "points_to_calibration"),
    [
        (ONE_ROW.assign(age_id=22, age_name="All ages"), True),
        (names_only(as_ratio(download()).head(1)).assign(age="15-49 years"), True),
        (ONE_ROW.drop(columns=["age_id", "age_name"]), True),
        (SEPSIS_CASES.assign(unit="per 1,000 live births"), True),
        (SEPSIS_CASES.assign(sex_id=1, sex_name="Male"), False),
    ],
)
def test_a_refused_override_points_to_calibration(tmp_path, patch, points_to_calibration):
    for override in (patch, save({"patch": patch}, tmp_path)):
        with pytest.raises(perbirth.InputError) as refusal:
            perbirth.derive(download(), overrides=override, preset="public")
        assert ("the setting calibration" in str(refusal.value)) == points_to_calibration
