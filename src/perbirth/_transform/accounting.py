"""A finding for each cell that breaks a ratio, and for each remark on a series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._checks.ranges import rounded_away
from perbirth._model import gbd, structure
from perbirth._model.causes import BIRTH_RATE, C741
from perbirth._model.declaration import Cause, Exposed, Lifetime
from perbirth._model.estimates import Inputs, Note
from perbirth._model.findings import Finding, FindingKind, Level, new_finding
from perbirth._model.formulas import YLDS_PER_CASE, Crosswalk, Key, Operation
from perbirth._model.gbd import Series
from perbirth._text import percent_of
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.graph import Graph, lost_and_all_deaths

_WORTH_A_WARNING = 0.001  # of the deaths


def _cells(
    kind: FindingKind,
    level: Level,
    key: str | None,
    affected: Mask,
    values: Floats | None,
    years: Sequence[int],
    message: str,
) -> Iterator[Finding]:
    if not affected.any():
        return
    counts = affected.sum(axis=2)
    for year, age in np.argwhere(counts).tolist():
        largest, text = None, message
        if values is not None:
            cell = values[year, age][affected[year, age]]
            # JSON has no infinity, so x / 0 shows in the message alone.
            finite = cell[np.isfinite(cell)]
            largest = float(finite.max()) if finite.size else None
            if finite.size < cell.size:
                text += ", after a division by zero"
        draws = int(counts[year, age])
        yield new_finding(
            kind=kind,
            level=level,
            key=key,
            year=years[year],
            age_start=gbd.AGE_STARTS[age],
            draws=draws,
            largest=largest,
            message=text,
        )


def _summed_cfr(causes: Sequence[Cause], arrays: Arrays) -> Floats:
    """The most that one mother's cfrs add up to. Each branch counts, so hemorrhage does twice."""
    totals = dict.fromkeys(Exposed, np.zeros(()))
    for cause in causes:
        for branch in cause.branches:
            worst = np.zeros(())
            for severity in branch.severities:
                possible = arrays[branch.risk.name] * evaluate(severity.share, arrays) > 0
                worst = np.maximum(worst, possible * evaluate(severity.cfr, arrays))
            totals[cause.exposed] = totals[cause.exposed] + worst
    return np.maximum(totals[Exposed.BIRTHS], totals[Exposed.LOSSES])


