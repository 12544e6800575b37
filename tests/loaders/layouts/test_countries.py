"""A country is one place under all its names."""

import json

import pandas as pd
import pytest

import perbirth
from hosts import write_host
from invented import ASSUMPTIONS, SBR_KEY, download, extracts, for_lifetime, found, names_only
from perbirth._model.places import Location, Sameness, compare_places

FORMAL = "Federal Democratic Republic of Ethiopia"


def igme(*names):
    rows = [("", name, "Median", 30 + n) for n, name in enumerate(names)]
    return pd.DataFrame(rows, columns=["ISO.Code", "Country.Name", "Uncertainty.Bounds", "2021.5"])


def derive(*data, location=None, **options):
    return perbirth.derive(data, location, preset="public", draws=1, **options)


@pytest.mark.parametrize(
    ("id", "name", "rate"),
    [
        (179, FORMAL, 30),
        (170, "Republic of the Congo", 31),
        (171, "Democratic Republic of the Congo", 32),
        (213, "Republic of the Niger", 33),
        (155, "Republic of Turkey", 34),
        (155, "T\u00c3\u00bcrkiye", 34),
        (142, "Islamic Republic of Iran", 35),
        (25344, "Niger", None),
        (214, "Federal Republic of Nigeria", None),
    ],
)
def test_un_igmes_table_is_joined_by_country(id, name, rate):
    names = ("Ethiopia", "Congo", "Congo, The Democratic Republic of the", "Niger", "T\u00fcrkiye")
    artifact = derive(download(name, id), igme(*names, "Iran (Islamic Republic of)"))
    assert artifact[SBR_KEY].iloc[0, 0] == pytest.approx(rate / (1000 - rate) if rate else 0.015)
    lacking = ["DataFrame 2 has no figure for this country"] * (id == 214)
    assert found(artifact, "unused_input") == lacking


def test_a_short_name_selects_and_sets():
    config = {"assumptions": {"stillbirth_ratio": {"Ethiopia": 0.02, "Georgia": 0.03}}}
    places = {179: FORMAL, 35: "Georgia", 533: "Georgia"}
    data = [download(name, id) for id, name in places.items()]
    ratios = [derive(*data, location=one, config=config)[SBR_KEY] for one in ("Ethiopia", 35, 533)]
    assert [one.iloc[0, 0] for one in ratios] == [0.02, 0.03, 0.015]
    assert perbirth.derive(extracts(places).values(), "ethiopia").location == FORMAL
    with pytest.raises(perbirth.InputError, match="no location 'Ethiopa'"):
        derive(*data, location="Ethiopa")


def test_files_without_ids_join_by_country_and_rename_nothing():
    frames = extracts({179: "Ethiopia"})
    causes = names_only(download(FORMAL)).dropna(subset="cause")
    for others in (
        [frames["covariates"], frames["population"]],
        [names_only(download("Ethiopia").query("measure_id >= 44"))],
    ):
        assert perbirth.derive([causes, *others], config=ASSUMPTIONS).location == FORMAL


@pytest.mark.parametrize("garbled", ["T\u00c3\u00bcrkiye", "T?rkiye"])
def test_a_garbled_name_never_wins(garbled, tmp_path):
    hierarchy = pd.DataFrame({"location_id": [155], "location_name": garbled})
    (outcome,) = perbirth.build([*extracts({155: "T\u00fcrkiye"}).values(), hierarchy], tmp_path)
    assert outcome.path.name == "t\u00fcrkiye.hdf"


def test_pakistan_is_known_by_its_formal_name():
    frames = for_lifetime(extracts({7001: "Islamic Republic of Pakistan"}), fistula=0)
    assert found(perbirth.derive(frames.values(), lifetime_ylds=True), "long_term_ylds")


def test_merge_and_diff_pair_by_country(cli, tmp_path):
    places = {179: FORMAL, 25344: "Niger"}
    outcomes = perbirth.build(extracts(places, draws=range(12)).values(), tmp_path / "ours")
    for outcome, name in zip(outcomes, ("Ethiopia", "Republic of the Niger"), strict=True):
        write_host(tmp_path / f"hosts/{name}.hdf", perbirth.read(outcome.path), location=name)
    merges = perbirth.merge(tmp_path / "ours", tmp_path / "hosts", tmp_path / "out")
    assert [one.status for one in merges] == ["written", "unpaired", "unpaired"]
    assert perbirth.validate(tmp_path / "out/Ethiopia.hdf", simulants=0).passed
    result = cli("diff", tmp_path / "ours", tmp_path / "hosts", "--json", status=1)
    assert json.loads(result.stdout)["only_in_a"] == ["niger.hdf"]


@pytest.mark.parametrize(
    ("first", "second", "sameness"),
    [
        ((179, FORMAL), (None, "ETH"), "same"),
        ((179, "Ethiopia"), (None, "ET"), "different"),
        ((None, "Est"), (58, "Estonia"), "different"),
        ((35, "Georgia"), (533, "Georgia"), "different"),
        ((35, "Georgia"), (None, "Georgia"), "in doubt"),
        ((533, "Georgia"), (None, "Georgia"), "in doubt"),
        ((35, "Georgia"), (None, "GEO"), "same"),
        ((533, "Georgia"), (None, "GEO"), "different"),
        ((None, "Niger"), (None, "Republic of the Niger"), "in doubt"),
        ((None, "Niger"), (None, "Nigeria"), "different"),
        ((4657, "México"), (None, "Mexico"), "different"),
        ((130, "United Mexican States"), (None, "Mexico"), "same"),
        ((None, "México"), (None, "Mexico"), "in doubt"),
        ((7001, "Testland"), (None, "TESTLAND"), "same"),
    ],
)
def test_two_places_are_the_same_different_or_in_doubt(first, second, sameness):
    first, second = Location(*first), Location(*second)
    assert compare_places(first, second) is compare_places(second, first) is Sameness(sameness)
