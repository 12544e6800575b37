"""Real fertility, populations and deaths raise no false warning. They are in ../shared/data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import perbirth
from invented import ASFR_KEY, DEPRESSION, SEPSIS

DATA = Path(__file__).parents[3] / "shared/data"
WPP = DATA / "wpp2024"
COUNTRY_YEARS = 236 * 34
pytestmark = pytest.mark.skipif(not WPP.is_dir(), reason="../shared/data is absent")


def warnings_in(extracts, folder, cause):
    outcomes = perbirth.build(extracts, folder, preset="public", years="all", causes=cause, draws=1)
    assert sum(len(outcome.years) for outcome in outcomes) == COUNTRY_YEARS
    findings = [finding for outcome in outcomes for finding in outcome.findings]
    return [finding for finding in findings if finding.level == "warning"]


def test_the_uns_fertility_and_populations_raise_no_warning(tmp_path):
    assert warnings_in(WPP, tmp_path, SEPSIS) == []


@pytest.mark.parametrize(
    ("slip", "least_caught"),
    [
        (lambda asfr: np.c_[asfr[:, 1:], asfr[:, -1]], 0.96),
        (lambda asfr: np.c_[asfr[:, 0], asfr[:, :-1]], 0.999),
        (np.sort, 0.999),
    ],
    ids=["younger", "older", "sorted"],
)
def test_the_uns_fertility_is_caught_when_shifted_or_sorted(slip, least_caught, tmp_path):
    asfr = pd.read_csv(WPP / "asfr.csv.gz").sort_values(["location_id", "year_id", "age_group_id"])
    values = slip(asfr["mean_value"].to_numpy().reshape(-1, 9)).ravel()
    asfr = asfr.assign(mean_value=values, lower_value=values, upper_value=values)
    warnings = warnings_in([asfr, WPP / "population.csv.gz"], tmp_path, DEPRESSION)
    caught = [one for one in warnings if one.key == ASFR_KEY and "no fertility has" in one.message]
    assert len(caught) >= least_caught * COUNTRY_YEARS


def test_greenland_is_only_told_of_its_rounding():
    artifact = perbirth.derive(DATA / "greenland-2005", preset="public")
    assert [one.kind for one in artifact.findings if one.level == "warning"] == ["rounded"]
