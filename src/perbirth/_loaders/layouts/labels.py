"""What a row's labels mean: from ids and names to a series, a unit and a year."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from perbirth._loaders.forms.numbers import is_blank, whole_number
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.units import LIVE_BIRTHS_100K, StatedUnit, stated_unit, without_unit
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_WHOLE
from perbirth._model.gbd import Series
from perbirth._text import fold

OTHER = -1  # a label that no build uses
UNREADABLE = -2  # a label that is empty, or is no id where an id is due
NEEDLESS = "needless"  # the fault of a measure and a cause that are each of use, but not together
UNSTATED = 0  # a rate whose unit its row does not spell out
_WHOLE_POPULATION = 1  # GBD's id for the population group of everyone

# GBD has given this name to both c379 and c1160. The location's other rows decide which it is.
OTHER_DIRECT_BY_NAME = OTHER_DIRECT_WHOLE._replace(id=2**31)
# All causes together, of use only in that their number and rate give the population.
C294 = gbd.cause(294, "All causes")


class Kind(NamedTuple):
    """What a row holds."""

    series: Series
    is_rate: bool
    per: int = UNSTATED  # the people that its value is for


class Fault(NamedTuple):
    """A label that keeps a row from being used."""

    role: str
    text: str


class Meaning(NamedTuple):
    """What a row's labels say, apart from its location, year and age."""

    series: Series | None = None  # what the row is about, even if it cannot be used
    kind: int = OTHER  # its index in KINDS
    faults: tuple[Fault, ...] = ()
    unreadable_role: str | None = None


class UsableIds(NamedTuple):
    """The ids that a usable row of a series has. The first metric stands where none is given."""

    sexes: tuple[int, ...]
    metrics: tuple[int, ...]

    def by_role(self) -> dict[str, tuple[int, ...]]:
        return {"sex": self.sexes, "group": (_WHOLE_POPULATION,), "metric": self.metrics}


def _burden_series() -> list[Series]:
    """Return the series of causes and sequelae that are read, but for their YLLs."""
    burdens = [series for series in needs.SERIES if series.is_burden]
    measures = (gbd.DEATHS, gbd.YLDS)
    for entity in (OTHER_DIRECT_BY_NAME, C294):
        burdens += [Series(measure, entity) for measure in measures]
    return burdens + [Series(measure, C294, older=True) for measure in measures]


def _usable_ids() -> dict[Series, UsableIds]:
    burdens = _burden_series()
    deaths = [series for series in burdens if series.measure == gbd.DEATHS]
    fatal_causes = [series.entity for series in deaths if series.entity != C294]
    ylls = [Series(gbd.YLLS, cause) for cause in fatal_causes]
    mortality_ratios = [Series(gbd.RATIO, cause) for cause in fatal_causes]
    fertility_in_ghdx, fertility_in_results = gbd.FERTILITY
    female = (gbd.FEMALE,)
    both = (gbd.BOTH_SEXES,)
    return {
        gbd.POPULATION: UsableIds(female, (gbd.NUMBER,)),
        gbd.OLDER_POPULATION: UsableIds(female, (gbd.NUMBER,)),
        # The sex of live births is the child's, and their rate is the crude birth rate.
        gbd.LIVE_BIRTHS: UsableIds(both, (gbd.NUMBER,)),
        # The sex of fertility is the mother's in some files, and the child's in others.
        fertility_in_ghdx: UsableIds(both + female, (gbd.RATE, gbd.NUMBER)),
        fertility_in_results: UsableIds(female + both, (gbd.RATE,)),
        gbd.ASFR: UsableIds(female, (gbd.RATE,)),
        gbd.SBR: UsableIds(both, (gbd.RATE,)),
        **dict.fromkeys(burdens + ylls, UsableIds(female, (gbd.RATE, gbd.NUMBER))),
        **dict.fromkeys(mortality_ratios, UsableIds(female, (gbd.RATE,))),
    }


USABLE_IDS = _usable_ids()


def _all_kinds() -> Iterator[Kind]:
    for series, usable in USABLE_IDS.items():
        for metric in usable.metrics:
            if metric == gbd.RATE:
                for per in (UNSTATED, 1, 1000, gbd.PER_100K):
                    yield Kind(series, is_rate=True, per=per)
            else:
                yield Kind(series, is_rate=False)


KINDS = list(_all_kinds())
_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
# By kind, its twin for the ages past 54.
OLDER_KINDS = [
    _KIND_NUMBERS.get(kind._replace(series=kind.series._replace(older=True)), OTHER)
    for kind in KINDS
]


