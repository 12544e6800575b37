import gzip
import json
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
import tables
from tables.nodes import filenode
from vivarium.artifact import Artifact

import perbirth
from invented import SBR_KEY, SEPSIS, but_flat_asfr, extracts
from tampering import edit, plant_trap, repack, set_provenance


@pytest.fixture
def path(demo, tmp_path):
    return Path(shutil.copy(demo / "artifacts/examplia.hdf", tmp_path))


def test_no_command_runs_code_from_an_artifact(path, demo, cli, tmp_path):
    marker = tmp_path / "marker"
    plant_trap(path, marker)
    cli("validate", path, "--simulants", 1000)
    cli("show", path, "population.birth_rate")
    cli("diff", path, demo / "artifacts/examplia.hdf")
    cli("report", path, "-o", tmp_path / "report.html")
    cli("scan", path, status=1)
    cli("build", demo / "extracts", "-l", "Examplia", "-o", tmp_path)
    assert not marker.exists()
    with tables.open_file(path) as file:  # the trap is real
        file.root._v_attrs["note"].close()
    assert marker.exists()


@pytest.mark.parametrize("attribute", ["levels", "values_block_0_kind"])
def test_code_in_an_attribute_that_is_needed_is_refused(path, tmp_path, attribute):
    plant_trap(path, tmp_path / "marker", attribute)
    with pytest.raises(perbirth.ArtifactError, match="holds a pickled object"):
        perbirth.read(path)
    assert not (tmp_path / "marker").exists()


def test_a_link_to_another_file_is_not_followed(path, demo):
    with h5py.File(path, "r+") as file:
        del file["population/birth_rate"]
        file["population/birth_rate"] = h5py.ExternalLink(
            str(demo / "artifacts/demoland.hdf"), "population/birth_rate"
        )
    with pytest.raises(perbirth.ArtifactError, match="not stored in this file"):
        perbirth.read(path)


def foreign(path):
    path.unlink()
    pd.DataFrame({"a": [1]}).to_hdf(path, key="mine")


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:200_000]),
    "not an HDF5 file": lambda path: path.write_text("hello"),
    "did not write this file": foreign,
    "format 99 .* Upgrade": lambda path: set_provenance(path, format_version=99),
    "provenance is damaged": lambda path: set_provenance(path, settings={}),
    "findings is damaged": lambda path: edit(path, "metadata.findings", lambda _: [1]),
    "No such file": Path.unlink,
}


@pytest.mark.parametrize("words", DAMAGE)
def test_an_unusable_file_gets_a_clear_message(path, cli, words):
    DAMAGE[words](path)
    with pytest.raises(perbirth.ArtifactError, match=f"examplia.hdf: .*{words}"):
        perbirth.read(path)
    cli("validate", path, status=1)


def test_keys_that_others_added(path):
    frame = pd.DataFrame({"value": [1.5, 2.5]}, index=pd.Index([3, 4]))
    Artifact(path).write("risk.mine.numbers", frame)
    Artifact(path).write("risk.mine.words", pd.DataFrame({"word": ["a"]}))
    Artifact(path).write("risk.mine.note", {"by": "me"})
    Artifact(path).write("risk.mine.dates", pd.DataFrame({"day": pd.to_datetime(["2021-01-01"])}))
    artifact = perbirth.read(path)
    assert artifact["risk.mine.words"]["word"].tolist() == ["a"]
    assert artifact["risk.mine.numbers"]["value"].to_dict() == {3: 1.5, 4: 2.5}
    assert artifact["risk.mine.note"] == {"by": "me"}
    with pytest.raises(perbirth.ArtifactError, match="load the key through Vivarium"):
        artifact["risk.mine.dates"]


def test_an_artifact_of_format_1_opens_whole(root, tmp_path):
    """The stored file is never made again: it stands for those that users have."""
    path = tmp_path / "stored.hdf"
    path.write_bytes(gzip.decompress((root / "tests/stored/format_1.hdf.gz").read_bytes()))
    artifact = perbirth.read(path)
    assert len(dict(artifact)) == 65 and artifact.draws == (0, 1, 2)
    assert artifact[f"cause.{SEPSIS}.case_fatality_rate"].iloc[0, 0] == pytest.approx(0.002)
    # Its invented SBR of 0.25 is beyond any real one, which the build of its day did not notice.
    (problem,) = but_flat_asfr(perbirth.validate(artifact, simulants=10_000).problems)
    assert (problem.verdict, problem.check, problem.key) == ("warning", "plausible", SBR_KEY)
    (outcome,) = perbirth.build(extracts().values(), tmp_path / "new")
    shutil.copy(path, outcome.path)
    assert perbirth.build(extracts().values(), tmp_path / "new")[0].status == "written"
    assert len(perbirth.read(outcome.path)) == 66


