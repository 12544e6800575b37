import json

import pytest

import perbirth
from invented import HEMORRHAGE, SEPSIS, assert_same_values, extracts


@pytest.fixture
def fetch(cli, ihme, tmp_path):
    """Runs the command against the stand-ins, and gives its log and the calls that it made."""

    def run(*arguments, years="2021", release=9, status=0, **faults):
        log = tmp_path / "calls"
        log.write_text("")
        env = ihme | {"STAND_IN_LOG": str(log), "STAND_IN_FAULTS": json.dumps(faults)}
        options = ("--years", years, "--release-id", release, "-o", tmp_path / "pulled")
        result = cli("fetch", "-l", 11, *arguments, *options, status=status, env=env)
        return result.stderr, [json.loads(line) for line in log.read_text().splitlines()]

    return run


def test_what_is_fetched_builds_with_names_and_release(fetch, tmp_path):
    log, calls = fetch(12, years="2020-2021")
    assert f"[{len(calls)}/{len(calls)}]" in log
    artifact = perbirth.derive(tmp_path / "pulled", "place 12", years="all")
    direct = extracts({12: "Place 12"}, [2020, 2021], range(12), 0.1)
    assert_same_values(artifact, perbirth.derive(direct.values(), years="all"), rtol=0)
    assert artifact.provenance["release_id"] == 9


def asked(calls):
    return {(c["measure_id"][0], id) for c in calls if "gbd_id" in c for id in c["gbd_id"]}


def test_only_what_is_needed_and_not_yet_there_is_pulled(fetch, tmp_path):
    assert asked(fetch("--cause", SEPSIS)[1]) == {(1, 368), (3, 368), (6, 368)}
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
