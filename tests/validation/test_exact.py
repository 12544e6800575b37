import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from vivarium.artifact import Artifact

import perbirth
from invented import (
    ASFR_KEY,
    ASSUMPTIONS,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    LOSS,
    OBSTRUCTION,
    RESIDUAL,
    SBR_KEY,
    SEPSIS,
    but_flat_asfr,
    download,
    extracts,
    for_lifetime,
    put,
    scale,
    with_age_pattern,
    without,
)
from perbirth._model.needs import KEYS
from tampering import edit, scale_cell

FIRST = {"age_group_id": 7}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    frames = for_lifetime(extracts(years=(2020, 2021), spread=0.1)).values()
    config = {
        "aliases": {"my.births": "population.birth_rate"},
        "hemorrhage_300ml": True,
        "lifetime_ylds": True,
    }
    return perbirth.build(frames, tmp_path_factory.mktemp("sound"), years="all", config=config)[
        0
    ].path


@pytest.fixture
def path(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def check(source, **options):
    if isinstance(source, dict):
        source = perbirth.derive(source.values(), **options)
    return perbirth.validate(source, simulants=0)


def messages(result, verdict):
    return "\n".join(problem.message for problem in result.problems if problem.verdict == verdict)


def table(result):
    return {(row.cause, row.measure): row for row in result.comparisons}


@pytest.fixture
def one_draw():
    frames = extracts(draws=[0])
    frames["deaths"] = without(frames["deaths"], cause_id=366).copy()
    return frames


def test_the_graph_gives_back_the_numbers_that_went_in(frames):
    result = check(frames)
    rows = table(result)
    assert not but_flat_asfr(result.problems)
    # Over the nine ages, deaths grow to 45 times those at 10-14, cases to 12.6 and YLDs to 27.
    by_hand = {
        (HYPERTENSION, "cases"): 20_000 * 12.6,
        (HEMORRHAGE, "deaths"): 200 * 45,
        (HEMORRHAGE, "ylds"): 210 * 27,
        (RESIDUAL, "deaths"): 100 * 45,
        (LOSS, "cases"): 75_000 * 12.6,
        ("maternal_disorders", "deaths"): 570 * 45,
    }
    for name, number in by_hand.items():
        assert (rows[name].gbd, rows[name].expected) == pytest.approx((number, number))
    # The rows of a group start at 0, 0.1, ... 4.9 years into it: 49% of the way on average.
    knots = np.array(
        [79.046, 74.067, 69.108, 64.149, 59.196, 54.253, 49.317, 44.433, 39.635, 34.915]
    )
    ylls = 30 * np.arange(1, 10) @ (0.51 * knots[:-1] + 0.49 * knots[1:])
    assert rows[OBSTRUCTION, "ylls"].expected == pytest.approx(ylls)


@pytest.mark.parametrize("causes", [*([cause] for cause in CAUSES), CAUSES[1:], [LOSS, DEPRESSION]])
def test_any_selection_of_causes_passes(frames, causes):
    assert perbirth.validate(
        perbirth.derive(frames.values(), causes=causes), simulants=50_000
    ).passed


# These two enter no formula, so only their checksums and the total can tell of a change.
UNUSED = [f"cause.{HEMORRHAGE}.yld_rate", "cause.maternal_disorders.cause_specific_mortality_rate"]


@pytest.mark.parametrize(
    "key",
    [key for key in KEYS if key not in UNUSED and not key.endswith(("past_54", "infertility"))]
    + ["my.births", "population.theoretical_minimum_risk_life_expectancy"],
)
def test_one_percent_in_one_cell_fails_and_is_named(path, key):
    scale_cell(path, key, 0.99 if "risk" in key else 1.01)
    result = check(path)
    assert not result.passed
    assert key in messages(result, "fail") + messages(result, "warning")
    if key != SBR_KEY and "life" not in key:
        assert "2021, age 50-54" in messages(result, "fail") and "draw_2" in messages(
            result, "fail"
        )


@pytest.mark.parametrize("key", [*UNUSED, "population.structure"])
def test_a_change_that_no_formula_sees_is_still_reported(path, key):
    scale_cell(path, key, 1.01)
    assert f"no longer from its extracts: {key}" in messages(check(path), "warning")


def test_a_wrong_parameter_also_fails_against_gbd(path, cli):
    scale_cell(path, f"cause.{SEPSIS}.case_fatality_rate", 1.01)
    (result,) = json.loads(cli("validate", path, "--simulants", 0, "--json", status=1).stdout)[
        "artifacts"
    ]
    failing = {row["cause"] for row in result["comparisons"] if row["verdict"] == "fail"}
    assert failing == {SEPSIS}
    assert any(
        "nothing in the method explains it" in problem["message"] for problem in result["problems"]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: Artifact(p).remove(f"cause.{SEPSIS}.yld_rate"), "yld_rate: is missing"),
        (lambda p: edit(p, ASFR_KEY, lambda f: f.iloc[:, :2]), "its columns are not"),
        (lambda p: edit(p, ASFR_KEY, lambda f: f.iloc[::-1]), "its index is not"),
        (lambda p: edit(p, ASFR_KEY, lambda f: "text"), "is not a frame"),
        (lambda p: scale_cell(p, ASFR_KEY, np.nan), "is nan at 2021, age 50-54, draw_2"),
        (lambda p: scale_cell(p, ASFR_KEY, -1), "finite and not negative"),
        (lambda p: scale_cell(p, f"cause.{SEPSIS}.incidence_risk", 10), "must be from 0 to 1"),
        (
            lambda p: edit(p, f"cause.{DEPRESSION}.case_severity", lambda s: s | {"mild": 0.6}),
            "case_severity",
        ),
    ],
)
def test_a_broken_structure_fails(path, change, words):
    change(path)
    assert words in messages(check(path), "fail")


