import json
import os
import subprocess

import pytest

import perbirth
from invented import (
    HEMORRHAGE,
    OBSTRUCTION,
    SEPSIS,
    assert_same_values,
    contents,
    extracts,
    for_lifetime,
    found,
    with_ylls,
)


@pytest.fixture
def fetch(cli, ihme, root, tmp_path):
    """Runs the command against the stand-ins, and gives its log and the calls that it made."""

    def run(*arguments, years="2021", release=9, status=0, newer=False, **faults):
        log = tmp_path / "calls"
        log.write_text("")
        env = ihme | {"STAND_IN_LOG": str(log), "STAND_IN_FAULTS": json.dumps(faults)}
        if newer:
            env["PYTHONPATH"] += os.pathsep + str(root / "tests/stand_ins/newer")
        options = ("--years", years, "--release-id", release, "-o", tmp_path / "pulled")
        result = cli("fetch", "-l", 11, *arguments, *options, status=status, env=env)
        return result.stderr, [json.loads(line) for line in log.read_text().splitlines()]

    return run


@pytest.mark.parametrize("newer", [False, True])
def test_what_is_fetched_builds_with_names_and_release(fetch, tmp_path, newer):
    log, calls = fetch(12, years="2020-2021", newer=newer)
    files = len(list((tmp_path / "pulled").iterdir()))
    assert f"[{files}/{files}]" in log and "Trying again" not in log
    functions = {call["function"] for call in calls}
    assert functions == {"population", "covariate", "machinery" if newer else "get_draws"}
    artifact = perbirth.derive(tmp_path / "pulled", "place 12", years="all")
    direct = with_ylls(extracts({12: "Place 12"}, [2020, 2021], range(12), 0.1))
    assert_same_values(artifact, perbirth.derive(direct.values(), years="all"), rtol=0)
    assert artifact.provenance["release_id"] == 9


def asked(calls):
    return {(c["measure_id"][0], id) for c in calls if "gbd_id" in c for id in c["gbd_id"]}


def test_only_what_is_needed_and_not_yet_there_is_pulled(fetch, tmp_path):
    assert asked(fetch("--cause", SEPSIS)[1]) == {(1, 368), (3, 368), (4, 368), (6, 368)}
    calls = fetch()[1]
    assert {call["function"] for call in calls} == {"get_draws"}
    assert {(1, 1160), (6, 181), (1, 366)} <= asked(calls) and (1, 368) not in asked(calls)
    assert fetch()[1] == []
    assert {tuple(call["year_id"]) for call in fetch(years="2020-2021")[1]} == {(2020,)}
    assert perbirth.derive(tmp_path / "pulled", years="all").years == (2020, 2021)


def test_a_damaged_file_is_pulled_again(fetch, tmp_path):
    fetch("--cause", SEPSIS)
    (path,) = (tmp_path / "pulled").glob("*population*")
    path.write_bytes(path.read_bytes()[:100])
    assert [call["function"] for call in fetch("--cause", SEPSIS)[1]] == ["population"]
    assert perbirth.derive(tmp_path / "pulled", causes=SEPSIS).location == "Place 11"


def test_a_failed_call_is_retried_and_a_dead_one_keeps_what_came_before(fetch, tmp_path):
    log, calls = fetch(fail=[1, 2, 5, 6, 7, 8], status=1)
    assert len(calls) == 8 and "Lost connection" in log and "run the same command again" in log
    assert [path.suffix for path in (tmp_path / "pulled").iterdir()] == [".parquet"] * 2
    assert "population" not in [call["function"] for call in fetch()[1]]


@pytest.mark.parametrize(
    ("id", "words"), [(368, "c368"), (379, "c379"), (2267, "stillbirth_ratio_file")]
)
def test_an_empty_reply_is_an_error_and_is_asked_for_again(fetch, tmp_path, id, words):
    log, _ = fetch(empty=[id], status=1)
    assert "Trying again" not in log
    assert "empty or incomplete" in log and words in log.partition("Error:")[2]
    assert fetch()[1]
    assert perbirth.derive(tmp_path / "pulled").location == "Place 11"


def test_an_optional_cause_may_be_empty(fetch, tmp_path):
    fetch("--cause", HEMORRHAGE, "--cause", SEPSIS)
    fetch(empty=[366])
    assert "cause.maternal_disorders.cause_specific_mortality_rate" not in perbirth.derive(
        tmp_path / "pulled"
    )


