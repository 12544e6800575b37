import math
import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import perbirth
from invented import (
    ASFR_KEY,
    ASSUMPTIONS,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    HYPERTENSION,
    RESIDUAL,
    SEPSIS,
    download,
    extracts,
    names_only,
    put,
    save,
)

N = 3000
FRACTION = f"cause.{HEMORRHAGE}.postpartum_fraction"
SEPSIS_DEATHS = f"cause.{SEPSIS}.cause_specific_mortality_rate"


def derive(data=None, draws=N, config=None, **options):
    data = download() if data is None else data
    return perbirth.derive(data, draws=draws, config=ASSUMPTIONS | (config or {}), **options)


def logs(artifact, key):
    return np.log(artifact[key].to_numpy())


def with_births(lower, upper):
    data = download()
    put(data, 0.2 * 1e6, "val", measure_id=50)
    put(data, lower * 1e6, "lower", measure_id=50)
    put(data, upper * 1e6, "upper", measure_id=50)
    return data


@pytest.fixture(scope="module")
def artifact():
    return derive()


def test_draws_are_lognormal_with_the_published_mean():
    sigma = math.log(0.5 / 0.05) / 3.92
    draws = derive(with_births(0.05, 0.5))[ASFR_KEY].to_numpy()
    # Taking the mean for the median would give 0.238.
    assert draws.mean() == pytest.approx(0.2, rel=0.025)
    wanted = stats.lognorm(sigma, scale=0.2 * math.exp(-(sigma**2) / 2))
    assert min(stats.kstest(row, wanted.cdf).pvalue for row in draws) > 1e-4


def test_with_a_lower_bound_of_zero_the_mean_and_upper_bound_are_fitted():
    draws = derive(with_births(0, 0.6))[ASFR_KEY].to_numpy()
    assert draws.mean() == pytest.approx(0.2, rel=0.03)
    assert np.quantile(draws, 0.975) == pytest.approx(0.6, rel=0.06)


def test_an_interval_that_no_lognormal_fits_is_recorded():
    notes = [f.message for f in derive(with_births(0, 1.6), draws=5).findings if f.key == ASFR_KEY]
    assert sum("very wide interval" in note for note in notes) == 1


@pytest.mark.parametrize(
    "data",
    [
        with_births(0.2, 0.2),
        with_births(np.nan, np.nan),
        with_births(0, 1).drop(columns=["lower", "upper"]),
    ],
)
def test_no_interval_gives_constant_draws(data):
    assert (derive(data, draws=5)[ASFR_KEY] == 0.2).all(axis=None)


@pytest.mark.parametrize("setting", [None, 0, 0.9, 1])
def test_ages_are_correlated_as_set(setting):
    artifact = derive(config={"age_correlation": setting})
    expected = 0.5 if setting is None else setting
    between = np.corrcoef(logs(artifact, ASFR_KEY))[np.triu_indices(9, 1)]
    np.testing.assert_allclose(between, expected, atol=0.07)
    assert np.corrcoef(logs(artifact, FRACTION))[1, 2] == pytest.approx(expected, abs=0.06)


def test_years_share_their_scores():
    both = derive(pd.concat([download(), download().assign(year=2020)]), draws=10, years="all")
    for key in (ASFR_KEY, FRACTION, SEPSIS_DEATHS):
        np.testing.assert_array_equal(both[key].iloc[0::2], both[key].iloc[1::2])


def test_ylds_follow_incidence_and_the_rest_is_independent(artifact):
    keys = [f"cause.{SEPSIS}.incidence_rate", f"cause.{SEPSIS}.yld_rate", SEPSIS_DEATHS, ASFR_KEY]
    keys.append(f"cause.{HYPERTENSION}.incidence_rate")
    expected = np.eye(5)
    expected[0, 1] = expected[1, 0] = math.log(1.25) / math.log(1.6)
    np.testing.assert_allclose(
        np.corrcoef([logs(artifact, key)[3] for key in keys]), expected, atol=0.06
    )


