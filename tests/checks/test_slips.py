"""Ordinary slips, made in the demo's Examplia, whose age patterns are like real ones."""

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import (
    ASFR_KEY,
    DEPRESSION,
    SEPSIS,
    found,
    put,
    save,
    scale,
    warnings_of,
    where,
    without,
)
from tampering import edit

EXAMPLIA = 900002
VALUES = "^(draw_|val|upper|lower|mean_|population$)"
both_routes = pytest.mark.parametrize("route", ["draws", "public"])


@pytest.fixture(scope="module")
def sound(cli, demo, tmp_path_factory):
    cli("demo", folder := tmp_path_factory.mktemp("public"), "--public")
    paths = {"draws": (demo / "extracts").glob("*.csv"), "public": folder.glob("*.zip")}
    return {
        route: {path.stem: pd.read_csv(path).query(f"location_id == {EXAMPLIA}") for path in own}
        for route, own in paths.items()
    }


@pytest.fixture
def route():
    return "draws"


@pytest.fixture
def data(sound, route):
    return {name: scale(frame.copy(), 1) for name, frame in sound[route].items()}


@pytest.fixture
def download(sound):
    return scale(sound["public"]["download"].copy(), 1)


def derive(data, **options):
    tables = data.values() if isinstance(data, dict) else data
    return perbirth.derive(tables, **{"preset": "public", "draws": 20} | options)


def age_column(frame):
    return "age_id" if "age_id" in frame else "age_group_id"


def change(data, function, **ids):
    """Each series that has these ids gets ``function`` of its values at 10-54, as (age, column)."""
    for frame in data.values():
        if all(name in frame for name in ids):
            rows = frame[frame[age_column(frame)].between(7, 15)]
            rows = rows[where(rows, **ids)] if ids else rows
            series = rows.filter(regex="^(measure|cause|sequela|covariate|metric|sex)_id")
            for _, one in rows.sort_values(age_column(frame)).groupby(list(series), dropna=False):
                values = one.filter(regex=VALUES)
                frame.loc[one.index, values.columns] = function(values.to_numpy())
    return data


def early(values):
    return np.concatenate([values[1:], values[-1:]])


def late(values):
    return np.concatenate([values[:1], values[:-1]])


def said(artifact, kind, words):
    """By the build, and by `validate` as well."""
    problems = perbirth.validate(artifact, simulants=0).problems
    in_build = [one for one in found(artifact, kind) if words in one]
    return in_build and any(in_build[0] in one.message for one in problems)


@both_routes
def test_the_sound_data_raise_nothing(data):
    artifact = derive(data)
    checks = {one.check for one in perbirth.validate(artifact, simulants=0).problems}
    assert not warnings_of(artifact) and "plausible" not in checks


@both_routes
@pytest.mark.parametrize("shift", [early, late])
def test_all_ages_shifted(data, shift):
    assert said(derive(change(data, shift)), "implausible", "age pattern that no fertility has")


def test_the_share_of_fertility_is_given(data):
    asfr = np.array([[1.0], [5], [20], [30], [20], [10], [5], [4], [5]]) / 200
    change(data, lambda _: asfr * [1, 0.9, 1.1], covariate_id=13)
    assert said(derive(data), "implausible", "1% of it lies at 10-14 and 5% at 50-54")


@pytest.mark.parametrize("first", [0.02, 0])
def test_a_low_fertility_shifted_late(data, first):
    asfr = np.array([[first], [0.02], [5], [25], [65], [70], [30], [4], [0.8]]) / 500
    change(data, lambda _: asfr * [1, 0.9, 1.1], covariate_id=13)
    assert said(derive(data), "implausible", "0.01% at 15-19")


def test_one_fertility_for_all_ages(frames):
    (warning,) = [
        one for one in perbirth.derive(frames.values()).findings if one.level == "warning"
    ]
    assert (warning.kind, warning.key) == ("implausible", ASFR_KEY)
    assert "'ASFR (covariate 13)'" in warning.message and "same at every age" in warning.message


