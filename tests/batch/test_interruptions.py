"""Real processes, stopped in the middle of their work."""

import fcntl
import os
import resource
import shutil
import signal

import psutil
import pytest

import perbirth
from invented import contents


@pytest.fixture(scope="module")
def new(many, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    cli("build", many / "extracts", "-o", folder, "--seed", 1)
    return contents(folder)


@pytest.fixture
def out(many, tmp_path):
    return shutil.copytree(many / "artifacts", tmp_path / "out")


@pytest.fixture
def command(many, out):
    return ("build", many / "extracts", "-o", out, "--seed", 1)


def caught_writing(process, out, wait_for):
    """Freezes the build at a moment when it has a temporary file."""

    def freeze():
        assert process.poll() is None
        if not list(out.glob(".*")):
            return False
        os.killpg(process.pid, signal.SIGSTOP)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        wait_for(lambda: all(one.status() == psutil.STATUS_STOPPED for one in family))
        return list(out.glob(".*")) or os.killpg(process.pid, signal.SIGCONT)

    return wait_for(freeze)


def assert_each_old_or_new(out, many, new):
    old = contents(many / "artifacts")
    assert all((out / name).read_bytes() in (old[name], new[name]) for name in old)


@pytest.mark.parametrize("jobs", [1, 2])
def test_after_a_kill_the_next_run_finishes_and_clears_up(
    start, command, out, many, new, cli, wait_for, jobs
):
    process = start("perbirth", *command, "--jobs", jobs)
    caught_writing(process, out, wait_for)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert list(out.glob(".*"))
    assert_each_old_or_new(out, many, new)
    cli(*command)
    assert contents(out) == new


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_only_whole_files(start, command, out, many, new, wait_for, jobs):
    # A test runner in the background passes on an ignored SIGINT.
    process = start(
        "perbirth",
        *command,
        "--jobs",
        jobs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    caught_writing(process, out, wait_for)
    os.killpg(process.pid, signal.SIGINT)
    os.killpg(process.pid, signal.SIGCONT)
    log = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Interrupted" in log and "Traceback" not in log
    assert not list(out.glob(".*"))
    assert_each_old_or_new(out, many, new)


def test_a_dead_worker_costs_nothing(start, command, out, new, wait_for):
    process = start("perbirth", *command, "--jobs", 2)
    caught_writing(process, out, wait_for)
    psutil.Process(process.pid).children()[0].kill()
    os.killpg(process.pid, signal.SIGCONT)
    log = process.communicate(timeout=120)[1]
    assert process.returncode == 0 and "Traceback" not in log, log
    assert contents(out) == new


DIES_ON_EXAMPLIA = """
import os
from perbirth._batch import task
derive = task.derive_artifact
task.derive_artifact = lambda one: os._exit(9) if one.location.name == "Examplia" else derive(one)
"""


def test_a_location_that_kills_every_worker_fails_alone(demo, cli, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(DIES_ON_EXAMPLIA)
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = cli("build", demo / "extracts", "-o", tmp_path / "out", "--jobs", 2, status=1, env=env)
    assert "Examplia: Its worker died each time" in result.stderr
    assert sorted(contents(tmp_path / "out")) == ["demoland.hdf", "mock_islands.hdf"]


def test_workers_do_not_outlive_a_killed_parent(start, command, out, wait_for):
    process = start("perbirth", *command, "--jobs", 2)
    caught_writing(process, out, wait_for)
    assert len(psutil.Process(process.pid).children()) == 2
    process.kill()
    os.killpg(process.pid, signal.SIGCONT)
    # The workers hold the same pipes, so this returns only once they are gone.
    process.communicate(timeout=60)


def test_a_write_that_runs_out_of_room_keeps_the_old_files(command, out, many, new, cli):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert "Free some space" in cli(*command, status=1, preexec_fn=little_room).stderr
    assert contents(out) == contents(many / "artifacts")
    cli(*command)
    assert contents(out) == new


@pytest.mark.parametrize("lose_temporary", [False, True])
def test_a_second_build_does_not_damage_one_under_way(
    start, command, out, new, cli, wait_for, lose_temporary
):
    first = start("perbirth", *command, "--jobs", 1)
    (temporary,) = caught_writing(first, out, wait_for)
    if lose_temporary:  # as on a file system without locks
        temporary.unlink()
    cli(*command, "--force")
    os.killpg(first.pid, signal.SIGCONT)
    first.communicate(timeout=120)
    assert first.returncode == 0
    assert contents(out) == new


def test_only_abandoned_temporary_files_are_cleared(frames, tmp_path):
    names = [".a.hdf.0123456789ab.perbirth-tmp", ".b.hdf.0123456789ab.perbirth-tmp", ".mine.tmp"]
    for name in names:
        (tmp_path / name).touch()
    with (tmp_path / names[1]).open() as busy:
        fcntl.flock(busy, fcntl.LOCK_EX)
        perbirth.build(frames.values(), tmp_path)
    assert sorted(contents(tmp_path)) == [*names[1:], "testland.hdf"]
