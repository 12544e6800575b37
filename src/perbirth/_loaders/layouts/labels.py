"""What a row's labels mean: from ids and names to a series, a unit, an age group and a year."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from perbirth._loaders.forms.numbers import BLANKS, whole_number
from perbirth._loaders.layouts.declarations import PER_100K
from perbirth._loaders.layouts.headers import Header
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_WHOLE
from perbirth._model.gbd import Series
from perbirth._text import fold

OTHER, UNREADABLE = -1, -2  # a label that no build uses; one that is empty or no id
ALL_AGES = gbd.AGES  # the row after the nine age groups

# GBD has given this name to both c379 and c1160. The location's other rows decide which it is.
OTHER_DIRECT_BY_NAME = OTHER_DIRECT_WHOLE._replace(id=2**31)
# All causes together, of use only in that its number and rate give the population.
C294 = gbd.cause(294, "All causes")


class Kind(NamedTuple):
    """What a row holds."""

    series: Series
    is_rate: bool
    per: int = 1  # the people that its value is for


def _kinds() -> list[Kind]:
    burden = [series for series in needs.SERIES if series.is_burden]
    burden += [Series(m, e) for e in (OTHER_DIRECT_BY_NAME, C294) for m in (gbd.DEATHS, gbd.YLDS)]
    forms = ((False, 1), (True, 1), (True, PER_100K))
    return [
        Kind(gbd.POPULATION, False),
        Kind(gbd.LIVE_BIRTHS, False),
        Kind(gbd.ASFR, True),
        Kind(gbd.SBR, True),
        *(Kind(series, *form) for series in burden for form in forms),
    ]


KINDS = _kinds()

_SEXES = {"male": 1, "males": 1, "female": 2, "females": 2, "both": 3, "both sexes": 3}
_NAMES: Mapping[str, Mapping[str, int]] = {
    "sex": _SEXES,
    "metric": {"number": gbd.NUMBER, "rate": gbd.RATE},
    "group": {"all population": 1, "all populations": 1, "all": 1},
    "measure": {
        **dict.fromkeys(("deaths", "death"), gbd.DEATHS),
        **dict.fromkeys(("ylds", "yld", "ylds (years lived with disability)"), gbd.YLDS),
        **dict.fromkeys(("incidence", "new cases"), gbd.INCIDENCE),
        "population": gbd.PEOPLE,
        "live births": gbd.BIRTHS,
    },
    "cause": {
        fold(name): entity.id
        for kind in KINDS
        if (entity := kind.series.entity) and entity.kind == "cause"
        if entity != OTHER_DIRECT_WHOLE
        for name in entity.names
    },
}
_RATE_WORDS = re.compile(r",? *\(?(rate )?per 100([, .]?000|k)\b.*")
_OCTOBER = r"(oct|okt|out|ott)[a-z]*\.?"
# A spreadsheet reads "10-14" as October 14th, or as October 2014.
_TEN_TO_FOURTEEN = re.compile(
    rf"{_OCTOBER}[-/ .]*(20)?14(, \d+)?|14[-/ .]*{_OCTOBER}([-/ .]*\d+)?"
    r"|(\d{4}[-/]10[-/]14|2014[-/]10[-/]0?1|(10[-/.]14|14[-/.]10)[-/.]\d+"
    r"|(10[-/.]0?1|0?1[-/.]10)[-/.](20)?14)([ t]0?0:00.*)?"
)


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS


def is_english(sex_name: str) -> bool:
    return fold(sex_name) in _SEXES or whole_number(sex_name) is not None


def _holds_ids(header: Header, role: str) -> bool:
    return header.names[header.labels[role]].endswith("_id")


def to_id(header: Header, role: str, text: str) -> int:
    if (number := whole_number(text)) is not None:
        return number
    if is_blank(text) or _holds_ids(header, role):
        return UNREADABLE
    return _NAMES.get(role, {}).get(fold(text), OTHER)


def to_age(header: Header, text: str) -> int:
    """The age group's row, from 0 to 8, or ``ALL_AGES``."""
    number = to_id(header, "age", text)
    if number == OTHER:
        name = fold(text)
        if name == "all ages":
            return ALL_AGES
        if _TEN_TO_FOURTEEN.fullmatch(name):
            return 0
        match = re.fullmatch(r"(\d\d) ?(?:-|to) ?(\d\d)(?: ?(?:years?|yrs))?", name)
        if match and int(match[1]) in gbd.AGE_STARTS and int(match[2]) == int(match[1]) + 4:
            return gbd.AGE_STARTS.index(int(match[1]))
    if number in gbd.AGE_GROUP_IDS:
        return gbd.AGE_GROUP_IDS.index(number)
    return {gbd.ALL_AGES_ID: ALL_AGES, UNREADABLE: UNREADABLE}.get(number, OTHER)


def to_year(text: str) -> int:
    year = whole_number(text)
    if year is not None and 1000 <= year < 3000:
        return year
    return OTHER if re.fullmatch(r"\d{4} ?- ?\d{4}", fold(text)) else UNREADABLE


def _ids(header: Header, texts: Mapping[str, str], as_sbr: bool) -> dict[str, int]:
    """A row's ids, with those that its layout implies."""
    ids = {role: to_id(header, role, text) for role, text in texts.items()}
    if header.layout.metric_in_measure:
        measure, is_rate = _RATE_WORDS.subn("", fold(texts["measure"]))
        ids["measure"] = to_id(header, "measure", re.sub(r"^number of |, number$", "", measure))
        ids["metric"] = gbd.RATE if is_rate else gbd.NUMBER
    ids |= header.layout.implies
    if as_sbr and is_blank(texts.get("covariate", "")):
        assert gbd.SBR.entity
        ids["covariate"] = gbd.SBR.entity.id
    if not is_blank(texts.get("sequela", "")):
        ids.pop("cause", None)
    elif "cause" in ids:
        ids.pop("sequela", None)
    return ids


def _expected(kind: Kind, header: Header, told: Mapping[str, int]) -> dict[str, int] | None:
    """The ids that a row of this kind has in this layout."""
    measure, entity = kind.series
    is_covariate = header.layout.of_covariates or "covariate" in told
    if is_covariate != (measure is None) or (entity and entity.kind not in told):
        return None
    both = kind.series in (gbd.SBR, gbd.LIVE_BIRTHS)
    expected = {"sex": gbd.BOTH_SEXES if both else gbd.FEMALE, "group": 1}
    if entity:
        expected[entity.kind] = entity.id
    if measure is None:
        return expected
    if entity:
        can_be_told = kind.per == header.layout.per if kind.is_rate else "metric" in told
        if not can_be_told:
            return None
    elif header.draws:
        return None
    return expected | {"measure": measure, "metric": gbd.RATE if kind.is_rate else gbd.NUMBER}


def to_kind(header: Header, texts: Mapping[str, str], as_sbr: bool) -> tuple[int, str | None]:
    """A row's place in ``KINDS``, and any label that leaves this in doubt."""
    # Deaths that are put down to a risk factor are only a part of the cause's deaths.
    if not is_blank(texts.get("risk", "")):
        return OTHER, None
    ids = _ids(header, texts, as_sbr)
    for number, kind in enumerate(KINDS):
        entity = kind.series.entity
        if entity and ids.get(entity.kind) not in (entity.id, UNREADABLE):
            continue
        if expected := _expected(kind, header, ids):
            differing = [role for role, id in expected.items() if ids.get(role, id) != id]
            if all(ids[role] == UNREADABLE for role in differing):
                return number, differing[0] if differing else None
    return OTHER, None