def test_ylds_no_wider_than_incidence_move_with_it_exactly():
    data = download()
    data["lower"], data["upper"] = data["val"] / 1.25, data["val"] * 1.25
    np.testing.assert_allclose(
        derive(data, draws=20)[f"cause.{SEPSIS}.ylds_per_case"].iloc[0], 0.003
    )


def test_postpartum_fraction_follows_the_crosswalk(artifact):
    at_20 = logs(artifact, FRACTION)[2]
    assert (at_20.mean(), at_20.std()) == pytest.approx((-0.636943, 0.181245), abs=0.012)
    (finding,) = [f for f in artifact.findings if f.key == FRACTION and f.age_start == 45]
    assert (finding.kind, finding.level) == ("clipped", "info")
    assert (
        finding.draws == (artifact[FRACTION].iloc[7] == 1).sum() == pytest.approx(N / 10, rel=0.2)
    )


def test_depression_figures_have_their_published_spread(artifact):
    weights = artifact[f"cause.{DEPRESSION}.disability_weight"].to_numpy()
    assert not weights[0].any()
    for draws, mean, lower, upper in [
        (artifact[f"cause.{DEPRESSION}.incidence_risk"].iloc[0], 0.12, 0.04, 0.20),
        (artifact[f"cause.{DEPRESSION}.case_duration"].iloc[0], 0.65, 0.59, 0.70),
        (weights[1], 0.145, 0.099, 0.209),
        (weights[2], 0.396, 0.267, 0.531),
        (weights[3], 0.658, 0.477, 0.807),
    ]:
        assert draws.min() > 0 and draws.max() < 1
        assert draws.mean() == pytest.approx(mean, rel=0.025)
        assert draws.std() == pytest.approx((upper - lower) / 3.92, rel=0.06)


def test_a_draw_does_not_depend_on_the_other_draws_causes_or_locations(artifact):
    data = pd.concat([download("Elsewhere", 7000), download()])
    few = derive(data, draws=4, location="Testland", causes=[SEPSIS, HEMORRHAGE])
    for key in (ASFR_KEY, FRACTION, f"cause.{SEPSIS}.ylds_per_case"):
        np.testing.assert_array_equal(few[key], artifact[key].iloc[:, :4])


def test_a_cause_keeps_its_draws_inside_the_residual(artifact):
    joined = derive(causes=CAUSES[1:])[f"cause.{RESIDUAL}.yld_rate"]
    apart = artifact[f"cause.{RESIDUAL}.yld_rate"] + artifact[f"cause.{HYPERTENSION}.yld_rate"]
    np.testing.assert_allclose(joined, apart, rtol=1e-12)


def test_draws_go_by_number_not_by_position():
    first, later = (
        perbirth.derive(extracts(draws=d, spread=0.2).values()) for d in (range(12), [2, 11])
    )
    assert later.draws == (2, 11)
    pd.testing.assert_frame_equal(later[ASFR_KEY], first[ASFR_KEY][["draw_2", "draw_11"]])


def test_draws_depend_on_the_seed_and_the_id_and_global_ones_not_on_the_place():
    def values(data, **options):
        artifact = derive(data, draws=3, **options)
        return [
            artifact[key].iloc[0, 0]
            for key in (ASFR_KEY, FRACTION, f"cause.{DEPRESSION}.incidence_risk")
        ]

    base = values(download())
    assert values(download("Renamed")) == base
    assert all(np.not_equal(values(download(), seed=1), base))
    assert np.equal(values(download(id=7002)), base).tolist() == [False, True, True]
    assert values(names_only(download("A"))) != values(names_only(download("B")))


def test_the_processors_vector_instructions_do_not_change_a_byte(cli, tmp_path):
    save(extracts(spread=0.3, draws=range(50)), tmp_path / "in")
    features = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    cli("build", tmp_path / "in", "-o", tmp_path / "a")
    cli(
        "build",
        tmp_path / "in",
        "-o",
        tmp_path / "b",
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": features},
    )
    assert (tmp_path / "a/testland.hdf").read_bytes() == (tmp_path / "b/testland.hdf").read_bytes()
