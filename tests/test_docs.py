"""The commands and code in the README, the manual and `--help` are run as they are written."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import perbirth
from hosts import write_host
from invented import download, draw_rows
from perbirth._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(<!-- not run.*\n)?```(sh|python)\n((?s:.*?))```")
SHOWING_REAL_OUTPUT = ("README.md", "tutorial.md")
# .ci/run runs the make targets but the benchmark, which is below; test_install.py installs.
SET_UP = re.compile(
    r"^(make (demo|test|lint|benchmark)|source \.venv/|pip install ).*$", re.MULTILINE
)


@pytest.fixture
def run(demo, ihme, tmp_path, request):
    """Runs a script in a folder that holds what the manual speaks of."""
    for name in ("config", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    shutil.copytree(demo, tmp_path / "demo")
    if "merge" in request.node.name:
        write_host(
            tmp_path / "simulation/demoland.hdf", perbirth.read(demo / "artifacts/demoland.hdf")
        )
    patch = draw_rows(3, {370: 1e-5}, places=[900_002], years=[2023], draws=range(20))
    patch.to_csv(tmp_path / "patch.csv")
    with zipfile.ZipFile(tmp_path / "IHME-GBD_2023_DATA-xxxx-1.zip", "w") as archive:
        archive.writestr("data.csv", download("Ethiopia").to_csv(index=False))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def script(language, text, **variables):
        command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
        env = ihme | {"PATH": path} | variables
        result = subprocess.run(
            [*command, text], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert "Traceback" not in result.stderr and "Error" not in result.stderr, result.stderr
        return result

    return script


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_commands_of_a_page(page, run, request):
    printed = ""
    for skipped, language, text in BLOCK.findall(page.read_text()):
        variables = (
            {"SCHEDULER": request.getfixturevalue("cluster").address}
            if "$SCHEDULER" in text
            else {}
        )
        if not skipped:
            result = run(language, SET_UP.sub("", text), **variables)
            assert result.returncode == 0, text + result.stdout + result.stderr
            printed += result.stdout + result.stderr
    if page.name in SHOWING_REAL_OUTPUT:
        # A page may wrap a long line, and leave lines out.
        shown = "...".join(re.findall(r"```text\n(.*?)```", page.read_text(), re.DOTALL))
        for passage in shown.split("..."):
            assert passage.strip() and " ".join(passage.split()) in " ".join(printed.split())


@pytest.mark.parametrize("command", ["", *main.commands])
def test_each_help_has_an_example_that_runs(command, cli, run):
    text = cli(*command.split(), "--help").stdout
    example = re.search(r"Example:\n((?: +perbirth .*\n)+)", text)[1]
    assert f"perbirth {command}" in example
    if command == "build":
        example = "perbirth demo extracts\n" + example
    # The example of diff compares two places, which differ.
    assert run("sh", example).returncode == (command == "diff")


def test_the_benchmark_runs(run):
    size = "--locations 1 --draws 2 --years 2 --repeats 1 --simulants 500"
    result = run("sh", f"python {ROOT / 'benchmarks/run.py'} {size}")
    assert result.returncode == 0 and "x the baseline" in result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("'", "") for heading in headings
            ]
