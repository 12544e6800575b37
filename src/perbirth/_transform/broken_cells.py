"""A finding for each cell that breaks a ratio, with what its repair loses."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._model import gbd, structure
from perbirth._model.declaration import Cause, Exposed, Lifetime
from perbirth._model.findings import Finding, FindingKind, Level, new_finding
from perbirth._model.formulas import YLDS_PER_CASE, Crosswalk, Key, Operation
from perbirth._text import percent_of
from perbirth._transform.burden import ExpectedBurden
from perbirth._transform.evaluate import Arrays, evaluate

_WORTH_A_WARNING = 0.001  # of the deaths


def _summed_cfr(causes: Sequence[Cause], arrays: Arrays) -> Floats:
    """Return the most that one mother's cfrs add up to.

    Each branch counts, so hemorrhage does twice.
    """
    totals = dict.fromkeys(Exposed, np.zeros(()))
    for cause in causes:
        for branch in cause.branches:
            highest = np.zeros(())
            for severity in branch.severities:
                is_possible = arrays[branch.risk.name] * evaluate(severity.share, arrays) > 0
                highest = np.maximum(highest, is_possible * evaluate(severity.cfr, arrays))
            totals[cause.exposed] = totals[cause.exposed] + highest
    return np.maximum(totals[Exposed.BIRTHS], totals[Exposed.LOSSES])


class BrokenCells:
    def __init__(
        self,
        causes: Sequence[Cause],
        arrays: Arrays,
        raws: Mapping[Key, Floats],
        years: Sequence[int],
    ) -> None:
        """``raws`` has the derived keys as they were before any repair."""
        self._causes = causes
        self._arrays = arrays
        self._raws = raws
        self._years = years
        self._burden = ExpectedBurden(causes, arrays, raws, arrays[structure.YEARS_LEFT])

    def findings(self) -> Iterator[Finding]:
        for key, raw in self._raws.items():
            if raw.max() <= 1:
                continue
            if key.unit.at_most_one:
                yield from self._of_probability(key, raw)
            elif key.unit is YLDS_PER_CASE:
                yield from self._of_ylds_per_case(key, raw)
        for cause in self._causes:
            if cause.lifetime and cause.lifetime.lifetime in self._raws:
                yield from self._of_lifetime(cause.lifetime)
        yield from self._of_cap()

    def _of_probability(self, key: Key, raw: Floats) -> Iterator[Finding]:
        level: Level = "warning"
        message = "set to 1 from above 1"
        if isinstance(key.rule, Crosswalk):
            # Its tail passes 1 by design, so that is no fault of the extracts.
            level = "info"
        else:
            message += f", which loses {self._loss_in_words(key)}"
        return self._in_cells(
            raw > 1, raw, kind="clipped", level=level, key=key.name, message=message
        )

    def _loss_in_words(self, key: Key) -> str:
        """Return what share of the events a clip takes away, over all ages, years and draws."""
        assert isinstance(key.rule, Operation)
        lost, events = self._burden.lost_to_clip_of(key)
        share = percent_of(lost / (events or 1))
        death_rates = [
            cause.targets["deaths"] for cause in self._causes if "deaths" in cause.targets
        ]
        if key.rule.left not in death_rates:
            return f"{share} of the location's cases of this cause"
        words = f"{share} of the location's deaths of this cause"
        if len(death_rates) > 1:
            deaths = sum(self._burden.number(evaluate(rate, self._arrays)) for rate in death_rates)
            words += f" and {percent_of(lost / (deaths or 1))} of all its deaths"
        return words

    def _of_ylds_per_case(self, key: Key, raw: Floats) -> Iterator[Finding]:
        has_no_cases = np.isinf(raw)
        yield from self._in_cells(
            has_no_cases,
            None,
            kind="zero_denominator",
            level="warning",
            key=key.name,
            message="YLDs with no cases, set to 0",
        )
        if key.setting != "lifetime_ylds":
            yield from self._in_cells(
                (raw > 1) & ~has_no_cases,
                raw,
                kind="long_term_ylds",
                level="info",
                key=key.name,
                message="over 1 YLD per case, from long-term sequelae of earlier births",
            )

    def _of_lifetime(self, lifetime: Lifetime) -> Iterator[Finding]:
        draws_by_year = np.isinf(evaluate(lifetime.k, self._arrays)).sum(axis=(1, 2))
        for year, draws in zip(self._years, draws_by_year.tolist(), strict=True):
            if draws:
                yield new_finding(
                    kind="zero_denominator",
                    level="warning",
                    key=lifetime.lifetime.name,
                    year=year,
                    draws=draws,
                    message=(
                        "long-term YLDs with no cases at any age that could have them, left out"
                    ),
                )

    def _of_cap(self) -> Iterator[Finding]:
        summed = _summed_cfr(self._causes, self._arrays)
        if summed.max() <= 1:
            return
        share = self._burden.share_lost_to_cap
        yield from self._in_cells(
            summed > 1,
            summed,
            kind="cfr_sum_above_one",
            level="warning" if share >= _WORTH_A_WARNING else "info",
            key=None,
            message=(
                "the cfrs that one mother can have at once sum above 1, which loses "
                f"{percent_of(share)} of the location's deaths"
            ),
        )

    def _in_cells(
        self,
        affected: Mask,
        values: Floats | None,
        *,
        kind: FindingKind,
        level: Level,
        key: str | None,
        message: str,
    ) -> Iterator[Finding]:
        """Yield a finding for each year and age group in which any draw is affected."""
        draws = affected.sum(axis=2)
        for year_index, age_index in np.argwhere(draws).tolist():
            cell = (year_index, age_index)
            before = np.empty(0) if values is None else values[cell][affected[cell]]
            # JSON has no infinity, so x / 0 shows in the message alone.
            finite = before[np.isfinite(before)]
            reason = ", after a division by zero" if finite.size < before.size else ""
            yield new_finding(
                kind=kind,
                level=level,
                key=key,
                year=self._years[year_index],
                age_start=gbd.AGE_STARTS[age_index],
                draws=int(draws[cell]),
                largest=float(finite.max()) if finite.size else None,
                message=message + reason,
            )
