"""What an age label means. A bare number is an id only where the file shows that it is."""

import re
from collections.abc import Collection
from functools import cached_property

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

_SINGLE_YEAR_IDS = range(49, 143)  # GBD's ids for the ages 1 to 94
# The ids of GBD's age groups and usual aggregates, from IHME's codebook for GBD 2021.
_KNOWN_IDS = {
    *range(1, 29),
    *(30, 31, 32, 33, 34, 37, 39, 41, 42, 44, 45, 148, 157, 158, 159, 160, 162, 164, 169),
    *(188, 197, 199, 206, 215, 218, 228, 232, 234, 235, 238, 243, 284, 388, 389, 420),
}
# GBD has no groups with these ids, and any run of ages from 10 to 54 has them all.
_NEVER_IDS = {29, 35, 36}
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


class AgeColumn:
    """Reads the age labels of one table."""

    def __init__(self, table: Table[Header], threads: int) -> None:
        self._table = table
        self._threads = threads
        self._is_id_column = table.header.holds_ids("age")

    @cached_property
    def _numbers_are_ids(self) -> bool:
        # This may read the whole table, so it waits until a bare number is met.
        return self._is_id_column or _bare_numbers_are_ids(self._table, self._threads)

    def to_age(self, text: str) -> int:
        """Return the age that a label stands for, or OTHER or UNREADABLE."""
        number = whole_number(text)
        if number is not None:
            return age_of_id(number) if self._numbers_are_ids else _age_of_year(number)
        if self._is_id_column or is_blank(text):
            return UNREADABLE
        return age_of_name(fold(text))

    def in_words(self, text: str) -> str:
        """Return a label as a message gives it, for a row that is of no use at its age."""
        if self.to_age(text) >= YEAR_OF_AGE:
            return "single years, whose rates cannot be added up"
        number = whole_number(text)
        if number is None:
            return text
        if not self._numbers_are_ids:
            return "other single years"
        if number in gbd.OLDER_GROUP_IDS:
            return "55 and over"
        return _AGGREGATES.get(number, f"id {number}")


def _bare_numbers_are_ids(table: Table[Header], threads: int) -> bool:
    """Return whether the bare numbers in a column of ages are ids, or else ages in years.

    The whole column decides, since its first rows may look like either.
    """
    ages, sexes = _all_ages_and_sexes(table, threads)
    numbers = {number for number in map(whole_number, ages) if number is not None}
    column = table.header.column("age")
    is_column_of_names = column.endswith("_name")

    if _has_age_names(ages) or numbers >= _NEVER_IDS:
        return False
    if _is_download_without_names(table.header, sexes) and not is_column_of_names:
        return True
    if _look_like_ids(numbers):
        return True
    if is_column_of_names:
        return False
    raise InputError(
        f"{table.where}: the column {column} holds bare numbers ({spans(numbers)}), and nothing "
        "shows whether they are GBD's age group ids or ages in years. Name the column age_id if "
        "they are ids, or age_name if they are single years; write groups as 10-14, 15-19."
    )


def _all_ages_and_sexes(table: Table[Header], threads: int) -> tuple[set[str], set[str]]:
    ages: set[str] = set()
    sexes: set[str] = set()
    for chunk in table.chunks(0, threads):
        ages.update(chunk.labels["age"].texts)
        if "sex" in chunk.labels:
            sexes.update(chunk.labels["sex"].texts)
    return ages, sexes


def _has_age_names(ages: Collection[str]) -> bool:
    return any(_ANY_NAME.fullmatch(fold(text)) for text in ages)


def _is_download_without_names(header: Header, sexes: Collection[str]) -> bool:
    """Return whether the table has ids under plain headings, as the Results Tool may give."""
    return header.column("sex") == "sex" and any(whole_number(sex) is not None for sex in sexes)


def _look_like_ids(numbers: set[int]) -> bool:
    has_usable_groups = numbers >= set(gbd.AGE_GROUP_IDS) or numbers == {gbd.ALL_AGES_ID}
    return has_usable_groups and numbers <= _KNOWN_IDS


def age_of_id(id: int) -> int:
    if id in gbd.AGE_GROUP_IDS:
        return gbd.AGE_GROUP_IDS.index(id)
    if id in gbd.OLDER_GROUP_IDS:
        return OLDER + gbd.OLDER_GROUP_IDS.index(id)
    if id in _SINGLE_YEAR_IDS:
        return _age_of_year(1 + _SINGLE_YEAR_IDS.index(id))
    return ALL_AGES if id == gbd.ALL_AGES_ID else OTHER


def age_of_name(name: str) -> int:
    """Return the age that a folded name stands for, or OTHER."""
    if name == "all ages":
        return ALL_AGES
    if is_date_of_10_to_14(name):
        return 0
    single_year = _ONE_YEAR.fullmatch(name)
    if single_year:
        return _age_of_year(int(single_year[1]))
    span = _SPAN.fullmatch(name)
    if span:
        return _age_of_span(first=int(span[1]), last=int(span[2]))
    if _LAST_GROUP.fullmatch(name):
        return OLDER + len(gbd.OLDER_STARTS) - 1
    return OTHER


def is_date_of_10_to_14(name: str) -> bool:
    return bool(_TEN_TO_FOURTEEN.fullmatch(name))


def _age_of_year(years: int) -> int:
    return YEAR_OF_AGE + years if gbd.AGE_STARTS[0] <= years < gbd.AGE_END else OTHER


def _age_of_span(first: int, last: int) -> int:
    if last + 1 - first != gbd.AGE_WIDTH:
        return OTHER
    if first in gbd.AGE_STARTS:
        return gbd.AGE_STARTS.index(first)
    if first in gbd.OLDER_STARTS[:-1]:  # the last group has no end
        return OLDER + gbd.OLDER_STARTS.index(first)
    return OTHER
