"""A figure in the settings reaches the location that it names, or there is a warning."""

import json

import pandas as pd
import pytest

import perbirth
from invented import (
    HEMORRHAGE,
    SBR_KEY,
    SEPSIS,
    download,
    extracts,
    found,
    names_only,
    save,
    with_age_pattern,
)

GENERAL = 0.015  # the preset's SBR
MEXICOS = {130: "Mexico", 4657: "México"}
GEORGIAS = {35: "Georgia", 533: "Georgia"}
IGME = pd.DataFrame(
    {"Country.Name": ["Niger", "Mexico", "ETH"], "Uncertainty.Bounds": "Median", "2021.5": 200}
)
IGME_SBR = 0.25


def with_ids(places):
    return [download(name, id) for id, name in places.items()]


def without_ids(*names):
    return [names_only(download(name)) for name in names]


def sbr_and_warnings(data, location, ratios=None):
    config = {"assumptions": {"stillbirth_ratio": ratios}, "causes": SEPSIS}
    artifact = perbirth.derive(data, location, config=config, preset="public", draws=1)
    return artifact[SBR_KEY].iloc[0, 0], found(artifact, "unused_input")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Ethiopia", "ETH"),
        ("Ethiopia", "et"),
        ("United States of America", "USA"),
        ("United Kingdom", "UK"),
        ("ETH", "Ethiopia"),
    ],
)
def test_a_code_selects_and_sets(name, code):
    data = with_ids({1: name, 2: "Kenya"})
    assert sbr_and_warnings(data, code, {code: 0.03}) == (0.03, [])
    assert sbr_and_warnings(data, "KEN", {code: 0.03}) == (GENERAL, [])


def test_a_code_selects_among_draws_and_joins_a_file():
    frames = extracts({179: "Ethiopia", 180: "Kenya"})
    population = frames["population"].rename(columns={"location_id": "location"})
    frames["population"] = population.replace({"location": {179: "ETH", 180: "KE"}})
    assert perbirth.derive(frames.values(), "ET").location == "Ethiopia"
    with pytest.raises(perbirth.InputError, match=r"lack:\n  - .*population"):
        perbirth.derive(frames.values(), "Kenya")


@pytest.mark.parametrize(
    ("places", "ratios", "expected", "in_doubt"),
    [
        (MEXICOS, {"México": 0.03, "Mexico": 0.01}, [0.01, 0.03], []),
        (MEXICOS | {130: "United Mexican States"}, {"mexico": 0.01}, [0.01, GENERAL], []),
        ({4657: "México"}, {"México": 0.03, "Mexico": 0.01}, [0.03], []),
        ({4657: "México"}, {"Mexico": 0.01}, [0.01], [4657]),
        ({4657: "México"}, {"MEX": 0.01}, [GENERAL], []),
        (GEORGIAS, {"Georgia": 0.03}, [0.03, GENERAL], [35]),
        (GEORGIAS, {"Georgia": 0.03, 533: 0.01}, [0.03, 0.01], []),
        (GEORGIAS, {"Georgia": 0.03, "GEO": 0.01}, [0.01, 0.03], []),
        ({1: "Punjab", 2: "Punjab"}, {"Punjab": 0.03}, [0.03, 0.03], [1, 2]),
    ],
)
def test_namesakes_in_a_setting(places, ratios, expected, in_doubt):
    results = {id: sbr_and_warnings(with_ids(places), id, ratios) for id in places}
    assert [sbr for sbr, _ in results.values()] == expected
    assert [id for id, (_, warnings) in results.items() if warnings] == in_doubt


@pytest.mark.parametrize(
    ("names", "ratios", "sbr", "is_in_doubt"),
    [
        (["Niger", "Kano"], None, IGME_SBR, True),
        (["Niger", "Kano"], {"Niger": 0.03}, 0.03, False),
        (["Niger", "Kano"], {"NER": 0.03}, 0.03, True),
        (["Republic of the Niger"], None, IGME_SBR, False),
        (["México"], None, IGME_SBR, True),
        (["Mexico", "Jalisco"], None, IGME_SBR, True),
        (["Mexico", "Ethiopia"], None, IGME_SBR, False),
        (["Mexico", "México"], None, IGME_SBR, False),
        (["México", "Mexico"], None, GENERAL, False),
        (["Ethiopia"], None, IGME_SBR, False),
    ],
)
def test_a_name_without_an_id_is_never_the_country_in_silence(names, ratios, sbr, is_in_doubt):
    used, warnings = sbr_and_warnings([*without_ids(*names), IGME], names[0], ratios)
    assert used == sbr
    assert ["both a state and a country" in warning for warning in warnings] == [True] * is_in_doubt


