import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import perbirth
from invented import CAUSES, HEMORRHAGE, HYPERTENSION, LOSS, SEPSIS, extracts, put, without
from perbirth._model.declaration import Exposed
from perbirth._validation.microsimulation import simulation
from perbirth._validation.microsimulation.significance import BoundedSum
from simulating import assert_counts_as_expected, vivarium


def deadly_frames():
    """Common and fatal enough that the joint step and its cap matter."""
    frames = extracts(draws=[0, 4])
    frames["deaths"] = without(frames["deaths"], cause_id=366).copy()
    for id, deaths in {369: 18_000, 368: 30_000, 367: 7000, 995: 5000}.items():
        put(frames["deaths"], deaths, cause_id=id)
    return frames


@pytest.fixture(scope="module")
def deadly():
    return perbirth.derive(deadly_frames().values())


def test_a_right_graph_passes_and_records_each_age(deadly):
    result = perbirth.validate(deadly, simulants=900_004, draw=4)
    assert result.passed and result.draw == 4
    tallies = (
        pd.DataFrame(map(vars, result.by_age))
        .set_index(["cause", "measure", "age_start"])
        .sort_index()
    )
    assert {"exposed", "cases", "deaths", "ylds", "ylls", "postpartum severe cases"} <= set(
        tallies.loc[HEMORRHAGE].index.levels[0]
    )
    births, losses = (tallies.loc[(cause, "exposed")] for cause in (SEPSIS, LOSS))
    assert (births["simulated"] + losses["simulated"]).sum() == 900_004
    assert births.loc[10, "expected"] == pytest.approx(100_001 * 0.25 / 0.328)
    for row in result.comparisons:
        assert row.simulated == pytest.approx(row.expected, rel=0.12)


def test_the_seed_decides_the_run(deadly):
    first, again, other = (
        perbirth.validate(deadly, simulants=9000, seed=seed).by_age for seed in (1, 1, 2)
    )
    assert first == again != other


def one_step_for_each_cause(random, size, cases):
    return np.logical_or.reduce([one.who & (random.random(size) < one.cfr) for one in cases])


def first_cause_kills(random, dead, cases):
    fatal = np.array([one.who[dead] & (one.cfr > 0) for one in cases])
    return list(fatal & (fatal.cumsum(axis=0) == 1))


def losses_overlap_births(right):
    def wrong(random, size, birth):
        births, others = (right(random, size, birth) for _ in range(2))
        return births | {Exposed.LOSSES: others[Exposed.LOSSES]}

    return wrong


ERRORS = [
    (
        "pregnancy_outcome",
        lambda right: lambda random, size, birth: right(random, size, birth * 0.99),
    ),
    ("pregnancy_outcome", losses_overlap_births),
    ("incidence", lambda right: lambda random, exposed, risk: right(random, exposed, risk * 1.05)),
    ("incidence", lambda right: lambda random, exposed, risk: right(random, exposed | True, risk)),
    ("severity", lambda right: lambda random, sick, shares: right(random, sick, shares)[::-1]),
    ("mortality", lambda right: one_step_for_each_cause),
    ("cause_of_death", lambda right: first_cause_kills),
    ("cause_of_death", lambda right: lambda *arguments: right(*arguments)[::-1]),
    ("survivors", lambda right: lambda dead: dead | True),
    (
        "years_lived_with_disability",
        lambda right: lambda cases, dead: right(cases._replace(who=cases.who & ~dead), dead),
    ),
    (
        "years_of_life_lost",
        lambda right: lambda random, deaths, left: right(random, deaths, left - 10),
    ),
]


@pytest.mark.parametrize(("step", "spoil"), ERRORS)
def test_an_error_in_any_step_of_the_graph_fails(deadly, monkeypatch, step, spoil):
    monkeypatch.setattr(simulation, step, spoil(getattr(simulation, step)))
    result = perbirth.validate(deadly, simulants=4_000_000)
    assert {problem.check for problem in result.problems if problem.verdict == "fail"} == {
        "simulated"
    }


@pytest.mark.parametrize(("size", "chance"), [(50, 0.3), (200_000, 1e-5), (20_000, 0.999)])
def test_the_bound_is_never_below_the_exact_binomial_tail(size, chance):
    exact = stats.binom(size, chance)
    for count in range(int(exact.ppf(1e-12)), int(exact.isf(1e-12)) + 1):
        tail = exact.sf(count - 1) if count > size * chance else exact.cdf(count)
        assert (
            tail <= BoundedSum("", size, count, size * chance, 1).chance() * (1 + 1e-9) < 100 * tail
        )


def test_small_runs_raise_no_false_alarm(deadly):
    assert all(
        perbirth.validate(deadly, simulants=3 + 97 * seed, seed=seed).passed for seed in range(60)
    )


def test_memory_does_not_grow_with_the_simulants(deadly):
    def peak(simulants):
        tracemalloc.start()
        perbirth.validate(deadly, simulants=simulants)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6_000_000) < 1.2 * peak(600_000)


def test_vivarium_on_a_demo_artifact_meets_the_exact_expectation(root, demo):
    path = demo / "artifacts/demoland.hdf"
    counts = assert_counts_as_expected(
        vivarium(root, path, "--draw", 7, "--simulants", 300_000), path, 7
    )
    assert [column for column in counts if column.endswith("cases")] == [
        f"{cause}.cases" for cause in CAUSES
    ]


@pytest.mark.parametrize("causes", [CAUSES, [HYPERTENSION, SEPSIS]])
def test_vivarium_meets_it_where_the_cap_matters(root, tmp_path, causes):
    (outcome,) = perbirth.build(deadly_frames().values(), tmp_path, causes=causes)
    assert_counts_as_expected(
        vivarium(root, outcome.path, "--draw", 4, "--simulants", 300_000), outcome.path, 4
    )


def test_the_example_refuses_a_draw_that_is_not_there(root, demo):
    assert "has no draw 99" in vivarium(root, demo / "artifacts/demoland.hdf", "--draw", 99).stderr


@pytest.mark.parametrize("probability", [0, 1e-4, 1 / 256, 0.3, 0.9999, 1])
def test_a_byte_and_a_tie_break_give_the_probability_exactly(probability):
    size = 20_000_003
    count = simulation.happens(np.random.default_rng(0), size, probability).sum()
    low, high = stats.binom(size, probability).interval(1 - 1e-6)
    assert low <= count <= high
