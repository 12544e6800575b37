"""Same bytes for the same inputs, no work that is not needed, and no file lost."""

import json
import os
import shutil

import h5py
import pandas as pd
import pytest
import tables
from vivarium.artifact import Artifact

import perbirth
from invented import ASSUMPTIONS, SEPSIS, contents, download, extracts, put, save
from tampering import scale_cell, set_provenance

PLACES = {1: "Aland", 2: "Beland", 3: "Celand"}


@pytest.fixture
def frames():
    return extracts(PLACES, spread=0.1)


@pytest.fixture
def build(frames, tmp_path):
    def run(**options):
        try:
            outcomes = perbirth.build(save(frames, tmp_path / "in"), tmp_path / "out", **options)
        except perbirth.BuildError as error:
            outcomes = error.outcomes
        return [outcome.error or outcome.status for outcome in outcomes]

    assert run() == ["written"] * 3
    return run


@pytest.fixture
def path(build, tmp_path):
    return tmp_path / "out/aland.hdf"


def test_the_same_bytes_whatever_the_workers_folders_order_or_time(many, cli, tmp_path):
    expected = contents(many / "artifacts")
    files = sorted(
        shutil.copytree(many / "extracts", tmp_path / "copy").glob("*.csv"), reverse=True
    )
    cli(
        "build",
        *files,
        "-o",
        "parallel",
        "--jobs",
        3,
        cwd=tmp_path,
        env=os.environ | {"TZ": "Asia/Tokyo"},
    )
    assert contents(tmp_path / "parallel") == expected
    cli("build", many / "extracts", "-o", tmp_path / "alone", "-l", "Fictionia 030")
    assert contents(tmp_path / "alone") == {"fictionia_030.hdf": expected["fictionia_030.hdf"]}


def test_other_locations_files_leave_no_trace(tmp_path):
    own, other = save(extracts(), tmp_path / "own"), save(extracts(PLACES), tmp_path / "other")
    perbirth.build(own, tmp_path / "a")
    perbirth.build([other, own], tmp_path / "b")
    assert contents(tmp_path / "a")["testland.hdf"] == contents(tmp_path / "b")["testland.hdf"]


def test_an_unchanged_location_is_left_alone_unless_forced(build, path):
    before = path.stat()
    assert build() == ["up_to_date"] * 3
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert build(force=True) == ["written"] * 3


def test_a_change_to_one_location_rebuilds_it_alone_whatever_the_time_stamps(
    build, frames, tmp_path
):
    put(frames["deaths"], 81, "draw_0", location_id=2, cause_id=368, age_group_id=7)
    for file in save(frames, tmp_path / "in").iterdir():
        os.utime(file, (0, 0))
    outcomes = perbirth.build(tmp_path / "in", tmp_path / "out")
    assert [outcome.status for outcome in outcomes] == ["up_to_date", "written", "up_to_date"]
    stored = perbirth.read(outcomes[1].path)[f"cause.{SEPSIS}.cause_specific_mortality_rate"]
    assert stored.iloc[0, 0] == 81e-6


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"draws": 2}, {"causes": SEPSIS}, {"config": {"age_correlation": 0.2}}]
)
def test_a_changed_setting_rebuilds(build, change):
    assert build(**change) == ["written"] * 3


def test_another_version_rebuilds(build, path):
    set_provenance(path, perbirth_version="0.0.1")
    assert build() == ["written", "up_to_date", "up_to_date"]


def test_another_locations_assumption_does_not_rebuild(tmp_path):
    def statuses(ratio):
        config = {
            "assumptions": ASSUMPTIONS["assumptions"]
            | {"stillbirth_ratio": {"A": 0.02, "B": ratio}}
        }
        outcomes = perbirth.build(
            [download("A", 1), download("B", 2)], tmp_path, draws=2, config=config
        )
        return [outcome.status for outcome in outcomes]

    statuses(0.02)
    assert statuses(0.03) == ["up_to_date", "written"]