def _identifying_ids(series: Series) -> dict[str, int]:
    """Return the ids, by role, that tell a row of this series from the others."""
    ids = {}
    if series.measure:
        ids["measure"] = series.measure
    if series.entity:
        ids[series.entity.kind] = series.entity.id
    return ids


def _cause_ids_by_name() -> dict[str, int]:
    ids = {}
    for series in USABLE_IDS:
        entity = series.entity
        # The names of OTHER_DIRECT_WHOLE stand for OTHER_DIRECT_BY_NAME.
        if entity and entity.kind == "cause" and entity != OTHER_DIRECT_WHOLE:
            ids.update(dict.fromkeys(map(fold, entity.names), entity.id))
    return ids


_SERIES_IDS = {series: _identifying_ids(series) for series in USABLE_IDS if not series.older}
_BURDEN_MEASURES = {series.measure for series in USABLE_IDS if series.is_burden}
_KNOWN_ENTITIES = {(series.entity.kind, series.entity.id) for series in USABLE_IDS if series.entity}

_IDS_BY_NAME: Mapping[str, Mapping[str, int]] = {
    "sex": {"male": 1, "males": 1, "female": 2, "females": 2, "both": 3, "both sexes": 3},
    "metric": {"number": gbd.NUMBER, "rate": gbd.RATE},
    "group": dict.fromkeys(("all population", "all populations", "all"), _WHOLE_POPULATION),
    "measure": {
        **dict.fromkeys(("deaths", "death"), gbd.DEATHS),
        **dict.fromkeys(("ylds", "yld", "years lived with disability"), gbd.YLDS),
        **dict.fromkeys(("ylls", "yll", "years of life lost"), gbd.YLLS),
        **dict.fromkeys(("incidence", "new cases"), gbd.INCIDENCE),
        "population": gbd.PEOPLE,
        "live births": gbd.BIRTHS,
        **dict.fromkeys(("maternal mortality ratio", "mmr"), gbd.RATIO),
        "fertility": gbd.FERTILITY_IN_GHDX,
        **dict.fromkeys(
            ("age specific fertility rate", "age-specific fertility rate", "asfr"),
            gbd.FERTILITY_IN_RESULTS,
        ),
    },
    "cause": _cause_ids_by_name(),
}

_ID_ROLES = ("sex", "measure", "metric", "cause", "sequela", "covariate", "group")
MEANING_ROLES = (*_ID_ROLES, "risk", "measure_words", "metric_words", "unit")


def is_english(sex_name: str) -> bool:
    """Return whether a label of sex is English or an id, and so shows no sign of translation."""
    return fold(sex_name) in _IDS_BY_NAME["sex"] or whole_number(sex_name) is not None


def to_year(text: str) -> int:
    """Return the year, or OTHER for a span of years, or else UNREADABLE."""
    year = whole_number(text)
    if year is not None and 1000 <= year < 3000:
        return year
    return OTHER if re.fullmatch(r"\d{4} ?- ?\d{4}", fold(text)) else UNREADABLE


def id_of_name(role: str, text: str) -> int:
    """Return the id that an English name stands for, or OTHER."""
    name = without_unit(text) if role in ("measure", "metric") else fold(text)
    if role == "metric" and not name:  # nothing but a unit: "Rate per 100,000"
        return gbd.RATE
    known = _IDS_BY_NAME.get(role, {})
    if name in known:
        return known[name]
    # A name may come with its abbreviation, in either order. Anything else in brackets changes
    # the meaning.
    ids = {known.get(part.strip(" )"), OTHER) for part in name.split("(")}
    return ids.pop() if len(ids) == 1 else OTHER


def as_shown(series: Series) -> Series:
    """Return the series under the id that a message should give it."""
    if series.entity == OTHER_DIRECT_BY_NAME:
        return series._replace(entity=OTHER_DIRECT_WHOLE)
    return series


def to_meaning(header: Header, texts: Mapping[str, str], as_sbr: bool) -> Meaning:
    """Return what a row with these labels, by role, holds.

    With ``as_sbr``, a row that names no covariate holds the SBR.
    """
    # Deaths that are put down to a risk factor are only a part of the cause's deaths.
    if not is_blank(texts.get("risk", "")):
        return Meaning(faults=(Fault("risk", texts["risk"]),))
    ids = _row_ids(header, texts, as_sbr)
    unit = stated_unit(texts)
    # Deaths per 100,000 live births are the maternal mortality ratio.
    if unit and unit.per == LIVE_BIRTHS_100K and ids.get("measure") in (gbd.DEATHS, gbd.RATIO):
        ids["measure"] = gbd.RATIO
        unit = unit._replace(per=gbd.PER_100K)
    series = _fitting_series(header, ids)
    if series is None:
        return Meaning(faults=(_why_no_series(ids, texts),))
    if _implies_rate(series, texts, unit):
        ids["metric"] = gbd.RATE
    return _meaning_in_series(series, ids, texts, unit)