def with_fertility(data, per_thousand):
    asfr = np.array(per_thousand)[:, None] / 1000
    return change(data, lambda _: asfr * [1, 0.9, 1.1], covariate_id=13)


def warnings_on_fertility(data):
    return warnings_of(derive(data, causes=DEPRESSION))


# Invented, with the shapes of the world's extremes.
MANY_GIRLS = [16.5, 141, 188, 137, 86, 43, 13, 3.1, 0.22]
FEW_TEENS = [9.1, 23, 151, 163, 122, 71, 22, 1.3, 0.11]
LATE_MOTHERS = [0.011, 0.71, 4.1, 25, 71, 46, 9.1, 0.31, 0.012]


@pytest.mark.parametrize("asfr", [MANY_GIRLS, FEW_TEENS, LATE_MOTHERS])
def test_extreme_but_real_shapes_of_fertility_raise_nothing(data, asfr):
    assert not warnings_on_fertility(with_fertility(data, asfr))


@pytest.mark.parametrize("slip", [early, late, np.sort])
@pytest.mark.parametrize(
    "asfr", [MANY_GIRLS, FEW_TEENS, [0.11, 9.1, 43, 95, 101, 47, 9.3, 0.5, 0.02]]
)
def test_those_shapes_shifted_or_sorted(data, asfr, slip):
    (message,) = warnings_on_fertility(with_fertility(data, slip(np.array(asfr))))
    assert "age pattern that no fertility has" in message


def test_fertility_that_is_rounded_to_zero_in_the_teens_keeps_its_pattern(data):
    asfr = np.round(np.array([0.01, 0.4, 23, 121, 113, 37, 6, 1, 0.01]) / 1000, 3)[:, None]
    change(data, lambda _: asfr * np.ones(3), covariate_id=13)
    data["covariates"] = data["covariates"].query("covariate_id == 13")  # The SBR has more digits.
    assert not warnings_on_fertility(data)


@pytest.mark.parametrize(("deaths_a_year", "warns"), [(0.04, False), (40, True)])
def test_a_fifth_of_a_causes_deaths_at_10_to_14(data, deaths_a_year, warns):
    """GBD has such ages where a cause kills less than one woman a year."""
    shares = np.array([[19.1], [36.2], [31.3], [3.1], [0.9], [1.2], [2.7], [3.9], [1.6]]) / 100
    change(data, lambda _: deaths_a_year * shares * np.ones(20), measure_id=1, cause_id=369)
    messages = found(derive(data), "implausible")
    assert any("19% of its total at 10-14" in message for message in messages) == warns


def without_births_at(*ages):
    return lambda values: values * ~np.isin(range(10, 55, 5), ages)[:, None]


@pytest.mark.parametrize(("ages", "words"), [((10, 50), "10-14, 50-54"), ((25,), "25-29")])
def test_no_births_at_ages_that_have_cases(data, ages, words):
    change(data, without_births_at(*ages), covariate_id=13)
    (message,) = found(derive(data), "implausible")
    assert message.startswith(f"nobody gives birth at ages {words},") and "'ASFR" in message


def test_no_births_at_an_age_without_events_is_no_fault(data):
    change(data, without_births_at(50), covariate_id=13)
    change(data, without_births_at(50), cause_id=368)
    assert not warnings_of(derive(data, causes=SEPSIS))


def test_no_births_are_told_before_the_losses_that_follow(cli, data, tmp_path):
    change(data, without_births_at(10, 50), covariate_id=13)
    log = cli("build", save(data, tmp_path / "in"), "--preset", "public", "-o", tmp_path / "out")
    first, *others = [line for line in log.stderr.splitlines() if line.startswith("warning")]
    assert "nobody gives birth" in first and any("are lost" in line for line in others)
    (doubt, *_) = perbirth.validate(tmp_path / "out/examplia.hdf", simulants=0).problems
    assert doubt.key == ASFR_KEY


