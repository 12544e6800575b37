"""What each table was found to hold, and why the rest of its rows cannot be used."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from perbirth._arrays import Ints, distinct, grouped
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.declarations import Holds, Layout
from perbirth._loaders.layouts.labels import C294, KINDS, NEEDLESS, USABLE_IDS, as_shown
from perbirth._loaders.layouts.rows import AGE, IS_OLDER, KIND, PLACE, ROW, YEAR, UnusedRows
from perbirth._loaders.layouts.sources import ORDINARY, Source
from perbirth._model import gbd
from perbirth._model.gbd import Series
from perbirth._text import counted, listing

_NAMES_OF_IDS = {
    "sex": {"1": "Male", "2": "Female", "3": "Both"},
    "metric": {"1": "Number", "2": "Percent", "3": "Rate"},
}
_NAMES_OF_ROLES = {"risk": "risk factor", "group": "population group", NEEDLESS: "the unneeded"}
_EACH_AGE = "each of the nine age groups from 10-14 to 50-54 years"
_WHAT_TO_SELECT = {
    "age": _EACH_AGE,
    "year": "single years",
    "group": "the whole population",
    "unit": "numbers, or rates per 100,000 women",
}
CALIBRATION_ADVICE = (
    "An override takes numbers, or rates per woman, for each age group. Give a figure for all "
    "ages or per birth in the setting calibration, under deaths_per_100k_live_births or "
    "cases_per_birth"
)
_LONGEST_LABEL = 60  # characters of a label in a message
# Labels for all the ages of childbearing together, and for a unit per birth.
_ALL_AGES = re.compile(r"all ages|1[05] ?(-|to) ?(49|54)", re.IGNORECASE)
_PER_BIRTH = re.compile(r"birth|deliver|pregnanc", re.IGNORECASE)


class StrayRows(NamedTuple):
    """Rows of one place that were given to replace other data, but are of no use."""

    token: int
    series: Series | None
    faults: str  # in words
    suits_calibration: bool  # whether they are deaths or cases for all ages, or per birth


@dataclass
class _UnusedTally:
    """The rows that fail on the same roles, and for which the same selection would do."""

    roles: tuple[str, ...]
    advice: str
    rows: int = 0
    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # by role
    series: set[Series] = field(default_factory=set)

    def add(self, unused: UnusedRows) -> None:
        self.rows += len(unused.ids)
        if unused.series:
            self.series.add(unused.series)
        for fault in unused.faults:
            self.labels[fault.role].add(fault.text)

    def in_words(self) -> str:
        faults = " and ".join(_labels_in_words(role, texts) for role, texts in self.labels.items())
        return f"{counted(self.rows, 'row')} not used, for {faults}"


@dataclass(eq=False)
class Inventory:
    """What one table, or one file without any, was found to be."""

    where: str
    layout: Layout | None = None
    draws: int = 0
    source: Source | None = None
    kinds: set[int] = field(default_factory=set)
    places: set[int] = field(default_factory=set)
    years: set[int] = field(default_factory=set)
    ages: set[int] = field(default_factory=set)
    countries: set[str] = field(default_factory=set)  # where they are joined by name alone
    passed_over: str | None = None
    remarks: list[str] = field(default_factory=list)  # why data may be going unused
    error: str | None = None
    # These two are filled only for a table that replaces other data.
    series_by_place: dict[int, set[Series]] = field(default_factory=lambda: defaultdict(set))
    strays: dict[StrayRows, int] = field(default_factory=dict)  # with their first row's number
    _tallies: dict[tuple[tuple[str, ...], str], _UnusedTally] = field(default_factory=dict)

    @property
    def holds(self) -> Holds:
        return self.layout.holds if self.layout else Holds.NOTHING

    @property
    def series(self) -> set[Series]:
        return {KINDS[kind].series for kind in self.kinds}

    @property
    def replaces(self) -> bool:
        """Whether the table was given to replace other data."""
        return self.source is not None and self.source.priority != ORDINARY

    def add(self, usable_ids: Ints, unused: Iterable[UnusedRows]) -> None:
        """Count in a chunk: the ids of its usable rows, and its other rows."""
        self.kinds.update(distinct(usable_ids[:, KIND]))
        self.places.update(distinct(usable_ids[:, PLACE]))
        self.years.update(distinct(usable_ids[:, YEAR]))
        is_older = IS_OLDER[usable_ids[:, KIND]]
        self.ages.update(distinct(usable_ids[:, AGE][~is_older]))
        if self.replaces:
            self._add_series_by_place(usable_ids)
        for group in unused:
            self._tally_for(group).add(group)
            if self.replaces:
                self._add_strays(group)

    def _add_series_by_place(self, ids: Ints) -> None:
        for token, members in grouped(ids[:, PLACE]):
            kinds = distinct(ids[members, KIND])
            self.series_by_place[token].update(KINDS[kind].series for kind in kinds)

    def _add_strays(self, unused: UnusedRows) -> None:
        faults = ", ".join(_labels_in_words(fault.role, [fault.text]) for fault in unused.faults)
        for token, members in grouped(unused.ids[:, PLACE]):
            first_row = int(unused.ids[members[0], ROW])
            stray = StrayRows(token, unused.series, faults, _suits_calibration(unused))
            self.strays.setdefault(stray, first_row)

    def _tally_for(self, unused: UnusedRows) -> _UnusedTally:
        roles = tuple(fault.role for fault in unused.faults)
        advice = ""
        if unused.series:
            advice = " and ".join(_what_to_select(role, unused.series) for role in roles)
        return self._tallies.setdefault((roles, advice), _UnusedTally(roles, advice))

    def unused(self, only_in_the_way: bool = False) -> list[str]:
        """Return a line for each reason why rows were not used, the commonest first.

        A reason is in the way if it leaves a series, or the whole table, without a usable row.
        """
        lines = []
        for tally in sorted(self._tallies.values(), key=lambda tally: -tally.rows):
            # The selection that the manual advises brings some needless rows with it.
            if tally.roles == (NEEDLESS,) and self.kinds:
                continue
            lost = self._lost_series(tally)
            if lost:
                names = "; ".join(gbd.describe(map(as_shown, lost)))
                lines.append(f"{tally.in_words()} ({names}). Select {tally.advice}.")
            elif not only_in_the_way or not self.kinds:
                lines.append(tally.in_words())
        lacking = self._lacking_age_starts()
        if lacking:
            lines.append(f"no row is for ages {gbd.age_labels(lacking)}. Select {_EACH_AGE}.")
        return lines

    def _lost_series(self, tally: _UnusedTally) -> set[Series]:
        """Return the series that have no usable row. All causes and YLLs are never missed."""
        lost = tally.series - self.series
        return {series for series in lost if series.entity != C294 and series.measure != gbd.YLLS}

    def _lacking_age_starts(self) -> list[float]:
        """Return the age groups without a row, in a table that has rows for other groups."""
        groups = {age for age in self.ages if age < ALL_AGES}
        if not groups:
            return []
        return [start for age, start in enumerate(gbd.AGE_STARTS) if age not in groups]


def _suits_calibration(unused: UnusedRows) -> bool:
    """Return whether rows have the kind of figure that the setting calibration takes."""
    if unused.series and unused.series.measure not in (gbd.DEATHS, gbd.RATIO, gbd.INCIDENCE):
        return False
    patterns = {"age": _ALL_AGES, "unit": _PER_BIRTH, "measure": _PER_BIRTH}
    return any(
        fault.role in patterns and patterns[fault.role].search(fault.text)
        for fault in unused.faults
    )


def _labels_in_words(role: str, texts: Iterable[str]) -> str:
    """Return a phrase such as "sex Both, Male"."""
    names_of_ids = _NAMES_OF_IDS.get(role, {})
    names = sorted({names_of_ids.get(text, text[:_LONGEST_LABEL]) for text in texts})
    return f"{_NAMES_OF_ROLES.get(role, role)} {listing(names, 4) or 'not given'}"


def _what_to_select(role: str, series: Series) -> str:
    """Return what to select for a role, so that rows of this series can be used."""
    usable = USABLE_IDS[series]
    if role == "sex":
        sex = _labels_in_words(role, [str(usable.sexes[0])])
        return f"{sex} (Female counts only the girls born)" if series == gbd.LIVE_BIRTHS else sex
    if role == "metric":
        metrics = [_NAMES_OF_IDS[role][str(id)] for id in sorted(usable.metrics)]
        return "metric " + " and ".join(metrics)
    if role == "age" and series == gbd.SBR:
        return "all ages"
    return _WHAT_TO_SELECT[role]
