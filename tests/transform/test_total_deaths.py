"""Sampled subcauses are shares of one uncertain total."""

import math

import numpy as np
import pytest
from scipy import stats

import perbirth
from invented import (
    ASFR_KEY,
    ASSUMPTIONS,
    CAUSES,
    DEPRESSION,
    HEMORRHAGE,
    SEPSIS,
    but_flat_asfr,
    download,
    scale,
    where,
    without,
)

TOTAL = "maternal_disorders"


def derive(data, draws=2000, config=None, **options):
    return perbirth.derive(data, draws=draws, config=ASSUMPTIONS | (config or {}), **options)


def deaths(artifact, cause):
    return artifact[f"cause.{cause}.cause_specific_mortality_rate"].to_numpy()


def summed(artifact):
    return sum(deaths(artifact, cause) for cause in CAUSES[:-1])


def with_total_within(factor):
    """The subcauses are within 1.25-fold."""
    data = download()
    rows = where(data, cause_id=366)
    data.loc[rows, "upper"], data.loc[rows, "lower"] = data["val"] * factor, data["val"] / factor
    return data


@pytest.mark.parametrize("factor", [1.13, 1.2, 1.25])
def test_the_subcauses_add_up_to_c366_and_have_its_interval(factor):
    artifact = derive(with_total_within(factor))
    np.testing.assert_allclose(summed(artifact), deaths(artifact, TOTAL), rtol=1e-12)
    for draws, due in ((summed(artifact), factor), (deaths(artifact, SEPSIS), 1.25)):
        np.testing.assert_allclose(np.log(draws).std(axis=1), math.log(due) / 1.96, rtol=0.05)
    assert not but_flat_asfr(perbirth.validate(artifact, simulants=0).problems)


def test_without_c366_the_subcauses_are_correlated_as_is_usual():
    artifact = derive(without(download(), cause_id=366))
    logs = [np.log(deaths(artifact, cause)[4]) for cause in (SEPSIS, HEMORRHAGE)]
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.6, abs=0.05)


def test_a_gap_in_the_means_is_kept_and_reported():
    artifact = derive(scale(download(), 1.005, cause_id=366, age_id=9))
    ratio = deaths(artifact, TOTAL).mean(axis=1) / summed(artifact).mean(axis=1)
    np.testing.assert_allclose(ratio, [1, 1, 1.005, 1, 1, 1, 1, 1, 1], atol=5e-4)
    # The gap is too small for a warning in the build, and so it is a note here.
    result = perbirth.validate(artifact, simulants=0)
    assert any("do not add up to it (ages 20-24" in note for note in result.notes)
    assert not but_flat_asfr(result.problems)


@pytest.mark.parametrize(("setting", "due"), [(0, 0), (0.5, 0.57), (0.8, 0.8), (1, 1)])
def test_age_correlation_acts_on_deaths_and_cases(setting, due):
    artifact = derive(without(download(), cause_id=366), config={"age_correlation": setting})
    cases = artifact[f"cause.{SEPSIS}.incidence_rate"].to_numpy()
    for draws, expected in ((deaths(artifact, SEPSIS), due), (cases, setting)):
        between = np.corrcoef(np.log(draws))[np.triu_indices(9, 1)]
        assert between.mean() == pytest.approx(expected, abs=0.03)


def test_draws_are_stratified():
    cases = derive(download(), 64, {"age_correlation": 0})[f"cause.{SEPSIS}.incidence_rate"]
    sigma = math.log(1.25) / 1.96
    shares = stats.lognorm.cdf(cases.iloc[0], sigma, scale=0.04 * math.exp(-(sigma**2) / 2))
    for count in (8, 64):
        assert sorted((shares[:count] * count).astype(int)) == list(range(count))


def test_deaths_do_not_depend_on_the_other_draws_or_the_selected_causes():
    data = with_total_within(1.15)
    few, every = derive(data, 3, causes=SEPSIS), derive(data, 20)
    for cause in (SEPSIS, TOTAL):
        np.testing.assert_array_equal(deaths(few, cause), deaths(every, cause)[:, :3])


def test_the_draws_that_are_no_causes_are_those_of_earlier_releases():
    artifact = derive(download(), 3)
    keys = (
        ASFR_KEY,
        f"cause.{HEMORRHAGE}.postpartum_fraction",
        f"cause.{DEPRESSION}.case_duration",
    )
    # As perbirth 0.2.0 gives them.
    assert [artifact[key].iloc[4, 2] for key in keys] == pytest.approx(
        [0.2033518313930748, 0.3187243186052681, 0.6575629840603208], rel=1e-14
    )
