"""Runs of IHME's own simulation, where the shared data are at hand."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import perbirth
from invented import DEPRESSION, HEMORRHAGE, LOSS, RESIDUAL, SEPSIS

DATA = Path(__file__).parents[3] / "shared/data"
RUNS = DATA / "ihme-runs"
pytestmark = pytest.mark.skipif(not RUNS.is_dir(), reason="the shared data are absent")
DEATHS = "maternal_disorders_burden_observer_disorder_deaths"


@pytest.fixture(scope="module")
def host():
    return perbirth.read(RUNS / "hemorrhage_branch_invented.hdf")


def failed(result):
    whole = [step for step in result.steps if step.age_start is None]
    return {(step.cause, step.step) for step in whole if step.verdict == "fail"}


def test_the_main_branch_passes():
    result = perbirth.validate(RUNS / "main_invented.hdf", results=RUNS / "main-right", draw=60)
    assert result.passed and not result.not_checked
    assert "fit IHME's main branch" in result.notes[0]


def test_the_hemorrhage_branch_passes(host):
    result = perbirth.validate(host, results=RUNS / "branch-right")
    assert result.passed and not result.not_checked and result.simulants == 120_000
    assert "fits IHME's hemorrhage branch" in result.notes[1]


@pytest.mark.parametrize("lacking", [DEATHS, f"{RESIDUAL}_counts", f"{LOSS}_counts", "births"])
def test_it_passes_without_any_one_of_its_denominators(host, tmp_path, lacking):
    ignore = shutil.ignore_patterns(lacking)
    folder = shutil.copytree(RUNS / "branch-right", tmp_path / "results", ignore=ignore)
    assert perbirth.validate(host, results=Path(folder)).passed


def test_an_observer_that_counts_twice_fails_on_the_totals_alone(host):
    result = perbirth.validate(host, results=RUNS / "branch-counted-twice", draw=60)
    assert failed(result) == {(RESIDUAL, "cases"), (LOSS, "cases")}
    assert any((step.cause, step.step) == (DEPRESSION, "cases") for step in result.steps)


def test_missed_stillbirths_fail(host):
    result = perbirth.validate(host, results=RUNS / "branch-stillbirths-missed", draw=60)
    assert failed(result) == {(RESIDUAL, "cases")}
    births = pd.read_parquet(RUNS / "branch-stillbirths-missed/births.parquet")
    total = births.query("pregnancy_outcome != 'partial_term'")["value"].sum()
    assert f"against {total:,.0f} in the births file" in result.problems[0].message


def test_subtracting_the_age_fails_only_the_ylls(host):
    result = perbirth.validate(host, results=RUNS / "branch-age-subtracted", draw=60)
    assert {step for _, step in failed(result)} == {"ylls"} and not result.not_checked


@pytest.mark.parametrize(
    ("run", "hemorrhages"),
    [
        ("main", [HEMORRHAGE]),
        ("hemorrhage-branch", ["antepartum_hemorrhage", "postpartum_hemorrhage"]),
    ],
)
def test_wrong_risk_effects_fail_at_their_causes(run, hemorrhages):
    folder = DATA / "ihme-results"
    result = perbirth.validate(folder / "ethiopia_invented.hdf", results=folder / run, draw=60)
    assert failed(result) == {(cause, "cases") for cause in (SEPSIS, *hemorrhages)}
    assert "anemia_ylds.parquet" in result.not_checked[0]


def test_a_lost_count_of_births_is_not_blamed_on_the_causes(host, tmp_path):
    folder = shutil.copytree(RUNS / "branch-counted-twice", tmp_path / "results")
    file = folder / f"{RESIDUAL}_counts.parquet"
    emptied = pd.read_parquet(file).assign(value=0.0)
    file.chmod(0o644)
    emptied.to_parquet(file)
    blamed = {cause for cause, _ in failed(perbirth.validate(host, results=folder, draw=60))}
    assert blamed == {RESIDUAL, LOSS, "maternal_disorders"}
