"""The invented values as one download from the GBD Results Tool."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import product
from typing import IO

import numpy as np

from perbirth._arrays import Floats
from perbirth._demo.draws import as_csv
from perbirth._demo.invention import FIRST_ID, Invention, location_name
from perbirth._model import gbd, needs
from perbirth._model.causes import C366

_MEASURES = {
    gbd.DEATHS: "Deaths",
    gbd.YLDS: "YLDs (Years Lived with Disability)",
    gbd.YLLS: "YLLs (Years of Life Lost)",
    gbd.INCIDENCE: "Incidence",
    gbd.RATIO: "Maternal mortality ratio",
}
_METRICS = {gbd.NUMBER: "Number", gbd.RATE: "Rate"}
# The upper bound over the mean. That of all deaths together is narrower, as in GBD.
_WIDTHS = {gbd.DEATHS: 1.4, gbd.YLLS: 1.4, gbd.RATIO: 1.4, gbd.YLDS: 1.55, gbd.INCIDENCE: 1.2}
_WIDTH_OF_TOTAL = 1.32
_NAMES = {
    one.entity.id: one.entity.names[0] for one in needs.SERIES if one.is_burden and one.entity
}
_AGES, _OLDER_AGES = (
    [f"{id},{gbd.age_label(start)} years" for id, start in zip(ids, starts, strict=True)]
    for ids, starts in (
        (gbd.AGE_GROUP_IDS, gbd.AGE_STARTS),
        (gbd.OLDER_GROUP_IDS, gbd.OLDER_STARTS),
    )
)
_HEADER = (
    b"measure_id,measure_name,location_id,location_name,sex_id,sex_name,age_id,age_name,"
    b"cause_id,cause_name,metric_id,metric_name,year,val,upper,lower\n"
)


def _series(made: Invention) -> Iterator[tuple[int, int, int, list[str], Floats]]:
    """Each with its measure, cause, metric, age groups and values."""
    women = made.women[:, None]
    numbers = made.all_deaths | made.ylls | {ids: rate * women for ids, rate in made.rates.items()}
    for (measure, cause), number in numbers.items():
        yield measure, cause, gbd.NUMBER, _AGES, number
        yield measure, cause, gbd.RATE, _AGES, gbd.PER_100K * number / women
        if measure == gbd.DEATHS:
            yield (
                gbd.RATIO,
                cause,
                gbd.RATE,
                _AGES,
                gbd.PER_100K * number / (women * made.asfr[:, None]),
            )
    for (measure, cause), rate in made.older_rates.items():
        yield measure, cause, gbd.NUMBER, _OLDER_AGES, rate * made.older_women[:, None]
        yield measure, cause, gbd.RATE, _OLDER_AGES, gbd.PER_100K * rate


def _rows(number: int, year: int) -> bytes:
    place = f"{FIRST_ID + number},{location_name(number)},{gbd.FEMALE},Female"
    starts, values = [], []
    for measure, cause, metric, ages, means in _series(Invention(number, year, 0)):
        what = f"{cause},{_NAMES[cause]},{metric},{_METRICS[metric]},{year},"
        starts += [f"{measure},{_MEASURES[measure]},{place},{age},{what}" for age in ages]
        width = _WIDTH_OF_TOTAL if cause == C366.id else _WIDTHS[measure]
        values.append(means * [1, width, 1 / width])
    return as_csv(starts, np.concatenate(values))


def write_download(file: IO[bytes], locations: int, years: Sequence[int]) -> None:
    # A member that is opened by name is dated 1980, so the same demo has the same bytes.
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("download.csv", "w", force_zip64=True) as member,
    ):
        member.write(_HEADER)
        for number, year in product(range(locations), years):
            member.write(_rows(number, year))
