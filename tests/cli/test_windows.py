"""What differs on Windows, brought about here by the environment or in its place."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import perbirth
from invented import contents, extracts, save


def test_a_table_in_cp1252(cli, demo):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = cli("summary", demo / "artifacts", env=environment, encoding="cp1252").stdout
    assert "-----" in text and "\\u" not in text


def test_an_accented_name_in_an_ascii_locale(cli, tmp_path):
    folder = save(extracts({205: "Côte d'Ivoire"}), tmp_path / "in")
    ascii = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    cli("build", folder, "-o", tmp_path / "ascii", env=ascii, errors="replace")
    cli("validate", tmp_path / "ascii", "--simulants", 0, env=ascii, errors="replace")
    cli("build", folder, "-o", tmp_path / "usual")
    assert contents(tmp_path / "ascii") == contents(tmp_path / "usual")


def test_export_where_the_default_integer_has_32_bits(cli, demo, tmp_path):
    code = """
import sys, numpy as np, pandas, pyarrow.csv, pyarrow.parquet
def narrowed(function):
    def call(*arguments, **options):
        array = function(*arguments, **options)
        is_default = array.dtype == np.int64 and "dtype" not in options and np.int64 not in [
            one for one in arguments if isinstance(one, type)
        ]
        return array.astype(np.int32) if is_default else array
    return call
for name in ("array", "asarray", "arange", "repeat", "tile", "full"):
    setattr(np, name, narrowed(getattr(np, name)))
import runpy; runpy.run_module("perbirth", run_name="__main__")
"""
    narrow, usual = tmp_path / "narrow.parquet", tmp_path / "usual.parquet"
    subprocess.run(
        [sys.executable, "-c", code, "export", demo / "artifacts", "-o", narrow], check=True
    )
    cli("export", demo / "artifacts", "-o", usual)
    pd.testing.assert_frame_equal(pd.read_parquet(narrow), pd.read_parquet(usual))


def test_a_file_that_is_open_elsewhere(frames, tmp_path, monkeypatch):
    perbirth.build(frames.values(), tmp_path)
    before = contents(tmp_path)

    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(perbirth.PerbirthError, match=r"testland\.hdf: .*open in another program"):
        perbirth.build(frames.values(), tmp_path, draws=2, jobs=1)
    assert contents(tmp_path) == before
