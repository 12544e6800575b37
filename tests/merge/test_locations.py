"""A key can be named for one location, and a host's place is never guessed."""

import shutil

import numpy as np
import pytest
from vivarium.artifact import Artifact

import perbirth
from hosts import write_host
from invented import OBSTRUCTION, SEPSIS, extracts
from perbirth._artifact.place_names import files_named
from perbirth._model.places import Location
from tampering import edit, set_provenance

YLDS = f"cause.{OBSTRUCTION}.yld_rate"
PLACES = {
    165: "Pakistan",
    180: "Republic of Kenya",
    35: "Georgia",
    533: "Georgia",
    130: "Mexico",
    4657: "México",
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder "old" has all the places, and "new" has two, with YLDs that are 25% higher."""
    folder = tmp_path_factory.mktemp("built")
    options = {"causes": [OBSTRUCTION, SEPSIS], "jobs": 1}
    perbirth.build(extracts(PLACES, draws=range(12)).values(), folder / "old", **options)
    frames = extracts({id: PLACES[id] for id in (165, 180)}, draws=range(12))
    como = frames["como"]
    como.loc[como["measure_id"] == 3, como.filter(like="draw_").columns] *= 1.25
    perbirth.build(frames.values(), folder / "new", **options)
    return folder


@pytest.fixture
def host_for(built, tmp_path):
    def write(location, name="host.hdf"):
        ours = perbirth.read(built / "old/pakistan.hdf")
        return write_host(tmp_path / "hosts" / name, ours, location=location)

    return write


def test_a_patch_is_kept_for_its_own_location(built, host_for, cli, tmp_path):
    pakistan = host_for("Pakistan", "a.hdf")
    kenya = host_for("KEN", "b.hdf")
    hosts = kenya.parent
    edit(pakistan, YLDS, lambda frame: 10 * frame)
    patch = Artifact(pakistan).load(YLDS)
    refusal = cli("merge", built / "old", hosts, "-o", hosts, status=1).stderr
    assert f"--keep Pakistan:{YLDS}\n" in refusal
    first = Artifact(kenya).load(YLDS)

    log = cli("merge", built / "new", hosts, "-o", hosts, "--keep", YLDS).stderr
    (warning,) = [line for line in log.splitlines() if "nobody has patched" in line]
    assert "b.hdf: --keep holds" in warning and "a.hdf" not in warning
    assert f"{YLDS} (+25.0%)" in warning and f"--replace 'Republic of Kenya:{YLDS}'" in warning

    perbirth.merge(built / "new", hosts, hosts, keep=f"PK:{YLDS}", replace=YLDS)
    assert Artifact(pakistan).load(YLDS).equals(patch)
    np.testing.assert_allclose(Artifact(kenya).load(YLDS), 1.25 * first)
    perbirth.merge(built / "new", hosts, hosts, keep=YLDS, replace="pakistan:obstructed")
    np.testing.assert_allclose(Artifact(pakistan).load(YLDS), 1.25 * first)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("Pakstan:asfr", "no location 'Pakstan'. Did you mean 'Pakistan'"),
        ("Nigeria:asfr", "no location 'Nigeria'"),
        ("Georgia:asfr", "write one of 35, 533"),
        (":asfr", "expected KEY or LOCATION:KEY"),
        ("Pakistan:", "expected KEY or LOCATION:KEY"),
    ],
)
def test_a_location_that_is_named_wrongly_stops_everything(built, host_for, key, words):
    host = host_for("Pakistan")
    before = host.read_bytes()
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.merge(built / "old", host.parent, host.parent, keep=key)
    assert host.read_bytes() == before


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("México", "state"),
        ("Mexico", "country"),
        ("MEX", "country"),
        ("mx", "country"),
        ("UK", "britain"),
        ("95", "britain"),
        ("sao paulo", "city"),
        ("city.hdf", "city"),
    ],
)
def test_what_a_location_stands_for(word, expected, tmp_path):
    places = {
        tmp_path / "state.hdf": Location(None, "México"),
        tmp_path / "country.hdf": Location(None, "United Mexican States"),
        tmp_path / "britain.hdf": Location(95, "United Kingdom"),
        tmp_path / "city.hdf": Location(None, "São Paulo"),
    }
    assert files_named(word, places) == [tmp_path / f"{expected}.hdf"]


def test_a_name_that_a_state_and_a_country_share_fits_both(tmp_path):
    places = {
        tmp_path / "niger.hdf": Location(25344, "Niger"),
        tmp_path / "republic_of_the_niger.hdf": Location(213, "Republic of the Niger"),
    }
    assert files_named("Niger", places) == list(places)
    assert files_named("NER", places) == [tmp_path / "republic_of_the_niger.hdf"]


def test_a_state_is_not_merged_into_the_host_of_its_namesake(built, host_for):
    host = host_for("Mexico")
    words = r"is for Mexico, but .* is for México \(location id 4657\)"
    with pytest.raises(perbirth.ArtifactError, match=words):
        perbirth.merge(built / "old/méxico.hdf", host, host)
    perbirth.merge(built / "old/mexico.hdf", host, host)
    # Release 0.3.0 let the state in, and recorded its id. The host is still the country's.
    set_provenance(host, location="México", location_id=4657)
    with pytest.raises(perbirth.ArtifactError, match=words):
        perbirth.merge(built / "old/méxico.hdf", host, host)
    perbirth.merge(built / "old/mexico.hdf", host, host)


def test_a_name_in_doubt_is_settled_once_and_then_by_its_id(built, host_for, cli):
    host = host_for("Georgia")
    country = built / "old/georgia_35.hdf"
    state = built / "old/georgia_533.hdf"
    assert "--same-place Georgia\n" in cli("merge", state, host, "-o", host, status=1).stderr
    warning = "may have got another place's numbers"
    dry_run = ("merge", country, host, "-o", host, "--dry-run")
    assert warning in cli(*dry_run).stderr
    assert warning not in cli(*dry_run, "--same-place", "Georgia").stderr
    perbirth.merge(country, host, host)
    assert warning not in cli(*dry_run).stderr
    perbirth.merge(country, host, host)
    words = r"is for Georgia \(location id 35\), but .* is for Georgia \(location id 533\)"
    with pytest.raises(perbirth.ArtifactError, match=words):
        perbirth.merge(built / "old/georgia_533.hdf", host, host, same_place="Georgia")


def test_folders_are_paired_by_exact_spelling_and_never_by_a_guess(built, host_for, caplog):
    for location, name in {"Mexico": "a.hdf", "México": "b.hdf", "Georgia": "c.hdf"}.items():
        hosts = host_for(location, name).parent
    with pytest.raises(perbirth.ArtifactError, match=r"b\.hdf: not merged.*--same-place 'México'"):
        perbirth.merge(built / "old", hosts, hosts, dry_run=True)
    results = perbirth.merge(built / "old", hosts, hosts, dry_run=True, same_place="México")
    pairs = {result.host.name: result.ours.name for result in results if result.path}
    assert pairs == {"a.hdf": "mexico.hdf", "b.hdf": "méxico.hdf"}
    assert "c.hdf: not merged, since it is unclear whether it goes with" in caplog.text


@pytest.mark.parametrize(
    "arguments",
    ["show X", "validate X", "summary X", "export X -o a.csv", "report X -o a.html", "diff X X"],
)
def test_each_command_offers_the_file_for_the_place_that_was_named(built, cli, arguments, tmp_path):
    words = [built / "old/kenya.hdf" if word == "X" else word for word in arguments.split()]
    result = cli(*words, status=1, cwd=tmp_path)
    assert f"Did you mean {built}/old/republic_of_kenya.hdf," in result.stdout + result.stderr


def test_the_offer_goes_by_what_a_file_holds(built, host_for, tmp_path):
    host = host_for("Kenya", "model_7.hdf")
    ours = built / "old/republic_of_kenya.hdf"
    with pytest.raises(perbirth.ArtifactError, match=r"model_7\.hdf, which is for Kenya\?"):
        perbirth.merge(ours, host.with_name("KEN.hdf"), tmp_path / "out.hdf")
    with pytest.raises(perbirth.ArtifactError, match=r"republic_of_kenya\.hdf, which"):
        perbirth.merge(ours.with_name("kenya.hdf"), host, host, keep="Kenya:asfr")
    shutil.copy(built / "old/pakistan.hdf", tmp_path / "republic_of_kenya.hdf")
    with pytest.raises(perbirth.ArtifactError, match=r"Name an artifact's \.hdf file"):
        perbirth.read(tmp_path / "kenya.hdf")
