"""The invented values as IHME's functions give them: draws, covariates and population."""

import io
from collections.abc import Mapping, Sequence
from itertools import product
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from perbirth._arrays import Floats
from perbirth._demo.invention import BySeries, Invention, invent
from perbirth._model import gbd
from perbirth._model.causes import C366

_CAUSE_FILE = "como_cause.csv"
_SEQUELA_FILE = "como_sequela.csv"
_DEATHS_FILE = "codcorrect.csv"
_COVARIATE_FILE = "covariates.csv"
_POPULATION_FILE = "population.csv"
DRAW_FILES = (_CAUSE_FILE, _SEQUELA_FILE, _DEATHS_FILE, _COVARIATE_FILE, _POPULATION_FILE)

_ASFR_ID = 13
_SBR_ID = 2267
_ASFR_FACTORS = (1, 0.86, 1.15)  # the mean, the lower and the upper bound, over the mean


def write_draws(
    files: Mapping[str, IO[bytes]], locations: int, years: Sequence[int], draws: int
) -> None:
    """Write the open ``DRAW_FILES``, one place and year at a time so that memory stays flat."""
    for name, header in _headers(draws).items():
        files[name].write(f"{header}\n".encode())
    for place_index, year in product(range(locations), years):
        invention = invent(place_index, year, draws)
        if place_index == 0 and year == max(years):
            invention.plant_clipped_cell()
        for name, rows in _rows_by_file(invention).items():
            files[name].write(rows)


def _headers(draws: int) -> dict[str, str]:
    cell = "location_id,year_id,age_group_id,sex_id"
    draw_columns = ",".join(f"draw_{number}" for number in range(draws))
    by_cause = f"{cell},measure_id,metric_id,cause_id,{draw_columns}"
    return {
        _CAUSE_FILE: by_cause,
        _SEQUELA_FILE: by_cause.replace("cause_id", "sequela_id"),
        _DEATHS_FILE: by_cause,
        _COVARIATE_FILE: f"covariate_id,location_name,{cell},mean_value,lower_value,upper_value",
        _POPULATION_FILE: f"{cell},population",
    }


def _rows_by_file(invention: Invention) -> dict[str, bytes]:
    up_to_54 = _draw_rows(invention, invention.rates, gbd.RATE)
    past_54 = _draw_rows(invention, invention.older_rates, gbd.RATE, ages=gbd.OLDER_GROUP_IDS)
    # All causes lose the same years per death, so the total's YLLs are enough.
    total_ylls = (gbd.YLLS, C366.id)
    deaths_and_ylls = invention.all_deaths | {total_ylls: invention.ylls[total_ylls]}
    return {
        _CAUSE_FILE: up_to_54 + past_54,
        _SEQUELA_FILE: _draw_rows(invention, invention.sequelae, gbd.RATE),
        _DEATHS_FILE: _draw_rows(invention, deaths_and_ylls, gbd.NUMBER),
        _COVARIATE_FILE: _covariate_rows(invention),
        _POPULATION_FILE: _population_rows(invention),
    }


def _draw_rows(
    invention: Invention, series: BySeries, metric: int, ages: Sequence[int] = gbd.AGE_GROUP_IDS
) -> bytes:
    labels = [
        f"{invention.location_id},{invention.year},{age},{gbd.FEMALE},{measure},{metric},{id},"
        for measure, id in series
        for age in ages
    ]
    return as_csv(labels, np.concatenate(list(series.values())))


def _covariate_rows(invention: Invention) -> bytes:
    place_and_year = f"{invention.location_name},{invention.location_id},{invention.year}"
    rows = []
    for age, asfr in zip(gbd.AGE_GROUP_IDS, invention.asfr, strict=True):
        summary = ",".join(f"{asfr * factor:.6g}" for factor in _ASFR_FACTORS)
        rows.append(f"{_ASFR_ID},{place_and_year},{age},{gbd.FEMALE},{summary}\n")
    sbr = f"{invention.sbr:.6g}"
    everyone = f"{gbd.ALL_AGES_ID},{gbd.BOTH_SEXES}"
    rows.append(f"{_SBR_ID},{place_and_year},{everyone},{sbr},{sbr},{sbr}\n")
    return "".join(rows).encode()


def _population_rows(invention: Invention) -> bytes:
    ages = gbd.AGE_GROUP_IDS + gbd.OLDER_GROUP_IDS
    counts = [*invention.women, *invention.older_women]
    rows = [
        f"{invention.location_id},{invention.year},{age},{gbd.FEMALE},{women:.0f}\n"
        for age, women in zip(ages, counts, strict=True)
    ]
    return "".join(rows).encode()


def as_csv(labels: list[str], values: Floats) -> bytes:
    """Return a line for each row of values, after its labels, which end in a comma."""
    # Arrow prints the numbers, since a large demo has hundreds of millions of them. Single
    # precision keeps the files small.
    column = pa.table({"": pa.array(values.astype(np.float32).ravel())})
    buffer = io.BytesIO()
    arrow_csv.write_csv(column, buffer, arrow_csv.WriteOptions(include_header=False))
    # Each number now has its own line. Within a row, the line ends become commas.
    text = np.frombuffer(buffer.getbuffer(), np.uint8)
    line_ends = np.flatnonzero(text == ord("\n")).reshape(values.shape)
    text[line_ends[:, :-1]] = ord(",")
    lines = text.tobytes().splitlines(keepends=True)
    return b"".join(label.encode() + line for label, line in zip(labels, lines, strict=True))
