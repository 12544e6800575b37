"""Our keys in a simulation's own artifact."""

import json
import re
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from vivarium.artifact import Artifact

import perbirth
from hosts import DRAWS, SBR_24, SHARED, new_problems, rows, write_host
from invented import (
    ASFR_KEY,
    CAUSES,
    DEPRESSION,
    OBSTRUCTION,
    SBR,
    SBR_KEY,
    SEPSIS,
    but_flat_asfr,
    contents,
    extracts,
)
from simulating import assert_counts_as_expected, vivarium
from tampering import edit, plant_trap, scale_cell

YLDS = f"cause.{OBSTRUCTION}.yld_rate"
PER_CASE = f"cause.{OBSTRUCTION}.ylds_per_case"
COLUMNS = [f"draw_{k}" for k in DRAWS]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    frames = extracts(years=(2020, 2021), draws=range(12), spread=0.1)
    config = {"aliases": {SBR_24: SBR_KEY}}
    (outcome,) = perbirth.build(frames.values(), folder / "ours", years="all", config=config)
    write_host(folder / "hosts/testland.hdf", perbirth.read(outcome.path), years=[2021])
    return folder


@pytest.fixture
def ours(originals):
    return originals / "ours/testland.hdf"


@pytest.fixture
def host(originals, tmp_path):
    return Path(shutil.copy(originals / "hosts/testland.hdf", tmp_path))


@pytest.fixture(scope="module")
def merged(originals):
    path = originals / "merged.hdf"
    perbirth.merge(originals / "ours/testland.hdf", originals / "hosts/testland.hdf", path)
    return path


def actions(merge):
    return {one.key: one.action for one in merge.keys}


def test_our_frames_get_the_hosts_rows_and_draws(ours, merged):
    load, own = Artifact(merged).load, perbirth.read(ours)
    for key in own:
        if key.startswith("cause.") and not key.endswith(("severity", "weight")):
            expected = own[key].reindex(rows([2021]), columns=COLUMNS).fillna(0)
            pd.testing.assert_frame_equal(load(key), expected, check_column_type=False)
    assert load(f"cause.{DEPRESSION}.disability_weight").shape == (200, 5)
    assert load(SBR_KEY).to_numpy().tolist() == [[SBR] * 5] and list(load(SBR_KEY)) == COLUMNS
    assert load(SBR_24)["value"].to_dict() == {(2021, 2022): SBR}


def test_the_host_keeps_its_population_and_all_other_keys(host, merged):
    before, after = Artifact(host), Artifact(merged)
    assert after.keys[: len(before.keys)] == before.keys and len(after.keys) == len(set(after.keys))
    for key in set(before.keys) - {*SHARED, SBR_KEY, "metadata.keyspace"}:
        old, new = before.load(key), after.load(key)
        assert old.equals(new) if isinstance(old, pd.DataFrame) else old == new


def test_what_cannot_be_read_is_carried_over_and_nothing_is_unpickled(ours, host, tmp_path, cli):
    frame = pd.DataFrame({"a": np.arange(1000.0)})
    frame.to_hdf(host, key="cause/packed", format="table", complib="blosc", complevel=5)
    frame.to_hdf(host, key="fixed")
    with h5py.File(host, "r+") as file:
        file["cause/link"] = h5py.ExternalLink("nowhere.hdf", "x")
        file["cause"].attrs["by"] = "me"
    plant_trap(host, tmp_path / "marker")
    for command in (
        ("merge", ours, host, "-o", host),
        ("show", host),
        ("validate", host, "--simulants", 0),
    ):
        cli(*command)
    assert not (tmp_path / "marker").exists()
    with h5py.File(host, "r+") as file:
        assert file["cause"].get("link", getlink=True).filename == "nowhere.hdf"
        assert file["cause"].attrs["by"] == "me" and b"open" in file.attrs["note"]
    assert pd.read_hdf(host, "cause/packed").equals(frame) and pd.read_hdf(host, "fixed").equals(
        frame
    )


def test_merging_again_does_not_grow_the_file(ours, host):
    sizes = [perbirth.merge(ours, host, host) and host.stat().st_size for _ in range(3)]
    assert sizes[0] == sizes[1] == sizes[2]


def test_the_example_simulation_runs_on_it(root, merged):
    assert_counts_as_expected(
        vivarium(root, merged, "--draw", 7, "--simulants", 200_000), merged, 7
    )


def test_old_pandas_reads_it(merged, root, require):
    python = root / ".venv-old-pandas/bin/python"
    require(python.exists(), "`make test` sets up pandas 1.5.3, given Python 3.11")
    script = (
        "import pandas as pd, sys; print(pd.read_hdf(sys.argv[1], 'population/birth_rate').shape)"
    )
    assert subprocess.check_output([python, "-c", script, merged], text=True) == "(50, 5)\n"