def test_an_artifact_that_vivarium_has_written_to_passes(path):
    Artifact(path).write("risk.mine.exposure", Artifact(path).load(ASFR_KEY) * -1)
    for key in (
        ASFR_KEY,
        SBR_KEY,
        "population.age_bins",
        "population.structure",
        "metadata.findings",
    ):
        edit(path, key, lambda value: value)
    assert not but_flat_asfr(check(path).problems)


def test_a_recorded_clip_is_a_warning_that_counts_the_loss(one_draw):
    put(one_draw["como"], 0.5, cause_id=368, measure_id=6, **FIRST)
    result = check(one_draw)
    assert result.verdict == "warning"
    # The risk would be 2, so half of the 500,000 cases, 80 deaths and 120 YLDs have no birth.
    # All ages have 964,000 cases and 3,600 deaths of sepsis, and 25,650 deaths of any cause.
    (problem,) = [problem for problem in result.problems if problem.check == "exact"]
    assert "26% of the cases of sepsis are lost" in problem.message
    assert "with them 1.1% of its deaths (0.16% of all maternal deaths)" in problem.message
    assert result.share_of_deaths_lost == pytest.approx(40 / 25_650)
    row = table(result)[SEPSIS, "ylds"]
    assert row.gbd - row.expected == pytest.approx(60) and row.verdict == "warning"


def test_a_clip_that_no_finding_records_fails(one_draw, tmp_path):
    put(one_draw["como"], 0.5, cause_id=368, measure_id=6, **FIRST)
    (outcome,) = perbirth.build(one_draw.values(), tmp_path)
    edit(outcome.path, "metadata.findings", lambda _: [])
    assert "no finding records that" in messages(check(outcome.path), "fail")


def test_the_cap_is_worked_out_over_the_combinations(one_draw):
    # Risks of 0.08 and 0.16, with cfrs of 0.9 and 0.6. The 3,200 mothers who have both lose 0.5.
    put(one_draw["deaths"], 18_000, cause_id=369, **FIRST)
    put(one_draw["deaths"], 24_000, cause_id=368, **FIRST)
    result = check(one_draw, causes=[HYPERTENSION, SEPSIS])
    rows = table(result)
    # The other ages have 7,920 deaths.
    assert result.share_of_deaths_lost == pytest.approx(1600 / (42_000 + 7920))
    assert "cfr_sum_above_one: 3.2% of the deaths" in messages(result, "warning")
    for cause, lost in ((HYPERTENSION, 960), (SEPSIS, 640)):
        assert rows[cause, "deaths"].gbd - rows[cause, "deaths"].expected == pytest.approx(lost)


def test_sequelae_that_do_not_add_up(one_draw):
    put(one_draw["sequelae"], 0.09, sequela_id=180, measure_id=6, **FIRST)
    result = check(one_draw)
    assert result.verdict == "warning"
    assert (
        "100 deaths a year lost (1.1% of GBD's); 105 YLDs a year lost (1.9% of GBD's), because the "
        "sequelae's"
    ) in messages(result, "warning")


