"""Locations whose warnings differ only in their figures share one, and the worst is shown."""

import re

import pytest

from invented import extracts, put, save, scale, with_age_pattern

# By how much each is off, from 1 to 5. The alphabet has them in another order.
SEVERITY = {"Aland": 2, "Beland": 5, "Celand": 1, "Deland": 4, "Eland": 3}
WORST_FIRST = ["Beland", "Deland", "Eland", "Aland", "Celand"]


def too_few_cases(frames, severity):
    scale(frames["como"], 0.01 / severity, cause_id=374, measure_id=6)


def too_many_ylds(frames, severity):
    scale(frames["como"], 1000 * severity, cause_id=374, measure_id=3)


def total_too_high(frames, severity):
    scale(frames["deaths"], 1 + severity / 10, cause_id=366)


def many_births_at_50(frames, severity):
    scale(frames["covariates"], 30 * severity, age_group_id=15)


def too_many_girls(frames, severity):
    scale(frames["population"], 5 * severity, age_group_id=7)


def many_ylds_at_10(frames, severity):
    scale(frames["como"], 100 * severity, cause_id=369, measure_id=3, age_group_id=7)


def no_births_at_50(frames, severity):
    put(frames["covariates"], 0, column=("mean_", "lower_", "upper_"), age_group_id=15)
    scale(frames["como"], severity, measure_id=6, cause_id=369, age_group_id=15)


def mild_cases_disable_more(frames, severity):
    scale(frames["sequelae"], 10 * (1 + severity / 5), sequela_id=180, measure_id=3)


def draws_out_of_order(frames, severity):
    deaths = frames["deaths"]
    rows = deaths["cause_id"] == 367
    shift = deaths.loc[rows, "draw_1"] * (1 + severity) / 6
    deaths.loc[rows, "draw_0"] += shift
    deaths.loc[rows, "draw_2"] -= shift


def zero_draws(frames, severity):
    put(frames["como"], 0, tuple(f"draw_{k}" for k in range(severity)), cause_id=379)


SLIPS = {
    too_few_cases: "cases per live birth",
    too_many_ylds: "YLDs per live birth",
    total_too_high: "do not give back GBD's total",
    many_births_at_50: "no fertility has",
    too_many_girls: "no country has",
    many_ylds_at_10: "of its total at 10-14",
    no_births_at_50: "nobody gives birth",
    mild_cases_disable_more: "disables more",
    draws_out_of_order: "draw by draw",
    zero_draws: "zero at every age",
}


def locations_told(log, words):
    """Return the location of the one line with these words, and then those that it stands for."""
    pattern = rf"^warning: (\w+): .*{words}.*\n +The same, with other figures, in 4 more: (.*)"
    assert log.count(words) == 1, log
    shown, others = re.search(pattern, log, re.MULTILINE).groups()
    return [shown, *others.split(", ")]


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: slip.__name__)
def test_the_worst_location_is_shown_and_the_others_follow_by_size(cli, slip, tmp_path):
    by_file = {}
    for location_id, (name, severity) in enumerate(SEVERITY.items(), 7001):
        frames = with_age_pattern(extracts({location_id: name}, draws=range(6)))
        slip(frames, severity)
        # A file for each location makes even a message without figures differ.
        by_file |= {f"{name}_{kind}": frame for kind, frame in frames.items()}
    folder = save(by_file, tmp_path / "in")
    log = cli("build", folder, "-o", tmp_path / "out", "--jobs", 1).stderr
    assert locations_told(log, SLIPS[slip]) == WORST_FIRST
