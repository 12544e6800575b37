import doctest
import inspect
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import perbirth
from hosts import write_host
from invented import ASFR, ASFR_KEY, SEPSIS, contents, put

FUNCTIONS = [name for name in perbirth.__all__ if inspect.isfunction(getattr(perbirth, name))]


def test_the_public_surface():
    names = {
        "derive",
        "build",
        "export",
        "merge",
        "read",
        "summary",
        "validate",
        "Artifact",
        "Finding",
        "Outcome",
        "Validation",
        "__version__",
    }
    errors = {"PerbirthError", "InputError", "ArtifactError", "BuildError"}
    assert set(perbirth.__all__) == names | errors
    assert all(hasattr(perbirth, name) for name in names)
    assert all(issubclass(getattr(perbirth, name), perbirth.PerbirthError) for name in errors)


def sections_of(function):
    """Return the text under each heading of a NumPy-style docstring."""
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def explained_entries(section):
    """Return the first word of each entry that has an indented explanation under it."""
    return re.findall(r"^(\w+).*\n    \S", section, flags=re.MULTILINE)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_explains_every_parameter_the_result_and_the_exceptions(name):
    function = getattr(perbirth, name)
    sections = sections_of(function)
    assert list(sections) == ["Parameters", "Returns", "Raises", "Examples"]
    assert explained_entries(sections["Parameters"]) == list(inspect.signature(function).parameters)
    assert len(explained_entries(sections["Returns"])) == 1
    errors = explained_entries(sections["Raises"])
    assert errors and all(issubclass(getattr(perbirth, e), perbirth.PerbirthError) for e in errors)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_of_a_docstring_gives_what_it_shows(name, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    if name == "merge":
        write_host(tmp_path / "simulation/demoland.hdf", perbirth.read("artifacts/demoland.hdf"))
    (example,) = doctest.DocTestFinder().find(getattr(perbirth, name), globs={})
    results = doctest.DocTestRunner(verbose=False).run(example)
    assert results.attempted and not results.failed


def test_it_prints_nothing_even_with_warnings(demo, tmp_path):
    script = "import perbirth, sys; perbirth.validate(perbirth.build(*sys.argv[1:])[0].path)"
    result = subprocess.run(
        [sys.executable, "-c", script, demo / "extracts", tmp_path], capture_output=True
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")


def test_neither_the_inputs_nor_the_artifact_can_be_changed_by_accident(frames):
    before = {name: frame.copy() for name, frame in frames.items()}
    artifact = perbirth.derive(frames.values())
    frame = artifact[ASFR_KEY]
    frame.iloc[0, 0] = -1
    artifact["metadata.locations"].clear()
    assert (artifact[ASFR_KEY].iloc[0, 0], artifact["metadata.locations"]) == (ASFR, ["Testland"])
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(frame, before[name])


def test_an_artifact_is_a_mapping(frames):
    artifact = perbirth.derive(frames.values(), causes=SEPSIS)
    assert artifact.get("no.such.key") is None and artifact.path is None
    with pytest.raises(perbirth.ArtifactError, match=r"Did you mean 'population\.birth_rate'"):
        artifact["population.birthrate"]


def test_a_failed_location_raises_with_every_outcome(frames, tmp_path):
    put(frames["deaths"], -1, cause_id=368)
    seen = []
    with pytest.raises(perbirth.BuildError, match="DataFrame 3, row 28") as caught:
        perbirth.build(frames.values(), tmp_path, progress=lambda *step: seen.append(step))
    assert seen == [(caught.value.outcomes[0], 1, 1)]


@pytest.mark.parametrize(
    "call",
    [
        lambda: perbirth.derive(42),
        lambda: perbirth.derive(pd.DataFrame({"a": [1]})),
        lambda: perbirth.derive("absent", draws="many"),
        lambda: perbirth.derive("absent", config=3),
        lambda: perbirth.build("absent", jobs=0),
        lambda: perbirth.read(None),
        lambda: perbirth.validate("absent", simulants=-1),
    ],
)
def test_wrong_arguments_raise_our_own_error(call):
    with pytest.raises(perbirth.InputError):
        call()


def test_builds_from_threads_and_their_spawned_workers(demo, tmp_path):
    def build(jobs):
        perbirth.build(demo / "extracts", tmp_path / str(jobs), jobs=jobs)
        return contents(tmp_path / str(jobs))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(build, (1, 2))) == [contents(demo / "artifacts")] * 2
