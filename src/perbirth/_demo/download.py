"""The invented values as one download from the GBD Results Tool."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import product
from typing import IO, NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._demo.draws import as_csv
from perbirth._demo.invention import Invention, invent
from perbirth._model import gbd, needs
from perbirth._model.causes import C366

_HEADER = (
    b"measure_id,measure_name,location_id,location_name,sex_id,sex_name,age_id,age_name,"
    b"cause_id,cause_name,metric_id,metric_name,year,val,upper,lower\n"
)
_MEASURE_NAMES = {
    gbd.DEATHS: "Deaths",
    gbd.YLDS: "YLDs (Years Lived with Disability)",
    gbd.YLLS: "YLLs (Years of Life Lost)",
    gbd.INCIDENCE: "Incidence",
    gbd.RATIO: "Maternal mortality ratio",
}
_METRIC_NAMES = {gbd.NUMBER: "Number", gbd.RATE: "Rate"}
_CAUSE_NAMES = {
    series.entity.id: series.entity.names[0]
    for series in needs.SERIES
    if series.is_burden and series.entity
}
# The upper bound over the mean. That of all deaths together is narrower, as in GBD.
_WIDTHS = {gbd.DEATHS: 1.4, gbd.YLLS: 1.4, gbd.RATIO: 1.4, gbd.YLDS: 1.55, gbd.INCIDENCE: 1.2}
_WIDTH_OF_TOTAL = 1.32


def _age_cells(ids: Sequence[int], starts: Sequence[float]) -> list[str]:
    """Return the cells of age_id and age_name for each age group."""
    return [f"{id},{gbd.age_label(start)} years" for id, start in zip(ids, starts, strict=True)]


_AGES = _age_cells(gbd.AGE_GROUP_IDS, gbd.AGE_STARTS)
_OLDER_AGES = _age_cells(gbd.OLDER_GROUP_IDS, gbd.OLDER_STARTS)


class _DownloadedSeries(NamedTuple):
    """One measure of one cause in one metric, which has a row for each age group."""

    measure: int
    cause: int
    metric: int
    means: Floats  # (age, 1)
    ages: list[str] = _AGES


def _series_up_to_54(invention: Invention) -> Iterator[_DownloadedSeries]:
    """Yield each series as a number and a rate, and deaths also as a maternal mortality ratio."""
    women = invention.women[:, None]
    births = women * invention.asfr[:, None]
    cases_and_ylds = {ids: rate * women for ids, rate in invention.rates.items()}
    numbers = invention.all_deaths | invention.ylls | cases_and_ylds
    for (measure, cause), number in numbers.items():
        yield _DownloadedSeries(measure, cause, gbd.NUMBER, means=number)
        yield _DownloadedSeries(measure, cause, gbd.RATE, means=gbd.PER_100K * number / women)
        if measure == gbd.DEATHS:
            ratio = gbd.PER_100K * number / births
            yield _DownloadedSeries(gbd.RATIO, cause, gbd.RATE, means=ratio)


def _series_past_54(invention: Invention) -> Iterator[_DownloadedSeries]:
    for (measure, cause), rate in invention.older_rates.items():
        number = rate * invention.older_women[:, None]
        per_100k = gbd.PER_100K * rate
        yield _DownloadedSeries(measure, cause, gbd.NUMBER, means=number, ages=_OLDER_AGES)
        yield _DownloadedSeries(measure, cause, gbd.RATE, means=per_100k, ages=_OLDER_AGES)


def _rows(invention: Invention) -> bytes:
    """Return the rows of one place and year."""
    place = f"{invention.location_id},{invention.location_name},{gbd.FEMALE},Female"
    labels = []
    values = []
    for series in (*_series_up_to_54(invention), *_series_past_54(invention)):
        measure = f"{series.measure},{_MEASURE_NAMES[series.measure]}"
        cause = f"{series.cause},{_CAUSE_NAMES[series.cause]}"
        metric = f"{series.metric},{_METRIC_NAMES[series.metric]}"
        for age in series.ages:
            labels.append(f"{measure},{place},{age},{cause},{metric},{invention.year},")
        width = _WIDTH_OF_TOTAL if series.cause == C366.id else _WIDTHS[series.measure]
        values.append(series.means * [1, width, 1 / width])  # val, upper and lower
    return as_csv(labels, np.concatenate(values))


def write_download(file: IO[bytes], locations: int, years: Sequence[int]) -> None:
    """Write a zip archive that holds one CSV file with all the places and years."""
    # A member that is opened by name is dated 1980, so the same demo has the same bytes.
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("download.csv", "w", force_zip64=True) as member,
    ):
        member.write(_HEADER)
        for place_index, year in product(range(locations), years):
            member.write(_rows(invent(place_index, year, draws=0)))