def test_an_artifact_of_format_2_opens_whole(root, tmp_path):
    """This one is never made again either. It has the keys of every setting."""
    path = tmp_path / "stored.hdf"
    path.write_bytes(gzip.decompress((root / "tests/stored/format_2.hdf.gz").read_bytes()))
    artifact = perbirth.read(path)
    assert len(dict(artifact)) == 66 + 3 + 7 and artifact.provenance["format_version"] == 2
    assert artifact[f"cause.{SEPSIS}.case_fatality_rate"].iloc[0, 0] == pytest.approx(0.002)
    assert not but_flat_asfr(perbirth.validate(artifact, simulants=10_000).problems)


def test_an_artifact_of_format_3_opens_whole(root, tmp_path):
    path = tmp_path / "stored.hdf"
    path.write_bytes(gzip.decompress((root / "tests/stored/format_3.hdf.gz").read_bytes()))
    artifact = perbirth.read(path)
    assert len(dict(artifact)) == 66 and artifact.provenance["format_version"] == 3
    assert artifact.provenance["years_lost_per_death"] and artifact.draws == (0, 1, 2)
    assert artifact[f"cause.{SEPSIS}.case_fatality_rate"].iloc[0, 0] == pytest.approx(0.002)
    assert not but_flat_asfr(perbirth.validate(artifact, simulants=10_000).problems)


def test_an_artifact_of_format_4_opens_whole(root, tmp_path):
    """It is calibrated to twice the invented deaths from sepsis, and has one clip."""
    path = tmp_path / "stored.hdf"
    path.write_bytes(gzip.decompress((root / "tests/stored/format_4.hdf.gz").read_bytes()))
    artifact = perbirth.read(path)
    assert len(dict(artifact)) == 66 and artifact.provenance["format_version"] == 4
    assert artifact.provenance["calibration"][0]["factor"] == pytest.approx(2)
    assert artifact[f"cause.{SEPSIS}.case_fatality_rate"].iloc[0, 0] == pytest.approx(0.004)
    (problem,) = perbirth.validate(artifact, simulants=10_000).problems
    assert problem.verdict == "warning" and problem.message.startswith("clipped")


def test_columns_keep_their_order_after_vivarium_writes_a_key_back(path, demo, cli):
    key = f"cause.{SEPSIS}.incidence_risk"
    before = perbirth.read(path)[key]
    edit(path, key, lambda frame: frame)
    pd.testing.assert_frame_equal(perbirth.read(path)[key], before)
    assert perbirth.validate(path, simulants=0).verdict == "pass"
    cli("diff", path, demo / "artifacts/examplia.hdf")


@pytest.mark.parametrize("library", ["blosc", "bzip2"])
def test_a_filter_that_is_lacking_is_named(path, demo, cli, tmp_path, library):
    packed = tmp_path / "packed/examplia.hdf"
    packed.parent.mkdir()
    repack(path, packed, library)
    log = cli("validate", packed, status=1).stderr
    assert f"filter {library}" in log and "damaged" not in log
    log = cli("build", demo / "extracts", "-l", "Examplia", "-o", packed.parent, status=1).stderr
    assert f"filter {library}" in log
    repack(packed, tmp_path / "zlib.hdf", "zlib")  # the remedy that it gives
    cli("diff", path, tmp_path / "zlib.hdf")


@pytest.mark.parametrize("fault", ["to_hdf", "keyspace"])
def test_a_key_that_vivarium_cannot_load_fails_and_is_not_up_to_date(path, demo, cli, fault):
    key = f"cause.{SEPSIS}.incidence_risk"
    if fault == "to_hdf":
        perbirth.read(path)[key].to_hdf(path, key=key.replace(".", "/"), format="table")
    else:
        with (
            tables.open_file(path, "a") as file,
            filenode.open_node(file.root.metadata.keyspace) as old,
        ):
            listed = [one for one in json.load(old) if one != key]
        with tables.open_file(path, "a") as file:
            file.remove_node("/metadata/keyspace")
            with filenode.new_node(file, where="/metadata", name="keyspace") as new:
                new.write(json.dumps(listed).encode())
    (problem,) = perbirth.validate(path, simulants=0).problems
    assert (problem.verdict, problem.key) == ("fail", key) and "cannot load" in problem.message
    command = ("build", demo / "extracts", "-l", "Examplia", "-o", path.parent)
    assert key in cli(*command, status=1).stderr
    assert "written" in cli(*command, "--force").stdout


def test_whole_numbers_as_ages_in_one_file_do_not_change_the_next(path, demo, cli):
    def as_integers(frame):
        return (
            frame.reset_index()
            .astype({"age_start": int, "age_end": int})
            .set_index(frame.index.names)
        )

    edit(path, "cause.abortion_miscarriage_ectopic_pregnancy.case_fatality_rate", as_integers)
    result = cli("validate", path, demo / "artifacts/examplia.hdf", "--simulants", 0, "--json")
    assert [one["verdict"] for one in json.loads(result.stdout)["artifacts"]] == ["warning", "pass"]
