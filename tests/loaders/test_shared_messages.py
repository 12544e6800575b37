"""What the loaders say of many locations is told once, with the worst first."""

import logging

import pytest

import perbirth
from invented import download, extracts, for_lifetime, put, save, scale

PLACES = dict(enumerate(["Aland", "Beland", "Celand", "Deland", "Eland"], 7001))


def test_the_largest_share_of_ylds_left_out_stands_for_all(tmp_path, caplog):
    frames = for_lifetime(extracts(PLACES))
    for id, factor in zip(PLACES, (2, 1, 5, 3, 4), strict=True):
        scale(frames["como"], factor, location_id=id, age_group_id=16)
    caplog.set_level(logging.INFO, "perbirth")
    perbirth.build(frames.values(), tmp_path, draws=1)
    (line,) = (line for line in caplog.messages if "are left out" in line)
    assert line.startswith("Celand: ") and line.endswith("Eland, Deland, Aland, Beland")


def test_copies_of_each_other_share_one_warning(tmp_path, caplog):
    copies = [scale(download(name, id), 1.0123456789, metric_id=1) for id, name in PLACES.items()]
    perbirth.build(copies, tmp_path, preset="public", draws=1)
    assert caplog.text.count("its values are identical") == 1


def test_refusals_in_a_file_for_each_location_are_told_once(tmp_path):
    frames = {name: download(name, id) for id, name in PLACES.items()}
    for number, frame in enumerate(frames.values(), 1):
        put(frame, -number, column="val", cause_id=368, measure_id=6, age_id=7 + number)
    other_series = download("Fjord", 7009)
    put(other_series, -1, column="val", cause_id=370, measure_id=6, age_id=7)
    folder = save(frames | {"other": other_series}, tmp_path / "in")
    with pytest.raises(perbirth.BuildError) as error:
        perbirth.build(folder, tmp_path, preset="public", draws=1)
    assert str(error.value).count("is negative") == 2
    assert "in 4 more: Beland, Celand, Deland, Eland" in str(error.value)
