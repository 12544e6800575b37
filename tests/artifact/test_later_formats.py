"""The recipes of docs/code.md, tried on a copy of the source, spare stored artifacts."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from perbirth._model import needs
from perbirth._version import FORMAT_VERSION

NEXT = FORMAT_VERSION + 1
# Each is put at the end of the list of causes.
NEW_CAUSE = f"""
CAUSES["new_cause"] = replace(_of_birth("new_cause", "New", gbd.cause(9999, "New")), since={NEXT})
"""
CAUSE_FROM_THE_RESIDUAL = f"""
CAUSES["late"] = replace(_of_birth("late", "Late deaths", DEATHS_ONLY[1]), since={NEXT})
"""
# The split by severity is run as the manual has it.
RECIPES = (Path(__file__).parents[2] / "docs/code.md").read_text()
SPLIT = textwrap.dedent(re.search(r'(?s)    name = "maternal_hyp.*?\n    \)\n', RECIPES)[0])
COMMANDS = """
import sys
from perbirth._cli import main

folder = sys.argv[1]
for arguments in (
    ["validate", folder, "--simulants", "9000", "--json"],
    ["summary", folder, "-o", "summary.csv"],
    ["export", folder, "-o", "export.csv"],
    ["report", folder, "-o", "report.html"],
    ["show", f"{folder}/format_1.hdf", "hypertensive.fatality"],
    ["show", f"{folder}/format_1.hdf", "residual.mortality_rate"],
    ["merge", f"{folder}/format_3.hdf", f"{folder}/format_1.hdf", "-o", "none.hdf", "--dry-run"],
):
    try:
        main(arguments)
    except SystemExit as end:
        assert end.code == 0, arguments
"""


def later_source(root, folder, declarations):
    package = shutil.copytree(root / "src/perbirth", folder / "perbirth")
    version = package / "_version.py"
    version.write_text(re.sub(r"(?<=FORMAT_VERSION = )\d+", str(NEXT), version.read_text()))
    with (package / "_model/causes.py").open("a") as causes:
        causes.write(declarations)
    return folder


def run_commands(source, stored, folder):
    folder.mkdir()
    return subprocess.run(
        [sys.executable, "-c", COMMANDS, stored],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
    )


def outputs(source, stored, folder):
    result = run_commands(source, stored, folder)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    return {"printed": result.stdout} | {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def stored(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for path in (root / "tests/stored").glob("*.gz"):
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return folder


@pytest.fixture(scope="module")
def today(root, stored, tmp_path_factory):
    return outputs(root / "src", stored, tmp_path_factory.mktemp("today") / "out")


@pytest.mark.parametrize(
    "declarations",
    [NEW_CAUSE + CAUSE_FROM_THE_RESIDUAL, SPLIT],
    ids=["new causes", "split by severity"],
)
def test_every_command_gives_the_same_for_older_artifacts(
    root, stored, today, tmp_path, declarations
):
    later = outputs(later_source(root, tmp_path, declarations), stored, tmp_path / "out")
    assert b'"maternal_disorders","cases"' in later["summary.csv"]
    assert [name for name in today if later[name] != today[name]] == []


def test_a_split_that_forgets_the_older_graph_is_stopped(root, stored, tmp_path):
    source = later_source(
        root, tmp_path, SPLIT.replace(f"    since={NEXT},\n    before=old,\n", "")
    )
    result = run_commands(source, stored, tmp_path / "out")
    assert "Give the cause `since` and `before`" in result.stderr


@pytest.mark.parametrize("released", [1, 2, 3, 4])
def test_a_released_format_keeps_its_seven_causes(released):
    assert len(needs.causes_in(released)) == 7
