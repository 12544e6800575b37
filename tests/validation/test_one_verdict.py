"""`build`, `validate`, `summary` and the report agree on each location, the worst first."""

import json
import re

import numpy as np
import pytest

import perbirth
from invented import AGE_PATTERN, SEPSIS, extracts, put, save, scale, with_age_pattern

# By location, the share of sepsis deaths at 20-24 that have no case.
WITHOUT_A_CASE = {"Aland": 0, "Bay": 0.1, "Cape": 0.9, "Dale": 0, "East": 0.5, "Fjord": 0}
WORST_FIRST = ["Cape", "East", "Bay"]
CAP = 2e-4  # a woman who is sure to die of sepsis cannot die of another cause too
# Deaths at 10-14 times this give those of all ages. The third term is that of 20-24.
BY_AGE = np.arange(1, 10) * list(AGE_PATTERN.values())


def share_of_deaths_lost(name):
    """It is 3.0% for Cape."""
    return WITHOUT_A_CASE[name] * 80 * BY_AGE[2] / (570 * BY_AGE.sum())


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("verdicts")
    frames = with_age_pattern(extracts(dict(enumerate(WITHOUT_A_CASE, 7001)), draws=[0]))
    for id, share in enumerate(WITHOUT_A_CASE.values(), 7001):
        if share:
            rate = (1 - share) * 80e-6 * BY_AGE[2]
            put(frames["como"], rate, location_id=id, cause_id=368, measure_id=6, age_group_id=9)
        # Locations with the same rates would be taken for copies.
        for name in ("como", "sequelae", "deaths", "covariates"):
            scale(frames[name], 1 + (id - 7000) / 100, location_id=id)
    cli("build", save(frames, folder / "in"), "-o", folder / "out")
    return folder


def names_in(text):
    return re.findall("|".join(WITHOUT_A_CASE), text)


def test_the_build_ends_with_the_share_of_deaths_lost(folder, cli):
    command = ("build", folder / "in", "-o", folder / "out")
    table = cli(*command).stdout
    assert names_in(table) == [*WORST_FIRST, "Aland", "Dale", "Fjord"]
    assert " 3% " in table.splitlines()[2]
    for outcome in json.loads(cli(*command, "--json").stdout)["locations"]:
        due = share_of_deaths_lost(outcome["location"])
        assert outcome["share_of_deaths_lost"] == pytest.approx(due, abs=CAP)


def test_validate_has_one_line_for_each_location_with_a_warning(folder, cli):
    command = ("validate", folder / "out", "--simulants", 0)
    text = cli(*command).stdout
    assert names_in(text) == WORST_FIRST
    line = text.splitlines()[2]
    assert " 3% " in line and "deaths from sepsis" in line
    assert text.endswith("6 of 6 artifacts passed. Of those, 3 had warnings and 3 had none.\n")
    assert cli(*command, "-v").stdout.count("Numbers a year") == 6
    for result in json.loads(cli(*command, "--json").stdout)["artifacts"]:
        name = result["location"]
        assert len(result["problems"]) == (1 if name in WORST_FIRST else 0)
        assert result["share_of_deaths_lost"] == pytest.approx(share_of_deaths_lost(name), abs=CAP)
        assert any("without anemia" in note for note in result["notes"])


def test_the_report_opens_with_the_worst(folder, cli, tmp_path):
    cli("report", folder / "out", "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    checks = page[page.index('<section id="checks">') :]
    assert names_in(checks)[:3] == WORST_FIRST
    assert ">3% of deaths lost" in checks


def test_what_the_build_calls_info_is_a_note():
    frames = with_age_pattern(extracts(draws=[0]))
    # Six in ten severe cases at 50-54 die, so that two timings together pass 1.
    severe_cases = 1e6 * 0.01 * 1.8 * AGE_PATTERN[15]
    put(frames["deaths"], 0.6 * severe_cases, cause_id=367, age_group_id=15)
    frames["deaths"] = frames["deaths"].query("cause_id != 366")
    artifact = perbirth.derive(frames.values())
    assert {f.level for f in artifact.findings if f.kind == "cfr_sum_above_one"} == {"info"}
    result = perbirth.validate(artifact, simulants=0)
    assert result.verdict == "pass"
    assert any(note.startswith("cfr_sum_above_one") for note in result.notes)


@pytest.mark.parametrize("seed", range(20))
def test_validate_warns_exactly_where_the_build_did(seed):
    random = np.random.default_rng(seed)
    frames = with_age_pattern(extracts())
    name = random.choice(["como", "sequelae", "deaths"])
    rows = random.choice(len(frames[name]), 2)
    factor = random.choice([0, 1e-3, 0.9, 0.999, 1.001, 1.1, 10])
    frames[name].loc[rows, ["draw_0", "draw_1", "draw_2"]] *= factor
    artifact = perbirth.derive(frames.values())
    kinds = {finding.kind for finding in artifact.findings if finding.level == "warning"}
    result = perbirth.validate(artifact, simulants=0)
    assert result.verdict == ("warning" if kinds else "pass")


def test_a_gap_against_c366_leaves_out_what_a_clip_explains():
    frames = with_age_pattern(extracts(draws=[0]))
    scale(frames["como"], 1e-4, cause_id=368, measure_id=6, age_group_id=9)
    put(frames["deaths"], 570 * BY_AGE[2] + 100, cause_id=366, age_group_id=9)
    result = perbirth.validate(perbirth.derive(frames.values()), simulants=0)
    (gap,) = [problem for problem in result.problems if problem.message.startswith("Against")]
    assert ": 100 deaths a year lost" in gap.message
    assert any(problem.key == f"cause.{SEPSIS}.case_fatality_rate" for problem in result.problems)
