"""One tidy table of many artifacts."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import perbirth
from hosts import write_host
from invented import AGES, DEPRESSION, SBR, SBR_KEY, SEPSIS, contents, extracts, growth
from tampering import scale_cell

NAME = "=1+1, São"
LABELS = ["location", "location_id", "year", "age_start", "age_end", "key", "case_type", "unit"]
DEATHS = f"cause.{SEPSIS}.cause_specific_mortality_rate"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    frames = extracts({1: "Aland", 2: NAME}, years=(2020, 2021))
    perbirth.build(frames.values(), out := tmp_path_factory.mktemp("out"), years="all")
    return out


def test_the_table_has_every_key_that_is_by_year(folder):
    table = perbirth.export(folder)
    assert list(table) == [*LABELS, "mean", "lower", "upper", "among"]
    artifact = perbirth.read(folder / "aland.hdf")
    frames = {
        key: one for key, one in artifact.items() if isinstance(one, pd.DataFrame) and one.size
    }
    sizes = {key: 2 * len(one) for key, one in frames.items() if "year_start" in one.index.names}
    assert table["key"].value_counts().to_dict() == sizes

    rows = table.query("location == 'Aland' and year == 2021").set_index("key")
    first = rows.loc[DEATHS].iloc[0]  # of 80, 88 and 96 deaths in a million
    assert first[["location_id", "age_start", "age_end", "unit"]].tolist() == [
        1,
        10,
        15,
        "per woman-year",
    ]
    assert first[["mean", "lower", "upper"]].tolist() == pytest.approx([88e-6, 80.4e-6, 95.6e-6])
    assert rows.loc[SBR_KEY, "mean"] == SBR and np.isnan(rows.loc[SBR_KEY, "age_start"])
    weights = rows.dropna(subset="case_type").groupby("case_type")["mean"].mean()
    assert weights["asymptomatic"] == 0 < weights["mild"] < weights["severe"]


def test_all_draws_of_the_keys_that_fit(folder):
    table = perbirth.export(
        perbirth.read(folder / "aland.hdf"),
        keys=["sepsis.mortality", "hemorrhage.ylds_per", "stillbirth"],
        all_draws=True,
    )
    assert list(table) == [*LABELS, "draw", "value", "among"] and table["key"].nunique() == 4
    deaths = table[table["key"] == DEATHS]
    expected = [80e-6 * growth(1, a, k, y) for a in AGES for y in (2020, 2021) for k in range(3)]
    assert (
        deaths["value"].tolist() == pytest.approx(expected)
        and deaths["draw"].tolist() == [0, 1, 2] * 18
    )
    assert table[table["key"] == SBR_KEY]["draw"].isna().tolist() == [True, True]


@pytest.mark.parametrize("flags", [(), ("--all-draws",)])
def test_the_files_hold_the_same_table_and_text_stays_text(folder, cli, tmp_path, flags):
    for name in ("table.parquet", "table.CSV", "table.xlsx"):
        cli("export", folder, "-o", tmp_path / name, *flags)
    expected = perbirth.export(folder, all_draws=bool(flags))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), expected)
    sheet = pd.read_excel(tmp_path / "table.xlsx", engine="openpyxl")
    pd.testing.assert_frame_equal(sheet, expected, check_dtype=False)
    text = pd.read_csv(tmp_path / "table.CSV")
    assert set(text["location"]) == {"Aland", f"'{NAME}"}
    pd.testing.assert_frame_equal(
        text.replace(f"'{NAME}", NAME), expected, check_dtype=False, check_exact=True
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--key", "brith_rate"], "Did you mean"),
        (["--key", "life_expectancy"], "is no number by year"),
        (["absent.hdf"], "absent.hdf: cannot be opened"),
        (["-o", "table.ods"], "End it with .csv, .xlsx or .parquet"),
    ],
)
@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_a_failure_leaves_the_earlier_file(folder, cli, tmp_path, arguments, words, name):
    (tmp_path / name).write_text("earlier")
    assert words in cli("export", folder, "-o", name, *arguments, status=1, cwd=tmp_path).stderr
    assert contents(tmp_path) == {name: b"earlier"}


def test_an_edited_key_and_a_key_that_some_lack_are_reported(folder, frames, tmp_path, caplog):
    edited = Path(shutil.copy(folder / "aland.hdf", tmp_path))
    scale_cell(edited, DEATHS, 2)
    perbirth.export([edited, perbirth.derive(frames.values(), causes=DEPRESSION)], keys="sepsis")
    assert (
        f"{DEATHS} changed after" in caplog.text
        and "No key like 'sepsis' in Testland" in caplog.text
    )


def test_a_merged_file_gives_our_rows(frames, tmp_path):
    (outcome,) = perbirth.build(frames.values(), tmp_path)
    host = write_host(tmp_path / "host.hdf", perbirth.read(outcome.path), draws=range(3))
    perbirth.merge(outcome.path, host, host)
    ours, merged = (
        perbirth.export(one).sort_values(LABELS, ignore_index=True) for one in (outcome.path, host)
    )
    is_ours = ours["key"] != "population.structure"
    pd.testing.assert_frame_equal(ours[is_ours], merged[is_ours])


def test_all_draws_are_streamed_in_flat_memory(many, start, tmp_path):
    def peak(count):
        paths = sorted((many / "artifacts").iterdir())[:count]
        process = start("perbirth", "export", *paths, "-o", tmp_path / "all.csv", "--all-draws")
        return os.wait4(process.pid, 0)[2].ru_maxrss * 1000, (tmp_path / "all.csv").stat().st_size

    (few, small), (more, large) = peak(6), peak(60)
    assert large > 9 * small and more - few < (large - small) / 4


def test_it_says_among_whom_a_risk_holds(folder):
    among = perbirth.export(folder).dropna(subset="among").groupby("key")["among"].first()
    assert among["cause.maternal_hemorrhage.case_fatality_rate"] == "severe cases"
    assert among[f"cause.{SEPSIS}.case_fatality_rate"] == "cases"
    assert among[f"cause.{SEPSIS}.incidence_risk"] == "births" and DEATHS not in among
    assert among[f"cause.{DEPRESSION}.incidence_risk"].endswith("that the woman survives")


def test_two_builds_of_one_location_are_told_apart(folder, tmp_path, caplog):
    other = Path(shutil.copy(folder / "aland.hdf", tmp_path))
    table = perbirth.export([folder / "aland.hdf", other], keys="birth_rate")
    assert list(table["location"].unique()) == ["Aland", f"Aland ({other})"]
    assert "given twice" in caplog.text


def test_a_table_too_long_for_a_sheet_is_refused(cli, demo, tmp_path):
    cli("demo", tmp_path / "in", "--locations", 1, "--draws", 2200)
    cli("build", tmp_path / "in", "-o", tmp_path / "in")
    log = cli("export", tmp_path / "in", "--all-draws", "-o", tmp_path / "a.xlsx", status=1).stderr
    assert "1,048,576 rows" in log and not (tmp_path / "a.xlsx").exists()
