"""Saying what a location lacks, and what to do about it."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from perbirth._arrays import Mask
from perbirth._errors import InputError
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._loaders.series.candidates import Candidate
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.complaints import Complaint, as_one
from perbirth._loaders.series.location_data import LocationData
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_CORE, OTHER_DIRECT_WHOLE, S180, S181
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._text import listing, spans

# What would do in place of a series, as an ending for its name.
_ALTERNATIVES = {
    gbd.ASFR.entity: " or live births, or deaths with their maternal mortality ratio",
    OTHER_DIRECT_CORE: f" or {OTHER_DIRECT_WHOLE.code}",
}
_LIFETIME_ADVICE = (
    "--lifetime-ylds needs the YLDs of obstructed labor (c370) and the female population in the "
    "age groups from 55-59 to 95+ (ids 16 to 20, 30, 31, 32 and 235). Add those ages to the "
    "download, as Number and Rate, or pass --lifetime-ylds to fetch too."
)
_ASSUMPTION_ADVICE = (
    "A download of causes has no SBR or sequelae. Pass --preset public to assume usual "
    "figures, or put your own in a --config file:"
)
# A name that YAML is sure to read as text: words alone, the first longer than "false" or "null".
_NEEDS_NO_QUOTES = re.compile(r"[^\W\d]\w{5,}( \w+)*")


class MissingSeries(InputError):
    """Series are missing, so the rows that could not be used may explain why."""


class Coverage:
    """Which series one location has, in all its years or in one."""

    def __init__(self, choice: Choice, switched_on: Sequence[str], year: int | None = None) -> None:
        self._choice = choice
        self._switched_on = switched_on
        self._years = np.array([year is None or year == other for other in choice.years])

    def has(self, series: Series) -> bool:
        """Return whether a series has any row."""
        return bool(self._choice.has(series)[self._years].any())

    def whole(self, series: Series) -> bool:
        """Return whether a series gets a value in every year and age group."""
        winners = self._choice.winners(series)
        # Usually one candidate has every cell, which is far quicker to see.
        if len(winners) == 1:
            candidate, _ = winners[0]
            if candidate.present.all():
                return True
        return bool(self._choice.covered(series)[self._years].all())

    def gaps(self) -> dict[str, list[Series]]:
        """Return the series that each cause lacks."""
        return needs.gaps(self.has, self.whole, self._switched_on)

    def shortfalls(self, series: Series) -> list[Complaint]:
        """Return a complaint for each way in which a series falls short, with its years."""
        is_lacking = ~self._choice.covered(series)
        years_by_gap = defaultdict(list)
        for year in np.flatnonzero(self._years & is_lacking.any(axis=1)).tolist():
            gap = self._gap_in(series, year, is_lacking[year])
            years_by_gap[gap].append(self._choice.years[year])
        name = str(series) + _ALTERNATIVES.get(series.entity, "")
        return [
            Complaint(text=f"{name}, {spans(years)}{gap.text}", topic=(series, *gap.topic))
            for gap, years in years_by_gap.items()
        ]

    def in_brief(self, lacking: Sequence[Series]) -> list[str]:
        """Return what is lacking in few words, with wholly absent series joined by measure."""
        absent = []
        partial = []
        for series in lacking:
            if self._choice.covered(series)[self._years].any():
                partial += [shortfall.text for shortfall in self.shortfalls(series)]
            else:
                absent.append(series)
        entries = gbd.describe(absent, _ALTERNATIVES, with_names=False)
        if gbd.POPULATION in absent:
            entries[entries.index(str(gbd.POPULATION))] += self._hint_on_metrics()
        return entries + partial

    def _gap_in(self, series: Series, year: int, lacking_ages: Mask) -> Complaint:
        """Return the end of the line on a series that lacks some or all ages in one year."""
        if lacking_ages.all():
            hint = self._hint_for(series)
            return Complaint(text=hint, topic=("all ages", bool(hint)))
        hint = ""
        rank = None
        for candidate, years in self._choice.winners(series):
            if years[year]:
                hint = _hint_on_other_ages(candidate, np.arange(len(years)) == year)
                rank = candidate.rank
        text = f", ages {series.ages(lacking_ages)}{hint}"
        return Complaint(text=text, topic=("some ages", rank))

    def _hint_for(self, series: Series) -> str:
        """Return what to select in a download that comes close to giving an absent series."""
        if series == gbd.POPULATION:
            return self._hint_on_metrics()
        if series.measure == gbd.DEATHS:
            return self._hint_on_ratios(series)
        return ""

    def _hint_on_metrics(self) -> str:
        """Return which metric to add. A download gives the population only as number over rate."""
        summaries = [
            candidate
            for candidate in self._choice.by_table
            if candidate.series.is_burden and not candidate.rank.has_draws
        ]
        metrics = {"Rate" if candidate.rank.is_rate else "Number" for candidate in summaries}
        if len(metrics) != 1:
            return ""
        (held,) = metrics
        (other,) = {"Rate", "Number"} - metrics
        files = sorted({candidate.origin.source.name for candidate in summaries})
        return f" ({listing(files, 3)} has only the metric {held}: select the metric {other} too)"

    def _hint_on_ratios(self, deaths: Series) -> str:
        """Return advice for deaths that are there only as a maternal mortality ratio."""
        ratios = self._choice.candidates.get(Series(gbd.RATIO, deaths.entity))
        if not ratios:
            return ""
        files = sorted({origin.source.name for origin in ratios[0].origins_in(self._years)})
        return (
            f" ({listing(files, 3)} has them only per 100,000 live births, "
            "which is no rate per woman: select the measure Deaths too)"
        )


def _hint_on_other_ages(winner: Candidate, years: Mask) -> str:
    """Return where the ages that are not lacking came from, and why nothing completes them."""
    tables = sorted({origin.where for origin in winner.origins_in(years)})
    hint = f"the other ages are in {listing(tables, 3)}"
    if winner.rank.priority == OVERRIDE:
        hint += "; an override replaces a whole series"
    if not winner.rank.is_grouped:
        hint += "; a group needs all five of its single years"
    return f" ({hint})"


def explain(lacking: Sequence[Series], coverage: Coverage, given: LocationData) -> Complaint:
    """Return what is lacking, how to give it, and what can be built without it."""
    shortfalls = [shortfall for series in lacking for shortfall in coverage.shortfalls(series)]
    without_rows = [series for series in lacking if not coverage.has(series)]
    assumptions = _assumptions_for(without_rows, given.location)
    buildable = _what_can_be_built(coverage)

    lines = ["The extracts lack:"]
    lines += [f"  - {shortfall.text}" for shortfall in shortfalls]
    lines += _advice_on_extracts(lacking, given)
    if assumptions:
        lines += [_ASSUMPTION_ADVICE, "assumptions:"]
        lines += [f"  {setting}: {example}" for setting, example in assumptions.items()]
    lines.append(buildable)
    topic = (buildable, *assumptions, *as_one(shortfalls).topic)
    return Complaint(text="\n".join(lines), topic=topic)


def _advice_on_extracts(lacking: Sequence[Series], given: LocationData) -> list[str]:
    lines = ["Add extracts that hold these; `perbirth scan` shows what each file gives."]
    lacks_a_cause = any(series.entity and series.entity.kind == "cause" for series in lacking)
    if given.next_parts and lacks_a_cause:
        lines.append(f"If the download was split, the rest may be in {listing(given.next_parts)}.")
    if any(series.older for series in lacking):
        lines.append(_LIFETIME_ADVICE)
    return lines


def _assumptions_for(without_rows: Sequence[Series], location: Location) -> dict[str, str]:
    """Return each setting that could stand in for one of these series, with an example in YAML."""
    examples = {}
    if gbd.SBR in without_rows:
        name = _as_yaml_key(location.name)
        examples["stillbirth_ratio"] = f"{{{name}: RATIO}}  # put in stillbirths per live birth"
    sequela_measures = {series.measure for series in without_rows if series.entity in (S180, S181)}
    if gbd.INCIDENCE in sequela_measures:
        examples["severe_fraction"] = "0.149"
    if gbd.YLDS in sequela_measures:
        examples["hemorrhage_ylds_per_case"] = "{moderate: 0.0021, severe: 0.012}"
    return examples


def _as_yaml_key(name: str) -> str:
    return name if _NEEDS_NO_QUOTES.fullmatch(name) else json.dumps(name, ensure_ascii=False)


def _what_can_be_built(coverage: Coverage) -> str:
    flags = [f"--cause {name}" for name, gap in coverage.gaps().items() if not gap]
    if not flags:
        return "As they are, they can build no cause: each needs population, ASFR and SBR."
    return f"As they are, they can build: {' '.join(flags)}"
