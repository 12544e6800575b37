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
_VERSION_COLUMN = re.compile(r"(\w+_)?version_id|run_id")


class SeriesYear(NamedTuple):
    """One year of one series in one location, which a folder holds or lacks."""

    series: str  # its short name
    location: int
    year: int


class Call(NamedTuple):
    """One request to IHME's databases."""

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


class _CallKey(NamedTuple):
    """What series must have in common to be asked for in one call."""

    measure: int | None
    kind: str  # of entity, or the series' own name if it has a call to itself
    age_ids: tuple[int, ...]
    years: tuple[int, ...]


def age_ids(series: Series) -> tuple[int, ...]:
    if series.older:
        return gbd.OLDER_GROUP_IDS
    return (gbd.ALL_AGES_ID,) if series == gbd.SBR else gbd.AGE_GROUP_IDS


def _is_worth_asking(series: Series, causes: Sequence[Cause]) -> bool:
    # Without the residual the subcauses cannot add up to c366, so there is nothing to check.
    if series.entity == C366 and RESIDUAL not in causes:
        return False
    # GBD models c1118 and c1119 without deaths.
    return not (series.measure == gbd.DEATHS and series.entity in OTHER_DIRECT_PARTS)


def _wanted(causes: Sequence[Cause]) -> list[Series]:
    wanted = [series for series in needs.usable(causes) if _is_worth_asking(series, causes)]
    return wanted + needs.ylls_of(wanted)


def _may_share_a_call(causes: Sequence[Cause]) -> set[Series]:
    """Return the series of burden that a build needs whatever else the release has.

    A series that a release may lack has a call of its own, so that it takes no other with it.
    """
    with_no_options = needs.needed(causes, lambda series: False)
    with_all_options = needs.needed(causes, lambda series: True)
    certain = set(with_no_options) & set(with_all_options)
    certain.update(needs.ylls_of(certain))
    return {series for series in certain if series.is_burden}


def _call_key(series: Series, years: tuple[int, ...], may_share: bool) -> _CallKey:
    kind = series.entity.kind if may_share and series.entity else series.short
    return _CallKey(measure=series.measure, kind=kind, age_ids=age_ids(series), years=years)


def calls(
    locations: Sequence[int],
    years: Sequence[int],
    causes: Sequence[Cause],
    held: Collection[SeriesYear],
    one_by_one: bool,
) -> Iterator[Call]:
    """Yield the calls for all that the causes can use and that is not held yet."""
    wanted = _wanted(causes)
    sharing = set() if one_by_one else _may_share_a_call(causes)
    for location in dict.fromkeys(locations):
        groups = defaultdict(list)
        for series in wanted:
            lacking_years = tuple(
                year for year in years if SeriesYear(series.short, location, year) not in held
            )
            if lacking_years:
                key = _call_key(series, lacking_years, may_share=series in sharing)
                groups[key].append(series)
        for key, group in groups.items():
            yield Call(location=location, years=key.years, series=tuple(group))


def is_required(call: Call, causes: Sequence[Cause], earlier: Collection[str]) -> bool:
    """Return whether a build needs a call. ``earlier`` has the series that others have given."""
    needed = needs.needed(causes, lambda series: series.short in earlier)
    return any(series in needed for series in call.series)


def _rows_of(reply: pd.DataFrame, series: Series, call: Call) -> pd.DataFrame:
    """Return the rows of a reply that hold one series.

    Replies come with rows for other measures, sexes and ages, and with ids as floats.
    """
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
    is_asked_for = reply[list(ids)].isin(ids).all(axis=1)
    return reply[is_asked_for]


def _is_whole(rows: pd.DataFrame, series: Series, call: Call) -> bool:
    """Return whether the rows have each year of the call, at each age that GBD models."""
    unmodelled = needs.UNMODELLED_AGES.get(series, ())
    ages = [age_id for index, age_id in enumerate(age_ids(series)) if index not in unmodelled]
    given = set(zip(rows["year_id"], rows["age_group_id"], strict=True))
    return given.issuperset(product(call.years, ages))


def _require_whole(rows: dict[Series, pd.DataFrame], needed: list[Series], call: Call) -> None:
    asked_for = [series for series in needed if series in rows]
    lacking = tuple(series for series in asked_for if not _is_whole(rows[series], series, call))
    if not lacking:
        return
    remedy = "Check the location id, the years and the release id."
    if gbd.SBR in lacking:
        remedy += " GBD 2023's SBR is a file: name it in the setting stillbirth_ratio_file."
    failed_part = call._replace(series=lacking)
    raise InputError(f"The reply is empty or incomplete: {failed_part}. {remedy}")


def _without_fistula(call: Call) -> pd.DataFrame:
    """Return zeros in place of the rows that GBD leaves out, in the layout of ``get_outputs``."""
    cells = pd.DataFrame(
        product(call.years, gbd.OLDER_GROUP_IDS), columns=["year_id", "age_group_id"]
    )
    ids = {"sex_id": gbd.FEMALE, "measure_id": gbd.YLDS, "metric_id": gbd.RATE, "cause_id": C370.id}
    return cells.assign(location_id=call.location, **ids, val=0.0)


def _no_rows() -> pd.DataFrame:
    """Return an empty table of draws. Its file records that the release has no such series."""
    roles = ("location", "year", "age_group", "sex", "measure", "metric", "cause")
    id_columns = [f"{role}_id" for role in roles]
    return pd.DataFrame(columns=[*id_columns, "draw_0"], dtype=float)


def rows_to_save(
    reply: pd.DataFrame, call: Call, causes: Sequence[Cause], earlier: Collection[str]
) -> pd.DataFrame:
    """Return the rows that were asked for, or raise if a series that a build needs has gaps.

    ``earlier`` has the series that other calls have given.
    """
    rows = {series: _rows_of(reply, series, call) for series in call.series}
    answered = [series for series in rows if len(rows[series])]
    if call.series == (YLDS_PAST_54,) and not answered:
        log.warning("There are no %s, which is taken as no fistula.", call)
        return _without_fistula(call)
    needed = needs.needed(causes, lambda series: series in answered or series.short in earlier)
    _require_whole(rows, needed, call)
    if not answered:
        return _no_rows()
    return pd.concat([rows[series] for series in answered])


def versions_in(rows: pd.DataFrame) -> dict[str, list[str]]:
    """Return the version ids that a reply has, by column."""
    versions = {}
    for column in map(str, rows.columns):
        if _VERSION_COLUMN.fullmatch(column):
            ids = {str(version).removesuffix(".0") for version in rows[column].dropna()}
            if ids:
                versions[column] = sorted(ids)
    return versions
