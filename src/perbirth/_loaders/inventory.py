"""What each table was found to hold, and why the rest of its rows cannot be used."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from perbirth._arrays import Ints, distinct, grouped
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.declarations import Holds, Layout
from perbirth._loaders.layouts.labels import ACCEPTED, C294, KINDS, NEEDLESS, as_shown
from perbirth._loaders.layouts.rows import AGE, IS_OLDER, KIND, PLACE, ROW, YEAR, Unused
from perbirth._loaders.layouts.sources import ORDINARY, Source
from perbirth._model import gbd
from perbirth._model.gbd import Series
from perbirth._text import counted, listing

_WORDS = {
    "sex": {"1": "Male", "2": "Female", "3": "Both"},
    "metric": {"1": "Number", "2": "Percent", "3": "Rate"},
}
_NOUNS = {"risk": "risk factor", "group": "population group", NEEDLESS: "the unneeded"}
_EACH_AGE = "each of the nine age groups from 10-14 to 50-54 years"


def _found(role: str, texts: Iterable[str]) -> str:
    words = sorted({_WORDS.get(role, {}).get(text, text[:60]) for text in texts})
    return f"{_NOUNS.get(role, role)} {listing(words, 4) or 'not given'}"


def _instead(role: str, series: Series) -> str:
    """What to select so that rows of this series can be used."""
    sexes, metrics = ACCEPTED[series]
    if role == "sex":
        why = " (Female counts only the girls born)" if series == gbd.LIVE_BIRTHS else ""
        return _found(role, [str(sexes[0])]) + why
    if role == "metric":
        return "metric " + " and ".join(_WORDS[role][str(id)] for id in sorted(metrics))
    return {
        "age": "all ages" if series == gbd.SBR else _EACH_AGE,
        "year": "single years",
        "group": "the whole population",
        "unit": "numbers, or rates per 100,000 women",
    }[role]


@dataclass
class _Reason:
    """The rows that fail on the same labels, and for which the same selection would do."""

    rows: int = 0
    found: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    series: set[Series] = field(default_factory=set)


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
    # Of a file that replaces other data, by place: its series, and its rows that are of no use.
    held: dict[int, set[Series]] = field(default_factory=lambda: defaultdict(set))
    strays: dict[tuple[int, Series | None, str], int] = field(default_factory=dict)
    _reasons: dict[tuple[tuple[str, ...], str], _Reason] = field(default_factory=dict)

    @property
    def holds(self) -> Holds:
        return self.layout.holds if self.layout else Holds.NOTHING

    @property
    def series(self) -> set[Series]:
        return {KINDS[kind].series for kind in self.kinds}

    @property
    def replaces(self) -> bool:
        return self.source is not None and self.source.priority != ORDINARY

    def add(self, ids: Ints, unused: Iterable[Unused]) -> None:
        """Counts in a chunk: the ids of its usable rows, and its other rows."""
        for found, column in (
            (self.kinds, KIND),
            (self.places, PLACE),
            (self.years, YEAR),
        ):
            found.update(distinct(ids[:, column]))
        self.ages.update(distinct(ids[:, AGE][~IS_OLDER[ids[:, KIND]]]))
        if self.replaces:
            for place, members in grouped(ids[:, PLACE]):
                self.held[place].update(KINDS[kind].series for kind in distinct(ids[members, KIND]))
        for one in unused:
            self._count(one)
            if self.replaces:
                words = ", ".join(_found(role, [text]) for role, text in one.faults)
                for place, members in grouped(one.ids[:, PLACE]):
                    self.strays.setdefault(
                        (place, one.series, words), int(one.ids[members[0], ROW])
                    )

    def _count(self, unused: Unused) -> None:
        roles = tuple(fault.role for fault in unused.faults)
        advice = (
            " and ".join(_instead(role, unused.series) for role in roles) if unused.series else ""
        )
        reason = self._reasons.setdefault((roles, advice), _Reason())
        reason.rows += len(unused.ids)
        reason.series.update([unused.series] if unused.series else [])
        for role, text in unused.faults:
            reason.found[role].add(text)

    def unused(self, only_in_the_way: bool = False) -> list[str]:
        """A line for each reason. It is in the way if it leaves a series without a usable row."""
        lines = []
        for (roles, advice), reason in sorted(self._reasons.items(), key=lambda one: -one[1].rows):
            if roles == (NEEDLESS,) and self.kinds:  # the manual's own selection brings them
                continue
            found = " and ".join(_found(role, texts) for role, texts in reason.found.items())
            line = f"{counted(reason.rows, 'row')} not used, for {found}"
            lost = reason.series - self.series
            if lost := {one for one in lost if one.entity != C294 and one.measure != gbd.YLLS}:
                what = "; ".join(gbd.describe(map(as_shown, lost)))
                lines.append(f"{line} ({what}). Select {advice}.")
            elif not only_in_the_way or not self.kinds:
                lines.append(line)
        groups = {age for age in self.ages if age < ALL_AGES}
        if groups and (lacking := [s for age, s in enumerate(gbd.AGE_STARTS) if age not in groups]):
            lines.append(f"no row is for ages {gbd.age_labels(lacking)}. Select {_EACH_AGE}.")
        return lines
