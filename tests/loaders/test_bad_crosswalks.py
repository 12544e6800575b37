"""A bad postpartum_fraction_file is one file's error, which says what the cell should hold."""

import pytest

from invented import save

HEADER = "age_start,age_end,pred_diff_mean,pred_diff_sd\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "10,55,,0.18\n", "pred_diff_mean is empty. Expected the fraction's logarithm"),
        (HEADER + "10,55,-0.6,-1\n", "pred_diff_sd is -1. Expected a number, zero or more"),
        ("Age,Life Expectancy\n0,88\n", "must have the columns age_start"),
    ],
)
def test_scan_goes_on_and_build_stops(cli, frames, tmp_path, text, words):
    (tmp_path / "crosswalk.csv").write_text(text)
    (tmp_path / "settings.yaml").write_text("postpartum_fraction_file: crosswalk.csv")
    given = (save(frames, tmp_path / "in"), "--config", tmp_path / "settings.yaml")
    scanned = cli("scan", *given, status=1).stdout
    assert words in scanned and "can build: all causes" in scanned
    assert words in cli("build", *given, "-o", tmp_path, status=1).stderr
