"""A later merge forgets nothing, and a key's uncertainty and type are part of it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from vivarium.artifact import Artifact

import perbirth
from hosts import DRAWS, SBR_24, write_host
from invented import ASFR_KEY, OBSTRUCTION, RESIDUAL, SBR, SBR_KEY, SEPSIS, extracts
from tampering import edit

YLDS = f"cause.{OBSTRUCTION}.yld_rate"
COLUMNS = [f"draw_{k}" for k in DRAWS]
YEAR = pd.MultiIndex.from_tuples([(2021, 2022)], names=["year_start", "year_end"])
SAMPLED_SBR = pd.DataFrame([SBR * (1 + np.arange(5) / 10)], YEAR, COLUMNS)
BUILDS = {
    "obstructed": {"causes": OBSTRUCTION},
    "reseeded": {"causes": OBSTRUCTION, "seed": 1},
    "sepsis": {"causes": SEPSIS},
    "residual": {"causes": [OBSTRUCTION, SEPSIS, RESIDUAL]},
}


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    frames = extracts(draws=range(12), spread=0.1).values()
    config = {"aliases": {SBR_24: SBR_KEY}}
    paths = {}
    for name, options in BUILDS.items():
        (outcome,) = perbirth.build(frames, tmp_path_factory.mktemp(name), config=config, **options)
        paths[name] = outcome.path
    return paths


@pytest.fixture(scope="module")
def plain_host(builds, tmp_path_factory):
    path = tmp_path_factory.mktemp("host") / "host.hdf"
    return write_host(path, perbirth.read(builds["residual"]))


@pytest.fixture
def host(plain_host, tmp_path):
    return Path(shutil.copy(plain_host, tmp_path))


@pytest.fixture
def merge(builds, host):
    """Merges a build into the host in place, and returns what became of each key."""

    def run(build, **flags):
        (result,) = perbirth.merge(builds[build], host, host, **flags)
        return {change.key: change for change in result.keys}

    return run


def as_release_3_wrote_it(host, **fields):
    def change(record):
        del record["merge"]["history"]
        record["merge"] |= fields
        for key in fields.get("left_out", []):
            del record["checksums"][key]
        return record

    edit(host, "metadata.provenance", change)


@pytest.mark.parametrize("is_released_record", [False, True])
def test_a_patch_outlives_the_merges_of_another_cause(merge, host, is_released_record):
    patch = Artifact(host).load(YLDS)
    merge("obstructed", keep=YLDS)
    if is_released_record:
        as_release_3_wrote_it(host)
    merge("sepsis", keep="obstructed")
    merge("sepsis", replace=YLDS)  # That build has nothing to replace the key with.
    with pytest.raises(perbirth.ArtifactError, match=f"{YLDS}: was kept in an earlier merge"):
        merge("obstructed", keep="sepsis")
    assert Artifact(host).load(YLDS).equals(patch)
    merge("obstructed", replace="obstructed", keep="sepsis")
    np.testing.assert_allclose(Artifact(host).load(YLDS), patch / 1.1)
    assert merge("obstructed")[YLDS].note is None


def test_an_edit_of_the_bounds_alone_is_noticed(merge, host):
    def with_bounds(frame):
        mean = frame.mean(axis=1).to_frame("value")
        parts = {"lower_value": 0.8 * mean, "mean_value": mean, "upper_value": 1.2 * mean}
        return pd.concat(parts, names=["parameter"])

    edit(host, ASFR_KEY, with_bounds)
    merge("obstructed")
    edit(host, ASFR_KEY, lambda frame: frame.mul(np.repeat([0.9, 1, 1], 50), axis=0))
    with pytest.raises(perbirth.ArtifactError, match=f"{ASFR_KEY}: was edited since the last"):
        merge("obstructed")


def test_a_damaged_history_stops_the_merge(merge, host):
    merge("obstructed", keep=YLDS)
    edit(
        host, "metadata.provenance", lambda r: r | {"merge": r["merge"] | {"history": {"kept": 1}}}
    )
    with pytest.raises(perbirth.ArtifactError, match="record of earlier merges is damaged"):
        merge("obstructed")


def test_the_warning_of_a_hosts_own_residual_lasts_as_long_as_it_holds(merge, host, caplog):
    def warning(build, **flags):
        caplog.clear()
        merge(build, **flags)
        return "".join(line for line in caplog.messages if "count twice" in line)

    deaths = f"cause.{RESIDUAL}.cause_specific_mortality_rate"
    Artifact(host).write(deaths, Artifact(host).load(YLDS))
    assert f"includes {OBSTRUCTION}, those" in warning("obstructed")
    assert f"includes {OBSTRUCTION}, those" in warning("obstructed")
    assert f"includes {OBSTRUCTION}, {SEPSIS}, those" in warning("sepsis", keep="obstructed")
    assert f"includes {SEPSIS}, those" in warning("sepsis", drop="obstructed")
    assert not warning("residual", replace=RESIDUAL)
    assert not warning("residual", keep=RESIDUAL)


@pytest.mark.parametrize("is_released_record", [False, True])
def test_an_added_28_week_sbr_stays_ours(merge, host, is_released_record):
    Artifact(host).remove(SBR_KEY)
    Artifact(host).write(SBR_24, SAMPLED_SBR)
    assert merge("obstructed", keep="24_weeks")[SBR_KEY].action == "added"
    if is_released_record:
        as_release_3_wrote_it(host, left_out=[SBR_KEY])
    edit(host, SBR_24, lambda frame: 1.5 * frame)
    assert merge("obstructed", keep="24_weeks")[SBR_KEY].action == "replaced"
    assert Artifact(host).load(SBR_KEY).equals(1.5 * SAMPLED_SBR)
    assert "loses its uncertainty" in merge("obstructed", replace="24_weeks")[SBR_KEY].note
    assert Artifact(host).load(SBR_KEY).eq(SBR).all(axis=None)


def test_a_hosts_own_28_week_sbr_stays_until_it_is_named(merge, host):
    Artifact(host).write(SBR_24, SAMPLED_SBR)
    assert merge("obstructed", keep="24_weeks")[SBR_KEY].action == "kept"
    assert Artifact(host).load(SBR_KEY).eq(1.1 * SBR).all(axis=None)
    assert merge("obstructed", keep="24_weeks", replace="sbr")[SBR_KEY].action == "replaced"
    assert Artifact(host).load(SBR_KEY).equals(SAMPLED_SBR)
    assert perbirth.validate(host, simulants=0).passed


def test_our_28_week_sbr_is_left_alone_where_it_has_no_room_for_the_kept_draws(merge, host):
    Artifact(host).remove(SBR_KEY)
    merge("obstructed")
    edit(host, SBR_24, lambda _: SAMPLED_SBR)
    assert "from an earlier merge" in merge("obstructed", keep="24_weeks")[SBR_KEY].note
    with pytest.raises(perbirth.ArtifactError, match=f"{SBR_KEY}: has no draws"):
        merge("obstructed", keep="24_weeks", replace=SBR_KEY)


BOUNDED_SBR = pd.concat(
    {
        name: pd.DataFrame({"value": factor * SBR}, YEAR)
        for name, factor in {"lower_value": 0.9, "mean_value": 1, "upper_value": 1.1}.items()
    },
    names=["parameter"],
)


@pytest.mark.parametrize("old", [SAMPLED_SBR, BOUNDED_SBR], ids=["draws", "bounds"])
def test_a_key_loses_its_spread_only_when_it_is_named(merge, host, old):
    edit(host, SBR_KEY, lambda _: old)
    with pytest.raises(perbirth.ArtifactError, match=f"{SBR_KEY}: loses its uncertainty"):
        merge("obstructed")
    changes = merge("obstructed", keep=["SBR", "asfr"])
    assert changes[SBR_KEY].action == changes[ASFR_KEY].action == "kept"
    assert Artifact(host).load(SBR_KEY).equals(old)
    merge("obstructed", replace=["sbr", "asfr"])
    np.testing.assert_allclose(Artifact(host).load(SBR_KEY), SBR)


def test_the_refusal_of_the_24_week_sbr_says_how_to_build_one(merge, host):
    Artifact(host).write(SBR_24, SAMPLED_SBR)
    with pytest.raises(perbirth.ArtifactError, match="stillbirth_ratio_file; loses its uncert"):
        merge("obstructed")


def test_a_kept_key_that_we_wrote_is_a_warning_only_while_the_build_differs(merge, caplog):
    def warns(build, **flags):
        caplog.clear()
        merge(build, **flags)
        return "nobody has patched" in caplog.text

    assert not warns("obstructed", keep=YLDS)
    # The YLDs per case are ours, and differ from the build's only through the patch.
    assert not warns("obstructed", keep=["obstructed", "asfr"])
    assert warns("reseeded", keep=[YLDS, "asfr"]) and f"differs: {ASFR_KEY} (" in caplog.text
    assert warns("reseeded", keep=[YLDS, "asfr"])
    assert not warns("reseeded", keep=YLDS, replace=["asfr", "obstructed"])


@pytest.mark.parametrize(
    "old",
    [
        pd.Series([0.3], YEAR, name="value"),
        pd.Series([0.3], YEAR),
        pd.Series([0.3], pd.Index([2021], name="year_start"), name="ratio"),
        pd.Series([0.3]),
    ],
    ids=["named", "unnamed", "one level", "no index"],
)
def test_a_series_stays_one(merge, host, old):
    edit(host, SBR_KEY, lambda _: old)
    for _ in range(2):
        merge("obstructed")
        pd.testing.assert_series_equal(Artifact(host).load(SBR_KEY), 0 * old + SBR)
    assert perbirth.validate(host, simulants=0).passed
