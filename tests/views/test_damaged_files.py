"""Files that cannot be read or written: each is named, and no part of a table is left behind."""

import errno
import io
import resource
import shutil
from pathlib import Path

import h5py
import pyarrow as pa
import pytest

import perbirth
from invented import SEPSIS, contents
from perbirth._views.tidy import TidyTable
from perbirth._views.workbook import write_workbook

UNREADABLE = ["a_empty.hdf", "e_text.hdf", "z_cut.hdf"]


@pytest.fixture(scope="module")
def folder(demo, tmp_path_factory):
    """The demo's artifacts, with unreadable files before, between and after them."""
    folder = shutil.copytree(demo / "artifacts", tmp_path_factory.mktemp("damaged") / "in")
    cut = (folder / "demoland.hdf").read_bytes()[:50_000]
    for name, content in zip(UNREADABLE, (b"", b"no HDF5", cut), strict=True):
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize(
    "command",
    [
        "summary {} -o out.xlsx",
        "summary {} --all-draws -o out.csv",
        "export {} -o out.parquet --jobs 2",
        "report {} -o out.html",
        "validate {} --simulants 0",
    ],
)
def test_a_command_names_every_unreadable_file(folder, cli, tmp_path, command):
    log = cli(*command.format(folder).split(), status=1, cwd=tmp_path).stderr
    errors = log.partition("Error: ")[2]
    assert [errors.count(name) for name in UNREADABLE] == [1, 1, 1]
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("table", [perbirth.summary, perbirth.export])
def test_the_api_names_every_unreadable_file(folder, table):
    with pytest.raises(perbirth.ArtifactError) as raised:
        table([folder, "absent.hdf"])
    assert all(name in str(raised.value) for name in [*UNREADABLE, "absent.hdf"])


def test_diff_names_both_files_of_a_pair_and_those_without_a_partner(folder, cli, tmp_path):
    other = shutil.copytree(folder, tmp_path / "other")
    (other / "z_cut.hdf").unlink()
    log = cli("diff", folder, other, status=1).stderr
    paths = [folder / name for name in UNREADABLE] + [other / name for name in UNREADABLE[:2]]
    assert [log.count(str(path)) for path in paths] == [1] * 5


@pytest.mark.parametrize("level", ["year_start", "age_start"])
def test_export_refuses_a_damaged_index_as_summary_does(demo, cli, tmp_path, level):
    path = shutil.copy(demo / "artifacts/demoland.hdf", tmp_path)
    with h5py.File(path, "r+") as file:
        table = file[f"cause/{SEPSIS}/incidence_risk/table"]
        records = table[()]
        records[level] = 0
        table[()] = records
    log = cli("export", path, "-o", tmp_path / "out.csv", status=1).stderr
    assert "incidence_risk: its index is not" in log and list(contents(tmp_path)) == [
        "demoland.hdf"
    ]
    with pytest.raises(perbirth.ArtifactError, match="incidence_risk: its index is not"):
        perbirth.summary(path)


# The first limit stops the rows as they are written, and the second the packing at the end.
@pytest.mark.parametrize(("key", "most_bytes"), [("cause", 20_000), ("stillbirth", 3_000)])
def test_a_workbook_that_finds_no_room_is_a_clear_error(demo, cli, tmp_path, key, most_bytes):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    output = tmp_path / "out.xlsx"
    output.write_text("earlier")
    arguments = ("export", demo / "artifacts", "--key", key, "-o", output)
    log = cli(*arguments, status=1, preexec_fn=limit_files).stderr
    assert "out.xlsx: cannot be written (File too large)" in log and "TMPDIR" in log
    assert contents(tmp_path) == {"out.xlsx": b"earlier"}


def test_a_full_disk_under_the_workbook_itself_is_passed_on():
    class FullDisk(io.BytesIO):
        def write(self, content):
            raise OSError(errno.ENOSPC, "No space left on device")

    piece = pa.table({"value": [1.0]})
    table = TidyTable(schema=piece.schema, pieces=[piece])
    with pytest.raises(OSError, match="No space left"):
        write_workbook(table, [], FullDisk(), Path("out.xlsx"))
