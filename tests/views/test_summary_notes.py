"""A summary's notes stand where they apply, and nowhere else."""

import gzip
import json
import re

import pytest

import perbirth
from invented import (
    ASSUMPTIONS,
    DEPRESSION,
    HEMORRHAGE,
    LOSS,
    SEPSIS,
    download,
    extracts,
    scale,
    with_age_pattern,
    without,
)
from tampering import edit, scale_cell


@pytest.fixture
def notes_of(caplog):
    def notes(artifacts, **options):
        caplog.clear()
        perbirth.summary(artifacts, **options)
        return "\n".join(caplog.messages)

    return notes


def derived(frames, causes, **options):
    return perbirth.derive(with_age_pattern(frames).values(), causes=causes, **options)


def without_bounds(rows, where=slice(None)):
    rows.loc[where, "lower"] = rows.loc[where, "upper"] = rows.loc[where, "val"]
    return {"download": rows}


def test_a_table_with_no_caveat_has_no_note(frames, notes_of):
    assert notes_of(derived(frames, SEPSIS, config=ASSUMPTIONS)) == ""


def test_hemorrhage_says_what_it_includes_and_what_it_leaves_out(frames, notes_of):
    artifact = perbirth.derive(frames.values(), causes=HEMORRHAGE)
    notes = notes_of(artifact)
    assert "includes bleeding before the birth" in notes and "--by-timing" in notes
    # The YLDs of all ages and draws are 33.75 times those at 10-14 in draw 0, 210 and 300.
    assert re.search("YLDs are 7,08[78] a year, and 10,125 with anemia", notes)
    assert "leave them out of a sum" in notes_of(artifact, by_timing=True)

    frames["como"] = without(frames["como"], cause_id=367, measure_id=3)
    artifact = perbirth.derive(frames.values(), causes=HEMORRHAGE)
    assert "what anemia would add is not known" in notes_of(artifact)
    assert not perbirth.summary(artifact)["measure"].str.contains("anemia").any()


def test_assumed_figures_and_overrides_are_named(frames, notes_of):
    notes = notes_of(derived({"download": download()}, HEMORRHAGE, config=ASSUMPTIONS))
    assert "0.2 of the cases are severe" in notes and "a severe case has 0.013 YLDs" in notes
    assert "0.1875 stillbirths per live birth" in notes and "interval" not in notes
    assert "assumed" not in notes_of(derived(frames, HEMORRHAGE, config=ASSUMPTIONS))
    patch = with_age_pattern(frames)["deaths"].query("cause_id == 368")
    assert "may not be GBD's" in notes_of(derived(frames, SEPSIS, overrides=patch))


def test_depression_says_when_it_counts_only_births(frames, notes_of):
    assert "counts only births" in notes_of(derived(frames, DEPRESSION))
    assert "counts only births" not in notes_of(derived(frames, [DEPRESSION, LOSS]))


def test_losses_are_told_once_and_warnings_are_those_of_validate(cli, tmp_path):
    frames = with_age_pattern(extracts(dict(enumerate("ABCDEFG", 1))))
    frames["deaths"] = without(frames["deaths"], cause_id=366)
    for place in range(1, 8):  # so that none is taken for a copy of another
        for name in ("como", "deaths", "covariates"):
            scale(frames[name], 1 - place / 50, location_id=place)
    draws = ["draw_0", "draw_1", "draw_2"]
    sepsis = "cause_id == 368 and location_id == @place"
    cases = frames["como"].query("measure_id == 6 and age_group_id == 15")
    lost = {}
    for place, fatality in {2: 1.0001, 3: 2, 4: 6, 5: 3, 6: 4, 7: 5}.items():
        oldest_cases = 1e6 * cases.query(sepsis)[draws].to_numpy()
        oldest = frames["deaths"].query(f"{sepsis} and age_group_id == 15").index
        frames["deaths"].loc[oldest, draws] = fatality * oldest_cases
        deaths = frames["deaths"].query(sepsis)[draws].to_numpy()
        lost[place] = (fatality - 1) * oldest_cases.sum() / deaths.sum()
    perbirth.build(frames.values(), tmp_path, causes=SEPSIS)

    result = cli("summary", tmp_path)
    notes = " ".join(result.stdout.partition("Notes")[2].split())
    assert f"- D: The table lacks {lost[4]:.0%} of the deaths from sepsis" in notes
    assert notes.count("lacks") == 1 and "clipped at ages 50-54" in notes
    assert lost[2] < 0.001 and "in 4 more locations: G, F, E and 1 more." in notes
    warned = re.findall(r"\b[A-G]\b", result.stderr.partition("6 locations, the worst first")[2])
    checked = json.loads(cli("validate", tmp_path, "--simulants", 0, "--json").stdout)["artifacts"]
    assert warned == list("DGFECB")
    assert set(warned) == {one["location"] for one in checked if one["verdict"] == "warning"}


