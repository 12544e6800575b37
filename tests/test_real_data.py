"""Against real files, which IHME's terms keep outside the project: in ../shared/data.

The expected figures are read from the README that lies with them.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import ASFR_KEY, ASSUMPTIONS, CAUSES, HEMORRHAGE, SEPSIS

DATA = Path(__file__).parents[2] / "shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def published(label):
    row = re.search(rf"^\| {label} \|(.*)\|$", (DATA / "README.md").read_text(), re.MULTILINE)
    return [float(cell) for cell in row[1].split("|")]


def test_gbd_2019(cli, tmp_path):
    cli("build", DATA / "gbd2019", "-o", tmp_path)
    cli("validate", tmp_path, "--simulants", 200_000)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "ghana.hdf",
        "india.hdf",
        "south_africa.hdf",
    ]
    still = pd.read_csv(DATA / "gbd2019/still.csv").set_index("location_name")["mean_value"]
    for artifact in map(perbirth.read, tmp_path.iterdir()):
        assert artifact.draws == tuple(range(100))
        assert {f.kind for f in artifact.findings if f.level == "warning"} <= {"clipped"}
        assert {one.check for one in perbirth.validate(artifact, simulants=0).problems} <= {"exact"}
        ratio = artifact["population.birth_rate"] / artifact[ASFR_KEY]
        np.testing.assert_allclose(ratio, 1 + still[artifact.location], rtol=1e-14)


def test_many_asfr_draws_tend_to_the_published_mean():
    files = [path for path in (DATA / "gbd2019").iterdir() if "invented" not in path.name]
    artifact = perbirth.derive(files, "Ghana", causes="postpartum_depression", draws=3000)
    means = pd.read_csv(DATA / "gbd2019/asfr.csv").query("location_name == 'Ghana'")["mean_value"]
    draws = artifact[ASFR_KEY]
    assert (abs(draws.mean(axis=1) - means.to_numpy()) < 4 * draws.sem(axis=1)).all()


def test_ethiopia_2023_hemorrhage(cli, tmp_path):
    cli("build", DATA / "ethiopia-2023-hemorrhage", "--cause", HEMORRHAGE, "-o", tmp_path)
    artifact = perbirth.read(tmp_path / "ethiopia.hdf")
    names = ("severe_fraction", "ylds_per_case_moderate", "ylds_per_case_severe")
    keys = ["population.birth_rate", *(f"cause.{HEMORRHAGE}.{name}" for name in names)]
    for row, age in ((0, "10-14"), (2, "20-24"), (8, "50-54")):
        assert [artifact[key].iloc[row, 0] for key in keys] == pytest.approx(
            published(age), abs=5e-7
        )


def test_public_2021(cli, root, tmp_path):
    cli(
        "build",
        DATA / "public-2021",
        "--config",
        root / "config/public.yaml",
        "--draws",
        3000,
        "-o",
        tmp_path,
    )
    artifact = perbirth.read(tmp_path / "ethiopia.hdf")
    for key, label in ((ASFR_KEY, "ASFR"), ("population.scaling_factor", "pregnancy rate")):
        draws = artifact[key]
        assert (abs(draws.mean(axis=1) - published(label)) < 4 * draws.sem(axis=1)).all()


def test_real_deaths_raise_few_warnings_and_none_for_nothing(tmp_path):
    config = {
        "assumptions": ASSUMPTIONS["assumptions"]
        | {"stillbirth_ratio": 0.015, "severe_fraction": 0.149}
    }
    outcomes = perbirth.build(DATA / "gbd2016", tmp_path, config=config, draws=2)
    kinds = {f.kind for one in outcomes for f in one.findings if f.level == "warning"}
    assert len(outcomes) == 194 and kinds == {"clipped", "cfr_sum_above_one", "rounded"}
    warned = {
        one.location: {f.kind for f in one.findings if f.level == "warning"} for one in outcomes
    }
    assert sum(bool(own - {"rounded"}) for own in warned.values()) <= 25
    assert "rounded" in warned["Iceland"] - warned["Ethiopia"] - warned["Brazil"]
    problems = [p for one in outcomes for p in perbirth.validate(one.path, simulants=0).problems]
    assert all(one.check == "exact" or one.message.startswith("rounded") for one in problems)


@pytest.mark.parametrize("country", ["Ethiopia", "Nigeria"])
def test_two_files_of_causes_give_the_published_ratio_back(cli, tmp_path, country):
    files = [DATA / f"gbd2016/{name}.csv.gz" for name in ("deaths_and_mmr", "nonfatal_invented")]
    cli("build", *files, "--preset", "public", "-l", country, "-o", tmp_path)
    artifact = perbirth.read(tmp_path / f"{country.lower()}.hdf")
    women = artifact["population.structure"]["value"].to_numpy()
    rates = [artifact[f"cause.{one}.cause_specific_mortality_rate"] for one in CAUSES[:-1]]
    deaths, births = (women @ rate.mean(axis=1) for rate in (sum(rates), artifact[ASFR_KEY]))
    ratio = re.search(rf"([\d.]+) for {country}", (DATA / "README.md").read_text())[1]
    assert 1e5 * deaths / births == pytest.approx(float(ratio), rel=0.01)


def test_the_public_sources_lie_beside_a_build(tmp_path):
    folders = [DATA / "gbd2016", DATA / "public-sources"]
    outcomes = perbirth.build(folders, tmp_path, preset="public", causes=SEPSIS, draws=1)
    assumed = {
        one.location for one in outcomes if any("is assumed" in f.message for f in one.findings)
    }
    # IGME has no territories, and every other name must be joined.
    territories = {"American Samoa", "Bermuda", "Greenland", "Guam", "Northern Mariana Islands"}
    assert assumed == territories | {"Puerto Rico", "Taiwan"}


def test_scan_of_every_layout(cli):
    files = json.loads(cli("scan", DATA / "layouts", "--json").stdout)["files"]
    assert len(files) == 10 and all(file["layout"] and not file["error"] for file in files)
    usable = {file["usable"][0]: file["locations"] for file in files if file["usable"]}
    assert usable.pop("location names") > 204
    assert usable == {"ASFR (covariate 13)": 4, "population": 1, "live births": 25}


def test_gbd_2021_gives_its_intervals_back(root):
    command = [sys.executable, root / "benchmarks/intervals.py", DATA / "gbd2021"]
    lines = subprocess.check_output(command, text=True).splitlines()[2:]
    rows = [line.strip("| ").split(" | ") for line in lines]
    found = {name: [float(one) for one in figures] for name, *figures in rows}
    low, median, high, _, _ = found["width of total deaths, by age"]
    assert low > 0.85 and 0.93 < median < 1.07 and high < 1.15
    assert 0.85 < found["width of the age-standardized rate"][1] < 1.15
    assert 0.93 < found["width of one subcause, by age"][1] < 1.07
    errors = [figures for name, figures in found.items() if name.startswith("error of the mean")]
    assert len(errors) == 3 and all(one[1] < 0.004 and one[3] < 0.025 for one in errors)
    assert found["gap between the subcauses and c366"][4] < 1e-12
    assert found["error of the years lost per death"][3] < 0.003


def test_gbd_2021_finds_its_stillbirths_and_raises_no_false_warning(tmp_path):
    folders = [DATA / "gbd2021", DATA / "public-sources"]
    outcomes = perbirth.build(folders, tmp_path, preset="public", draws=2)
    kinds = {f.kind for one in outcomes for f in one.findings if f.level == "warning"}
    assert len(outcomes) == 203 and kinds <= {"clipped", "cfr_sum_above_one"}
    assert sum(any("UN IGME" in f.message for f in one.findings) for one in outcomes) == 195
    checks = {
        p.check for one in outcomes for p in perbirth.validate(one.path, simulants=0).problems
    }
    assert checks == {"exact"}
