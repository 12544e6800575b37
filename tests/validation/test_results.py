"""A user's own simulation against its artifact."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import perbirth
from invented import CAUSES, DEPRESSION, HEMORRHAGE, HYPERTENSION, LOSS, RESIDUAL, SEPSIS
from simulating import vivarium
from tampering import edit


@pytest.fixture(scope="module")
def path(demo):
    return demo / "artifacts/examplia.hdf"


def run_example(root, path, draw, simulants=200_000):
    text = vivarium(root, path, "--draw", draw, "--simulants", simulants).stdout
    return pd.read_csv(io.StringIO(text))


@pytest.fixture(scope="module")
def right(root, path):
    return run_example(root, path, 3)


@pytest.fixture
def check(path, tmp_path):
    def validate(table, **options):
        table.to_csv(tmp_path / "results.csv", index=False)
        return perbirth.validate(path, results=tmp_path / "results.csv", **{"draw": 3} | options)

    return validate


def failed(result):
    return {(s.cause, s.step) for s in result.steps if s.age_start is None and s.verdict == "fail"}


def per_case(path, cause, draw=3):
    return perbirth.read(path)[f"cause.{cause}.ylds_per_case"][f"draw_{draw}"].to_numpy()


def test_the_example_passes_and_says_what_it_could_find(check, right, path):
    result = check(right)
    assert (result.verdict, result.simulants, result.draw) == ("pass", 200_000, 3)
    whole, *ages = (one for one in result.steps if (one.cause, one.step) == (SEPSIS, "cases"))
    risk = perbirth.read(path)[f"cause.{SEPSIS}.incidence_risk"]["draw_3"].to_numpy()
    assert [one.expected for one in ages] == pytest.approx(risk * right[f"{RESIDUAL}.cases"])
    assert (
        whole.observed == right[f"{SEPSIS}.cases"].sum() and whole.lower < whole.ratio < whole.upper
    )
    error = whole.expected**-0.5
    assert whole.upper - whole.lower == pytest.approx(3.92 * error, rel=0.1)
    assert 5 * error < whole.detectable < 7 * error
    assert f"{SEPSIS}: YLDs per case, YLLs per death" in result.not_checked
    (row,) = (one for one in result.comparisons if (one.cause, one.measure) == (SEPSIS, "cases"))
    assert row.simulated == pytest.approx(row.gbd, rel=0.05)


def test_a_wrong_risk_shows_once(check, root, path, tmp_path, cli):
    wrong = Path(shutil.copy(path, tmp_path))
    edit(wrong, f"cause.{SEPSIS}.incidence_risk", lambda frame: 2 * frame)
    table = run_example(root, wrong, 3)
    table[f"{SEPSIS}.ylds"] = table[f"{SEPSIS}.cases"] * per_case(path, SEPSIS)
    result = check(table)
    assert failed(result) == {(SEPSIS, "cases")} and len(result.problems) == 1
    options = (path, "--results", tmp_path / "results.csv", "--draw", 3)
    assert "cases among the exposed" in cli("validate", *options, status=1).stdout
    (record,) = json.loads(cli("validate", *options, "--json", status=1).stdout)["artifacts"]
    assert record["steps"] and record["by_age"] and record["not_checked"]


@pytest.mark.parametrize(
    ("column", "change", "step"),
    [
        (f"{RESIDUAL}.cases", lambda t: t[f"{RESIDUAL}.cases"] * 9 // 10, (RESIDUAL, "cases")),
        (f"{HEMORRHAGE}.deaths", lambda t: t[f"{HEMORRHAGE}.deaths"] * 7, (HEMORRHAGE, "deaths")),
        (f"{DEPRESSION}.deaths", lambda t: [1] + [0] * 8, (DEPRESSION, "deaths")),
        (f"{SEPSIS}.ylds", lambda t: t[f"{SEPSIS}.cases"] * 0.1, (SEPSIS, "ylds")),
        (
            f"{SEPSIS}.ylls",
            lambda t: t[f"{SEPSIS}.deaths"] * (77 - 2 * t["age_start"]).abs(),
            (SEPSIS, "ylls"),
        ),
    ],
)
def test_each_step_fails_alone(check, right, column, change, step):
    assert failed(check(right.assign(**{column: change(right)}))) == {step}


def test_rounded_ylds_and_another_life_table_pass(check, right, path):
    more = {
        f"{LOSS}.ylds": (right[f"{LOSS}.cases"] * per_case(path, LOSS)).round(),
        f"{LOSS}.ylls": right[f"{LOSS}.deaths"] * (90.5 - right["age_start"]),
    }
    result = check(right.assign(**more))
    assert result.passed and {"ylds", "ylls"} <= {one.step for one in result.steps}


def test_each_draw_is_held_against_its_own(check, right, root, path):
    both = [right, run_example(root, path, 4)]

    def labelled(*draws):
        return pd.concat(table.assign(draw=draw) for table, draw in zip(both, draws, strict=True))

    assert check(labelled(3, 4), draw=None).passed and check(labelled(3, 9)).passed
    assert not check(labelled(4, 3), draw=None).passed


def test_scenarios(check, right):
    halved = right.assign(**{f"{SEPSIS}.cases": right[f"{SEPSIS}.cases"] // 2, "scenario": "drug"})
    table = pd.concat([right.assign(scenario="baseline"), halved])
    assert check(table).passed and not check(table, scenario="drug").passed
    with pytest.raises(perbirth.InputError, match="--scenario with one of drug, usual"):
        check(table.replace("baseline", "usual"))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda t: t, {"draw": None}, "Name it with --draw"),
        (lambda t: t, {"draw": 99}, "has no draw 99"),
        (lambda t: t, {"scenario": "drug"}, "no scenario 'drug'"),
        (lambda t: t.assign(year="1e30"), {}, "row 2: year is '1e30'"),
        (lambda t: t.assign(pregnancies=0.5), {}, "row 2: pregnancies is 0.5"),
        (lambda t: t.assign(age_start="15 to 49"), {}, "spans several"),
        (lambda t: t[["age_start", f"{SEPSIS}.cases"]], {}, "nothing in it could be checked"),
        (lambda t: t.head(0), {}, "nothing in it could be checked"),
        (lambda t: t.add_prefix("x"), {}, "holds no results"),
    ],
)
def test_results_that_cannot_be_checked(check, right, change, options, words):
    with pytest.raises(perbirth.InputError, match=words):
        check(change(right), **options)


def as_ihmes(table, folder, cluster):
    """The counts as IHME's observers write them, in two halves of another stratum."""
    folder.mkdir()

    def rows(cause, measure):
        outcome = "partial_term" if cause == LOSS else "live_birth"
        counts = table[f"{cause}.{measure}"]
        ages = table["age_start"].map(lambda start: f"{start}_to_{start + 4}")
        labels = {"measure": "any", "age_group": ages, "pregnancy_outcome": outcome}
        halves = (("home", counts // 2), ("CEmONC", counts - counts // 2))
        return pd.concat(
            pd.DataFrame(labels | {"facility": name, "value": n}) for name, n in halves
        )

    causes = [cause for cause in CAUSES if cause != HYPERTENSION]
    files = {f"{cause}_counts": rows(cause, "cases") for cause in causes}
    files["maternal_disorders_burden_observer_disorder_deaths"] = pd.concat(
        rows(cause, "deaths").assign(maternal_disorders_burden_observer_cause_of_death=cause)
        for cause in causes[:-1]
    )
    files["anemia_ylds"] = files[f"{SEPSIS}_counts"]
    for name, frame in files.items():
        if cluster:
            (folder / name).mkdir()
            for seed, (_, part) in enumerate(frame.groupby("facility")):
                added = {"input_draw": 3, "random_seed": seed, "scenario": "baseline"}
                part.assign(**added).to_parquet(folder / name / f"{seed}.parquet")
        else:
            frame.to_parquet(folder / f"{name}.parquet")
    return folder


@pytest.mark.parametrize("cluster", [False, True])
def test_ihmes_layouts(right, path, tmp_path, cluster):
    folder = as_ihmes(right, tmp_path / "results", cluster)
    result = perbirth.validate(path, results=tmp_path, draw=None if cluster else 3)
    assert (result.verdict, result.simulants) == ("pass", 200_000)
    assert any(one.startswith(f"{HYPERTENSION}: cases") for one in result.not_checked)
    if cluster:
        (folder / f"{SEPSIS}_counts/1.parquet").unlink()
        with pytest.raises(perbirth.InputError, match="lacks some of the draws, seeds"):
            perbirth.validate(path, results=folder)


def test_what_cannot_happen_fails_at_once(right, path, tmp_path):
    folder = as_ihmes(right, tmp_path / "results", cluster=False)
    for name, row in {
        f"{SEPSIS}_counts": {"age_group": "60_to_64"},
        "maternal_disorders_burden_observer_disorder_deaths": {
            "maternal_disorders_burden_observer_cause_of_death": LOSS
        },
    }.items():
        frame = pd.read_parquet(file := folder / f"{name}.parquet")
        pd.concat([frame, frame.head(1).assign(**row, value=1)]).to_parquet(file)
    assert {one.message for one in perbirth.validate(path, results=folder, draw=3).problems} == {
        f"{SEPSIS}: 1 cases at age 60, which cannot happen.",
        f"{LOSS}: 1 deaths after the outcome live_birth, which cannot happen.",
    }


def write_births(folder, table, excess=0, by_outcome=True):
    births = table[f"{RESIDUAL}.cases"].sum()
    values = [births - 5 + excess, 5, table[f"{LOSS}.cases"].sum()]
    outcomes = ["live_birth", "stillbirth", "partial_term"]
    frame = pd.DataFrame({"pregnancy_outcome": outcomes, "value": values})
    frame[frame.columns if by_outcome else ["value"]].to_parquet(folder / "births.parquet")


@pytest.mark.parametrize(
    ("by_outcome", "step"),
    [(True, (RESIDUAL, "cases")), (False, ("maternal_disorders", "pregnancies"))],
)
def test_the_births_file_must_agree_with_the_observers(right, path, tmp_path, by_outcome, step):
    folder = as_ihmes(right, tmp_path / "results", cluster=False)
    write_births(folder, right, by_outcome=by_outcome)
    result = perbirth.validate(path, results=folder, draw=3)
    assert result.passed and not [line for line in result.not_checked if "births" in line]
    write_births(folder, right, excess=-1, by_outcome=by_outcome)
    assert failed(perbirth.validate(path, results=folder, draw=3)) == {step}


def test_a_file_without_ages_does_not_stop_the_others(right, path, tmp_path):
    folder = as_ihmes(right, tmp_path / "results", cluster=False)
    file = folder / f"{SEPSIS}_counts.parquet"
    pd.read_parquet(file).drop(columns="age_group").to_parquet(file)
    result = perbirth.validate(path, results=folder, draw=3)
    assert result.passed
    assert result.not_checked[:2] == (
        f"the file {SEPSIS}_counts, which has no column for the age group",
        "the other files: anemia_ylds.parquet",
    )
    assert {(step.step, step.given) for step in result.steps if step.cause == SEPSIS} == {
        ("deaths", "births")
    }


def test_four_percent_is_found_in_three_million_and_right_runs_pass(root, path):
    command = [sys.executable, root / "benchmarks/alarms.py", path, "--runs", "30"]
    rows = subprocess.check_output(command, text=True).splitlines()[2:]
    assert rows == ["| 1 | 0 of 30 | 1 of 1 |", "| 20 | 0 of 30 | 1 of 1 |"]


@pytest.mark.parametrize("form", ["{:.0f},0", "{:.2E}"])
def test_ages_as_a_spreadsheet_writes_numbers(check, right, form):
    assert (
        check(right.assign(age_start=right["age_start"].map(form.format))).steps
        == check(right).steps
    )