def test_strict_counts_the_warnings_of_an_artifact_that_is_up_to_date(demo, cli, tmp_path):
    out = shutil.copytree(demo / "artifacts", tmp_path / "out")
    result = json.loads(
        cli("build", demo / "extracts", "-o", out, "--strict", "--json", status=1).stdout
    )
    assert [(one["status"], one["warnings"]) for one in result["locations"]] == [
        ("failed", 1),
        ("up_to_date", 0),
        ("up_to_date", 0),
    ]
    assert contents(out) == contents(demo / "artifacts")


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_location_does_not_stop_the_others(frames, cli, tmp_path, jobs):
    put(frames["deaths"], -1, "draw_0", location_id=1, cause_id=368, age_group_id=7)
    result = cli(
        "build",
        save(frames, tmp_path / "in"),
        "-o",
        tmp_path / "out",
        "--jobs",
        jobs,
        "--json",
        status=1,
    )
    outcomes = json.loads(result.stdout)["locations"]
    assert [one["status"] for one in outcomes] == ["failed", "written", "written"]
    assert "is negative" in outcomes[0]["error"]
    assert "1 of 3 locations failed.\n\nAland: " in result.stderr
    assert sorted(contents(tmp_path / "out")) == ["beland.hdf", "celand.hdf"]


def foreign(path):
    path.unlink()
    with pytest.warns(UserWarning, match="Building new artifact"):
        Artifact(path).write("metadata.provenance", {"by": "someone else"})


def add_with_h5py(path, name):
    with h5py.File(path, "r+") as file:
        file[name] = [1]


@pytest.mark.parametrize(
    "change",
    [
        foreign,
        lambda path: Artifact(path).write("risk.mine.exposure", {"a": 1}),
        lambda path: pd.DataFrame({"a": [1]}).to_hdf(path, key="outside/the/keyspace"),
        lambda path: add_with_h5py(path, "loose"),
        lambda path: add_with_h5py(path, "population/structure/inner"),
    ],
)
def test_someone_elses_file_or_keys_are_never_replaced(build, path, change):
    change(path)
    before = path.read_bytes()
    for force in (False, True):
        assert "never replaced" in build(force=force, seed=1)[0]
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-5000]),
        lambda path: path.write_bytes(b""),
        lambda path: scale_cell(path, "population.birth_rate", 2),
        lambda path: Artifact(path).remove("population.birth_rate"),
        lambda path: path.write_bytes(path.read_bytes().replace(b"Female", b"Femole", 1)),
        lambda path: set_provenance(path, format_version=99),
        lambda path: shutil.copy(path.with_name("beland.hdf"), path),
    ],
)
def test_an_unreadable_or_edited_file_is_replaced_only_with_force(build, path, change):
    original = path.read_bytes()
    change(path)
    changed = path.read_bytes()
    assert "Pass --force" in build()[0]
    assert path.read_bytes() == changed
    assert build(force=True)[0] == "written"
    assert path.read_bytes() == original


def test_a_key_that_was_added_and_removed_again_is_no_obstacle(build, path):
    Artifact(path).write("risk.mine.exposure", 1)
    Artifact(path).remove("risk.mine.exposure")
    assert build()[0] == "up_to_date"
    assert build(seed=1)[0] == "written"


def test_a_simulation_that_has_the_file_open_is_not_disturbed(path, cli, tmp_path):
    before = perbirth.read(path)["population.birth_rate"]
    with pd.HDFStore(path, "r") as store:
        cli("build", tmp_path / "in", "-o", path.parent, "--seed", 1)
        assert store["population/birth_rate"].equals(before)
    assert not perbirth.read(path)["population.birth_rate"].equals(before)


def test_a_file_that_is_open_for_writing_is_left_alone(path, cli, tmp_path):
    with tables.open_file(path, "a"):
        assert (
            "open for writing"
            in cli("build", tmp_path / "in", "-o", path.parent, "--force", status=1).stderr
        )


def test_a_link_stays_a_link_and_the_mode_is_kept(build, path, tmp_path):
    real = path.rename(tmp_path / "elsewhere.hdf")
    path.symlink_to("../elsewhere.hdf")
    other = path.with_name("beland.hdf")
    real.chmod(0o640)
    other.chmod(0o444)
    assert build(seed=1) == ["written"] * 3
    assert path.is_symlink() and perbirth.read(real).provenance["settings"]["seed"] == 1
    assert [one.stat().st_mode & 0o777 for one in (real, other)] == [0o640, 0o444]


FAILS_ON_EXAMPLIA = """
from perbirth._batch import task
derive = task.derive_artifact
task.derive_artifact = lambda one: 1 / 0 if one.location.name == "Examplia" else derive(one)
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_unexpected_error_stops_only_its_location(demo, cli, tmp_path, jobs):
    (tmp_path / "sitecustomize.py").write_text(FAILS_ON_EXAMPLIA)
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = cli("build", demo / "extracts", "-o", tmp_path / "out", "-j", jobs, status=1, env=env)
    assert "Examplia: An unexpected error (ZeroDivisionError" in result.stderr
    assert sorted(contents(tmp_path / "out")) == ["demoland.hdf", "mock_islands.hdf"]