def with_year_before(data, **copied):
    """The year before has a little more of everything, but for the series with these ids."""
    both = {}
    for name, frame in data.items():
        year = "year" if "year" in frame else "year_id"
        earlier = scale(
            frame.assign(**{year: frame[year] - 1}), 1.01 if name == "population" else 1.03
        )
        if all(column in frame for column in copied):
            rows = where(frame, **copied) if copied else slice(None)
            values = frame.filter(regex=VALUES).columns
            earlier.loc[rows, values] = frame.loc[rows, values]
        both[name] = pd.concat([earlier, frame])
    return both


@both_routes
def test_a_whole_year_copied(data):
    artifact = derive(with_year_before(data), years="all")
    (message,) = set(found(artifact, "mixed_up"))
    assert "The years 2022-2023 are identical" in message and "more series" in message
    assert [one.year for one in artifact.findings if one.kind == "mixed_up"] == [2022, 2023]


@both_routes
@pytest.mark.parametrize(("years", "built"), [("latest", 2023), (2022, 2022)])
def test_a_copied_year_is_found_where_only_one_of_the_two_is_built(data, years, built):
    shuffled = [frame.sample(frac=1, random_state=0) for frame in with_year_before(data).values()]
    # Downloads that overlap repeat some rows.
    shuffled += [frame.iloc[::2] for frame in data.values()]
    (finding,) = [f for f in derive(shuffled, years=years).findings if f.kind == "mixed_up"]
    assert "The years 2022-2023 are identical" in finding.message and finding.year == built


@pytest.mark.parametrize(("measure", "name"), [(6, "incidence"), (1, "deaths")])
def test_one_series_copied_to_a_year_with_other_women(data, measure, name):
    """The cases are given as rates, and the deaths as numbers."""
    artifact = derive(with_year_before(data, measure_id=measure, cause_id=368), years="all")
    (message,) = set(found(artifact, "mixed_up"))
    assert (
        f"in the {name} of c368 (Maternal sepsis and other maternal infections). Check" in message
    )


def test_fertility_and_overrides_may_be_the_same_in_two_years(data):
    both = with_year_before(data, covariate_id=[13, 2267])
    study = data["como_cause"].query("cause_id == 368 and measure_id == 3")
    overrides = pd.concat([study, study.assign(year_id=2022)])
    assert not warnings_of(derive(both, years="all", overrides=overrides))


@pytest.mark.parametrize("deaths", [np.zeros(9), np.array([0, 2, 5, 7, 6, 4, 2, 1, 0]) / 100])
def test_years_that_are_equal_for_want_of_digits(download, deaths):
    rows = without(download, measure_id=[4, 25], cause_id=376).round(2)
    change({"": rows}, lambda _: deaths[:, None] * np.ones(3), cause_id=376)
    both = with_year_before({"": rows}, cause_id=376)
    messages = found(derive([both[""].round(2)], years="all"), "mixed_up")
    assert not [message for message in messages if "c376" in message]


@pytest.mark.parametrize("measure", [1, 3, 6])
def test_one_cause_sorted_alone(data, measure):
    change(data, lambda values: -np.sort(-values, axis=0), measure_id=measure, cause_id=368)
    assert said(derive(data), "implausible", "of its total at 10-14")


def test_the_population_sorted_alone(data):
    change({"": data["population"]}, lambda values: np.sort(values, axis=0))
    assert said(derive(data), "implausible", "times as many women at 50-54 as at 10-14")


def test_a_fertile_country_may_have_as_many_women_at_50_as_at_10(data):
    women = 1e4 * np.array([[81], [66], [51], [55], [49], [58], [63], [70], [93]])
    change({"": data["population"]}, lambda _: women)
    assert not warnings_on_fertility(with_fertility(data, MANY_GIRLS))


def test_one_age_of_the_population_off_by_a_digit(data):
    scale(data["population"], 10, age_group_id=11)
    assert said(derive(data), "implausible", "times as many at 30-34 as at 25-29")


