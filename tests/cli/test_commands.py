import contextlib
import json
import os
import pty
import subprocess
import sys

import pytest

import perbirth
from invented import SEPSIS, contents, put, save

HEAVY = ["numpy", "pandas", "pyarrow", "scipy", "tables", "h5py", "pydantic", "rich"]


def loaded(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stderr.split()
    )


def test_import_and_help_load_nothing_heavy():
    assert loaded("from perbirth._cli import main; main(['build', '--help'])").isdisjoint(HEAVY)


def test_a_build_from_csv_does_not_load_pandas(demo, tmp_path):
    modules = loaded(
        f"import perbirth; perbirth.build({str(demo / 'extracts')!r}, {str(tmp_path)!r})"
    )
    assert "tables" in modules and modules.isdisjoint(
        ["pandas", "scipy.stats", "matplotlib", "distributed"]
    )


def test_the_table_goes_to_stdout_and_a_few_lines_of_log_to_stderr(cli, frames, tmp_path):
    put(frames["como"], 0.5, "draw_1", cause_id=368, measure_id=6)
    result = cli("build", save(frames, tmp_path / "in"), "-l", "all", cwd=tmp_path)
    heading, _, row = (line.split() for line in result.stdout.splitlines())
    assert heading[:5] == ["location", "file", "years", "draws", "warnings"]
    # Half of one draw's 3,960 deaths from sepsis are lost, of 84,645 in all three draws.
    assert row == ["Testland", "artifacts/testland.hdf", "2021", "3", "10", "2.3%", "written"]
    progress, flat_asfr, clip = result.stderr.splitlines()
    assert progress == "[1/1] Testland: written" and "the same at every age" in flat_asfr
    # Of 0.5 x 9 cases in one draw half are lost; the other two draws have 0.504 x 2.02.
    assert clip.startswith(
        f"warning: Testland: clipped: cause.{SEPSIS}.incidence_risk: "
        "41% of the cases of sepsis are lost"
    )
    assert "came to as much as 2, and was clipped to 1" in clip
    assert clip.endswith("(2021; ages 10-54; 1 of 3 draws)")


def test_strict_writes_only_the_locations_without_warnings(cli, demo, tmp_path):
    assert (
        "--strict" in cli("build", demo / "extracts", "-o", tmp_path, "--strict", status=1).stderr
    )
    assert sorted(contents(tmp_path)) == ["examplia.hdf", "mock_islands.hdf"]


def test_json_also_tells_of_a_run_that_could_not_start(cli, tmp_path):
    result = json.loads(cli("build", tmp_path / "absent", "--json", status=1).stdout)
    assert not result["ok"] and "no such file" in result["error"] and result["locations"] == []


@pytest.fixture
def on_a_terminal(start):
    def shown(*arguments):
        screen, terminal = pty.openpty()
        env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
        process = start("perbirth", *arguments, stdout=terminal, stderr=terminal, env=env)
        os.close(terminal)
        output = b""
        with contextlib.suppress(OSError):  # how Linux tells that the other end is closed
            while text := os.read(screen, 4096):
                output += text
        os.close(screen)
        process.wait()
        return output.decode()

    return shown


def test_a_terminal_gets_a_progress_bar(on_a_terminal, demo, tmp_path):
    shown = on_a_terminal("build", demo / "extracts", "-o", tmp_path)
    assert "Building" in shown and "3/3" in shown and "[1/3]" not in shown


def test_long_keys_are_made_to_fit_a_terminal(on_a_terminal, demo):
    a, b = (demo / f"artifacts/{name}.hdf" for name in ("demoland", "examplia"))
    assert f"cause.{SEPSIS}.\r\n  case_fatality_rate " in on_a_terminal("show", a)
    assert "Sepsis: incidence risk" in on_a_terminal("diff", a, b)


@pytest.mark.parametrize(
    "arguments",
    [
        "build --cause sepsis",
        "build --years soon",
        "build --draws 0",
        "build --jobs 0",
        "demo x --years all",
        "diff a b --rtol nan",
        "show a --draw 1",
        "validate",
        "fetch -o x",
    ],
)
def test_wrong_usage_is_status_2(cli, arguments, tmp_path):
    assert "Usage:" in cli(*arguments.split(), status=2, cwd=tmp_path).stderr


def test_bad_input_is_status_1(cli, demo, tmp_path):
    assert "No extracts were given" in cli("build", status=1, cwd=tmp_path).stderr
    (tmp_path / "file").touch()
    assert (
        "cannot be used as a folder"
        in cli("build", demo / "extracts", "-o", tmp_path / "file", status=1).stderr
    )


def test_a_missing_extra_is_named(cli, demo, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nsys.modules.update(matplotlib=None, distributed=None)"
    )
    options = {"status": 1, "cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert '".[report]"' in cli("report", demo / "artifacts", **options).stderr
    assert (
        '".[cluster]"' in cli("build", demo / "extracts", "--scheduler", "unused", **options).stderr
    )


def test_the_demo_is_seeded_and_has_one_clipped_cfr(cli, demo, many, tmp_path):
    cli("demo", tmp_path, "--draws", 20)
    assert contents(tmp_path) == contents(demo / "extracts")
    findings = [f for path in (many / "artifacts").iterdir() for f in perbirth.read(path).findings]
    clips = [
        (f.key, f.age_start, f.draws)
        for f in findings
        if (f.kind, f.level) == ("clipped", "warning")
    ]
    assert clips == [(f"cause.{SEPSIS}.case_fatality_rate", 50, 1)]


def test_the_demo_replaces_only_an_earlier_demo(cli, frames, tmp_path):
    cli("demo", tmp_path / "demo", "--draws", 1)
    cli("demo", tmp_path / "demo", "--draws", 2, "--years", "2019-2020")
    assert perbirth.derive(tmp_path / "demo", "Demoland", years="all").years == (2019, 2020)
    before = contents(save(frames, tmp_path / "real"))
    cli("demo", tmp_path / "real", status=1)
    assert contents(tmp_path / "real") == before
