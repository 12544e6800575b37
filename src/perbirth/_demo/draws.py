"""The invented values as IHME's functions give them: draws, covariates and population."""

import io
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from perbirth._arrays import Floats
from perbirth._demo.invention import FIRST_ID, BySeries, Invention, location_name
from perbirth._model import gbd
from perbirth._model.causes import C366


def _draw_rows(
    location: int, year: int, metric: int, series: BySeries, ages: Sequence[int] = gbd.AGE_GROUP_IDS
) -> tuple[list[str], Floats]:
    starts = [
        f"{location},{year},{age},{gbd.FEMALE},{measure},{metric},{id},"
        for measure, id in series
        for age in ages
    ]
    return starts, np.concatenate(list(series.values()))


def as_csv(starts: list[str], values: Floats) -> bytes:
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


def pieces(locations: int, years: Sequence[int], draws: int) -> Iterator[dict[str, bytes]]:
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
            made = Invention(number, year, draws)
            if number == 0 and year == max(years):
                made.plant_clipped_cell()
            covariates = [
                f"13,{name},{id},{year},{age},2,{asfr:.6g},{asfr * 0.86:.6g},{asfr * 1.15:.6g}\n"
                for age, asfr in zip(gbd.AGE_GROUP_IDS, made.asfr, strict=True)
            ]
            covariates.append(f"2267,{name},{id},{year},22,3" + f",{made.sbr:.6g}" * 3 + "\n")
            people = zip(
                gbd.AGE_GROUP_IDS + gbd.OLDER_GROUP_IDS,
                [*made.women, *made.older_women],
                strict=True,
            )
            older = _draw_rows(id, year, gbd.RATE, made.older_rates, gbd.OLDER_GROUP_IDS)
            # All causes lose the same years per death, so the total's YLLs are enough.
            fatal = made.all_deaths | {(gbd.YLLS, C366.id): made.ylls[gbd.YLLS, C366.id]}
            yield {
                "como_cause.csv": as_csv(*_draw_rows(id, year, gbd.RATE, made.rates))
                + as_csv(*older),
                "como_sequela.csv": as_csv(*_draw_rows(id, year, gbd.RATE, made.sequelae)),
                "codcorrect.csv": as_csv(*_draw_rows(id, year, gbd.NUMBER, fatal)),
                "covariates.csv": "".join(covariates).encode(),
                "population.csv": "".join(
                    f"{id},{year},{a},2,{n:.0f}\n" for a, n in people
                ).encode(),
            }