@pytest.mark.parametrize(
    ("file", "columns", "ids", "lost"),
    [
        ("como", ["draw"], {"cause_id": 368, "measure_id": 6}, {SEPSIS: 80}),
        ("sequelae", ["draw"], {"measure_id": 6}, {HEMORRHAGE: 200}),
        (
            "covariates",
            ["mean", "lower", "upper"],
            {},
            {HYPERTENSION: 100, OBSTRUCTION: 30, HEMORRHAGE: 200, SEPSIS: 80, RESIDUAL: 100},
        ),
    ],
)
def test_events_with_nobody_to_happen_to(one_draw, file, columns, ids, lost):
    for column in columns:
        put(one_draw[file], 0, column, **ids, **FIRST)
    result = perbirth.validate(perbirth.derive(one_draw.values()), simulants=50_000)
    assert result.verdict == "warning"
    assert result.share_of_deaths_lost == pytest.approx(sum(lost.values()) / 25_650)
    for cause, deaths in lost.items():
        row = table(result)[cause, "deaths"]
        assert row.gbd - row.expected == pytest.approx(deaths) and row.verdict == "warning"


def test_a_gap_against_c366_is_a_warning():
    frames = extracts(draws=[0])
    put(frames["deaths"], 600, cause_id=366, **FIRST)
    result = check(frames)
    assert table(result)["maternal_disorders", "deaths"].verdict == result.verdict == "warning"
    assert "30 deaths a year lost (0.12% of GBD's), because the subcauses" in messages(
        result, "warning"
    )


@pytest.mark.parametrize("seed", range(25))
def test_whatever_is_built_has_no_unexplained_gap(seed):
    random = np.random.default_rng(seed)
    frames = extracts(spread=0.2)
    for name in ("como", "sequelae", "deaths"):
        columns = ["draw_0", "draw_1", "draw_2"]
        frames[name][columns] *= random.choice([0, 1e-4, 0.3, 1, 8], (len(frames[name]), 3))
    frames["covariates"][["mean_value", "lower_value", "upper_value"]] *= random.choice(
        [0, 0.1, 1], (10, 1)
    )
    result = perbirth.validate(perbirth.derive(frames.values()), simulants=30_000, seed=seed)
    assert result.passed, messages(result, "fail")


def test_a_public_build_passes():
    assert perbirth.validate(
        perbirth.derive(download(), config=ASSUMPTIONS), simulants=50_000
    ).passed


def test_the_command_prints_a_table_and_goes_on_after_a_bad_file(demo, cli, tmp_path):
    result = cli(
        "validate",
        tmp_path / "absent.hdf",
        demo / "artifacts",
        "--simulants",
        20_000,
        "--draw",
        7,
        "-v",
        status=1,
    )
    assert "absent.hdf" in result.stderr and "3 of 4 artifacts passed" in result.stdout
    assert result.stdout.splitlines()[2].split() == [
        "cause",
        "measure",
        "GBD",
        "expected",
        "simulated",
        "verdict",
    ]
    assert "at draw 7" in result.stdout
    assert (
        "Choose from 0-19"
        in cli("validate", demo / "artifacts/demoland.hdf", "--draw", 20, status=1).stderr
    )


def test_a_clip_is_told_once_and_marks_only_its_own_rows(demo):
    result = check(demo / "artifacts/demoland.hdf")
    assert [problem.key for problem in result.problems] == [f"cause.{SEPSIS}.case_fatality_rate"]
    marked = {name for name, row in table(result).items() if row.verdict != "pass"}
    assert {(SEPSIS, "deaths"), (SEPSIS, "ylls")} <= marked
    assert {cause for cause, _ in marked} <= {SEPSIS, "maternal_disorders"}


def test_an_implausible_rate_is_found_without_the_findings(frames, tmp_path):
    frames = with_age_pattern(frames)
    scale(frames["como"], 1e-3, cause_id=368, measure_id=3)
    (outcome,) = perbirth.build(frames.values(), tmp_path)
    assert "YLDs of c368" in messages(check(outcome.path), "warning")
    edit(outcome.path, "metadata.findings", lambda _: [])
    (problem,) = [one for one in check(outcome.path).problems if one.check == "plausible"]
    assert problem.key == f"cause.{SEPSIS}.yld_rate" and "by 1,000 would fit" in problem.message


def test_simulants_have_a_limit_and_a_long_run_shows_progress(cli, original):
    assert "10000000000" in cli("validate", original, "--simulants", 10**11, status=2).stderr
    with pytest.raises(perbirth.InputError, match="at most 10,000,000,000"):
        perbirth.validate(original, simulants=10**11)
    log = cli("validate", original, "--simulants", 20_000_000).stderr
    assert "[10/20] 10," in log and "[20/20] 20,000,000 of 20,000,000 simulants" in log