def test_a_code_that_selects_a_name_in_doubt_warns():
    _, (warning,) = sbr_and_warnings(without_ids("Niger", "Kano"), "NER")
    assert warning.startswith("this location was built for 'NER', but")


@pytest.mark.parametrize(("neighbour", "count"), [("Kano", 1), ("Kenya", 0)])
def test_a_state_that_is_joined_to_the_files_of_a_country_warns(neighbour, count):
    covariates = extracts({213: "Niger"})["covariates"]
    _, warnings = sbr_and_warnings([*without_ids("Niger", neighbour), covariates], "Niger")
    assert ["joined to those of the country" in warning for warning in warnings] == [True] * count


def test_an_exact_spelling_tells_whose_rows_a_file_has():
    patch = names_only(download("México").query("measure_id == 50"))
    patch[["val", "lower", "upper"]] *= 1.01
    births = {
        id: perbirth.derive(with_ids(MEXICOS), id, overrides=patch, preset="public", draws=1)
        for id in MEXICOS
    }
    state, country = (births[id]["population.birth_rate"].iloc[0, 0] for id in (4657, 130))
    assert state / country == pytest.approx(1.01)


def test_the_severe_fraction_by_location():
    data = with_ids({179: "Ethiopia", 180: "Kenya", 181: "Testland"})
    config = {"assumptions": {"severe_fraction": {"KEN": 0.25, "Tesland": 0.3}}}
    for id, fraction, warnings in [(179, 0.149, 0), (180, 0.25, 0), (181, 0.149, 1)]:
        artifact = perbirth.derive(data, id, config=config, preset="public", draws=1)
        stored = artifact[f"cause.{HEMORRHAGE}.severe_fraction"]
        assert stored.to_numpy() == pytest.approx(fraction)
        assert artifact.provenance["settings"]["assumptions"]["severe_fraction"] == fraction
        assert len(found(artifact, "unused_input")) == warnings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"assumptions": {"severe_fraction": {"Atlantis": 0.2}}}, "figure for 'Atlantis'"),
        ({"assumptions": {"stillbirth_rate_per_1000": {197: 20}}}, "the id of no location"),
        ({"accept": [{"kind": "clipped", "location": "Kenia"}]}, "Did you mean 'Kenya'"),
    ],
)
def test_an_unknown_name_stops_a_strict_build_unless_accepted(tmp_path, caplog, settings, words):
    data = with_age_pattern({"download": download("Republic of Kenya")}).values()
    options = {"preset": "public", "draws": 1, "strict": True}
    with pytest.raises(perbirth.BuildError, match="used by no location"):
        perbirth.build(data, tmp_path, config=settings, **options)
    assert words in caplog.text
    assert not list(tmp_path.iterdir())
    accepted = settings | {"accept": [*settings.get("accept", []), "unused_input"]}
    (outcome,) = perbirth.build(data, tmp_path, config=accepted, **options)
    assert outcome.status == "written"


def test_a_country_that_is_not_in_the_extracts_is_no_news(cli, tmp_path):
    settings = {
        "assumptions": {"stillbirth_ratio": {"Nigeria": 0.03, "PAK": 0.04, "UK": 0.004}},
        "accept": [{"kind": "implausible", "location": ["KE", "India"]}],
    }
    (tmp_path / "settings.yaml").write_text(json.dumps(settings))
    folder = save({"download": download("Kenya")}, tmp_path / "in")
    options = ("--preset", "public", "--config", tmp_path / "settings.yaml", "--strict")
    assert "unused_input" not in cli("build", folder, *options, "-o", tmp_path).stderr
