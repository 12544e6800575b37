"""Which calls a pull needs, and which rows of a reply were asked for."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import pandas as pd

from perbirth._errors import InputError
from perbirth._model import gbd, needs
from perbirth._model.causes import C366, OTHER_DIRECT_PARTS, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.gbd import Series
from perbirth._model.lifetime import C370, YLDS_PAST_54
from perbirth._text import spans

log = logging.getLogger("perbirth")
Held = set[tuple[str, int, int]]  # series, location, year
_VERSION_COLUMN = re.compile(r"(\w+_)?version_id|run_id")


class Call(NamedTuple):
    location: int
    years: tuple[int, ...]
    series: tuple[Series, ...]  # of one measure and one kind of entity

    def __str__(self) -> str:
        what = "; ".join(gbd.describe(self.series))
        return f"{what} for location {self.location}, {spans(self.years)}"

    @property
    def model(self) -> str:
        """What IHME gives versions to: all deaths come from one run, all cases from another."""
        first = self.series[0]
        if first.is_burden:
            return "codcorrect" if first.measure in (gbd.DEATHS, gbd.YLLS) else "como"
        return first.entity.code if first.entity else "population"


def _wanted(causes: Sequence[Cause]) -> list[Series]:
    # Without the residual the subcauses cannot add up to c366, so there is nothing to check.
    # GBD models c1118 and c1119 without deaths.
    wanted = [one for one in needs.usable(causes) if RESIDUAL in causes or one.entity != C366]
    wanted = [s for s in wanted if s.measure != gbd.DEATHS or s.entity not in OTHER_DIRECT_PARTS]
    return wanted + needs.ylls_of(wanted)


def calls(
    locations: Sequence[int],
    years: Sequence[int],
    causes: Sequence[Cause],
    held: Held,
    one_by_one: bool,
) -> Iterator[Call]:
    """A series that a release may lack has a call of its own, so that it takes no other with it."""
    certain = set(needs.needed(causes, lambda series: False)) & set(
        needs.needed(causes, lambda series: True)
    )
    certain.update(needs.ylls_of(certain))
    for location in dict.fromkeys(locations):
        groups = defaultdict(list)
        for series in _wanted(causes):
            if lacking := tuple(y for y in years if (series.short, location, y) not in held):
                shares = series.is_burden and series in certain and not one_by_one
                kind = series.entity.kind if shares and series.entity else series.short
                groups[series.measure, kind, age_ids(series), lacking].append(series)
        yield from (Call(location, key[-1], tuple(group)) for key, group in groups.items())


def age_ids(series: Series) -> tuple[int, ...]:
    if series.older:
        return gbd.OLDER_GROUP_IDS
    return (gbd.ALL_AGES_ID,) if series == gbd.SBR else gbd.AGE_GROUP_IDS


def _rows_of(reply: pd.DataFrame, series: Series, call: Call) -> pd.DataFrame:
    """Replies come with rows for other measures, sexes and ages, and with ids as floats."""
    ids: dict[str, Sequence[int]] = {
        "location_id": [call.location],
        "year_id": call.years,
        "sex_id": [gbd.BOTH_SEXES if series == gbd.SBR else gbd.FEMALE],
        "age_group_id": age_ids(series),
    }
    if series.entity:
        ids[f"{series.entity.kind}_id"] = [series.entity.id]
    if series.is_burden and series.measure:
        ids["measure_id"] = [series.measure]
    if reply.empty or set(ids).difference(reply.columns):
        return pd.DataFrame({"year_id": [], "age_group_id": []})
    return reply[reply[list(ids)].isin(ids).all(axis=1)]


def _is_whole(rows: pd.DataFrame, series: Series, call: Call) -> bool:
    unmodelled = needs.UNMODELLED_AGES.get(series, ())
    ages = [id for number, id in enumerate(age_ids(series)) if number not in unmodelled]
    return set(product(call.years, ages)) <= set(
        zip(rows["year_id"], rows["age_group_id"], strict=True)
    )


def is_required(call: Call, causes: Sequence[Cause], earlier: Collection[str]) -> bool:
    return not set(call.series).isdisjoint(needs.needed(causes, lambda one: one.short in earlier))


def _without_fistula(call: Call) -> pd.DataFrame:
    """Zeros in place of the rows that GBD leaves out, in the layout of ``get_outputs``."""
    cells = pd.DataFrame(
        product(call.years, gbd.OLDER_GROUP_IDS), columns=["year_id", "age_group_id"]
    )
    ids = {"sex_id": gbd.FEMALE, "measure_id": gbd.YLDS, "metric_id": gbd.RATE, "cause_id": C370.id}
    return cells.assign(location_id=call.location, **ids, val=0.0)


def checked(
    reply: pd.DataFrame, call: Call, causes: Sequence[Cause], earlier: Collection[str]
) -> pd.DataFrame:
    """The rows that were asked for. ``earlier`` has the series that other calls have given."""
    rows = {series: _rows_of(reply, series, call) for series in call.series}
    came = [series for series, part in rows.items() if len(part)]
    if call.series == (YLDS_PAST_54,) and not came:
        log.warning("There are no %s, which is taken as no fistula.", call)
        return _without_fistula(call)
    needed = needs.needed(causes, lambda series: series in came or series.short in earlier)
    if lacking := [s for s in needed if s in rows and not _is_whole(rows[s], s, call)]:
        remedy = "Check the location id, the years and the release id."
        if gbd.SBR in lacking:
            remedy += " GBD 2023's SBR is a file: name it in the setting stillbirth_ratio_file."
        raise InputError(
            f"The reply is empty or incomplete: {call._replace(series=tuple(lacking))}. {remedy}"
        )
    if not came:
        ids = ("location", "year", "age_group", "sex", "measure", "metric", "cause")
        return pd.DataFrame(columns=[*(f"{name}_id" for name in ids), "draw_0"], dtype=float)
    return pd.concat([rows[series] for series in came])


def versions_in(rows: pd.DataFrame) -> dict[str, list[str]]:
    """By column, the version ids that a reply has."""
    found = {
        name: sorted({str(id).removesuffix(".0") for id in rows[name].dropna()})
        for name in map(str, rows.columns)
        if _VERSION_COLUMN.fullmatch(name)
    }
    return {name: ids for name, ids in found.items() if ids}