def test_validate_checks_our_keys_in_it_and_build_never_replaces_it(merged, frames, tmp_path, cli):
    path = Path(shutil.copy(merged, tmp_path / "testland.hdf"))
    assert not new_problems(path, simulants=20_000)
    cli("report", path, "-o", tmp_path / "report.html")
    with pytest.raises(perbirth.BuildError, match="never replaced"):
        perbirth.build(frames.values(), tmp_path, force=True)
    for row, words in ((9, "2021, age 20-24"), (40, "not zero outside")):
        scale_cell(path, f"cause.{SEPSIS}.case_fatality_rate", 1.01, row)
        first, *_ = new_problems(path)
        assert first.verdict == "fail" and words in first.message


def test_the_table_and_a_dry_run(ours, host, tmp_path, cli):
    before = contents(tmp_path)
    text = cli("merge", ours, host, "-o", tmp_path / "new.hdf", "--dry-run").stdout
    assert re.search(rf"{YLDS} +replaced +-9\.1%", text) and re.search("birth_rate +added", text)
    result = json.loads(cli("merge", ours, host, "-o", host, "--dry-run", "--json").stdout)
    assert result["ok"] and result["artifacts"][0]["status"] == "dry_run"
    assert contents(tmp_path) == before


def test_a_patch_is_not_replaced_until_it_is_named(ours, host, cli, tmp_path):
    for key in (YLDS, PER_CASE):
        edit(host, key, lambda frame: 10 * frame)
    before = host.read_bytes()
    log = cli("merge", ours, host, "-o", host, status=1).stderr
    assert f"{YLDS}: moves more than twofold (x0.09091)" in log and host.read_bytes() == before

    (result,) = perbirth.merge(ours, host, tmp_path / "replaced.hdf", replace=OBSTRUCTION)
    assert actions(result)[YLDS] == actions(result)[PER_CASE] == "replaced"
    patch = Artifact(host).load(PER_CASE)
    text = cli("merge", ours, host, "-o", host, "--keep", "obstructed.yld_rate").stdout
    assert re.search(rf"{PER_CASE} +replaced .* derived from {YLDS}", text)
    # The host's cases were 10% above ours too, and those are replaced.
    np.testing.assert_allclose(Artifact(host).load(PER_CASE), patch, rtol=1e-12)
    result = perbirth.validate(host, simulants=20_000)
    assert {one.check for one in but_flat_asfr(result.problems)} <= {"plausible"}
    assert {row.cause for row in result.comparisons} >= set(CAUSES)


@pytest.mark.parametrize(
    "key", [ASFR_KEY, SBR_KEY, SBR_24, "ectopic_pregnancy", SEPSIS, DEPRESSION]
)
def test_whatever_is_kept_all_causes_are_covered(ours, host, key, cli, tmp_path):
    (result,) = perbirth.merge(ours, host, host, keep=key)
    assert actions(result)["population.birth_rate"] == "added"
    result = perbirth.validate(host, simulants=5000)
    assert result.passed and {row.cause for row in result.comparisons} >= set(CAUSES)
    assert set(perbirth.export(host)["key"]) == set(perbirth.export(ours)["key"])
    cli("report", host, "-o", tmp_path / "report.html")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep": YLDS, "replace": YLDS}, "named in both"),
        ({"keep": YLDS, "drop": YLDS}, "named in both"),
        ({"keep": "yld_rate"}, "fits \\d+ keys"),
        ({"replace": "brith_rate"}, "Did you mean"),
    ],
)
def test_keys_that_are_named_wrongly(ours, host, options, words):
    with pytest.raises(perbirth.InputError, match=words):
        perbirth.merge(ours, host, host, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"location": "Elsewhere"}, "is for Elsewhere, but"),
        ({"years": [2021, 2023]}, "has the year 2023"),
        ({"draws": [0, 12]}, "has the draws 12"),
        ({"more": {"metadata.provenance": {"by": "me"}}}, "in the way of our metadata.provenance"),
        ({"more": {"population.birth_rate.mine": 1}}, "in the way of our population.birth_rate"),
    ],
)
def test_a_host_that_does_not_fit(ours, tmp_path, options, words):
    host = write_host(tmp_path / "host.hdf", perbirth.read(ours), **options)
    with pytest.raises(perbirth.ArtifactError, match=words):
        perbirth.merge(ours, host, tmp_path / "out.hdf")
    assert list(contents(tmp_path)) == ["host.hdf"]


@pytest.mark.parametrize(
    "old", [0.2, pd.DataFrame(0.2, [0], COLUMNS)], ids=["a number", "no index"]
)
def test_the_sbr_takes_any_shape(ours, host, old):
    edit(host, SBR_KEY, lambda _: old)
    perbirth.merge(ours, host, host)
    new = Artifact(host).load(SBR_KEY)
    assert new.equals(0 * old + SBR) if isinstance(old, pd.DataFrame) else new == SBR
    assert not new_problems(host)