def _row_ids(header: Header, texts: Mapping[str, str], as_sbr: bool) -> dict[str, int]:
    """Return a row's ids by role, with those that its layout implies."""
    ids = dict(header.layout.implies)
    for role in _ID_ROLES:
        if role in texts:
            ids[role] = _to_id(header, role, texts[role])
    if as_sbr and is_blank(texts.get("covariate", "")):
        assert gbd.SBR.entity
        ids["covariate"] = gbd.SBR.entity.id
    # In a table with both columns, a row is about its sequela if it names one.
    if not is_blank(texts.get("sequela", "")):
        ids.pop("cause", None)
    elif "cause" in ids:
        ids.pop("sequela", None)
    return ids


def _to_id(header: Header, role: str, text: str) -> int:
    number = whole_number(text)
    if number is not None:
        return number
    if is_blank(text) or header.holds_ids(role):
        return UNREADABLE
    return id_of_name(role, text)


def _fitting_series(header: Header, ids: Mapping[str, int]) -> Series | None:
    """Return the series that the ids fit, or could fit if the unreadable ones were known."""
    is_covariate = header.layout.of_covariates or "covariate" in ids
    for series, series_ids in _SERIES_IDS.items():
        if not _may_be_in_table(series, header, is_covariate):
            continue
        if all(ids.get(role) in (id, UNREADABLE) for role, id in series_ids.items()):
            return series
    return None


def _may_be_in_table(series: Series, header: Header, is_covariate: bool) -> bool:
    if series.measure is None:  # only a covariate has no measure
        return is_covariate
    # Head counts and ratios come without draws.
    return not is_covariate and (series.is_burden or not header.draws)


def _why_no_series(ids: Mapping[str, int], texts: Mapping[str, str]) -> Fault:
    for role in ("covariate", "sequela", "cause"):
        id = ids.get(role, UNREADABLE)
        if id != UNREADABLE and (role, id) not in _KNOWN_ENTITIES:
            return Fault(role, texts[role])
    measure = texts.get("measure_words") or texts.get("measure", "")
    if "cause" in ids and ids.get("measure") in _BURDEN_MEASURES:
        return Fault(NEEDLESS, f"{measure} of cause {texts['cause']}")
    return Fault("measure", measure)


def _implies_rate(series: Series, texts: Mapping[str, str], unit: StatedUnit | None) -> bool:
    """Return whether a row is a rate without a metric that says so. A covariate always is."""
    if series.measure is None:
        return True
    return "metric" not in texts and (series.measure == gbd.RATIO or unit is not None)


def _meaning_in_series(
    series: Series, ids: Mapping[str, int], texts: Mapping[str, str], unit: StatedUnit | None
) -> Meaning:
    """Return the kind of a row whose series is known, or the labels that keep it from use."""
    usable = USABLE_IDS[series]
    faults = _unusable_labels(usable, ids, texts)
    metric = ids.get("metric")
    if metric not in usable.metrics:
        metric = usable.metrics[0]
    is_rate = metric == gbd.RATE
    takes_unit = is_rate and series != gbd.SBR
    if unit and not (takes_unit and unit.is_per_woman):
        faults.append(Fault("unit", unit.words))
    if faults:
        return Meaning(series, faults=tuple(faults))
    kind = Kind(series, is_rate, per=unit.per if unit else UNSTATED)
    return Meaning(series, _KIND_NUMBERS[kind], unreadable_role=_unreadable_role(series, ids))


def _unusable_labels(
    usable: UsableIds, ids: Mapping[str, int], texts: Mapping[str, str]
) -> list[Fault]:
    faults = []
    for role, usable_ids in usable.by_role().items():
        id = ids.get(role, UNREADABLE)
        if id != UNREADABLE and id not in usable_ids:
            # Only an implied metric has an id and no text.
            faults.append(Fault(role, texts.get(role, "rate")))
    return faults


def _unreadable_role(series: Series, ids: Mapping[str, int]) -> str | None:
    """Return the first role that matters to the series and whose label cannot be read."""
    for role in (*USABLE_IDS[series].by_role(), *_SERIES_IDS[series]):
        if ids.get(role) == UNREADABLE:
            return role
    return None