class BrokenCells:
    def __init__(self, causes: Sequence[Cause], arrays: Arrays, years: Sequence[int]) -> None:
        self._causes, self._arrays, self._years = causes, arrays, years
        self._women = arrays[structure.STRUCTURE]

    def findings(self, raws: Mapping[Key, Floats]) -> Iterator[Finding]:
        """``raws`` has the derived keys before any repair."""
        for key, raw in raws.items():
            if raw.max() > 1:
                yield from self._of_key(key, raw)
        for cause in self._causes:
            if cause.lifetime and cause.lifetime.lifetime in raws:
                yield from self._of_lifetime(cause.lifetime)
        if (total := _summed_cfr(self._causes, self._arrays)).max() > 1:
            graph = Graph.of(self._causes, self._arrays)
            lost, deaths = (
                self._number(one * graph.pregnancies) for one in lost_and_all_deaths(graph)
            )
            share = lost / (deaths or 1)
            message = (
                "the cfrs that one mother can have at once sum above 1, which loses "
                f"{percent_of(share)} of the location's deaths"
            )
            level: Level = "warning" if share >= _WORTH_A_WARNING else "info"
            yield from _cells(
                "cfr_sum_above_one", level, None, total > 1, total, self._years, message
            )

    def _of_lifetime(self, parts: Lifetime) -> Iterator[Finding]:
        counts = np.isinf(evaluate(parts.k, self._arrays)).sum(axis=(1, 2))
        message = "long-term YLDs with no cases at any age that could have them, left out"
        for year, draws in zip(self._years, counts.tolist(), strict=True):
            if draws:
                yield new_finding(
                    kind="zero_denominator",
                    level="warning",
                    key=parts.lifetime.name,
                    year=year,
                    draws=draws,
                    message=message,
                )

    def _of_key(self, key: Key, raw: Floats) -> Iterator[Finding]:
        years = self._years
        if isinstance(key.rule, Crosswalk):
            # Its tail passes 1 by design, so that is no fault of the extracts.
            yield from _cells(
                "clipped", "info", key.name, raw > 1, raw, years, "set to 1 from above 1"
            )
        elif key.unit.at_most_one:
            message = f"set to 1 from above 1, which loses {self._loss(key, raw)}"
            yield from _cells("clipped", "warning", key.name, raw > 1, raw, years, message)
        elif key.unit is YLDS_PER_CASE:
            no_cases = np.isinf(raw)
            message = "YLDs with no cases, set to 0"
            yield from _cells(
                "zero_denominator", "warning", key.name, no_cases, None, years, message
            )
            message = "over 1 YLD per case, from long-term sequelae of earlier births"
            long_term = (raw > 1) & ~no_cases & (key.setting != "lifetime_ylds")
            yield from _cells("long_term_ylds", "info", key.name, long_term, raw, years, message)

    def _number(self, rate: Floats) -> float:
        return float((rate * self._women).sum())

    def _loss(self, key: Key, raw: Floats) -> str:
        """What share of the events a clip takes away, over all ages, years and draws."""
        assert isinstance(key.rule, Operation)
        events = evaluate(key.rule.left, self._arrays)
        if isinstance(key.rule.left, Key) and key.rule.left.unit.at_most_one:  # a risk per birth
            events = events * self._arrays[BIRTH_RATE.name]
        lost = self._number(events * (1 - 1 / np.maximum(raw, 1)))
        deaths = [cause.targets["deaths"] for cause in self._causes if "deaths" in cause.targets]
        noun = "deaths" if key.rule.left in deaths else "cases"
        share = percent_of(lost / (self._number(events) or 1))
        words = f"{share} of the location's {noun} of this cause"
        if noun == "deaths" and len(deaths) > 1:
            every = sum(self._number(evaluate(term, self._arrays)) for term in deaths)
            words += f" and {percent_of(lost / (every or 1))} of all its deaths"
        return words


def _all_zero(key: str, series: Series, values: Floats, inputs: Inputs) -> Iterator[Finding]:
    if series.older or values[:, 0].all():  # no YLDs past 54 is how GBD says "no fistula"
        return
    for at, count in enumerate((~values.any(axis=1)).sum(axis=1).tolist()):
        if count:
            level: Level = "warning"
            why = ""
            if series.entity == C741:
                level, why = "info", ", as in many places where HIV is rare"
            elif series.measure == gbd.DEATHS and rounded_away(inputs, series)[at]:
                level, why = "info", ", since so few deaths round to zero in its file"
            draws = None if series in (gbd.POPULATION, gbd.SBR) else count
            message = f"{series}: zero at every age{why}"
            yield new_finding(
                kind="all_zero",
                level=level,
                key=key,
                year=inputs.years[at],
                draws=draws,
                message=message,
            )


def of_series(
    feeds: Mapping[str, Sequence[Series]],
    draws: Mapping[Series, Floats],
    inputs: Inputs,
    notes: Sequence[Note],
) -> list[Finding]:
    # Two tables of one file may give a series the same note.
    by_year = dict.fromkeys(
        (note.series, note.kind, note.level, year, note.message)
        for note in notes
        for year in ([None] if note.years is None else inputs.years_of(note))
    )
    unplaced = [
        (series, new_finding(kind=kind, level=level, year=year, message=message))
        for series, kind, level, year, message in by_year
    ]
    fed: set[Series] = set()
    found: list[Finding] = []
    for name, group in feeds.items():
        group = [series for series in group if series not in fed]
        fed.update(group)
        for series in group:
            found += _all_zero(name, series, draws[series], inputs)
        found += (replace(one, key=name) for series, one in unplaced if series in group)
    # An aside on a series that feeds no key is of no interest, but a warning always is.
    return found + [
        one
        for series, one in unplaced
        if series not in fed and (not series or one.level == "warning")
    ]