@both_routes
@pytest.mark.parametrize(("measure", "cause"), [(3, 369), (6, 368), (1, 366)])
def test_a_gap_filled_with_zero(data, measure, cause):
    change(data, lambda v: v * (np.arange(9) != 3)[:, None], measure_id=measure, cause_id=cause)
    assert said(derive(data), "implausible", "is zero at ages 25-29")


def test_one_subcause_may_have_no_deaths_at_a_prime_age(data):
    put(data["codcorrect"], 0, cause_id=376, age_group_id=10)
    data["codcorrect"] = without(data["codcorrect"], cause_id=366)
    assert not warnings_of(derive(data))


def as_dalys(data, causes):
    deaths = data.get("codcorrect", data.get("download"))
    for cause in causes:
        metric = 3 if "download" in data else 1
        own = deaths[where(deaths, measure_id=1, cause_id=cause, metric_id=metric)]
        ylls = own.filter(regex=VALUES).to_numpy() * np.arange(78, 37, -5)[:, None]
        if "population" in data:
            ylls /= data["population"].query("age_group_id <= 15")[["population"]].to_numpy()
        change(data, ylls.__add__, measure_id=3, cause_id=cause, metric_id=3)
    if "download" in data:
        data["download"] = without(data["download"], measure_id=3, metric_id=1)
    return data


@both_routes
def test_dalys_as_ylds(data):
    artifact = derive(as_dalys(data, [367, 368, 369, 370, 374, 379, 995]))
    assert said(artifact, "mixed_up", "no cause's YLDs")


@both_routes
def test_dalys_as_the_ylds_of_one_cause(data):
    assert said(derive(as_dalys(data, [367])), "mixed_up", "follows its YLLs at every age")


def test_more_ylds_than_ylls_is_right_where_hardly_any_mother_dies(data):
    scale(data["codcorrect"], 0.01)
    assert not warnings_of(derive(data))


@pytest.mark.parametrize(("column", "bound"), [(1, "upper"), (2, "lower")])
@pytest.mark.parametrize("ids", [{}, {"measure_id": 6, "cause_id": 368}])
def test_a_bound_as_the_value(download, column, bound, ids):
    change({"": download}, lambda values: values[:, [column, 1, 2]], **ids)
    assert said(derive([download]), "mixed_up", f"sits on its {bound} bound")


def test_a_bound_as_the_asfr_beside_draws(data):
    change(data, lambda values: values[:, [2, 1, 2]], covariate_id=13)
    assert said(derive(data), "mixed_up", "sits on its upper bound")


def test_values_without_an_interval_sit_on_no_bound(download):
    assert not warnings_of(derive([download.assign(upper=download["val"], lower=download["val"])]))


@pytest.mark.parametrize(
    ("ids", "words"),
    [
        ({"cause_id": 367, "measure_id": 1}, "subcauses"),
        ({"sequela_id": 180}, "(severe hemorrhage)"),
    ],
)
def test_draws_in_another_order(data, ids, words):
    artifact = derive(change(data, lambda values: values[:, ::-1], **ids))
    assert said(artifact, "mixed_up", f"{words} add up to")


def test_saved_without_decimals(download):
    assert said(derive([download.round()]), "rounded", "rounding decides some of the stored values")


def test_draws_saved_with_few_decimals(data):
    data["como_cause"] = data["como_cause"].round(4)
    assert said(derive(data), "rounded", "has so few digits")


def test_ids_against_their_names(download):
    artifact = derive([download.replace({"cause_id": {368: 369, 369: 368}})])
    assert said(artifact, "mixed_up", "the cause_id 368, but the name 'Maternal hypertensive")


@pytest.mark.parametrize(
    ("column", "name"),
    [("cause_name", "Maternal hemorrhage"), ("measure_name", "Prevalence"), ("sex", "Male")],
)
def test_draws_with_a_name_against_their_id(data, column, name):
    data["como_cause"][column] = name
    assert said(derive(data), "mixed_up", f"but the name '{name}'")


def test_a_translated_name_contradicts_nothing(download):
    assert not warnings_of(derive([download.assign(cause_name="Causes maternelles")]))


