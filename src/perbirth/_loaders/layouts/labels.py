"""What a row's labels mean: from ids and names to a series, a unit and a year."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from perbirth._loaders.forms.numbers import is_blank, whole_number
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.units import LIVE_BIRTHS_100K, stated_unit, without_unit
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_WHOLE
from perbirth._model.gbd import Series
from perbirth._text import fold

OTHER, UNREADABLE = -1, -2  # a label that no build uses; one that is empty or no id
NEEDLESS = "needless"  # the fault of a measure and a cause that are each of use, but not together
UNSTATED = 0  # a rate whose unit its row does not spell out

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
    found: str


class Meaning(NamedTuple):
    series: Series | None = None  # what the row is about, even if it cannot be used
    kind: int = OTHER  # its place in KINDS
    faults: tuple[Fault, ...] = ()
    doubt: str | None = None  # the role of a label that cannot be read


class _Accepted(NamedTuple):
    """The ids that a usable row of a series has. The first metric stands where none is given."""

    sexes: tuple[int, ...]
    metrics: tuple[int, ...]


def _accepted() -> dict[Series, _Accepted]:
    female, both = (gbd.FEMALE,), (gbd.BOTH_SEXES,)
    burden = [series for series in needs.SERIES if series.is_burden]
    burden += [Series(m, e) for e in (OTHER_DIRECT_BY_NAME, C294) for m in (gbd.DEATHS, gbd.YLDS)]
    burden += [Series(measure, C294, older=True) for measure in (gbd.DEATHS, gbd.YLDS)]
    fatal = [s.entity for s in burden if s.measure == gbd.DEATHS and s.entity != C294]
    ratios = [Series(gbd.RATIO, entity) for entity in fatal]
    burden += [Series(gbd.YLLS, entity) for entity in fatal]
    in_ghdx, in_results = gbd.FERTILITY
    return {
        **dict.fromkeys((gbd.POPULATION, gbd.OLDER_POPULATION), _Accepted(female, (gbd.NUMBER,))),
        # Its sex is the child's, and its rate the crude birth rate.
        gbd.LIVE_BIRTHS: _Accepted(both, (gbd.NUMBER,)),
        # Their sex is the mother's in some files, and the child's in others.
        in_ghdx: _Accepted((*both, *female), (gbd.RATE, gbd.NUMBER)),
        in_results: _Accepted((*female, *both), (gbd.RATE,)),
        gbd.ASFR: _Accepted(female, (gbd.RATE,)),
        gbd.SBR: _Accepted(both, (gbd.RATE,)),
        **dict.fromkeys(burden, _Accepted(female, (gbd.RATE, gbd.NUMBER))),
        **dict.fromkeys(ratios, _Accepted(female, (gbd.RATE,))),
    }


ACCEPTED = _accepted()
KINDS = [
    Kind(series, metric == gbd.RATE, per)
    for series, accepted in ACCEPTED.items()
    for metric in accepted.metrics
    for per in ((UNSTATED, 1, 1000, gbd.PER_100K) if metric == gbd.RATE else (UNSTATED,))
]
_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
# By kind, its twin for the ages past 54.
OLDER_KINDS = [
    _KIND_NUMBERS.get(kind._replace(series=kind.series._replace(older=True)), OTHER)
    for kind in KINDS
]
_BURDENS = {one.measure for one in ACCEPTED if one.is_burden}
_ENTITIES = {(one.entity.kind, one.entity.id) for one in ACCEPTED if one.entity}


_SEXES = {"male": 1, "males": 1, "female": 2, "females": 2, "both": 3, "both sexes": 3}
_NAMES: Mapping[str, Mapping[str, int]] = {
    "sex": _SEXES,
    "metric": {"number": gbd.NUMBER, "rate": gbd.RATE},
    "group": {"all population": 1, "all populations": 1, "all": 1},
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
    "cause": {
        fold(name): entity.id
        for kind in KINDS
        if (entity := kind.series.entity) and entity.kind == "cause"
        if entity != OTHER_DIRECT_WHOLE
        for name in entity.names
    },
}

_ID_ROLES = ("sex", "measure", "metric", "cause", "sequela", "covariate", "group")
MEANING_ROLES = (*_ID_ROLES, "risk", "measure_words", "metric_words", "unit")


def is_english(sex_name: str) -> bool:
    return fold(sex_name) in _SEXES or whole_number(sex_name) is not None


def to_year(text: str) -> int:
    year = whole_number(text)
    if year is not None and 1000 <= year < 3000:
        return year
    return OTHER if re.fullmatch(r"\d{4} ?- ?\d{4}", fold(text)) else UNREADABLE


def _to_id(header: Header, role: str, text: str) -> int:
    if (number := whole_number(text)) is not None:
        return number
    return UNREADABLE if is_blank(text) or header.holds_ids(role) else id_of_name(role, text)


def id_of_name(role: str, text: str) -> int:
    name = without_unit(text) if role in ("measure", "metric") else fold(text)
    if role == "metric" and not name:  # nothing but a unit: "Rate per 100,000"
        return gbd.RATE
    known = _NAMES.get(role, {})
    # A name with its abbreviation, in either order. Anything else in brackets changes the meaning.
    ids = {known.get(part.strip(" )"), OTHER) for part in name.split("(")}
    return known.get(name, ids.pop() if len(ids) == 1 else OTHER)


def _ids(header: Header, texts: Mapping[str, str], as_sbr: bool) -> dict[str, int]:
    """A row's ids, with those that its layout implies."""
    ids = {role: _to_id(header, role, texts[role]) for role in _ID_ROLES if role in texts}
    ids = {**header.layout.implies, **ids}
    if as_sbr and is_blank(texts.get("covariate", "")):
        assert gbd.SBR.entity
        ids["covariate"] = gbd.SBR.entity.id
    if not is_blank(texts.get("sequela", "")):
        ids.pop("cause", None)
    elif "cause" in ids:
        ids.pop("sequela", None)
    return ids