def test_releases_are_not_mixed(fetch):
    fetch("--cause", SEPSIS)
    log, calls = fetch(release=16, status=1)
    assert "is from release 9" in log and not calls


def test_without_ihmes_packages_it_points_to_the_public_route(cli, tmp_path):
    log = cli(
        "fetch", "-l", 1, "--years", 2021, "--release-id", 9, "-o", tmp_path / "new", status=1
    ).stderr
    assert "get_draws" in log and "GBD Results Tool" in log
    assert not (tmp_path / "new").exists()


def test_an_optional_id_has_a_call_of_its_own(fetch):
    calls = [(*call["measure_id"], *call["gbd_id"]) for call in fetch()[1] if "gbd_id" in call]
    optional = {one for one in calls if {1118, 1119, 1160} & set(one)}
    assert optional == {(1, 1160), (3, 1160), (4, 1160), (3, 1118), (3, 1119)}


@pytest.mark.parametrize("newer", [False, True])
def test_versions_are_recorded_and_not_mixed(fetch, tmp_path, newer):
    fetch("--cause", SEPSIS, version=41, newer=newer)
    before = contents(tmp_path / "pulled")
    log, _ = fetch("--cause", HEMORRHAGE, version=42, status=1, newer=newer)
    assert "version_id 41" in log and "from 42" in log and contents(tmp_path / "pulled") == before
    inputs = perbirth.derive(tmp_path / "pulled", causes=SEPSIS).provenance["inputs"]
    assert [one["version_ids"] for one in inputs if "_cause_" in one["name"]] == [[41]] * 4


def test_it_all_runs_beside_pandas_1_5_3(ihme, root, require, tmp_path):
    """IHME's db_queries has been pinned to it."""
    python = root / ".venv-floor/bin/python"
    require(python.exists(), "`make test` sets up pandas 1.5.3, given Python 3.11")
    script = """
import pandas as pd, invented, perbirth
from perbirth._cli import main
assert pd.__version__ == "1.5.3"
main("fetch -l 11 --years 2021 --release-id 9 -o pulled".split(), standalone_mode=False)
(outcome,) = perbirth.build("pulled", "out")
frames = invented.extracts({11: "Place 11"}, [2021], range(12), 0.1)
direct = perbirth.derive(invented.with_ylls(frames).values())
invented.assert_same_values(perbirth.derive("pulled"), direct, rtol=0)
assert perbirth.read(outcome.path)["population.birth_rate"].equals(direct["population.birth_rate"])
assert not invented.but_flat_asfr(perbirth.validate(outcome.path, simulants=1000).problems)
"""
    result = subprocess.run(
        [python, "-c", script], env=ihme, cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("newer", [False, True])
def test_it_pulls_what_lifetime_ylds_need_when_asked(fetch, tmp_path, newer):
    assert (3, 675) not in asked(fetch(newer=newer)[1])
    assert asked(fetch("--lifetime-ylds", newer=newer)[1]) == {(3, 370), (3, 675)}
    direct = with_ylls(for_lifetime(extracts({11: "Place 11"}, [2021], range(12), 0.1))).values()
    assert_same_values(
        *(perbirth.derive(one, lifetime_ylds=True) for one in (tmp_path / "pulled", direct))
    )


def test_an_optional_series_that_keeps_failing_stops_no_other(fetch, tmp_path):
    log, calls = fetch(
        12, "--cause", SEPSIS, "--lifetime-ylds", newer=True, empty=[675], raises=True
    )
    assert "YLDs of s675 (infertility from sepsis) could not be pulled for location 11-12" in log
    assert sum(call.get("gbd_id") == [675] for call in calls) == 4 + 1
    assert perbirth.derive(tmp_path / "pulled", 12, causes=SEPSIS).location == "Place 12"
    assert asked(fetch(12, "--cause", SEPSIS, "--lifetime-ylds", newer=True)[1]) == {(3, 675)}


@pytest.mark.parametrize("newer", [False, True])
def test_no_rows_past_54_is_no_fistula(fetch, tmp_path, newer):
    log, _ = fetch("--lifetime-ylds", "--cause", OBSTRUCTION, newer=newer, no_fistula=True)
    artifact = perbirth.derive(tmp_path / "pulled", causes=OBSTRUCTION, lifetime_ylds=True)
    assert (
        "taken as no fistula" in log
        and "no fistula" in found(artifact, "long_term_ylds", "info")[0]
    )
    key = f"cause.{OBSTRUCTION}.ylds_per_case"
    assert artifact[f"{key}_lifetime"].equals(artifact[key])
