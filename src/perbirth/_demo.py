"""Invented extracts in the real layouts, for places that do not exist."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from perbirth._arrays import Floats
from perbirth._atomic import clear_leftovers, make_folder, replacing
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS

FIRST_ID = 900_001  # far above any of GBD's
_FIRST_NAMES = ("Demoland", "Examplia", "Mock Islands")
_MARKER = "README.txt"
_NOTICE = b"Written by `perbirth demo`. Every value is invented; none is a GBD estimate.\n"

# Round figures of the size that GBD has for a country of high fertility.
_ASFR = np.array([0.003, 0.06, 0.18, 0.19, 0.17, 0.12, 0.06, 0.02, 0.002])
_WOMEN = np.array([6.0, 5.8, 5.2, 4.5, 3.9, 3.2, 2.5, 1.9, 1.4]) * 1e6
_CASES_BY_AGE = np.array([1.2, 1.15, 1.0, 0.95, 1.0, 1.1, 1.2, 1.3, 1.3])
_DEATHS_BY_AGE = np.array([1.3, 1.1, 0.9, 1.0, 1.2, 1.5, 2.2, 3.5, 4.5])
# By cause id: cases per birth, deaths per 100,000 births, and YLDs per birth.
_CAUSES = {
    367: (0.2, 55, 0.0012),
    368: (0.11, 20, 0.0009),
    369: (0.13, 28, 0.0013),
    370: (0.06, 9, 0.0035),
    374: (0.03, 4, 0.00005),
    995: (0.45, 16, 0.0007),
    375: (0, 30, 0),
    376: (0, 8, 0),
    741: (0, 2, 0),
    379: (0, 24, 0.0004),
}
_SEQUELAE = {180: 0.0021, 181: 0.012}  # YLDs per case
_SEVERE = 0.15

_Series = dict[tuple[int, int], Floats]  # by measure and id: (age, draw)


def location_name(number: int) -> str:
    return _FIRST_NAMES[number] if number < len(_FIRST_NAMES) else f"Fictionia {number + 1:03}"


class _Invention:
    """One place in one year. Its values do not depend on which others are written."""

    def __init__(self, number: int, year: int, draws: int) -> None:
        place = np.random.default_rng([number])
        fertility, size, danger = (
            place.uniform(0.4, 1.2),
            place.uniform(0.05, 1.5),
            place.lognormal(-0.2, 0.45),
        )
        random = np.random.default_rng([number, year])
        self.women = np.round(_WOMEN * size * random.uniform(0.98, 1.02, gbd.AGES))
        self.asfr = _ASFR * fertility * random.uniform(0.93, 1.07, gbd.AGES)
        self.sbr = place.uniform(0.008, 0.03)

        def around(mean: Floats, sigma: float) -> Floats:
            scores = (random.normal(size=draws) + random.normal(size=(gbd.AGES, draws))) / 2**0.5
            wobble = random.uniform(0.95, 1.05, (gbd.AGES, 1))
            values: Floats = mean * wobble * np.exp(sigma * scores - sigma**2 / 2)
            return values

        births = self.asfr[:, None]
        self.rates: _Series = {}
        self.deaths: _Series = {}
        for id, (cases, deaths, ylds) in _CAUSES.items():
            common, fatal = place.uniform(0.8, 1.2), place.uniform(0.7, 1.3)
            frequency = around(births * _CASES_BY_AGE[:, None] * common, 0.1)
            if cases:
                self.rates[INCIDENCE, id] = cases * frequency
            if ylds:
                self.rates[YLDS, id] = around(ylds * frequency, 0.2)
            per_woman = births * _DEATHS_BY_AGE[:, None] * deaths / 1e5 * danger * fatal
            self.deaths[DEATHS, id] = around(per_woman * self.women[:, None], 0.18)
        severe = around(np.array([[_SEVERE]]), 0.1)
        self.sequelae: _Series = {}
        for (id, per_case), share in zip(_SEQUELAE.items(), (1 - severe, severe), strict=True):
            self.sequelae[INCIDENCE, id] = share * self.rates[INCIDENCE, 367]
            self.sequelae[YLDS, id] = around(per_case * self.sequelae[INCIDENCE, id], 0.2)

    def plant_clipped_cell(self) -> None:
        """More sepsis deaths than cases at 50-54, in the first draw."""
        self.rates[INCIDENCE, 368][-1, 0] = self.deaths[DEATHS, 368][-1, 0] / self.women[-1] / 1.25
        self.rates[YLDS, 368][-1, 0] = 0.008 * self.rates[INCIDENCE, 368][-1, 0]


def _draw_rows(location: int, year: int, metric: int, series: _Series) -> tuple[list[str], Floats]:
    starts = [
        f"{location},{year},{age},{gbd.FEMALE},{measure},{metric},{id},"
        for measure, id in series
        for age in gbd.AGE_GROUP_IDS
    ]
    return starts, np.concatenate(list(series.values()))


def _as_csv(starts: list[str], values: Floats) -> bytes:
    # Arrow prints the numbers, since a large demo has hundreds of millions of them. Single
    # precision keeps the files small.
    flat = pa.array(values.astype(np.float32).ravel())
    buffer = io.BytesIO()
    arrow_csv.write_csv(pa.table({"": flat}), buffer, arrow_csv.WriteOptions(include_header=False))
    text = np.frombuffer(buffer.getbuffer(), np.uint8)
    ends = np.flatnonzero(text == ord("\n")).reshape(values.shape)
    text[ends[:, :-1]] = ord(",")
    lines = text.tobytes().splitlines(keepends=True)
    return b"".join(start.encode() + line for start, line in zip(starts, lines, strict=True))


def _files(locations: int, years: Sequence[int], draws: int) -> Iterator[dict[str, bytes]]:
    """The next piece of each file, starting with the headers."""
    cell = "location_id,year_id,age_group_id,sex_id"
    columns = ",".join(f"draw_{number}" for number in range(draws))
    summary = "mean_value,lower_value,upper_value"
    by_cause = f"{cell},measure_id,metric_id,cause_id,{columns}\n"
    yield {
        "como_cause.csv": by_cause.encode(),
        "como_sequela.csv": by_cause.replace("cause_id", "sequela_id").encode(),
        "codcorrect.csv": by_cause.encode(),
        "covariates.csv": f"covariate_id,location_name,{cell},{summary}\n".encode(),
        "population.csv": f"{cell},population\n".encode(),
    }
    for number in range(locations):
        id, name = FIRST_ID + number, location_name(number)
        for year in years:
            made = _Invention(number, year, draws)
            if number == 0 and year == max(years):
                made.plant_clipped_cell()
            made.deaths[DEATHS, 366] = np.add.reduce(list(made.deaths.values()))
            covariates = [
                f"13,{name},{id},{year},{age},2,{asfr:.6g},{asfr * 0.86:.6g},{asfr * 1.15:.6g}\n"
                for age, asfr in zip(gbd.AGE_GROUP_IDS, made.asfr, strict=True)
            ]
            covariates.append(f"2267,{name},{id},{year},22,3" + f",{made.sbr:.6g}" * 3 + "\n")
            people = zip(gbd.AGE_GROUP_IDS, made.women, strict=True)
            yield {
                "como_cause.csv": _as_csv(*_draw_rows(id, year, gbd.RATE, made.rates)),
                "como_sequela.csv": _as_csv(*_draw_rows(id, year, gbd.RATE, made.sequelae)),
                "codcorrect.csv": _as_csv(*_draw_rows(id, year, gbd.NUMBER, made.deaths)),
                "covariates.csv": "".join(covariates).encode(),
                "population.csv": "".join(
                    f"{id},{year},{a},2,{n:.0f}\n" for a, n in people
                ).encode(),
            }


def write_demo(folder: Path, locations: int, years: Sequence[int], draws: int) -> list[Path]:
    pieces = _files(locations, years, draws)
    headers = {_MARKER: _NOTICE, **next(pieces)}
    make_folder(folder)
    marker = folder / _MARKER
    is_ours = marker.is_file() and marker.read_bytes() == _NOTICE
    # Real extracts often have these very names.
    if not is_ours and (taken := [name for name in headers if (folder / name).exists()]):
        raise InputError(
            f"{folder / taken[0]}: is there already, and is no demo's. Name a new folder."
        )
    clear_leftovers(folder)
    with ExitStack() as stack:
        # The marker is put in place first, so that an interrupted demo can be run again.
        files = {name: stack.enter_context(replacing(folder / name)) for name in reversed(headers)}
        for piece in chain([headers], pieces):
            for name, content in piece.items():
                files[name].write(content)
    return [folder / name for name in headers]
