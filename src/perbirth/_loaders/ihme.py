"""Pulling extracts from IHME's databases into a folder of Parquet files.

Each reply becomes one file that records what was asked, so a later run knows what it has.
"""

import hashlib
import importlib
import json
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from perbirth._atomic import clear_leftovers, make_folder, write_atomically
from perbirth._errors import InputError, PerbirthError
from perbirth._loaders.series.cells import ages_of
from perbirth._model import gbd, needs
from perbirth._model.causes import ALL_MATERNAL_DEATHS, RESIDUAL, Cause
from perbirth._model.formulas import Extracted
from perbirth._model.gbd import Series
from perbirth._text import counted, spans

log = logging.getLogger("perbirth")
_PAUSES = (0.5, 1.0, 2.0)  # seconds before each further attempt
_RECORD = b"perbirth.fetch"
_Held = set[tuple[str, int, int]]  # series, location, year


class _Call(NamedTuple):
    location: int
    years: tuple[int, ...]
    series: tuple[Series, ...]  # of one measure and one kind of entity

    def __str__(self) -> str:
        what = "; ".join(gbd.describe(self.series))
        return f"{what} for location {self.location}, {spans(self.years)}"


class _Databases:
    def __init__(self, release: int) -> None:
        try:
            self._draws = importlib.import_module("get_draws.api")
            self._queries = importlib.import_module("db_queries")
        except ImportError as error:
            raise PerbirthError(
                "fetch needs IHME's packages get_draws and db_queries, which exist only on IHME's "
                f"cluster ({error}). Elsewhere, download public files from the GBD Results Tool "
                "and build with --preset public: `perbirth build --help` says what to select."
            ) from None
        self._release = release

    def _ask(self, call: _Call) -> Any:
        measure, entity = call.series[0]
        scope = {
            "location_id": [call.location],
            "year_id": list(call.years),
            "release_id": self._release,
        }
        women = {"age_group_id": list(gbd.AGE_GROUP_IDS), "sex_id": gbd.FEMALE}
        if entity is None:
            return self._queries.get_population(**scope, **women)
        if measure is None:
            return self._queries.get_covariate_estimates(covariate_id=entity.id, **scope)
        return self._draws.get_draws(
            gbd_id_type=f"{entity.kind}_id",
            gbd_id=[series.entity.id for series in call.series if series.entity],
            source="codcorrect" if measure == gbd.DEATHS else "como",
            measure_id=[measure],
            metric_id=gbd.NUMBER if measure == gbd.DEATHS else gbd.RATE,
            **scope,
            **women,
        )

    def reply(self, call: _Call) -> pd.DataFrame:
        for pause in (*_PAUSES, None):
            try:
                return pd.DataFrame(self._ask(call))
            except Exception as error:  # their packages have no common type for a lost connection
                problem = f"Pulling {call} failed ({type(error).__name__}: {error})."
                if pause is None:
                    raise PerbirthError(
                        f"{problem} That was attempt {len(_PAUSES) + 1}. What was pulled is kept; "
                        "check the ids and the connection, and run the same command again."
                    ) from error
                log.warning("%s Trying again.", problem)
                time.sleep(pause)
        raise AssertionError("unreachable")


def _wanted(causes: Sequence[Cause]) -> list[Series]:
    wanted = needs.usable(causes)
    assert isinstance(ALL_MATERNAL_DEATHS.rule, Extracted)
    # Without the residual the subcauses cannot add up to c366, so there is nothing to check.
    return [
        one for one in wanted if RESIDUAL in causes or one not in ALL_MATERNAL_DEATHS.rule.series
    ]


def _held(folder: Path, release: int) -> _Held:
    held: _Held = set()
    for path in sorted(folder.glob("*.parquet")):
        try:
            record = json.loads(pq.read_schema(path).metadata[_RECORD])
            asked = set(product(record["series"], [record["location_id"]], record["years"]))
            other = record["release_id"]
        except (OSError, ValueError, KeyError, TypeError):  # not ours, or damaged: pulled again
            continue
        if other != release:
            raise InputError(
                f"{path}: is from release {other}, not {release}, and a build would mix the two. "
                "Fetch each release into its own folder."
            )
        held |= asked
    return held


