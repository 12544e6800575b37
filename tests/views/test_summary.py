"""The table for a paper, against counts that are worked out from the invented extracts."""

import os
from functools import partial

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
    with_age_pattern,
    with_ylls,
)
from tampering import scale_cell

TOTAL = "maternal_disorders"
TIMINGS = ("antepartum_hemorrhage", "postpartum_hemorrhage")
BIRTHS, LIVE_BIRTHS = 9 * 0.25e6, 9 * ASFR * 1e6
PLACES = {1: "C\u00f4te", 2: "<r>=1+1</r>"}


def count(measure, first, weights=None):
    """By draw, from a series' number at 10-14 in draw 0."""
    by_age = np.array([[first * growth(measure, age, draw) for age in AGES] for draw in range(3)])
    return by_age @ (np.ones(9) if weights is None else np.array(list(weights)))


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


def test_hemorrhage_has_every_number_of_its_graph_and_its_anemia(folder):
    found = figures(perbirth.summary(folder))
    moderate, severe = count(6, 40_000), count(6, 10_000)
    due = {
        "severe_fraction": [0.2, 0.2, 0.2],
        "deaths_per_severe_case": as_ratio(count(1, 200), severe),
        "ylds_per_moderate_case": as_ratio(count(3, 80), moderate),
        "ylds_per_severe_case": as_ratio(count(3, 130), severe),
        "ylds_with_anemia": as_ratio(count(3, 300)),
    }
    for measure, values in due.items():
        assert found[HEMORRHAGE, measure] == pytest.approx(values), measure
    all_ylds = count(3, 200 + 600 + 300 + 120 + 200)
    assert found[TOTAL, "ylds_with_anemia"] == pytest.approx(as_ratio(all_ylds))
    for cause in (HEMORRHAGE, TOTAL):
        added = found[cause, "dalys_with_anemia"][0] - found[cause, "dalys"][0]
        assert added == pytest.approx(count(3, 300 - 210).mean())


def test_the_timings_split_hemorrhage_and_change_no_other_row(folder):
    path = sorted(folder.iterdir())[0]
    plain = perbirth.summary(path, by_age=True)
    table = perbirth.summary(path, by_age=True, by_timing=True)
    others = table[~table["cause"].isin(TIMINGS)].reset_index(drop=True)
    pd.testing.assert_frame_equal(others, plain, check_exact=True)

    found = figures(table, table["location"][0])
    measures = {cause: {m for c, m in found if c == cause} for cause in (*TIMINGS, HEMORRHAGE)}
    assert measures[TIMINGS[0]] == measures[TIMINGS[1]] == measures[HEMORRHAGE]
    after = perbirth.read(path)[f"cause.{HEMORRHAGE}.postpartum_fraction"].to_numpy()
    for timing, shares in zip(TIMINGS, (1 - after, after), strict=True):
        cases = np.diag(count(6, 50_000, shares))
        assert found[timing, "cases_per_birth"] == pytest.approx(as_ratio(cases, BIRTHS))
        anemia = np.diag(count(3, 300, shares))
        assert found[timing, "ylds_with_anemia"] == pytest.approx(as_ratio(anemia))


def test_the_cap_takes_as_many_deaths_from_one_timing_as_from_the_other(frames):
    # Four in five severe cases die at 10-14, so a woman who bleeds twice would die 1.6 times.
    scale(frames["deaths"], 40, cause_id=367, age_group_id=7)
    artifact = perbirth.derive(frames.values(), causes=HEMORRHAGE)
    after = artifact[f"cause.{HEMORRHAGE}.postpartum_fraction"].iloc[0, 0]
    draws = perbirth.summary(artifact, by_age=True, by_timing=True, all_draws=True)
    (row,) = draws.query("age_end == 15 and draw == 0").to_dict("records")
    twice_severe = 250_000 * (0.04 * after) * (0.04 * (1 - after))
    assert row["postpartum_hemorrhage.deaths"] == pytest.approx(8000 * after - 0.3 * twice_severe)
    for measure in ("cases", "deaths", "ylls", "ylds", "dalys", "dalys_with_anemia"):
        parts = sum(row[f"{timing}.{measure}"] for timing in TIMINGS)
        assert parts == pytest.approx(row[f"{HEMORRHAGE}.{measure}"], rel=1e-12)