def test_with_nothing_replaced_the_draws_are_ours(ours, host):
    for key in (*SHARED, SBR_KEY):
        Artifact(host).remove(key)
    perbirth.merge(ours, host, host)
    assert Artifact(host).load(ASFR_KEY).shape == (50, 12)


def test_another_file_needs_force_and_ours_must_be_as_built(ours, host, merged, tmp_path):
    other = Path(shutil.copy(ours, tmp_path / "other.hdf"))
    with pytest.raises(perbirth.ArtifactError, match="Pass --force"):
        perbirth.merge(ours, host, other)
    scale_cell(other, ASFR_KEY, 1.5)
    for source, words in ((other, "changed after it was built"), (merged, "is itself merged")):
        with pytest.raises(perbirth.ArtifactError, match=words):
            perbirth.merge(source, host, host)
    assert perbirth.merge(ours, host, other, force=True)[0].status == "written"


def test_folders_are_paired_by_name_and_one_failure_stops_no_other(originals, tmp_path, cli):
    for side in ("ours", "hosts"):
        folder = shutil.copytree(originals / side, tmp_path / side)
        shutil.copy(folder / "testland.hdf", folder / "a.hdf")
        (folder / f"only {side}.hdf").touch()
    (tmp_path / "hosts/a.hdf").write_text("damaged")
    result = cli("merge", tmp_path / "ours", tmp_path / "hosts", "-o", tmp_path / "out", status=1)
    assert list(contents(tmp_path / "out")) == ["testland.hdf"]
    assert (
        "a.hdf: cannot be read" in result.stderr and "only hosts.hdf: not merged" in result.stderr
    )


def test_refusals_that_differ_only_in_their_figures_are_told_once(ours, host, tmp_path):
    for side in ("ours", "hosts"):
        (tmp_path / side).mkdir()
    patches = {"a": YLDS, "b": YLDS, "c": YLDS, "d": YLDS, "e": PER_CASE}
    for factor, (name, key) in enumerate(patches.items(), start=10):
        shutil.copy(ours, tmp_path / f"ours/{name}.hdf")
        patched = shutil.copy(host, tmp_path / f"hosts/{name}.hdf")
        edit(patched, key, lambda frame, factor=factor: factor * frame)
    with pytest.raises(perbirth.ArtifactError) as raised:
        perbirth.merge(tmp_path / "ours", tmp_path / "hosts", tmp_path / "out")
    text = str(raised.value)
    assert text.count(f"{YLDS}: moves") == text.count(f"{PER_CASE}: moves") == 1
    assert re.search(r"with other figures, in 3 more: .*b\.hdf, .*c\.hdf, .*d\.hdf\n", text)


def test_a_full_disk_leaves_the_host(ours, host, cli, tmp_path):
    before = contents(tmp_path)

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    log = cli("merge", ours, host, "-o", host, status=1, preexec_fn=little_room).stderr
    assert "Free some space" in log and contents(tmp_path) == before


@pytest.mark.parametrize("size", [0, 200_000, 700_000])
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_kill_leaves_the_old_host_or_the_new(ours, host, merged, start, wait_for, cli, size, how):
    before = host.read_bytes()
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start("perbirth", "merge", ours, host, "-o", host, **default)

    def has_written():
        with suppress(FileNotFoundError):
            return any(one.stat().st_size >= size for one in host.parent.glob(".*"))

    wait_for(lambda: has_written() or process.poll() is not None)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    if host.read_bytes() != before:
        cli("diff", host, merged)
    perbirth.merge(ours, host, host)
    assert list(contents(host.parent)) == [host.name]


def test_show_and_diff_open_the_host(ours, host, cli):
    assert re.search(r"Testland\n.*2021\n.* 5 \(1-2, 7, 10-11\)", cli("show", host).stdout)
    curves = json.loads(cli("show", host, "curves", "--format", "json").stdout)["rows"]
    assert curves[1] == {"sex": "Male", "shape": "steep", "size": 2}
    assert cli("show", host, "coverage").stdout.split()[-1] == "0.25"
    assert len(cli("show", host, YLDS, "--draw", 7, "--format", "csv").stdout.splitlines()) == 51
    cli("diff", host, host)

    (pair,) = json.loads(cli("diff", host, ours, "--json", status=1).stdout)["artifacts"]
    moved = {one["key"]: one["relative_change"] for one in pair["moved"]}
    assert [moved[key] for key in (*SHARED, SBR_KEY)] == pytest.approx([1 / 1.1 - 1] * 7)
    assert pair["left_out"][YLDS] == [
        "7 draws only in B (0, 3-6, 8-9)",
        "41 rows only in A",
        "9 rows only in B",
    ]