def test_an_edited_key_is_named_and_so_is_the_verdict(frames, tmp_path, notes_of):
    (outcome,) = perbirth.build(with_age_pattern(frames).values(), tmp_path, causes=SEPSIS)
    scale_cell(outcome.path, f"cause.{SEPSIS}.incidence_risk", 0.5)
    notes = notes_of(outcome.path)
    assert f"cause.{SEPSIS}.incidence_risk changed after" in notes
    assert "Validation fails in Testland" in notes and not perbirth.validate(outcome.path).passed


def test_inputs_without_intervals_show_none(cli, tmp_path):
    frames = with_age_pattern(without_bounds(download()))
    (outcome,) = perbirth.build(frames.values(), tmp_path, config=ASSUMPTIONS)
    table, _, notes = cli("summary", outcome.path, "--by-timing").stdout.partition("Notes")
    assert "Postpartum hemorrhage" in table and "(" not in table and "95%" not in table
    assert "The inputs had no intervals" in notes
    log = cli("summary", outcome.path, "-o", tmp_path / "table.csv").stderr
    assert "note: The inputs had no intervals" in log

    cli("report", outcome.path, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<li>The inputs had no intervals" in page and "95% interval" not in page
    assert not re.search(r"<small>\(?\d[\d.,]*(-| to )\d", page)


def test_one_series_without_intervals_and_a_single_draw(notes_of):
    rows = download()
    frames = without_bounds(rows, (rows["measure_id"] == 1) & (rows["cause_id"] == 368))
    notes = notes_of(derived(frames, [SEPSIS, HEMORRHAGE], config=ASSUMPTIONS))
    assert "no intervals for the deaths from sepsis. " in notes
    assert "single draw" in notes_of(derived(extracts(draws=[0]), SEPSIS))


def test_no_deaths_are_no_lack_of_intervals(frames, notes_of):
    scale(frames["deaths"], 0, cause_id=368)
    assert "interval" not in notes_of(derived(frames, SEPSIS))


@pytest.mark.parametrize(
    ("format_version", "form", "is_narrow"),
    [(1, None, True), (2, "draws", False), (2, "summary", True), (3, "summary", False)],
)
def test_old_sampled_deaths_are_too_narrow(
    root, tmp_path, notes_of, format_version, form, is_narrow
):
    path = tmp_path / "old.hdf"
    stored = root / f"tests/stored/format_{format_version}.hdf.gz"
    path.write_bytes(gzip.decompress(stored.read_bytes()))

    def with_form(record):
        deaths = [series for series in record["series"] if series["name"].startswith("deaths")]
        for series in deaths:
            series["form"] = f"{form}, number"
        return record

    if form:
        edit(path, "metadata.provenance", with_form)
    assert bool(re.search("too narrow.*Build it again", notes_of(path))) == is_narrow


def test_severities_that_do_not_add_up_are_noted(caplog):
    frames = with_age_pattern(extracts())
    scale(frames["sequelae"], 1.05, measure_id=6)
    perbirth.summary(perbirth.derive(frames.values()))
    assert "The deaths from hemorrhage are 4.8% below GBD's" in caplog.text
