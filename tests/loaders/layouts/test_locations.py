import pandas as pd
import pytest

import perbirth
from invented import ASSUMPTIONS, download, extracts, names_only
from perbirth._loaders.extracts import Extracts
from perbirth._settings.loading import load_settings

PLACES = {205: "Côte d\u2019Essai", 35: "Twinland", 533: "Twinland", 196: "South Testland"}


def files(frames, folder, **options):
    return sorted(
        outcome.path.name for outcome in perbirth.build(frames.values(), folder, **options)
    )


@pytest.mark.parametrize(
    "request_", ["cote d'essai", "CÔTE D\u2019ESSAI", " Co\u0302te  d'Essai ", "205", 205]
)
def test_a_location_is_found_in_any_case_and_without_accents(request_):
    assert perbirth.derive(extracts(PLACES).values(), request_).location == "Côte d'Essai"


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ("Suth Testlnd", "Did you mean 'South Testland'"),
        ("Twinland", "ids 35, 533. Choose by id"),
        (9, "no location '9'"),
        (None, "takes one location"),
    ],
)
def test_a_request_that_fits_none_or_several(request_, words):
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.derive(extracts(PLACES).values(), request_)


def test_file_names(tmp_path):
    frames = extracts(PLACES | {1: "../../up/<b>", 2: "Nul", 3: "", 4: "x" * 300})
    assert files(frames, tmp_path) == sorted(
        [
            "côte_d_essai.hdf",
            "twinland_35.hdf",
            "twinland_533.hdf",
            "south_testland.hdf",
            "_._.._up__b_.hdf",
            "_nul.hdf",
            "location_3.hdf",
            "x" * 200 + ".hdf",
        ]
    )
    assert len(list(tmp_path.iterdir())) == 8
    assert files(frames, tmp_path, locations=35) == ["twinland_35.hdf"]


def test_a_namesake_in_a_table_of_names_is_no_rival(tmp_path):
    names = pd.DataFrame({"location_id": [35, 533], "location_name": "Twinland"})
    assert files(extracts({35: "Twinland"}) | {"names": names}, tmp_path, locations="twinland") == [
        "twinland.hdf"
    ]


def test_a_file_of_names_joins_one_with_ids(frames):
    causes = names_only(download("TESTLAND")).dropna(subset="cause")
    artifact = perbirth.derive(
        [causes, frames["covariates"], frames["population"]], config=ASSUMPTIONS
    )
    assert (artifact.location, artifact.provenance["location_id"]) == ("Testland", 7001)


def test_rows_that_are_not_needed_are_not_kept():
    frames = extracts(PLACES, years=[2019, 2020, 2021], draws=range(5))
    settings = load_settings(
        None, locations=["south testland"], causes=["maternal_hemorrhage"], draws=2
    )
    kept = [
        rows
        for rows in Extracts(settings, [(f, False) for f in frames.values()]).rows
        if rows.origin.draws
    ]
    # Nine ages of c366's deaths, three series of c367 and two of each sequela.
    assert sum(rows.values.size for rows in kept) == 9 * 8 * 2
