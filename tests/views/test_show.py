import csv
import io
import json

import pytest

import perbirth
from invented import HEMORRHAGE, SEPSIS, extracts, save
from perbirth._artifact.reading import read_artifact
from perbirth._cli.show import print_key

NAME = '=HYPERLINK("x") [bold]<b>'


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = save(extracts({7001: NAME}), tmp_path_factory.mktemp("in"))
    return perbirth.build(folder, tmp_path_factory.mktemp("out"))[0].path


def test_the_overview(cli, path):
    text = cli("show", path).stdout
    for part in (
        f"{NAME} (id 7001)",
        "2021",
        "3 (0-2)",
        "deaths.csv",
        "Findings:",
        "risk that a severe case dies",
    ):
        assert part in text
    overview = json.loads(cli("show", path, "--format", "json").stdout)
    assert [one["key"] for one in overview["keys"]] == list(perbirth.read(path))
    assert not [one for one in overview["keys"] if "not written" in one["meaning"]]


def test_findings_are_shown_with_their_key(cli, demo):
    text = cli("show", demo / "artifacts/demoland.hdf", "sepsis.fatality").stdout
    assert "as much as 1.25" in text and "ages 50-54; 1 of 20 draws" in text


def test_a_key_has_its_formula_sources_mean_and_interval(cli, path):
    view = json.loads(cli("show", path, "sepsis.mortality", "--format", "json").stdout)
    first = view["rows"][0]  # of 80, 88 and 96 deaths in a million
    assert (first["mean"], first["lower"], first["upper"]) == pytest.approx(
        (88e-6, 80.4e-6, 95.6e-6)
    )
    text = cli("show", path, "severe_frac").stdout
    assert "incidence_rate_severe / (incidence_rate_moderate + incidence_rate_severe)" in text
    assert f"from cause.{HEMORRHAGE}.incidence_rate_moderate" in text
    assert text.splitlines()[-1].split() == ["2021", "50-54", "0.2", "0.2", "0.2"]


def test_one_draw_as_csv(cli, path):
    rows = list(
        csv.DictReader(
            io.StringIO(
                cli("show", path, "sepsis.mortality", "--draw", 1, "--format", "csv").stdout
            )
        )
    )
    assert len(rows) == 9 and float(rows[0]["draw_1"]) == pytest.approx(88e-6)


@pytest.mark.parametrize(
    "key", ["population.structure", "population.location", "metadata.locations"]
)
def test_text_cannot_become_a_formula(cli, path, key):
    assert (
        list(csv.reader(io.StringIO(cli("show", path, key, "--format", "csv").stdout)))[1][0]
        == f"'{NAME}"
    )


def test_text_is_not_taken_for_markup(cli, path):
    assert NAME in cli("show", path, "structure").stdout


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_every_key_can_be_shown(path, form, capsys):
    artifact = read_artifact(path)
    for key in artifact.stored:
        print_key(artifact, key, None, form)
        assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sepsis"], f"fits 6 keys. Name one of them:\n  cause.{SEPSIS}."),
        (["brith_rate"], "Did you mean 'birth_rate'"),
        (["scaling", "--draw", 3], "Choose from 0-2"),
    ],
)
def test_a_key_or_draw_that_does_not_fit(cli, path, arguments, words):
    assert words in cli("show", path, *arguments, status=1).stderr


def test_a_key_names_the_file_form_and_unit_of_each_series_behind_it(cli, path):
    view = json.loads(cli("show", path, "sepsis.fatality", "--format", "json").stdout)
    found = [(one["name"].split(" (")[0], one["files"], one["form"]) for one in view["series"]]
    assert found == [
        ("incidence of c368", ["como.csv"], "draws, rate"),
        ("deaths of c368", ["deaths.csv"], "draws, number"),
        ("population", ["population.csv"], "summary, number"),
    ]
    text = cli("show", path, "sepsis.fatality").stdout
    assert "in como.csv (draws, rate), read as a rate per person" in text
    assert "read as a number, over the population in population.csv" in text


def test_the_manuals_abbreviations_name_their_keys(demo, cli):
    path = demo / "artifacts/demoland.hdf"
    assert cli("show", path, "asfr").stdout.startswith("covariate.age_specific_fertility_rate")
    assert set(perbirth.export(path, keys="SBR")["key"]) == {
        "covariate.stillbirth_to_live_birth_ratio.estimate"
    }
