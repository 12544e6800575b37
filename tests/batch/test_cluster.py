import socket

from invented import contents


def test_a_cluster_writes_the_same_bytes(cluster, many, cli, tmp_path):
    command = ("build", many / "extracts", "-o", "relative", "--scheduler", cluster.address)
    cli(*command, cwd=tmp_path)
    assert contents(tmp_path / "relative") == contents(many / "artifacts")
    assert cli(*command, cwd=tmp_path).stdout.count("up to date") == 60


def test_also_when_a_worker_is_killed(cluster, many, start, wait_for, tmp_path):
    build = start(
        "perbirth", "build", many / "extracts", "-o", tmp_path, "--scheduler", cluster.address
    )
    wait_for(lambda: list(tmp_path.glob("*.hdf")))
    cluster.workers[0].kill()
    assert len(list(tmp_path.glob("*.hdf"))) < 60
    log = build.communicate(timeout=200)[1]
    assert build.returncode == 0, log
    assert contents(tmp_path) == contents(many / "artifacts")


def test_a_scheduler_that_dies_is_an_error(cluster, many, start, wait_for, tmp_path):
    build = start(
        "perbirth", "build", many / "extracts", "-o", tmp_path, "--scheduler", cluster.address
    )
    wait_for(lambda: list(tmp_path.glob("*.hdf")))
    cluster.scheduler.kill()
    log = build.communicate(timeout=200)[1]
    assert build.returncode == 1 and "Lost the Dask scheduler" in log and "Traceback" not in log, (
        log
    )


def test_no_scheduler_answers(demo, cli, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = cli("build", demo / "extracts", "-o", tmp_path, "--scheduler", address, status=1)
    assert f"No Dask scheduler answers at {address}" in result.stderr