INDEX = pd.MultiIndex.from_product([["a", "b"], [1.5, 2.5]], names=["kind", "dose"])
SHAPES = {
    "mixed": pd.DataFrame(
        {"z": [1.0, 2, 3, np.nan], "word": list("wxyz"), "a": [4, 3, 2, 1]}, INDEX
    ),
    "series": pd.Series([1.0, 2, 3, 4], INDEX, name="value"),
    "categories": pd.DataFrame({"value": [1.0, 2]}, pd.CategoricalIndex(["x", "y"], name="kind")),
    "levels": pd.DataFrame(
        {"kind": pd.Categorical(["y", "x"]), "n": [1, 2], "value": 0.5}
    ).set_index(["kind", "n"]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_other_shapes_are_read_as_vivarium_reads_them(ours, tmp_path, shape):
    path = Path(shutil.copy(ours, tmp_path))
    Artifact(path).write("my.key", SHAPES[shape])
    expected = pd.DataFrame(Artifact(path).load("my.key")).reset_index().to_dict("list")
    np.testing.assert_equal(perbirth.read(path)["my.key"].reset_index().to_dict("list"), expected)


def test_an_output_with_a_slash_is_a_folder_and_a_dry_run_refuses_as_the_real_one(ours, host, cli):
    folder = f"{host.parent}/new/"
    cli("merge", ours, host, "-o", folder)
    assert list(contents(Path(folder))) == ["testland.hdf"]
    assert "--force" in cli("merge", ours, host, "-o", folder, "--dry-run", status=1).stderr
    assert (
        "no folder" in cli("merge", ours, host, "-o", host / "x.hdf", "--dry-run", status=1).stderr
    )
    cli("report", ours, "-o", f"{host.parent}/pages/")
    assert list(contents(host.parent / "pages")) == ["report.html"]


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_text_under_a_filter_that_is_lacking_is_copied(ours, host, merged, cli):
    frame = pd.DataFrame({"a": ["text" * 20] * 1000})
    frame.to_hdf(host, key="notes", complib="blosc", complevel=5)
    sizes = [perbirth.merge(ours, host, host) and host.stat().st_size for _ in range(4)]
    assert pd.read_hdf(host, "notes").equals(frame) and sizes[3] < 1.1 * sizes[1]
    assert pd.read_hdf(host, YLDS.replace(".", "/")).equals(Artifact(merged).load(YLDS))
    assert not new_problems(host)


# The hook runs in the merge, once its new file is begun.
DURING_A_MERGE = """
import os, signal, subprocess, sys, weakref
from perbirth._cli import main
from perbirth._merge import merging

write = merging.write_merged
def hooked(*arguments):
    {}
    write(*arguments)
merging.write_merged = hooked
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def merge_with(hook, *arguments):
    command = [sys.executable, "-c", DURING_A_MERGE.format(hook), "merge", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_ctrl_c_in_a_callback_is_not_lost(ours, host):
    before = contents(host.parent)
    hook = "a = set(); b = weakref.ref(a, lambda _: signal.raise_signal(signal.SIGINT)); del a"
    result = merge_with(hook, ours, host, "-o", host)
    assert result.returncode == 130 and "Traceback" not in result.stderr
    assert contents(host.parent) == before


def test_of_two_merges_at_once_the_later_says_so(ours, host):
    patch = Artifact(host).load(YLDS)
    hook = f"subprocess.run([sys.executable, '-m', 'perbirth', *sys.argv[1:], '--keep', '{YLDS}'])"
    result = merge_with(hook, ours, host, "-o", host)
    assert result.returncode == 1 and "another program wrote it meanwhile" in result.stderr
    assert Artifact(host).load(YLDS).equals(patch) and list(contents(host.parent)) == [host.name]


def test_export_gives_the_hosts_population(merged):
    assert perbirth.export(merged, keys="population.structure")["mean"].tolist() == [5e5] * 9


def test_odd_labels_and_text_in_diff_and_show(host, cli, tmp_path):
    index = pd.MultiIndex.from_tuples([("a", np.nan), ("a", 1.0)], names=["kind", "dose"])
    Artifact(host).write("my.doses", pd.DataFrame({"word": ["x" * 50_000, "y"]}, index))
    Artifact(host).write("my.story", "z" * 840_000)
    cli("diff", host, host)
    other = Path(shutil.copy(host, tmp_path / "other.hdf"))
    edit(other, "my.doses", lambda frame: frame.replace("y", "w"))
    text = cli("diff", host, other, status=1).stdout
    assert "text differs" in text and "not finite" not in text
    assert all(len(cli("show", host, key).stdout) < 2000 for key in ("my.doses", "my.story"))