def _own_ids(series: Series) -> dict[str, int]:
    ids = {"measure": series.measure} if series.measure else {}
    return ids | ({series.entity.kind: series.entity.id} if series.entity else {})


_SERIES_IDS = {series: _own_ids(series) for series in ACCEPTED if not series.older}


def _series(header: Header, ids: Mapping[str, int]) -> Series | None:
    """The series that the ids fit, or could fit if those that cannot be read were known."""
    is_covariate = header.layout.of_covariates or "covariate" in ids
    for series, own in _SERIES_IDS.items():
        can_be_here = (series.measure is None) == is_covariate and (
            # Head counts and ratios come without draws.
            series.is_burden or is_covariate or not header.draws
        )
        if can_be_here and all(ids.get(role) in (id, UNREADABLE) for role, id in own.items()):
            return series
    return None


def _why_no_series(ids: Mapping[str, int], texts: Mapping[str, str]) -> Fault:
    for role in ("covariate", "sequela", "cause"):
        if ids.get(role, UNREADABLE) != UNREADABLE and (role, ids[role]) not in _ENTITIES:
            return Fault(role, texts[role])
    measure = texts.get("measure_words") or texts.get("measure", "")
    if "cause" in ids and ids.get("measure") in _BURDENS:
        return Fault(NEEDLESS, f"{measure} of cause {texts['cause']}")
    return Fault("measure", measure)


def to_meaning(header: Header, texts: Mapping[str, str], as_sbr: bool) -> Meaning:
    # Deaths that are put down to a risk factor are only a part of the cause's deaths.
    if not is_blank(texts.get("risk", "")):
        return Meaning(faults=(Fault("risk", texts["risk"]),))
    ids = _ids(header, texts, as_sbr)
    unit = stated_unit(texts)
    if unit and unit.per == LIVE_BIRTHS_100K and ids.get("measure") in (gbd.DEATHS, gbd.RATIO):
        ids["measure"], unit = gbd.RATIO, unit._replace(per=gbd.PER_100K)
    if (series := _series(header, ids)) is None:
        return Meaning(faults=(_why_no_series(ids, texts),))

    sexes, metrics = ACCEPTED[series]
    is_always_rate = series.measure in (None, gbd.RATIO) or unit is not None
    if series.measure is None or (is_always_rate and "metric" not in texts):
        ids["metric"] = gbd.RATE
    allowed = {"sex": sexes, "group": (1,), "metric": metrics}
    faults = [
        Fault(role, texts.get(role, "rate"))
        for role, fitting in allowed.items()
        if ids.get(role, UNREADABLE) not in (*fitting, UNREADABLE)
    ]
    metric = ids["metric"] if ids.get("metric") in metrics else metrics[0]
    if unit and (unit.per < 0 or metric != gbd.RATE or series == gbd.SBR):
        faults.append(Fault("unit", unit.words))
    if faults:
        return Meaning(series, faults=tuple(faults))
    kind = Kind(series, metric == gbd.RATE, unit.per if unit else UNSTATED)
    unreadable = (role for role in (*allowed, *_SERIES_IDS[series]) if ids.get(role) == UNREADABLE)
    return Meaning(series, _KIND_NUMBERS[kind], doubt=next(unreadable, None))


def as_shown(series: Series) -> Series:
    """The series under the id that a message should give it."""
    by_name = series.entity == OTHER_DIRECT_BY_NAME
    return series._replace(entity=OTHER_DIRECT_WHOLE) if by_name else series
