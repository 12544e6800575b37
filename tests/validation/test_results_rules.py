"""The two rules of ``validate --results``: nothing untested passes, and every right run does.

The runs come from the simulator in ``benchmarks/alarms.py``, which shares no code with perbirth.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perbirth
from invented import DEPRESSION, HEMORRHAGE, LOSS, RESIDUAL, SEPSIS
from tampering import edit

SIMULATOR = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/alarms.py"))
GRAPH, MAIN, BRANCH = SIMULATOR["CONVENTIONS"]
ANTEPARTUM = "antepartum_hemorrhage"
POSTPARTUM = "postpartum_hemorrhage"
LABELS = ["draw", "age_start"]
DRAW = 3


class Checker:
    """Simulates right runs of one artifact, and validates tables against it."""

    def __init__(self, path, folder):
        self.path = path
        self.artifact = perbirth.read(path)
        self.file = folder / "results.csv"
        self.keys = SIMULATOR["keys_of"](self.artifact)

    def run(self, convention=GRAPH, size=5_000_000, seed=0, draw=DRAW):
        return SIMULATOR["Run"](self.keys, draw, np.random.default_rng(seed), convention).table(
            size
        )

    def __call__(self, table, **options):
        table.to_csv(self.file, index=False)
        return perbirth.validate(self.artifact, results=self.file, **options)


@pytest.fixture(scope="module")
def check(demo, tmp_path_factory):
    return Checker(demo / "artifacts/examplia.hdf", tmp_path_factory.mktemp("rules"))


@pytest.fixture
def right(check):
    return check.run()


def without(table, *parts):
    return table.drop(columns=[name for name in table if any(part in name for part in parts)])


def times(table, column, factor):
    return table.assign(**{column: table[column] * factor})


def whole_steps(result):
    return [step for step in result.steps if step.age_start is None]


def failed(result):
    return {(step.cause, step.step) for step in whole_steps(result) if step.verdict == "fail"}


def row_of(result, cause, measure):
    (row,) = (row for row in result.comparisons if (row.cause, row.measure) == (cause, measure))
    return row


def notes_of(result):
    return " ".join(result.notes)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.sampled_from([GRAPH, MAIN, BRANCH]), st.sampled_from([1, 5, 8]))
def test_a_tenfold_column_fails_at_its_cause_or_is_named(check, seed, convention, tenths_dropped):
    random = np.random.default_rng(seed)
    table = check.run(convention, seed=seed)
    column, *others = random.permutation(table.columns.drop(LABELS))
    table = table.drop(columns=[name for name in others if random.integers(10) < tenths_dropped])
    try:
        assert check(table).passed
    except perbirth.InputError as error:
        assert "nothing in it could be checked" in str(error)
        return

    result = check(times(table, column, 10))
    is_named = any(line.startswith(f"{column},") for line in result.not_checked)
    if "." not in column:
        assert is_named or not result.passed
        return
    subject, measure = column.split(".")
    cause = HEMORRHAGE if subject in (ANTEPARTUM, POSTPARTUM) else subject
    failures = [problem for problem in result.problems if problem.verdict == "fail"]
    assert is_named or any(cause in problem.causes for problem in failures)
    for row in result.comparisons:
        if (row.cause, row.measure) == (cause, measure) and row.verdict == "pass":
            assert row.simulated is None or row.simulated < 2 * row.expected


def test_deaths_without_their_cases_are_tested_given_the_births(check, right):
    table = times(right, f"{SEPSIS}.deaths", 10).drop(columns=[f"{SEPSIS}.cases", f"{SEPSIS}.ylls"])
    result = check(table)
    assert failed(result) == {(SEPSIS, "deaths")}
    (step,) = (step for step in whole_steps(result) if step.verdict == "fail")
    deaths = check.keys[f"cause.{SEPSIS}.cause_specific_mortality_rate"][:, DRAW]
    per_birth = deaths / check.keys["population.birth_rate"][:, DRAW]
    assert step.given == "births"
    assert step.expected == pytest.approx((right["births"] * per_birth).sum(), rel=1e-3)
    assert row_of(result, SEPSIS, "deaths").verdict == "fail"
    assert row_of(result, "maternal_disorders", "deaths").verdict == "fail"


@pytest.mark.parametrize(
    ("column", "step"),
    [
        (f"{SEPSIS}.cases", (SEPSIS, "cases")),
        (f"{SEPSIS}.deaths", (SEPSIS, "deaths")),
        (f"{POSTPARTUM}.ylds", (POSTPARTUM, "ylds")),
        ("births", ("maternal_disorders", "births")),
    ],
)
def test_the_right_counts_after_a_wrong_one_are_not_blamed(check, right, column, step):
    assert failed(check(times(without(right, HEMORRHAGE), column, 3))) == {step}


@pytest.mark.parametrize(
    "column", [f"{HEMORRHAGE}.cases", f"{HEMORRHAGE}.deaths", f"{RESIDUAL}.cases"]
)
def test_a_count_that_comes_twice_must_agree_to_the_last_woman(check, right, column):
    right.loc[3, column] -= 1
    assert failed(check(without(right, "ylls"))) == {tuple(column.split("."))}


def test_deaths_are_tested_by_timing(check, right):
    moved = {f"{ANTEPARTUM}.deaths": right[f"{HEMORRHAGE}.deaths"], f"{POSTPARTUM}.deaths": 0}
    result = check(without(right, "ylls").assign(**moved))
    assert failed(result) == {(ANTEPARTUM, "deaths"), (POSTPARTUM, "deaths")}


def test_missing_ages_are_listed_and_have_no_pass(check, right, cli):
    result = check(without(right, "ylls").query("20 <= age_start < 30"))
    assert result.passed
    assert "ages 10-19, 30-54, at which the results have no simulants" in result.not_checked
    assert {step.age_start for step in result.steps if step.verdict == "pass"} == {None, 20, 25}

    # Six fatal causes lack their YLLs. The steps are the births, three for each of five causes,
    # two for depression, and for hemorrhage six by timing, three agreements and two together.
    words = "29 steps tested and 6 not checked, in 2 of the 9 age groups"
    text = cli("validate", check.path, "--results", check.file).stdout
    assert text.strip().splitlines()[-1] == f"Examplia: passed ({words})"
    assert not [line for line in text.splitlines() if " YLLs " in line and line.endswith("pass")]


def test_the_report_says_what_was_not_checked(check, right, cli, tmp_path):
    check(right[[*LABELS, f"{SEPSIS}.cases", f"{SEPSIS}.deaths"]].query("age_start >= 20"))
    cli("report", check.path, "--results", check.file, "-o", tmp_path / "page.html")
    section = (tmp_path / "page.html").read_text().partition('<section id="results">')[2]
    table, _, below = section.partition("</table>")
    # The births, four steps for each of six causes and two for depression make 27.
    assert "1 step tested and 26 not checked, in 7 of the 9 age groups" in table
    assert table.count("badge pass") == 1
    assert f"<li>{SEPSIS}.cases, since" in below and "<li>ages 10-19, at which" in below


def test_an_untested_count_is_named_and_has_no_number_in_the_json(check, right, cli):
    check(right[[*LABELS, f"{SEPSIS}.cases", f"{SEPSIS}.deaths", f"{DEPRESSION}.cases"]])
    text = cli("validate", check.path, "--results", check.file, "--json").stdout
    (record,) = json.loads(text)["artifacts"]
    assert {(step["cause"], step["step"]) for step in record["steps"]} == {(SEPSIS, "deaths")}
    assert {row["simulated"] for row in record["comparisons"]} == {None}
    named = {line.split(",")[0] for line in record["not_checked"]}
    assert {f"{SEPSIS}.cases", f"{DEPRESSION}.cases"} <= named


def test_other_scenarios_draws_and_ages_are_named(check, right):
    older = pd.DataFrame(
        dict.fromkeys(right, 0) | {"draw": DRAW, "age_start": 60, "births": 1}, [0]
    )
    baseline = pd.concat([right, older, right.assign(draw=7)]).assign(scenario="baseline")
    result = check(pd.concat([baseline, right.assign(scenario="drug")]), draw=DRAW)
    assert result.not_checked == (
        "the scenarios other than baseline: drug",
        "the draws other than 3: 7",
        "births outside ages 10-54",
    )


@pytest.mark.parametrize(
    ("meant", "written"),
    [
        (f"{SEPSIS}.cases", f"{SEPSIS}.case"),
        (f"{SEPSIS}.deaths", f"{SEPSIS}.deahts"),
        (f"{HEMORRHAGE}.ylds", "Maternal haemorrhage YLD"),
        ("pregnancies", "pregnacies"),
        ("age_start", "age_strat"),
        ("draw", "draws"),
    ],
)
def test_a_name_that_nearly_fits_is_an_error(check, right, meant, written):
    with pytest.raises(perbirth.InputError, match=f"'{written}' .* Did you mean '{meant}'"):
        check(right.rename(columns={meant: written}))


def test_a_column_that_means_something_else_is_named(check, right):
    others = [f"{SEPSIS}.dalys", f"{SEPSIS}_severe.cases", "stillbirths", "age_group_id", "year_id"]
    result = check(right.assign(**dict.fromkeys(others, 1)))
    assert result.passed
    assert result.not_checked == tuple(f"the column {name}" for name in others)


def test_a_negative_value_fails_its_step_even_where_the_sum_hides_it(check, right):
    hidden = pd.DataFrame(0, index=[0, 1], columns=right.columns).assign(draw=DRAW, age_start=20)
    hidden[f"{SEPSIS}.ylls"] = [-5, 5]
    result = check(pd.concat([times(right, f"{DEPRESSION}.ylds", 2), hidden]))
    assert failed(result) == {(SEPSIS, "ylls"), (DEPRESSION, "ylds")}
    assert result.problems[0].message == f"{SEPSIS}.ylls: 1 value below zero, which cannot happen."


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("edges", [range(10, 60, 5), np.arange(10.0, 60, 5)])
def test_ages_as_pandas_cuts_them(check, right, edges, suffix):
    groups = pd.arrays.IntervalArray.from_breaks(edges, closed="left")
    file = check.file.with_suffix(f".{suffix}")
    table = right.drop(columns="age_start").assign(age_group=groups)
    getattr(table, f"to_{suffix}")(file, index=False)
    cut = perbirth.validate(check.artifact, results=file)
    assert cut.steps == check(right).steps


def test_a_year_that_the_artifact_lacks_is_held_against_the_nearest(check, right):
    result = check(right.assign(year=2025))
    (warning,) = result.problems
    assert result.verdict == "warning" and "2025 are held against 2023" in warning.message
    assert result.steps == check(right).steps


def test_every_draw_that_the_artifact_lacks_is_named(check, right):
    with pytest.raises(perbirth.InputError, match="has no draw 98-99, 300, which"):
        check(pd.concat(right.assign(draw=draw) for draw in (300, 3, 99, 98)))


def test_the_main_branch_passes_with_anemia_and_the_table_says_so(check):
    result = check(check.run(MAIN))
    assert result.verdict == "pass"
    assert "fit IHME's main branch" in notes_of(result) and "without anemia" not in notes_of(result)
    women = check.keys["population.structure"][:, 0]
    published = (check.keys[f"cause.{HEMORRHAGE}.yld_rate"][:, DRAW] * women).sum()
    row = row_of(result, HEMORRHAGE, "ylds")
    assert (row.gbd, row.expected, row.simulated) == pytest.approx([published] * 3, rel=0.01)


@pytest.mark.parametrize(("convention", "factor"), [(MAIN, 1.05), (MAIN, 0.95), (GRAPH, 10)])
def test_ylds_that_fit_neither_fail_with_no_word_on_anemia(check, convention, factor):
    table = without(check.run(convention), "partum_hemorrhage")
    (problem,) = check(times(table, f"{HEMORRHAGE}.ylds", factor)).problems
    assert problem.measures == ("ylds",) and "anemia" not in problem.message


def test_the_hemorrhage_branch_passes_where_many_die_before_the_birth(check, tmp_path):
    path = Path(shutil.copy(check.path, tmp_path))
    births = check.artifact["population.birth_rate"]
    edit(path, f"cause.{ANTEPARTUM}.cause_specific_mortality_rate", lambda _: 0.1 * births)
    deadly = Checker(path, tmp_path)
    table = check.run()[[*LABELS, f"{RESIDUAL}.cases", f"{RESIDUAL}.ylds"]]

    def fitted(factor):
        (step,) = whole_steps(deadly(times(table, f"{RESIDUAL}.ylds", factor)))
        return step.verdict, step.convention

    assert fitted(1) == ("pass", "graph")
    assert fitted(1 / 0.9) == ("pass", "without_antepartum_deaths")
    assert fitted(1.05) == ("fail", None)


@pytest.mark.parametrize("lacking", [[], ["births"], ["births", LOSS], ["births", ".deaths"]])
def test_the_hemorrhage_branch_is_named(check, lacking):
    result = check(without(check.run(BRANCH), *lacking))
    assert result.verdict == "pass" and "fits IHME's hemorrhage branch" in notes_of(result)


def test_the_graph_is_named(check, right):
    notes = notes_of(check(right))
    assert notes.count("the artifact's own graph") == 2 and "IHME's" not in notes


def test_many_seeds_add_up_to_their_sum(check):
    runs = [
        check.run(size=20_000, seed=seed, draw=seed % 4).assign(random_seed=seed)
        for seed in range(40)
    ]
    rows = pd.concat(runs)
    by_seed = whole_steps(check(rows))
    summed = whole_steps(
        check(rows.drop(columns="random_seed").groupby(LABELS).sum().reset_index())
    )
    assert {step.verdict for step in by_seed} == {"pass"}
    assert [step.observed for step in by_seed] == pytest.approx([step.observed for step in summed])
    assert [step.expected for step in by_seed] == pytest.approx([step.expected for step in summed])


def test_one_early_death_passes_for_its_timing_given_both(check):
    life = check.keys["population.theoretical_minimum_risk_life_expectancy"][:, 0]
    years_left_at_50 = life[500]
    counts = {f"{HEMORRHAGE}.deaths": 1, f"{POSTPARTUM}.ylls": years_left_at_50 + 2}
    (step,) = whole_steps(check(pd.DataFrame({"draw": DRAW, "age_start": 50, **counts}, [0])))
    assert (step.given, step.verdict) == ("deaths of both timings", "pass")
