"""The exact check, cause by cause: the graph gives GBD's rates back, or the gap has a reason.

What clips and the cap lose is told by the build's findings, and is taken out of every gap here.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd, structure
from perbirth._model.causes import ALL_CAUSES, ALL_MATERNAL_DEATHS, PREGNANCY_RATE, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import ONE, Key
from perbirth._text import figure, listing, share_in_words
from perbirth._transform.burden import finite_coverage
from perbirth._transform.graph import Measures
from perbirth._validation.gbd_rates import deaths_key, gbd_rates, marked_rows
from perbirth._validation.verdicts import MEASURES, Problem

_ARITHMETIC = 1e-6
# Extracts that were saved with five digits do not add up any better than this.
_ROUNDED_INPUTS = 1e-4
_YEARS_LOST = 0.01  # the mean age at death within a group moves a little from year to year
_NEGLIGIBLE = 1e-15  # per woman-year
_TOTAL = (ALL_CAUSES, "deaths")


class KnownGap(NamedTuple):
    """A difference from GBD that has a known reason. Unless it is a warning, it is a note."""

    problem: Problem
    is_warning: bool


def _matters(gap: Floats, whole: Floats, tolerance: float) -> Mask:
    return ~(np.abs(gap) <= tolerance * whole + _NEGLIGIBLE)


def _where(affected: Mask) -> str:
    ages = np.array(gbd.AGE_STARTS)[affected.any(axis=(0, 2))]
    draws = affected.any(axis=(0, 1))
    return f"ages {gbd.age_labels(ages)}; {draws.sum()} of {draws.size} draws"


class ExactCheck:
    """All rates are per woman-year, and a gap is what the graph falls short by."""

    def __init__(self, artifact: OpenedArtifact) -> None:
        self._artifact = artifact
        self._burden = artifact.burden
        self._gbd = gbd_rates(artifact)

    def failures(self) -> Iterator[Problem]:
        for cause in self._artifact.causes:
            if not self._patches(cause):
                yield from self._unexplained(cause)

    def gaps(self) -> Iterator[KnownGap]:
        for cause in self._artifact.causes:
            yield from self._of_patches(cause)
            yield from self._of_sequelae(cause)
        yield from self._of_life_table()
        if _TOTAL in self._gbd:
            yield from self._of_total()

    def _after_repairs(self, cause: Cause) -> Measures:
        """Return GBD's rates less what the recorded repairs lose."""
        rates = {(cause.name, measure): self._gbd[cause.name, measure] for measure in cause.targets}
        for lost in self._burden.lost_to_repairs.values():
            for row in rates.keys() & lost.keys():
                rates[row] = rates[row] - lost[row]
        return rates

    def _lost_to_sequelae(self, cause: Cause) -> Measures:
        """Return what follows where the cfr and the YLDs were divided by other cases than GBD's."""
        if cause.coverage is ONE:
            return {}
        coverage = finite_coverage(cause, self._artifact.arrays)
        rates = self._after_repairs(cause)
        return {row: rate * (1 - coverage) for row, rate in rates.items() if row[1] != "cases"}

    def _left_over(self, cause: Cause) -> Measures:
        """Return the gaps that remain when every known loss is taken out."""
        gaps = {}
        of_sequelae = self._lost_to_sequelae(cause)
        for row, rate in self._after_repairs(cause).items():
            known = of_sequelae.get(row, 0.0) + self._burden.lost_to_cap.get(row, 0.0)
            gaps[row] = rate - known - self._burden.rates[row]
        return gaps

    def _patches(self, cause: Cause) -> list[Key]:
        """Return the derived keys that a merge kept, and that move this cause away from GBD."""
        bearing = set(cause.keys)
        # The graph's births come from the pregnancy rate. A kept birth rate cancels out, since the
        # risks are divided by it.
        if cause.exposed is Exposed.BIRTHS:
            bearing.add(PREGNANCY_RATE)
        kept = self._artifact.contents.kept
        return [key for key in self._artifact.derived_keys if key in bearing and key.name in kept]

    def _unexplained(self, cause: Cause) -> Iterator[Problem]:
        contents = self._artifact.contents
        for row, gap in self._left_over(cause).items():
            in_gbd, in_graph = self._gbd[row], self._burden.rates[row]
            affected = _matters(gap, np.maximum(in_gbd, in_graph), _ARITHMETIC)
            if not affected.any():
                continue
            cell = tuple(np.argwhere(affected)[0])
            year_index, age_index, column = cell
            _, measure = row
            message = (
                f"{cause.name}: the graph gives {in_graph[cell]:.6g} {MEASURES[measure]} per "
                f"woman-year where GBD has {in_gbd[cell]:.6g} ({contents.years[year_index]}, age "
                f"{gbd.age_label(gbd.AGE_STARTS[age_index])}, draw_{contents.draws[column]}), and "
                "nothing in the method explains it."
            )
            yield Problem(
                verdict="fail",
                check="exact",
                message=message,
                causes=(cause.name,),
                measures=_with_ylls([measure]),
                topic=("unexplained", *row),
            )

    def _of_patches(self, cause: Cause) -> Iterator[KnownGap]:
        patches = self._patches(cause)
        if patches:
            reason = f"the host's {listing(dict.fromkeys(map(str, patches)))} was kept"
            problem = self._problem(cause.title, self._left_over(cause), reason, _ARITHMETIC)
            if problem:
                yield KnownGap(problem, is_warning=True)

    def _of_sequelae(self, cause: Cause) -> Iterator[KnownGap]:
        reason = "the sequelae's cases do not add up to the cause's"
        problem = self._problem(cause.title, self._lost_to_sequelae(cause), reason, _ROUNDED_INPUTS)
        if problem:
            yield KnownGap(problem, self._is_warning([key.name for key in cause.keys]))

    def _of_life_table(self) -> Iterator[KnownGap]:
        """Hold the YLLs that GBD's deaths give by the stored life table against GBD's own."""
        if not self._artifact.contents.provenance.years_lost_per_death:
            return
        gaps = {}
        for cause in self._artifact.causes:
            if "deaths" in cause.targets:
                by_table = self._gbd[cause.name, "deaths"] * self._artifact.years_lost_per_death
                gaps[cause.name, "ylls"] = self._gbd[cause.name, "ylls"] - by_table
        reason = "the life table does not give GBD's years lost per death"
        key = structure.LIFE_EXPECTANCY
        problem = self._problem("Against GBD's YLLs", gaps, reason, _YEARS_LOST, key)
        if problem:
            yield KnownGap(problem, self._is_warning([key]))

    def _of_total(self) -> Iterator[KnownGap]:
        """Hold the causes' deaths in GBD against its total. Their own gaps are told with them."""
        causes, contents = self._artifact.causes, self._artifact.contents
        parts = sum(self._gbd.get((cause.name, "deaths"), 0.0) for cause in causes)
        keys = {*map(deaths_key, causes), ALL_MATERNAL_DEATHS.name}
        is_warning = self._is_warning(keys)
        if contents.kept & keys:
            reason = "a merge kept the host's deaths"
        elif RESIDUAL.name in contents.causes:
            reason = "the subcauses in the extracts do not add up to it"
        else:
            reason = "only some causes were built, and no residual"
            is_warning = False
        problem = self._problem(
            "Against GBD's total of maternal deaths (c366)",
            {_TOTAL: self._gbd[_TOTAL] - parts},
            reason,
            _ROUNDED_INPUTS,
            ALL_MATERNAL_DEATHS.name,
        )
        if problem:
            yield KnownGap(problem, is_warning)

    def _is_warning(self, keys: Collection[str]) -> bool:
        """Return whether a gap between inputs is a warning. This version's build decides that."""
        if not self._artifact.was_checked_by_this_version:
            return True
        return any(
            (finding.kind, finding.level) == ("inputs_disagree", "warning") and finding.key in keys
            for finding in self._artifact.contents.findings
        )

    def _problem(
        self, title: str, gaps: Measures, reason: str, tolerance: float, key: str | None = None
    ) -> Problem | None:
        """Return the gaps in words, or ``None`` if none is beyond the tolerance in any cell."""
        cells = self._cells_beyond(gaps, tolerance)
        gaps = {row: gaps[row] for row in cells}
        if not gaps:
            return None
        measures = dict.fromkeys(measure for _, measure in gaps)
        words = "; ".join(self._amount(gaps, measure) for measure in measures)
        where = _where(np.logical_or.reduce(list(cells.values())))
        rows = marked_rows(self._artifact, gaps)
        return Problem(
            verdict="warning",
            check="exact",
            message=f"{title}: {words}, because {reason} ({where}).",
            key=key,
            causes=tuple(dict.fromkeys(cause for cause, _ in rows)),
            measures=_with_ylls([measure for _, measure in rows]),
        )

    def _cells_beyond(self, gaps: Measures, tolerance: float) -> dict[tuple[str, str], Mask]:
        """Return the cells in which a gap is beyond the tolerance, for the rows that have any."""
        by_row = {row: _matters(gap, self._gbd[row], tolerance) for row, gap in gaps.items()}
        return {row: cells for row, cells in by_row.items() if cells.any()}

    def _amount(self, gaps: Measures, measure: str) -> str:
        """Return one measure's gap in words, as a number and as a share of GBD's number."""
        rows = [row for row in gaps if row[1] == measure]
        number_a_year = self._artifact.number_a_year
        by_draw = sum(number_a_year(gaps[row]) for row in rows) + np.zeros(1)
        mean = float(by_draw.mean())
        in_gbd = sum(float(number_a_year(self._gbd[row]).mean()) for row in rows)
        words = f"{figure(abs(mean))} {MEASURES[measure]} a year {_side(mean)}"
        details = [f"{share_in_words(abs(mean) / in_gbd)} of GBD's"] if in_gbd else []
        if len(by_draw) > 1:
            largest = float(by_draw[np.abs(by_draw).argmax()])
            details.append(f"{figure(abs(largest))} {_side(largest)} in the worst draw")
        return f"{words} ({'; '.join(details)})" if details else words


def _side(shortfall: float) -> str:
    return "lost" if shortfall >= 0 else "too many"


def _with_ylls(measures: list[str]) -> tuple[str, ...]:
    """Return the measures with the YLLs, if they have the deaths that those follow."""
    if "deaths" in measures:
        measures = [*measures, "ylls"]
    return tuple(dict.fromkeys(measures))
