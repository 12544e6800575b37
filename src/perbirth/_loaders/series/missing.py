"""Saying what a location lacks, and what to do about it."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from perbirth._arrays import Mask
from perbirth._errors import InputError
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.given import LocationData
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_CORE, OTHER_DIRECT_WHOLE, S180, S181
from perbirth._model.gbd import Series
from perbirth._model.places import Location
from perbirth._text import listing, spans

_ALTERNATIVES = {
    gbd.ASFR.entity: " or live births, or deaths with their maternal mortality ratio",
    OTHER_DIRECT_CORE: f" or {OTHER_DIRECT_WHOLE.code}",
}
_FOR_LIFETIME = (
    "--lifetime-ylds needs the YLDs of obstructed labor (c370) and the female population in the "
    "age groups from 55-59 to 95+ (ids 16 to 20, 30, 31, 32 and 235). Add those ages to the "
    "download, as Number and Rate, or pass --lifetime-ylds to fetch too."
)


class MissingSeries(InputError):
    """Series are missing, so the rows that could not be used may explain why."""


class Coverage:
    """Which series one location has, in all its years or in one."""

    def __init__(self, choice: Choice, switched_on: Sequence[str], year: int | None = None) -> None:
        self._choice, self._switched_on = choice, switched_on
        self._years = np.array([year in (None, one) for one in choice.years])

    def has(self, series: Series) -> bool:
        return bool(self._choice.has(series)[self._years].any())

    def whole(self, series: Series) -> bool:
        winners = self._choice.winners(series)
        if len(winners) == 1 and winners[0][0].present.all():
            return True  # as is usual, and far quicker to see
        return bool(self._choice.covered(series)[self._years].all())

    def gaps(self) -> dict[str, list[Series]]:
        return needs.gaps(self.has, self.whole, self._switched_on)

    def describe(self, series: Series) -> list[str]:
        """One entry for each way in which the series falls short, with its years."""
        name = str(series) + _ALTERNATIVES.get(series.entity, "")
        years_by_gap = defaultdict(list)
        lacking = ~self._choice.covered(series)
        for year in np.flatnonzero(self._years & lacking.any(axis=1)).tolist():
            years_by_gap[self._partly(series, year, lacking[year])].append(self._choice.years[year])
        return [f"{name}, {spans(years)}{gap}" for gap, years in years_by_gap.items()]

    def in_brief(self, lacking: Sequence[Series]) -> list[str]:
        """With the series that are wholly absent joined by measure."""
        absent = [
            series for series in lacking if not self._choice.covered(series)[self._years].any()
        ]
        partial = [entry for one in lacking if one not in absent for entry in self.describe(one)]
        hints = {one.entity: self._instead(one) for one in absent if one == gbd.POPULATION}
        return gbd.describe(absent, _ALTERNATIVES | hints) + partial

    def _lacking_metric(self) -> str:
        """A download gives the population only as a number over its rate."""
        summaries = [
            one for one in self._choice.each if one.series.is_burden and not one.rank.has_draws
        ]
        if len(metrics := {one.rank.is_rate for one in summaries}) != 1:
            return ""
        held, other = ("Rate", "Number") if metrics.pop() else ("Number", "Rate")
        files = sorted({one.origins[0].source.name for one in summaries})
        return f" ({listing(files, 3)} has only the metric {held}: select the metric {other} too)"

    def _instead(self, series: Series) -> str:
        if series == gbd.POPULATION:
            return self._lacking_metric()
        ratios = self._choice.candidates.get(Series(gbd.RATIO, series.entity), [])
        if series.measure != gbd.DEATHS or not ratios:
            return ""
        files = sorted({origin.source.name for origin in ratios[0].origins_in(self._years)})
        return (
            f" ({listing(files, 3)} has them only per 100,000 live births, "
            "which is no rate per woman: select the measure Deaths too)"
        )

    def _partly(self, series: Series, year: int, ages: Mask) -> str:
        if ages.all():
            return self._instead(series)
        gap = f", ages {series.ages(ages)}"
        for candidate, years in self._choice.winners(series):
            if years[year]:
                holders = sorted(
                    {one.where for one in candidate.origins_in(np.arange(len(years)) == year)}
                )
                rule = "; an override replaces a whole series" * (
                    candidate.rank.priority == OVERRIDE
                )
                rule += "; a group needs all five of its single years" * (
                    not candidate.rank.is_grouped
                )
                gap += f" (the other ages are in {listing(holders, 3)}{rule})"
        return gap


def _assumption_lines(lacking: Sequence[Series], location: Location) -> list[str]:
    lines = []
    measures = {series.measure for series in lacking if series.entity in (S180, S181)}
    if gbd.SBR in lacking:
        plain = re.fullmatch(r"[^\W\d]\w{5,}( \w+)*", location.name)
        name = location.name if plain else json.dumps(location.name, ensure_ascii=False)
        lines.append(f"  stillbirth_ratio: {{{name}: RATIO}}  # put in stillbirths per live birth")
    if gbd.INCIDENCE in measures:
        lines.append("  severe_fraction: 0.149")
    if gbd.YLDS in measures:
        lines.append("  hemorrhage_ylds_per_case: {moderate: 0.0021, severe: 0.012}")
    intro = (
        "A download of causes has no SBR or sequelae. Pass --preset public to assume usual "
        "figures, or put your own in a --config file:"
    )
    return [intro, "assumptions:", *lines] if lines else []


def explain(lacking: Sequence[Series], coverage: Coverage, given: LocationData) -> str:
    lines = ["The extracts lack:"]
    lines += [f"  - {entry}" for series in lacking for entry in coverage.describe(series)]
    lines.append("Add extracts that hold these; `perbirth scan` shows what each file gives.")
    if given.next_parts and any(one.entity and one.entity.kind == "cause" for one in lacking):
        lines.append(f"If the download was split, the rest may be in {listing(given.next_parts)}.")
    lines += [_FOR_LIFETIME] if any(series.older for series in lacking) else []
    lines += _assumption_lines([one for one in lacking if not coverage.has(one)], given.location)
    if buildable := [name for name, gap in coverage.gaps().items() if not gap]:
        lines.append("As they are, they can build: " + " ".join(f"--cause {n}" for n in buildable))
    else:
        lines.append("As they are, they can build no cause: each needs population, ASFR and SBR.")
    return "\n".join(lines)
