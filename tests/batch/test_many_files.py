"""Many artifacts at once: the same output however they are divided, and no check any weaker."""

import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
from vivarium.artifact import Artifact

import perbirth
from invented import SEPSIS, contents
from tampering import scale_cell

KEY = f"cause.{SEPSIS}.case_fatality_rate"


@pytest.fixture(scope="module")
def folders(many, cli, tmp_path_factory):
    """Twelve artifacts of which one is edited, and the same places from another seed."""
    a, b = tmp_path_factory.mktemp("a"), tmp_path_factory.mktemp("b")
    names = [f"Fictionia {number:03}" for number in range(4, 16)]
    perbirth.build(many / "extracts", a, locations=names)
    perbirth.build(many / "extracts", b, locations=names, seed=1)
    scale_cell(a / "fictionia_009.hdf", KEY, 1.01)
    return a, b


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("validate {a} --simulants 5000", 1),
        ("validate {a} --simulants 5000 --json", 1),
        ("diff {a} {b}", 1),
        ("report {a} -o out.html", 0),
        ("export {b} -o out.csv", 0),
        ("summary {b} --by-age --pool All -o out.xlsx", 0),
    ],
)
def test_the_output_is_the_same_for_any_number_of_jobs(cli, folders, tmp_path, command, status):
    arguments = command.format(a=folders[0], b=folders[1]).split()

    def output(jobs):
        result = cli(*arguments, "--jobs", jobs, status=status, cwd=tmp_path)
        return result.stdout, result.stderr, contents(tmp_path)

    one = output(1)
    assert one == output(3) and "[12/12]" in one[1]


def in_place(path, change):
    """Leaves the size, and so the look of a file that nobody has touched."""
    with h5py.File(path, "r+") as file:
        change(file)


def set_cell(file, field, value):
    table = file[KEY.replace(".", "/") + "/table"]
    records = table[()]
    records[field][3] = value
    table[()] = records


def replace_bytes(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: in_place(p, lambda f: set_cell(f, "values_block_0", 0.5)), "is 0.5 at"),
        (lambda p: in_place(p, lambda f: set_cell(f, "age_start", 26)), "its index is not"),
        (lambda p: in_place(p, lambda f: set_cell(f, "sex", b"\xff")), "is damaged"),
        (lambda p: replace_bytes(p, b"Vdraw_1\n", b"Vdraw_2\n"), "is damaged"),
        (lambda p: replace_bytes(p, b'"checksums": {', b'"checksums": ['), "is damaged"),
        (lambda p: replace_bytes(p, b'"seed": 0', b'"seed": 5'), "truncated normal"),
    ],
)
def test_a_file_like_those_before_it_is_not_taken_on_trust(cli, many, tmp_path, damage, words):
    paths = [
        Path(shutil.copy(many / f"artifacts/fictionia_00{n}.hdf", tmp_path)) for n in (4, 5, 6)
    ]
    size = paths[1].stat().st_size
    damage(paths[1])
    assert paths[1].stat().st_size == size == paths[0].stat().st_size
    result = cli("validate", tmp_path, "--simulants", 0, status=1)
    assert "2 of 3 artifacts passed" in result.stdout and words in result.stdout + result.stderr


def test_a_known_skeleton_is_read_without_hdf5_and_gives_the_same(many, monkeypatch):
    first, second = (many / f"artifacts/fictionia_00{n}.hdf" for n in (4, 5))
    perbirth.read(first)
    monkeypatch.setattr(h5py, "File", None)
    for key, value in perbirth.read(second).items():
        expected = Artifact(second).load(key)
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(
                value, expected, check_exact=True, check_column_type=False
            )
        else:
            assert value == expected
