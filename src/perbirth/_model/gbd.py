"""GBD's vocabulary: age groups, measures, and the series that a build reads."""

import re
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, NamedTuple

AGE_GROUP_IDS = tuple(range(7, 16))
AGE_STARTS = tuple(float(start) for start in range(10, 55, 5))
AGE_WIDTH = 5.0
AGE_MIDPOINTS = tuple(start + AGE_WIDTH / 2 for start in AGE_STARTS)
AGES = len(AGE_STARTS)
AGE_END = AGE_STARTS[-1] + AGE_WIDTH
ALL_AGES_ID = 22
# The groups from 55-59 to 95+, which happen to be nine too, and so fit the same arrays.
OLDER_GROUP_IDS = (16, 17, 18, 19, 20, 30, 31, 32, 235)
OLDER_STARTS = tuple(float(start) for start in range(55, 100, 5))
LAST_AGE = 125.0
FEMALE, BOTH_SEXES = 2, 3
NUMBER, RATE = 1, 3  # metric ids

DEATHS, YLDS, YLLS, INCIDENCE, PEOPLE, BIRTHS = 1, 3, 4, 6, 44, 50  # measure ids
RATIO = 25  # the maternal mortality ratio: deaths per 100,000 live births
FERTILITY_IN_GHDX, FERTILITY_IN_RESULTS = 45, 46
PER_100K = 100_000
_MEASURE_NAMES = {DEATHS: "deaths", YLDS: "YLDs", INCIDENCE: "incidence", YLLS: "YLLs"}
_MEASURE_WORDS = _MEASURE_NAMES | {RATIO: "maternal mortality ratio"}
_HEAD_COUNTS = {PEOPLE: "population", BIRTHS: "live births"}


class Entity(NamedTuple):
    """A GBD cause, sequela or covariate, under the names that public files give it."""

    kind: str
    id: int
    names: tuple[str, ...]

    @property
    def code(self) -> str:
        return f"covariate {self.id}" if self.kind == "covariate" else f"{self.kind[0]}{self.id}"

    @property
    def code_and_name(self) -> str:
        """How a message names a cause or sequela, such as ``c366 (Maternal disorders)``."""
        return f"{self.code} ({self.names[0]})"


def cause(id: int, *names: str) -> Entity:
    return Entity("cause", id, names)


def sequela(id: int, *names: str) -> Entity:
    return Entity("sequela", id, names)


class Series(NamedTuple):
    """One input quantity. A covariate has no measure, and a head count has no entity."""

    measure: int | None
    entity: Entity | None
    older: bool = False  # at the ages past 54, not those from 10 to 54

    @property
    def age_starts(self) -> tuple[float, ...]:
        return OLDER_STARTS if self.older else AGE_STARTS

    @property
    def women(self) -> "Series":
        """The population at its ages."""
        return OLDER_POPULATION if self.older else POPULATION

    def ages(self, which: Any) -> str:
        """Return in words the age groups that a mask picks."""
        return age_labels(compress(self.age_starts, which))

    @property
    def is_burden(self) -> bool:
        """Whether it counts the deaths, cases, YLDs or YLLs of a cause."""
        return self.measure in _MEASURE_NAMES

    def __str__(self) -> str:
        if self.older:
            return f"{self._replace(older=False)} past 54"
        if self.entity is None:
            return _HEAD_COUNTS.get(self.measure or 0, f"fertility (measure {self.measure})")
        if self.measure is None:
            return f"{self.entity.names[0]} ({self.entity.code})"
        return f"{_MEASURE_WORDS[self.measure]} of {self.entity.code_and_name}"

    @property
    def short(self) -> str:
        """Its symbol in a formula, such as ``inc(c367)``."""
        if self.older:
            return f"{self._replace(older=False).short} past 54"
        if self.entity is None or self.measure is None:
            return self.entity.names[0] if self.entity else str(self)
        symbol = {DEATHS: "csmr", YLDS: "yld", INCIDENCE: "inc", YLLS: "yll"}[self.measure]
        return f"{symbol}({self.entity.code})"


POPULATION = Series(PEOPLE, None)
OLDER_POPULATION = Series(PEOPLE, None, older=True)
LIVE_BIRTHS = Series(BIRTHS, None)
FERTILITY = (Series(FERTILITY_IN_GHDX, None), Series(FERTILITY_IN_RESULTS, None))
ASFR = Series(None, Entity("covariate", 13, ("ASFR",)))
SBR = Series(None, Entity("covariate", 2267, ("SBR",)))


def age_end(age_start: float) -> float:
    return LAST_AGE if age_start == OLDER_STARTS[-1] else age_start + AGE_WIDTH


def age_label(age_start: float) -> str:
    return age_labels([age_start])


def age_group(labels: Mapping[str, Any]) -> str | None:
    """Return the age group of a row, or ``None`` if its ages are not those of a group."""
    start = labels.get("age_start", 0)
    is_group = start in AGE_STARTS + OLDER_STARTS and labels.get("age_end") == age_end(start)
    return age_label(start) if is_group else None


def age_labels(age_starts: Iterable[float]) -> str:
    """Return age groups with neighbours joined: ``10-19, 50-54``."""
    runs: list[list[float]] = []
    for start in sorted(set(age_starts)):
        if runs and start == runs[-1][1]:
            runs[-1][1] = start + AGE_WIDTH
        else:
            runs.append([start, start + AGE_WIDTH])
    return ", ".join(
        f"{start:.0f}+" if end > OLDER_STARTS[-1] else f"{start:.0f}-{end - 1:.0f}"
        for start, end in runs
    )


def parse_ages(text: str) -> tuple[float, ...]:
    """Return the starts of the age groups in ``10-19, 50-54``. A start alone names its group."""
    return tuple(start for part in text.split(",") for start in _parse_age_range(part))


def _parse_age_range(text: str) -> list[float]:
    match = re.fullmatch(r"\s*(\d\d)(?:\.0)?\s*(?:-\s*(\d\d)\s*)?", text)
    if match:
        first = int(match[1])
        last = int(match[2]) + 1 - AGE_WIDTH if match[2] else first
        if first in AGE_STARTS and last in AGE_STARTS and first <= last:
            return [start for start in AGE_STARTS if first <= start <= last]
    raise ValueError(f"'{text}' is not made of age groups; write 50-54, or 10-19")


def _sort_order(series: Series) -> tuple[Any, ...]:
    return (series.entity or (), series.measure or 0, series.older)


def describe(
    selected: Iterable[Series],
    endings: Mapping[Entity | None, str] = {},
    *,
    with_names: bool = True,
) -> list[str]:
    """Return series in few words, with one entry per measure.

    Without names they are shorter, which suits `scan`: ``deaths of c367, c368``.
    """
    entries = []
    codes: dict[int, list[str]] = {measure: [] for measure in _MEASURE_WORDS}
    for series in sorted(set(selected), key=_sort_order):
        ending = endings.get(series.entity, "")
        if series.measure not in codes:
            entries.append(f"{series}{ending}")
        elif series.entity:
            ages = " past 54" if series.older else ""
            code = series.entity.code_and_name if with_names else series.entity.code
            codes[series.measure].append(f"{code}{ages}{ending}")
    for measure, name in _MEASURE_WORDS.items():
        if codes[measure]:
            entries.append(f"{name} of {', '.join(codes[measure])}")
    return entries
