"""What an age label means. A bare number is an id only where the file shows that it is."""

import re
from collections.abc import Callable, Collection
from enum import Enum

from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import is_blank, whole_number
from perbirth._loaders.forms.table import Table
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import OTHER, UNREADABLE
from perbirth._model import gbd
from perbirth._text import fold, spans

# A row's age is the number of its age group, from 0 to 8, or one of these.
ALL_AGES = gbd.AGES
OLDER = ALL_AGES + 1  # plus the number of a group from 55-59 on
YEAR_OF_AGE = 100  # plus the age, for a single year

_FIRST_SINGLE_ID, _LAST_SINGLE_ID = 49, 142  # GBD's ids for the ages 1 to 94
# The ids of GBD's age groups and usual aggregates, from IHME's codebook for GBD 2021.
_KNOWN_IDS = {
    *range(1, 29),
    *(30, 31, 32, 33, 34, 37, 39, 41, 42, 44, 45, 148, 157, 158, 159, 160, 162, 164, 169),
    *(188, 197, 199, 206, 215, 218, 228, 232, 234, 235, 238, 243, 284, 388, 389, 420),
}
_AGGREGATES = {
    22: "All ages",
    24: "15-49 years",
    27: "Age-standardized",
    159: "10-24 years",
    162: "10-19 years",
    169: "10-54 years",
}
_OCTOBER = r"(oct|okt|out|ott)[a-z]*\.?"

# A spreadsheet reads "10-14" as October 14th, or as October 2014.
_TEN_TO_FOURTEEN = re.compile(
    rf"{_OCTOBER}[-/ .]*(20)?14(, \d+)?|14[-/ .]*{_OCTOBER}([-/ .]*\d+)?"
    r"|(\d{4}[-/]10[-/]14|2014[-/]10[-/]0?1|(10[-/.]14|14[-/.]10)[-/.]\d+"
    r"|(10[-/.]0?1|0?1[-/.]10)[-/.](20)?14)([ t]0?0:00.*)?"
)

_SPAN = re.compile(r"(\d\d) ?(?:-|to) ?(\d\d)(?: ?(?:years?|yrs))?")
_LAST_GROUP = re.compile(r"95 ?(years? ?)?(\+|plus|and (over|older))( ?years?)?")
_ONE_YEAR = re.compile(r"(\d\d) ?(?:years?|yrs)(?: old)?")
_ANY_NAME = re.compile(r"all ages|(<|under) ?\d.*|\d+ ?(-|to|\+|plus|year|month|day).*")


class Bare(Enum):
    """What the bare numbers in a column of ages are."""

    IDS = "ids"
    YEARS = "years"


def _is_ids_only(header: Header, sexes: Collection[str]) -> bool:
    """The Results Tool's download without names has ids under the headings sex, age and so on."""
    return header.column("sex") == "sex" and any(whole_number(one) is not None for one in sexes)


def bare_numbers(table: Table[Header], threads: int) -> Bare:
    """Settled by the whole column, since its first rows may look like either."""
    header = table.header
    ages: set[str] = set()
    sexes: set[str] = set()
    for chunk in table.chunks(0, threads):
        ages.update(chunk.labels["age"].texts)
        sexes.update(chunk.labels["sex"].texts if "sex" in chunk.labels else ())
    numbers = {number for text in ages if (number := whole_number(text)) is not None}
    column = header.column("age")

    if any(_ANY_NAME.fullmatch(fold(text)) for text in ages):
        return Bare.YEARS
    # GBD has no groups with these ids, and any run of ages from 10 to 54 has them all.
    if numbers >= {29, 35, 36}:
        return Bare.YEARS
    if _is_ids_only(header, sexes) and not column.endswith("_name"):
        return Bare.IDS
    holds_groups = numbers >= set(gbd.AGE_GROUP_IDS) or numbers == {gbd.ALL_AGES_ID}
    if holds_groups and numbers <= _KNOWN_IDS:
        return Bare.IDS
    if column.endswith("_name"):
        return Bare.YEARS
    raise InputError(
        f"{table.where}: the column {column} holds bare numbers ({spans(numbers)}), and nothing "
        "shows whether they are GBD's age group ids or ages in years. Name the column age_id if "
        "they are ids, or age_name if they are single years; write groups as 10-14, 15-19."
    )


def age_of_id(id: int) -> int:
    if id in gbd.AGE_GROUP_IDS:
        return gbd.AGE_GROUP_IDS.index(id)
    if id in gbd.OLDER_GROUP_IDS:
        return OLDER + gbd.OLDER_GROUP_IDS.index(id)
    if _FIRST_SINGLE_ID <= id <= _LAST_SINGLE_ID:
        return _of_year(id - _FIRST_SINGLE_ID + 1)
    return ALL_AGES if id == gbd.ALL_AGES_ID else OTHER


def _of_year(age: int) -> int:
    return YEAR_OF_AGE + age if gbd.AGE_STARTS[0] <= age < gbd.AGE_END else OTHER


def is_date_of_10_to_14(name: str) -> bool:
    return bool(_TEN_TO_FOURTEEN.fullmatch(name))


def age_of_name(name: str) -> int:
    if name == "all ages":
        return ALL_AGES
    if is_date_of_10_to_14(name):
        return 0
    if year := _ONE_YEAR.fullmatch(name):
        return _of_year(int(year[1]))
    span = _SPAN.fullmatch(name)
    start = int(span[1]) if span and int(span[2]) == int(span[1]) + 4 else 0
    if start in gbd.AGE_STARTS:
        return gbd.AGE_STARTS.index(start)
    if start in gbd.OLDER_STARTS[:-1]:
        return OLDER + gbd.OLDER_STARTS.index(start)
    return OLDER + gbd.AGES - 1 if _LAST_GROUP.fullmatch(name) else OTHER


def to_age(header: Header, text: str, bare: Callable[[], Bare]) -> int:
    holds_ids = header.holds_ids("age")
    if (number := whole_number(text)) is not None:
        return age_of_id(number) if holds_ids or bare() is Bare.IDS else _of_year(number)
    return UNREADABLE if holds_ids or is_blank(text) else age_of_name(fold(text))


def age_in_words(header: Header, text: str, bare: Callable[[], Bare]) -> str:
    """For a message about a row that is of no use at its age."""
    if to_age(header, text, bare) >= YEAR_OF_AGE:
        return "single years, whose rates cannot be added up"
    number = whole_number(text)
    if number is None:
        return text
    if not (header.holds_ids("age") or bare() is Bare.IDS):
        return "other single years"
    if number in gbd.OLDER_GROUP_IDS:
        return "55 and over"
    return _AGGREGATES.get(number, f"id {number}")
