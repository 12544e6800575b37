import json

import pandas as pd
import pytest

import perbirth
from invented import CAUSES, DEPRESSION, OBSTRUCTION, SEPSIS, extracts, put, save
from tampering import edit


@pytest.fixture
def build(tmp_path):
    def run(name, frames, **options):
        folder = save(frames, tmp_path / f"{name} extracts")
        return perbirth.build(folder, tmp_path / name, **options)[0].path

    return run


def differences(cli, *arguments, status=1):
    return json.loads(cli("diff", *arguments, "--json", status=status).stdout)


def test_the_same_values_from_other_files(cli, build, frames):
    a, b = build("a", frames), build("b", frames | {"deaths": frames["deaths"].iloc[::-1]})
    assert "the values are the same" in cli("diff", a, b).stdout
    assert differences(cli, a, b, status=0)["artifacts"][0]["inputs"] == {"deaths.csv": "changed"}


def test_the_largest_change_comes_first_with_its_age(cli, build, frames):
    a = build("a", frames)
    put(frames["deaths"], 240 * 1.1, "draw_0", cause_id=368, age_group_id=9)
    put(frames["como"], 3e-4, "draw_0", cause_id=370, measure_id=3, age_group_id=7)
    b = build("b", frames)
    moved = differences(cli, a, b)["artifacts"][0]["moved"]
    found = [
        (one["key"].split(".")[1], round(one["relative_change"], 9), one["age"]) for one in moved
    ]
    assert found == [(OBSTRUCTION, -0.5, "10-14")] * 2 + [(SEPSIS, 0.1, "20-24")] * 2
    assert len(differences(cli, a, b, "--rtol", 0.2)["artifacts"][0]["moved"]) == 2
    cli("diff", a, b, "--rtol", 0.6)
    assert "-50%" in cli("diff", a, b, status=1).stdout


def test_a_change_from_zero_is_never_within_tolerance(cli, build, frames):
    b = build("b", frames)
    put(frames["como"], 0, "draw_0", cause_id=370, measure_id=3, age_group_id=7)
    assert "from 0" in cli("diff", build("a", frames), b, "--rtol", 1000, status=1).stdout


def test_keys_and_settings(cli, build, frames):
    a, b = build("a", frames, causes=CAUSES[:-1]), build("b", frames, seed=1)
    (pair,) = differences(cli, a, b)["artifacts"]
    assert len(pair["added"]) == 6 and all(DEPRESSION in key for key in pair["added"])
    assert pair["settings"]["seed"] == [0, 1] and "causes" in pair["settings"]
    assert f"key removed: cause.{DEPRESSION}.case_duration" in cli("diff", b, a, status=1).stdout


def test_across_rounds_means_are_compared(cli, build):
    a = build("a", extracts(draws=[0, 1, 2]), causes=SEPSIS)
    b = build("b", extracts(years=[2023], draws=[0, 1, 2, 3, 4]), causes=SEPSIS)
    (pair,) = differences(cli, a, b)["artifacts"]
    changes = {one["key"].rpartition(".")[2]: one["relative_change"] for one in pair["moved"]}
    assert pair["compared"] == "means"
    assert changes["cause_specific_mortality_rate"] == pytest.approx(1.1 * 1.2 / 1.1 - 1)
    assert "birth_rate" not in changes
    assert "Means over the draws are compared" in cli("diff", a, b, "--rtol", 1, status=1).stdout


def test_a_year_that_only_one_has_is_a_difference(cli, build):
    a, b = build("a", extracts()), build("b", extracts(years=[2020, 2021]), years="all")
    (pair,) = differences(cli, a, b)["artifacts"]
    assert (pair["moved"], pair["years_in_one_only"]) == ([], [2020])


def test_folders(cli, build):
    a = build("a", extracts({1: "Both", 2: "Old"})).parent
    b = build("b", extracts({1: "Both", 3: "New"})).parent
    result = differences(cli, a, b)
    assert (result["only_in_a"], result["only_in_b"]) == (["old.hdf"], ["new.hdf"])
    assert [pair["same"] for pair in result["artifacts"]] == [True]
    cli("diff", a, a)
    assert "two artifacts or two folders" in cli("diff", a, b / "new.hdf", status=1).stderr


KEY = f"cause.{SEPSIS}.case_fatality_rate"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.apply(lambda _: f.mean(axis=1)), "the values differ"),
        (lambda f: f[["draw_0"]], "11 draws only in A (1-11)"),
        (lambda f: f.mean(axis=1).to_frame("value"), "only the means are compared"),
        (lambda f: f.iloc[1:], "1 row only in A"),
    ],
    ids=["spread removed", "one draw", "one column", "a row less"],
)
def test_the_same_means_that_everything_was_compared(cli, build, change, words):
    a, b = (build(name, extracts(draws=range(12)), causes=SEPSIS) for name in "ab")
    edit(b, KEY, change)
    assert words in cli("diff", a, b, status=1).stdout


def test_a_key_that_cannot_be_read_is_not_the_same(cli, build, frames):
    a = build("a", frames, causes=SEPSIS)
    pd.DataFrame({"a": [1]}).to_hdf(a, key="mine/fixed")
    (pair,) = differences(cli, a, a)["artifacts"]
    assert list(pair["left_out"]) == ["mine.fixed"] and not pair["moved"]


def test_shared_draws_are_compared_one_by_one(cli, build):
    a = build("a", extracts(draws=[0, 1, 2]), causes=SEPSIS)
    b = build("b", extracts(draws=[1, 2, 7]), causes=SEPSIS)
    (pair,) = differences(cli, a, b)["artifacts"]
    assert pair["moved"] == [] and pair["compared"] == "draws"
    assert pair["left_out"][KEY] == ["1 draw only in A (0)", "1 draw only in B (7)"]