@both_routes
def test_one_location_under_anothers_name(data):
    def with_copy(frame):
        copy = frame.assign(location_id=7).replace({"location_name": {"Examplia": "Copyland"}})
        return pd.concat([frame, copy])

    artifact = derive(map(with_copy, data.values()), location="Copyland")
    assert said(artifact, "mixed_up", "identical to those of Examplia")


def in_parts(download, folder, *names):
    parts = {f"IHME-GBD_{name}": download.iloc[at :: len(names)] for at, name in enumerate(names)}
    return [save(parts, folder)]


def test_the_names_of_downloads(download, tmp_path):
    whole = in_parts(download, tmp_path / "a", "2021_DATA-ab-1", "2021_DATA-ab-2", "2021_DATA-c-1")
    assert not warnings_of(derive(whole))
    gap = in_parts(download, tmp_path / "b", "2021_DATA-ab-1", "2021_DATA-ab-3")
    assert said(derive(gap), "mixed_up", "has the parts 1, 3, but not part 2")
    mixed = in_parts(download, tmp_path / "c", "2021_DATA-ab-1", "2023_DATA-c-1")
    assert said(derive(mixed), "mixed_up", "GBD 2021 (IHME-GBD_2021_DATA-ab) and GBD 2023")


def test_the_next_part_is_named_where_series_are_missing(download, tmp_path):
    with pytest.raises(perbirth.InputError, match="rest may be in IHME-GBD_2021_DATA-ab-2"):
        derive(in_parts(without(download, cause_id=368), tmp_path, "2021_DATA-ab-1"))


def test_a_population_in_thousands_is_named_first(download, sound, tmp_path):
    people = scale(sound["draws"]["population"].copy(), 0.001)
    with pytest.raises(perbirth.InputError, match=r"population from people\.csv is 1/1,000 of"):
        derive([save({"download": download, "people": people}, tmp_path)])


@pytest.mark.parametrize(("metric", "name"), [(1, "Number"), (3, "Rate")])
def test_the_metric_that_is_lacking_is_named(cli, download, tmp_path, metric, name):
    save({"download": without(download, measure_id=[1, 3, 4, 6], metric_id=metric)}, tmp_path)
    words = f"select the metric {name} too"
    assert words in cli("scan", tmp_path).stdout
    with pytest.raises(perbirth.InputError, match=words):
        derive([tmp_path])


def test_an_age_without_events(download):
    scale(download, 0, age_id=7)
    with pytest.raises(perbirth.InputError, match=r"ages 10-14, so there are no events.*births"):
        derive([download])


def test_an_assumed_series_names_what_it_comes_from(download):
    scale(download, 0.02, measure_id=6, cause_id=367)
    assert said(derive([download]), "implausible", "a multiple of the series 'incidence of c367")


def test_sequelae_swapped(data):
    data["como_sequela"] = data["como_sequela"].replace({"sequela_id": {180: 181, 181: 180}})
    artifact = derive(data)
    assert said(artifact, "implausible", "s181 (severe hemorrhage) are swapped")
    assert said(artifact, "mixed_up", "a moderate hemorrhage disables more than a severe one")


def with_values(function):
    return lambda frame: frame.assign(**{name: function(frame[name].to_numpy()) for name in frame})


@pytest.mark.parametrize(
    ("key", "function", "words"),
    [
        (ASFR_KEY, early, "no fertility has"),
        (ASFR_KEY, lambda v: v * (np.arange(9) != 8), "nobody gives birth at ages 50-54"),
        ("population.structure", np.sort, "no country has"),
        (f"cause.{SEPSIS}.yld_rate", lambda v: v * (np.arange(9) != 3), "is zero at ages 25-29"),
    ],
)
def test_validate_sees_what_no_build_has_noted(demo, tmp_path, key, function, words):
    (path := tmp_path / "examplia.hdf").write_bytes((demo / "artifacts/examplia.hdf").read_bytes())
    edit(path, key, with_values(function))
    problems = perbirth.validate(path, simulants=0).problems
    assert [one.key for one in problems if words in one.message] == [key]
