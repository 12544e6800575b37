"""GBD's YLLs decide the life table, and `validate` holds the YLLs against them."""

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    ASSUMPTIONS,
    SEPSIS,
    YEARS_LOST,
    but_flat_asfr,
    download,
    draw_rows,
    found,
    names_only,
    put,
    scale,
    warnings_of,
    with_ylls,
    without,
    ylls_of,
)

KEY = "population.theoretical_minimum_risk_life_expectancy"
OWN_TABLE = pd.DataFrame({"Age": [0, 100], "Life Expectancy": [80, 0]})


def derive(*data, **options):
    return perbirth.derive(data, config=ASSUMPTIONS, draws=3, **options)


def at_midpoints(artifact):
    return artifact[KEY]["value"].iloc[125:550:50].tolist()


def source(artifact):
    return artifact.provenance["settings"]["life_table_source"]


@pytest.mark.parametrize("form", ["draws", "ids", "names", "rates of c366"])
def test_the_life_table_gives_gbds_years_per_death(frames, form):
    both = pd.concat([download(), ylls_of(download())])
    data = {
        "draws": with_ylls(frames).values(),
        "ids": [both],
        "names": [names_only(both)],
        "rates of c366": [
            download(),
            ylls_of(download()).query("cause_id == 366 & metric_id == 3"),
        ],
    }[form]
    artifact = derive(*data)
    assert at_midpoints(artifact) == pytest.approx(list(YEARS_LOST.values()))
    steps = np.diff(artifact[KEY]["value"])
    assert (steps < 0).all() and steps.min() > -0.11 and source(artifact) == "ylls"
    result = perbirth.validate(artifact, simulants=0)
    (row,) = [one for one in result.comparisons if (one.cause, one.measure) == (SEPSIS, "ylls")]
    deaths = artifact[f"cause.{SEPSIS}.cause_specific_mortality_rate"]["draw_0"].to_numpy() * 1e6
    assert row.gbd == pytest.approx(deaths @ list(YEARS_LOST.values()))
    assert row.expected == pytest.approx(row.gbd, rel=0.003) and not but_flat_asfr(result.problems)


def test_ones_own_table_wins_and_is_held_against_gbds_ylls(frames, cli, tmp_path):
    (outcome,) = perbirth.build([*with_ylls(frames).values(), OWN_TABLE], tmp_path)
    artifact = perbirth.read(outcome.path)
    assert (at_midpoints(artifact)[0], source(artifact)) == (pytest.approx(70), "file")
    assert "by the life table among the extracts" in cli("show", outcome.path).stdout
    result = perbirth.validate(artifact, simulants=0)
    assert any("Against GBD's YLLs" in note for note in result.notes)
    assert not but_flat_asfr(result.problems)


def test_overridden_deaths_do_not_bend_the_table(frames):
    patch = draw_rows(1, {368: 88})
    artifact = derive(*with_ylls(frames).values(), overrides=patch, causes=SEPSIS)
    assert at_midpoints(artifact) == pytest.approx(list(YEARS_LOST.values()))


def test_faulty_ylls_are_reported_and_stop_nothing(frames):
    ylls = ylls_of(frames["deaths"]).query("cause_id == 366")
    thousandfold = derive(*frames.values(), scale(ylls.copy(), 0.001))
    assert "0.078 years lost per death" in found(thousandfold, "implausible")[0]
    partial = derive(*frames.values(), without(ylls, age_group_id=15))
    assert not warnings_of(partial) and "lack ages 50-54" in found(partial, "assumption", "info")[0]
    put(ylls, -1, age_group_id=9)
    negative = derive(*frames.values(), ylls)
    assert "is negative" in found(negative, "unused_input")[0]
    assert {source(one) for one in (thousandfold, partial, negative)} == {"default"}
