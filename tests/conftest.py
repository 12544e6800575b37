import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import invented

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")


def run(*arguments, status=0, **options):
    """Runs the installed command, and holds it to its exit status and to printing no traceback."""
    command = [BIN / "perbirth", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.fixture(scope="session")
def cli():
    return run


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.001)
        return result

    return wait


@pytest.fixture(scope="session")
def require():
    """Skips a test that lacks a tool, except in CI, where that would hide the test."""

    def check(tool, reason):
        if not tool:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        return tool

    return check


@pytest.fixture
def frames():
    return invented.extracts()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder with the demo's extracts and artifacts. Tests leave it as it is."""
    folder = tmp_path_factory.mktemp("demo")
    run("demo", folder / "extracts", "--draws", 20)
    run("build", folder / "extracts", "-o", folder / "artifacts")
    return folder


@pytest.fixture(scope="session")
def many(tmp_path_factory):
    """The same with enough locations for a build to be caught in the middle."""
    folder = tmp_path_factory.mktemp("many")
    run("demo", folder / "extracts", "--locations", 60, "--draws", 20)
    run("build", folder / "extracts", "-o", folder / "artifacts", "--jobs", 1)
    return folder


@pytest.fixture
def start():
    """Starts commands of this environment, each in a process group that is ended afterwards."""
    started = []

    def begin(name, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        command = [BIN / name, *map(str, arguments)]
        started.append(subprocess.Popen(command, text=True, start_new_session=True, **options))
        return started[-1]

    yield begin
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def cluster(tmp_path_factory, start, wait_for):
    """A real scheduler and two workers of two threads on loopback, working in another folder."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    file = folder / "scheduler.json"
    scheduler = start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", file, **quiet)
    wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    workers = [
        start("dask", "worker", address, *local, "--nthreads", 2, "--no-nanny", **quiet)
        for _ in range(2)
    ]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


@pytest.fixture(scope="session")
def ihme():
    """The environment in which the stand-ins take the place of IHME's packages."""
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (ROOT / "tests/stand_ins", ROOT / "tests")))
    }
