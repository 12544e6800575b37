"""Ordinary slips, made in the demo's Examplia, whose age patterns are like real ones."""

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import ASFR_KEY, SEPSIS, found, put, save, scale, warnings_of, where, without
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


def test_one_fertility_for_all_ages_is_only_noted(frames):
    artifact = perbirth.derive(frames.values())
    assert "same at every age" in found(artifact, "implausible", "info")[0]


@pytest.mark.parametrize("measure", [1, 3, 6])
def test_one_cause_sorted_alone(data, measure):
    change(data, lambda values: -np.sort(-values, axis=0), measure_id=measure, cause_id=368)
    assert said(derive(data), "implausible", "of its total at 10-14")


def test_the_population_sorted_alone(data):
    change({"": data["population"]}, lambda values: np.sort(values, axis=0))
    assert said(derive(data), "implausible", "times as many women at 50-54 as at 10-14")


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
    [({"cause_id": 367, "measure_id": 1}, "subcauses"), ({"sequela_id": 180}, "s180 and s181")],
)
def test_draws_in_another_order(data, ids, words):
    artifact = derive(change(data, lambda values: values[:, ::-1], **ids))
    assert said(artifact, "mixed_up", f"{words} add up to")


def test_saved_without_decimals(download):
    assert said(derive([download.round()]), "rounded", "Rounding then decides the stored values")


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
    assert said(derive([download]), "implausible", "a multiple of the incidence of c367")


def test_sequelae_swapped(data):
    data["como_sequela"] = data["como_sequela"].replace({"sequela_id": {180: 181, 181: 180}})
    artifact = derive(data)
    assert said(artifact, "implausible", "s180 and s181 may be swapped")
    assert said(artifact, "mixed_up", "The two may be swapped")


def with_values(function):
    return lambda frame: frame.assign(**{name: function(frame[name].to_numpy()) for name in frame})


@pytest.mark.parametrize(
    ("key", "function", "words"),
    [
        (ASFR_KEY, early, "no fertility has"),
        ("population.structure", np.sort, "no country has"),
        (f"cause.{SEPSIS}.yld_rate", lambda v: v * (np.arange(9) != 3), "is zero at ages 25-29"),
    ],
)
def test_validate_sees_what_no_build_has_noted(demo, tmp_path, key, function, words):
    (path := tmp_path / "examplia.hdf").write_bytes((demo / "artifacts/examplia.hdf").read_bytes())
    edit(path, key, with_values(function))
    problems = perbirth.validate(path, simulants=0).problems
    assert [one.key for one in problems if words in one.message] == [key]