def _calls(
    locations: Sequence[int], years: Sequence[int], wanted: Sequence[Series], held: _Held
) -> Iterator[_Call]:
    for location in dict.fromkeys(locations):
        groups = defaultdict(list)
        for series in wanted:
            if lacking := tuple(y for y in years if (series.short, location, y) not in held):
                kind = series.entity.kind if series.entity and series.measure else series.short
                groups[series.measure, kind, lacking].append(series)
        yield from (_Call(location, key[2], tuple(group)) for key, group in groups.items())


def _rows_of(reply: pd.DataFrame, series: Series, location: int) -> pd.DataFrame:
    """Replies come with rows for other measures, sexes and ages, and with ids as floats."""
    is_sbr = series == gbd.SBR
    ids: dict[str, Sequence[int]] = {
        "location_id": [location],
        "sex_id": [gbd.BOTH_SEXES if is_sbr else gbd.FEMALE],
        "age_group_id": [gbd.ALL_AGES_ID] if is_sbr else gbd.AGE_GROUP_IDS,
    }
    if series.entity:
        ids[f"{series.entity.kind}_id"] = [series.entity.id]
    if series.is_burden and series.measure:
        ids["measure_id"] = [series.measure]
    if reply.empty or {"year_id", *ids}.difference(reply.columns):
        return pd.DataFrame({"year_id": [], "age_group_id": []})
    return reply[reply[list(ids)].isin(ids).all(axis=1)]


def _checked(reply: pd.DataFrame, call: _Call, causes: Sequence[Cause]) -> pd.DataFrame:
    """The rows that were asked for. An empty reply is an error, except for an optional series."""
    if any(name is not None and name not in reply.columns for name in reply.index.names):
        reply = reply.reset_index()
    entity = call.series[0].entity
    if entity and entity.kind == "covariate" and "covariate_id" not in reply.columns:
        reply = reply.assign(covariate_id=entity.id)
    rows = {series: _rows_of(reply, series, call.location) for series in call.series}
    rows = {series: part[part["year_id"].isin(call.years)] for series, part in rows.items()}
    came = {series for series, part in rows.items() if len(part)}
    lacking = [
        series
        for series in needs.needed(causes, came.__contains__)
        if series in rows
        and len(rows[series][["year_id", "age_group_id"]].drop_duplicates())
        < len(call.years) * ages_of(series)
    ]
    if lacking:
        remedy = "Check the location id, the years and the release id."
        if gbd.SBR in lacking:
            remedy += " GBD 2023's SBR is a file: name it in the setting stillbirth_ratio_file."
        raise InputError(
            f"The reply is empty or incomplete: {call._replace(series=tuple(lacking))}. {remedy}"
        )
    if not came:
        columns = (
            "location_id",
            "year_id",
            "age_group_id",
            "sex_id",
            "measure_id",
            "metric_id",
            "cause_id",
            "draw_0",
        )
        return pd.DataFrame(columns=list(columns), dtype=float)
    return pd.concat([part for series, part in rows.items() if series in came])


def _save(rows: pd.DataFrame, call: _Call, release: int, folder: Path) -> None:
    record = json.dumps(
        {
            "release_id": release,
            "location_id": call.location,
            "years": call.years,
            "series": [series.short for series in call.series],
        }
    ).encode()
    table = pa.Table.from_pandas(rows.copy().assign(release_id=release), preserve_index=False)
    buffer = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata({_RECORD: record}), buffer)
    first = call.series[0]
    measure, entity = first
    what = first.short.partition("(")[0].lower() + (f"_{entity.kind}" if measure and entity else "")
    name = f"{call.location}_{what}_{hashlib.sha256(record).hexdigest()[:8]}.parquet"
    write_atomically(folder / name, buffer.getvalue().to_pybytes())


def fetch_extracts(
    locations: Sequence[int],
    years: Sequence[int],
    release: int,
    folder: Path,
    causes: Sequence[Cause],
    progress: Callable[[str, int, int], None],
) -> int:
    """Pulls what the folder lacks, and returns how many files that made."""
    databases = _Databases(release)
    make_folder(folder)
    clear_leftovers(folder)
    calls = list(_calls(locations, years, _wanted(causes), _held(folder, release)))
    failures = []
    for done, call in enumerate(calls, 1):
        try:
            _save(_checked(databases.reply(call), call, causes), call, release, folder)
            progress(str(call), done, len(calls))
        except InputError as error:
            failures.append(str(error))
            progress(f"failed: {call}", done, len(calls))
    if failures:
        summary = f"{len(failures)} of {counted(len(calls), 'call')} failed; the others are saved."
        raise InputError("\n".join([summary, *failures]))
    return len(calls)
