"""The table for a paper, against counts that are worked out from the invented extracts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import perbirth
from hosts import write_host
from invented import (
    AGES,
    ASFR,
    ASSUMPTIONS,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    OBSTRUCTION,
    RESIDUAL,
    SEPSIS,
    YEARS_LOST,
    download,
    extracts,
    for_lifetime,
    growth,
    scale,
    with_ylls,
)
from tampering import scale_cell

TOTAL = "maternal_disorders"
BIRTHS, LIVE_BIRTHS = 9 * 0.25e6, 9 * ASFR * 1e6
PLACES = {1: "C\u00f4te", 2: "<r>=1+1</r>"}


def count(measure, first, weights=None):
    """By draw, from a series' number at 10-14 in draw 0."""
    by_age = np.array([[first * growth(measure, age, draw) for age in AGES] for draw in range(3)])
    return by_age @ (np.ones(9) if weights is None else list(weights))


def figures(table, location="C\u00f4te", age_end=55, age_start=10):
    rows = table.query("location == @location & age_start == @age_start & age_end == @age_end")
    return {
        (one.cause, one.measure): [one.value, one.lower, one.upper] for one in rows.itertuples()
    }


def as_ratio(over, under=1):
    return [np.mean(over) / np.mean(under), *np.quantile(over / under, [0.025, 0.975])]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    frames = with_ylls(extracts(PLACES))
    scale(frames["deaths"], 0.5, location_id=2)
    perbirth.build(frames.values(), out := tmp_path_factory.mktemp("out"))
    return out


def test_the_measures(folder):
    table = perbirth.summary(folder)
    assert list(table) == [
        *("location", "location_id", "year", "age_start", "age_end"),
        *("cause", "measure", "value", "lower", "upper"),
    ]
    found = figures(table)
    cases, deaths, ylds = count(6, 50_000), count(1, 200), count(3, 80 + 130)
    due = {
        "cases": as_ratio(cases),
        "deaths": as_ratio(deaths),
        "ylds": as_ratio(ylds),
        "cases_per_birth": as_ratio(cases, BIRTHS),
        "deaths_per_100k_live_births": as_ratio(1e5 * deaths, LIVE_BIRTHS),
        "deaths_per_case": as_ratio(deaths, cases),
        "ylds_per_case": as_ratio(ylds, cases),
    }
    for measure, values in due.items():
        assert found[HEMORRHAGE, measure] == pytest.approx(values), measure
    ylls = count(1, 200, YEARS_LOST.values())
    assert found[HEMORRHAGE, "dalys_per_case"] == pytest.approx(
        as_ratio(ylls + ylds, cases), rel=2e-3
    )
    assert found[TOTAL, "deaths"] == pytest.approx(as_ratio(count(1, 570)))
    assert found[TOTAL, "ylds"] == pytest.approx(as_ratio(count(3, 200 + 600 + 210 + 120 + 200)))
    measures = {cause: {m for c, m in found if c == cause} for cause in (*CAUSES, TOTAL)}
    assert len(measures[SEPSIS]) == 10 and not [m for m in measures[RESIDUAL] if "case" in m]
    assert not [m for m in measures[DEPRESSION] if "death" in m or m == "ylls"]


def test_by_age_and_a_pool(folder, caplog):
    table = perbirth.summary(folder, by_age=True, pool="Both")
    assert figures(table, age_end=15)[SEPSIS, "deaths"] == pytest.approx([88, 80.4, 95.6])
    pooled = figures(table, "Both")[SEPSIS, "deaths_per_case"]
    assert pooled == pytest.approx(as_ratio(count(1, 80 + 40), count(6, 2 * 40_000)))
    assert table.query("location == 'Both'")["location_id"].isna().all()
    assert table.groupby("location").size().nunique() == 1 and "narrow" not in caplog.text


def test_a_pool_of_sampled_draws_is_too_narrow(caplog):
    both = [perbirth.derive(download(name, id), config=ASSUMPTIONS) for id, name in PLACES.items()]
    perbirth.summary(both, pool="Both")
    assert "too narrow" in caplog.text


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"places": {1: "Renamed"}}, "would count twice"),
        ({"years": [2020]}, "the years 2020, but"),
        ({"draws": range(2)}, "the draws 0-1, but"),
        ({"causes": SEPSIS}, "the causes"),
    ],
)
def test_what_cannot_be_pooled(folder, other, words):
    causes = other.pop("causes", None)
    artifact = perbirth.derive(extracts(**other).values(), causes=causes)
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.summary([folder, artifact], pool="All")


def test_lifetime_ylds_and_no_total_of_only_some_causes(frames):
    artifact = perbirth.derive(
        for_lifetime(frames).values(), causes=OBSTRUCTION, lifetime_ylds=True
    )
    found = figures(perbirth.summary(artifact), "Testland")
    past_54 = 4e-4 * 0.5e6 * (2 - 0.5**8)
    due = as_ratio(count(3, 600) + past_54, count(6, 10_000))
    assert found[OBSTRUCTION, "ylds_per_case_lifetime"] == pytest.approx(due)
    assert len(found) == 12 and {cause for cause, _ in found} == {OBSTRUCTION}


def test_a_merged_artifact_gives_the_same_and_a_broken_one_nothing(frames, tmp_path):
    (outcome,) = perbirth.build(frames.values(), tmp_path)
    host = write_host(tmp_path / "host.hdf", perbirth.read(outcome.path), draws=range(3))
    perbirth.merge(outcome.path, host, host)
    pd.testing.assert_frame_equal(perbirth.summary(host), perbirth.summary(outcome.path))
    scale_cell(outcome.path, "population.birth_rate", -1)
    with pytest.raises(perbirth.ArtifactError, match="birth_rate: is -"):
        perbirth.summary(outcome.path)


def test_the_terminal_and_a_workbook(folder, cli, tmp_path):
    lines = cli("summary", folder, "--by-age").stdout.splitlines()
    assert max(map(len, lines)) <= 100 and sum("with 95% intervals" in one for one in lines) == 20
    cli("summary", folder, "-o", tmp_path / "table.xlsx")
    names = openpyxl.load_workbook(tmp_path / "table.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in names} == {
        (one, "s") for one in PLACES.values()
    }
