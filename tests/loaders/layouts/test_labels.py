"""No label's meaning is guessed: ages, units, and the column that decides a unit."""

import pandas as pd
import pytest

import perbirth
from invented import (
    ASSUMPTIONS,
    SEPSIS,
    WOMEN,
    as_compare,
    assert_same_values,
    download,
    found,
    names_only,
    save,
    scale,
    warnings_of,
    without,
)

CFR = f"cause.{SEPSIS}.case_fatality_rate"


def derive(*data, **options):
    return perbirth.derive(data, **{"config": ASSUMPTIONS, "draws": 3} | options)


def refusal(*data, **options):
    with pytest.raises(perbirth.InputError) as caught:
        derive(*data, **options)
    return str(caught.value)


def causes():
    return without(download(), measure_id=44).copy()


def by_single_year(column, ages=range(1, 70), label=str):
    """Within each group the years have 10, 15, 20, 25 and 30% of its women."""
    return pd.DataFrame(
        {"location_id": 7001, "year_id": 2021, "sex_id": 2}
        | {column: label(age), "population": WOMEN * (2 + age % 5) / 20}
        for age in ages
    )


@pytest.mark.parametrize(
    "people",
    [
        by_single_year("age_group_name"),
        by_single_year("age_name", range(10, 55)),
        by_single_year("age", range(100)),
        by_single_year("age", label=lambda age: f"{age} years"),
        by_single_year("age_group_id", label=lambda age: age + 48),
        pd.concat([by_single_year("age")] * 2),
    ],
)
def test_single_years_are_added_up(frames, people):
    artifact = derive(*(frames | {"population": people}).values())
    assert artifact["population.structure"]["value"].tolist() == pytest.approx([WOMEN] * 9)
    assert artifact[CFR].iloc[0, 0] == pytest.approx(0.002) and not warnings_of(artifact)


def test_a_group_needs_all_its_years_and_each_sound(frames):
    del frames["population"]
    people = by_single_year("age_name")
    assert "ages 20-24 (the other" in refusal(*frames.values(), people.drop(21))
    rival = people.loc[[21]].assign(population=1)
    assert "give different values" in refusal(*frames.values(), pd.concat([people, rival]))
    people.loc[21, "population"] = -1
    assert "row 22: population is negative" in refusal(*frames.values(), people)


def test_smoothed_single_years_give_way_to_the_groups_own_population():
    people = by_single_year("age_name")
    people.loc[[9, 14], "population"] += [30_000, -30_000]  # ages 10 and 15
    artifact = derive(causes(), people)
    assert artifact["population.structure"]["value"].tolist() == pytest.approx([WOMEN] * 9)
    assert "up to 3.0%" in found(artifact, "inputs_disagree", "info")[0] and not warnings_of(
        artifact
    )
    assert found(derive(causes(), scale(people, 1.05)), "inputs_disagree")


def test_rates_by_single_year_are_not_added_up():
    rates = names_only(download()).query("metric == 'Rate' and age == '10-14 years'")
    data = pd.concat([rates.assign(age=age) for age in range(5, 60)])
    assert "single years, whose rates cannot be added up" in refusal(data)


@pytest.mark.parametrize("column", ["age", "age_group", "age_group_name"])
def test_a_column_of_just_gbds_ids_holds_ids(frames, column):
    expected = derive(*frames.values())
    frames["population"] = frames["population"].rename(columns={"age_group_id": column})
    assert_same_values(derive(*frames.values()), expected)


def test_bare_numbers_that_could_be_either_are_refused(frames):
    people = frames["population"].drop(columns="age_group_id").assign(age=range(10, 55, 5))
    assert "column age holds bare numbers (10, 15, 20" in refusal(people)


def test_the_whole_column_decides_and_not_its_first_block(frames, tmp_path, monkeypatch):
    from perbirth._loaders.forms import delimited

    monkeypatch.setattr(delimited, "BLOCK", 300)
    folder = save(frames | {"population": by_single_year("age", range(7, 60))}, tmp_path)
    assert perbirth.derive(folder)[CFR].iloc[0, 0] == pytest.approx(0.002)


def deaths_called(words):
    data = as_compare(without(download(), metric_id=1, measure_id=[1, 3, 6]))
    return data.replace({"Measure": {"Deaths per 100,000": words}})


@pytest.mark.parametrize(
    "data",
    [
        deaths_called("Deaths per 100,000 births"),
        deaths_called("Deaths, rate per 100,000,000"),
        deaths_called("Deaths (per 100k cases)"),
        download().assign(metric_name="Rate per 100,000 pregnancies"),
        download().assign(unit="thousands"),
    ],
)
def test_a_unit_is_matched_whole(data):
    assert "not used, for unit" in refusal(data)


def test_a_ratio_to_births_is_no_death_rate():
    message = refusal(deaths_called("Deaths per 100,000 live births"))
    assert "deaths of c368" in message and "per 100,000 live births" in message


@pytest.mark.parametrize(
    ("words", "factor"),
    [("Rate per 1,000", 0.01), ("Rate (per 100 000 women)", 1), ("per person-year", 1e-5)],
)
@pytest.mark.parametrize("year", ["year", "year_id"])
def test_a_unit_that_is_spelt_out_wins_over_the_layout(words, factor, year):
    data = scale(without(download(), metric_id=1, measure_id=[1, 3, 6]).copy(), factor, metric_id=3)
    data = data.replace({"metric_name": {"Rate": words}}).rename(columns={"year": year})
    assert_same_values(derive(data), derive(download()))


@pytest.mark.parametrize("with_population", [True, False])
@pytest.mark.parametrize(
    "renamed",
    [
        download().rename(columns={"year": "year_id"}),
        download().rename(columns={"age_id": "age_group_id"}),
        scale(download(), 1e-5, metric_id=3),
    ],
)
def test_the_numbers_settle_a_unit_that_a_column_name_got_wrong(renamed, with_population):
    artifact = derive(renamed if with_population else without(renamed, measure_id=44))
    assert_same_values(artifact, derive(download()))
    assert any("as its numbers and" in one for one in found(artifact, "assumption", "info"))


def test_without_numbers_the_column_that_decided_is_named():
    rates = without(download(), metric_id=1, measure_id=[1, 3, 6])
    assert "the column year_id decided" in refusal(rates.rename(columns={"year": "year_id"}))
    tiny = derive(scale(rates.copy(), 1e-5, metric_id=3))
    assert all("no column is named age_group_id" in one for one in found(tiny, "implausible"))
    assert len(found(tiny, "implausible")) > 10


def test_a_measure_may_have_its_abbreviation_but_nothing_else_in_brackets():
    def derive(name):
        data = names_only(download()).replace(
            {"measure": {"YLDs (Years Lived with Disability)": name}}
        )
        return perbirth.derive(data, config=ASSUMPTIONS, draws=1)

    assert_same_values(derive("Years lived with disability (YLDs)"), derive("YLDs"))
    with pytest.raises(perbirth.InputError, match="lack"):
        derive("YLDs (thousands)")
