"""Installed outside the checkout, it does the same job."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from invented import contents


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy(route, root, demo, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(root / "src", source / "src")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(root / name, source)
    # The dependencies are borrowed from this environment, so that the test needs no network.
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    if route == "wheel":
        run(sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
    else:
        git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *step)
        target = f"git+{source.as_uri()}"
    run(python, "-m", "pip", "install", *offline, "--ignore-installed", target)
    shutil.rmtree(source)

    assert run(python, "-c", "import perbirth; print(perbirth.__file__)").startswith(str(packages))
    for step in (
        "demo in --draws 20",
        "build in -o out",
        "report out/examplia.hdf",
        "demo one --public",
        "build one/download.zip --preset public",
    ):
        run(tmp_path / "env/bin/perbirth", *step.split(), cwd=tmp_path)
    assert contents(tmp_path / "out") == contents(demo / "artifacts")