def test_all_draws_are_each_draws_own_counts_and_ratios(folder):
    table = perbirth.summary(folder, by_age=True, pool="Both", all_draws=True)
    assert list(table)[:6] == ["location", "location_id", "year", "age_start", "age_end", "draw"]
    tidy = perbirth.summary(folder)
    assert list(table)[6:] == list((tidy["cause"] + "." + tidy["measure"]).unique())
    assert table["draw"].tolist() == [0, 1, 2] * 30
    pooled = table.query("location == 'Both' and age_start == 10 and age_end == 55")
    deaths = count(1, 80 + 40)
    assert pooled[f"{SEPSIS}.deaths"].tolist() == pytest.approx(deaths)
    assert pooled[f"{SEPSIS}.deaths_per_case"].tolist() == pytest.approx(deaths / count(6, 80_000))
    youngest = table.query("location_id == 1 and age_end == 15")
    due = 1e5 * np.array([80, 88, 96]) / (ASFR * 1e6)
    assert youngest[f"{SEPSIS}.deaths_per_100k_live_births"].tolist() == pytest.approx(due)


def test_all_draws_have_the_columns_of_every_artifact_and_its_own_draws():
    one = perbirth.derive(extracts({1: "A"}).values(), causes=SEPSIS)
    frames = extracts({2: "B"}, years=(2020, 2021), draws=(4, 7))
    other = perbirth.derive(frames.values(), causes=OBSTRUCTION, years="all")
    table = perbirth.summary([one, other], all_draws=True)
    assert table["draw"].tolist() == [0, 1, 2, 4, 7, 4, 7]
    assert table[f"{SEPSIS}.deaths"].isna().tolist() == [False] * 3 + [True] * 4
    due = [30 * 45 * (1 + 0.1 * draw) * by_year for by_year in (0.95, 1) for draw in (4, 7)]
    assert table[f"{OBSTRUCTION}.deaths"][3:].tolist() == pytest.approx(due)


def test_all_draws_as_files(folder, cli, tmp_path):
    assert "Add -o" in cli("summary", folder, "--all-draws", status=2).stderr
    due = perbirth.summary(folder, by_timing=True, all_draws=True)
    read_excel = partial(pd.read_excel, engine="openpyxl", dtype=due.dtypes.to_dict())
    readers = {"csv": partial(pd.read_csv, dtype=due.dtypes.to_dict()), "xlsx": read_excel}
    for ending, read in (readers | {"parquet": pd.read_parquet}).items():
        cli("summary", folder, "--by-timing", "--all-draws", "-o", tmp_path / f"draws.{ending}")
        pd.testing.assert_frame_equal(read(tmp_path / f"draws.{ending}"), due, rtol=1e-12)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """21 names of one artifact, which has 50,000 rows of draws by age."""
    folder = tmp_path_factory.mktemp("large")
    frames = with_age_pattern({"download": download()})
    rows = pd.concat(frames["download"].assign(year=year) for year in range(2017, 2022))
    options = {"causes": SEPSIS, "years": "all", "draws": 1000, "config": ASSUMPTIONS}
    (outcome,) = perbirth.build(rows, folder, **options)
    for number in range(20):
        os.link(outcome.path, folder / f"{number}.hdf")
    return folder


def test_all_draws_are_streamed_in_flat_memory(large, start, tmp_path):
    def peak_bytes(paths):
        flags = ("--by-age", "--all-draws", "-o", tmp_path / "draws.parquet")
        _, status, usage = os.wait4(start("perbirth", "summary", *paths, *flags).pid, 0)
        assert status == 0
        return usage.ru_maxrss * 1000

    paths = sorted(large.iterdir())
    bytes_of_more_rows = 14 * 50_000 * 16 * 8
    assert peak_bytes(paths) - peak_bytes(paths[:7]) < bytes_of_more_rows / 3


def test_all_draws_too_long_for_a_sheet_are_refused(large, cli, tmp_path):
    output = tmp_path / "draws.xlsx"
    log = cli("summary", large, "--by-age", "--all-draws", "-o", output, status=1).stderr
    assert "1,048,576 rows" in log and not output.exists()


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
    workbook = openpyxl.load_workbook(tmp_path / "table.xlsx")
    assert workbook.sheetnames == ["perbirth", "table", "notes"]
    title, headings, *rows = workbook["table"].values
    assert title[0] == lines[0] and " ".join(headings).split() == lines[1].split()
    # The first file's 50 deaths at 10-14 in draw 0 make 2,475, over 1.89 million live births.
    assert (rows[0][0], rows[0][2]) == ("Hypertensive disorders", "131 (119-142)")
    notes = [note for note, _ in workbook["notes"].values][1:]
    printed = " ".join(" ".join(lines[lines.index("Notes") + 1 :]).split())
    assert printed == " ".join(f"- {note}" for note in notes)
    assert {cell.data_type for sheet in workbook for cell in sheet["A"] if cell.value} == {"s"}
    names = workbook.active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in names} == {
        (one, "s") for one in PLACES.values()
    }
