"""The second check, cause by cause: the graph gives GBD's rates back, or the gap has a reason."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd, structure
from perbirth._model.causes import ALL_MATERNAL_DEATHS, PREGNANCY_RATE, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import ONE, Key
from perbirth._text import figure, listing
from perbirth._transform.evaluate import evaluate
from perbirth._transform.graph import Measures
from perbirth._validation.gbd_rates import deaths_key
from perbirth._validation.verdicts import ALL_CAUSES, MEASURES, Problem

_ARITHMETIC = 1e-6
# Extracts that were saved with five digits do not add up any better than this.
_ROUNDED_INPUTS = 1e-4
_YEARS_LOST = 0.01  # the mean age at death within a group moves a little from year to year
_WORTH_MARKING = 1e-4  # of a row's total
_NEGLIGIBLE = 1e-15  # per woman-year

# By measure, how far the graph falls short of GBD per woman-year.
_Gaps = dict[str, Floats]


def _matters(gap: Floats, whole: Floats, tolerance: float) -> Mask:
    return ~(np.abs(gap) <= tolerance * whole + _NEGLIGIBLE)


def _where(affected: Mask) -> str:
    ages = np.array(gbd.AGE_STARTS)[affected.any(axis=(0, 2))]
    draws = affected.any(axis=(0, 1))
    return f"at ages {gbd.age_labels(ages)}, in {draws.sum()} of {draws.size} draws"


def _age_ranges(affected: Mask) -> int:
    """Return in how many separate ranges the affected ages lie."""
    is_affected = affected.any(axis=(0, 2))
    return int(np.count_nonzero(np.diff(is_affected.astype(int), prepend=0) == 1))


def _symbols(keys: Iterable[Key]) -> str:
    return listing(dict.fromkeys(map(str, keys)))


def _side(shortfall: float) -> str:
    return "lost" if shortfall >= 0 else "too many"


class ExactCheck:
    def __init__(self, artifact: OpenedArtifact, gbd_rates: Measures) -> None:
        self._artifact = artifact
        self._burden = artifact.burden
        self._gbd = gbd_rates

    def problems(self) -> Iterator[Problem]:
        for cause in self._artifact.causes:
            yield from self._of_cause(cause)
        yield from self._of_life_table()
        yield from self._of_cap()
        if (ALL_CAUSES, "deaths") in self._gbd:
            yield from self._of_total()

    def _targets(self, cause: Cause) -> dict[str, Floats]:
        """Return GBD's rates by measure, with the YLLs that the stored life table makes of them."""
        targets = {measure: self._gbd[cause.name, measure] for measure in cause.targets}
        if "deaths" in targets:
            targets["ylls"] = targets["deaths"] * self._artifact.years_lost_per_death
        return targets

    def _of_cause(self, cause: Cause) -> Iterator[Problem]:
        """Take each known reason's part out of the gap. Nothing may be left."""
        targets = self._targets(cause)
        rest = {
            measure: target - self._burden.unclipped[cause.name, measure]
            for measure, target in targets.items()
        }
        divided = {
            key: cells for key, cells in self._burden.divided_by_zero.items() if key in cause.keys
        }
        has_nobody: Mask = np.logical_or.reduce(list(divided.values()))
        of_sequelae = self._gaps_of_sequelae(cause, has_nobody)
        for measure, gap in of_sequelae.items():
            rest[measure] = rest[measure] - gap
        of_zeros = {}
        if divided:
            of_zeros = {measure: gap * has_nobody for measure, gap in rest.items()}
            rest = {measure: gap * ~has_nobody for measure, gap in rest.items()}

        patches = self._patches(cause)
        if not patches:
            yield from self._unexplained(cause, rest)
        yield from self._of_clips(cause)
        reason = f"{_symbols(divided)} had a denominator of zero"
        yield from self._warning(cause, of_zeros, reason, _ARITHMETIC)
        if patches:
            reason = f"the host's {_symbols(patches)} was kept"
            yield from self._warning(cause, rest, reason, _ARITHMETIC)
        codes = listing(entity.code for entity in cause.claims)
        reason = f"the sequelae's incidence does not add up to that of {codes}"
        yield from self._warning(cause, of_sequelae, reason, _ROUNDED_INPUTS)

    def _gaps_of_sequelae(self, cause: Cause, has_nobody: Mask) -> _Gaps:
        """Return what follows where the cfr and the YLDs were divided by other cases than GBD's."""
        if cause.coverage is ONE:
            return {}
        coverage = evaluate(cause.coverage, self._artifact.arrays)
        coverage = np.where(np.isfinite(coverage) & ~has_nobody, coverage, 1.0)
        return {
            measure: target * (1 - coverage)
            for measure, target in self._targets(cause).items()
            if measure != "cases"
        }

    def _patches(self, cause: Cause) -> list[Key]:
        """Return the derived keys that a merge kept, and that move this cause away from GBD."""
        bearing = set(cause.keys)
        # A patched birth rate is no matter to the causes, whose risks are divided by it.
        if cause.exposed is Exposed.BIRTHS:
            bearing.add(PREGNANCY_RATE)
        kept = self._artifact.contents.kept
        return [key for key in self._artifact.derived_keys if key in bearing and key.name in kept]

    def _unexplained(self, cause: Cause, gaps: _Gaps) -> Iterator[Problem]:
        contents = self._artifact.contents
        for measure, target in self._targets(cause).items():
            larger = np.maximum(target, self._burden.unclipped[cause.name, measure])
            affected = _matters(gaps[measure], larger, _ARITHMETIC)
            if not affected.any():
                continue
            cell = tuple(np.argwhere(affected)[0])
            year_index, age_index, column = cell
            in_graph = self._burden.rates[cause.name, measure][cell]
            message = (
                f"{cause.name}: the graph gives {in_graph:.6g} "
                f"{MEASURES[measure]} per woman-year where GBD has {target[cell]:.6g} "
                f"({contents.years[year_index]}, age {gbd.age_label(gbd.AGE_STARTS[age_index])}, "
                f"draw_{contents.draws[column]}), and nothing in the method explains it."
            )
            yield Problem(
                verdict="fail",
                check="exact",
                message=message,
                causes=(cause.name,),
                measures=(measure,),
                topic=("unexplained", cause.name, measure),
            )

    def _of_clips(self, cause: Cause) -> Iterator[Problem]:
        clipped = [key for key in cause.keys if key in self._burden.clipped]
        if clipped:
            gaps = {
                measure: self._burden.lost_to_clips(cause.name, measure)
                for measure in self._targets(cause)
            }
            reason = f"{_symbols(clipped)} was clipped to 1"
            yield from self._warning(cause, gaps, reason, _ARITHMETIC)

    def _warning(
        self, cause: Cause, gaps: Mapping[str, Floats], reason: str, tolerance: float
    ) -> Iterator[Problem]:
        affected = {
            measure: _matters(gap, self._gbd[cause.name, measure], tolerance)
            for measure, gap in gaps.items()
        }
        measures = [measure for measure, cells in affected.items() if cells.any()]
        if not measures:
            return
        # The YLLs follow the deaths, and need no figure of their own beside those.
        told = [measure for measure in measures if measure != "ylls"] or measures
        amounts = "; ".join(self._amount(gaps[measure], measure) for measure in told)
        cells = np.logical_or.reduce(list(affected.values()))
        marked = tuple(
            measure for measure in measures if self._marks_row(gaps[measure], cause.name, measure)
        )
        yield Problem(
            verdict="warning",
            check="exact",
            message=f"{cause.title}: {amounts}, because {reason} {_where(cells)}.",
            causes=(cause.name,) if marked else (),
            measures=marked,
            topic=(cause.name, reason, *told, _age_ranges(cells)),
        )

    def _of_life_table(self) -> Iterator[Problem]:
        """Hold the YLLs that GBD's deaths give by the stored life table against GBD's own."""
        if not self._artifact.contents.provenance.years_lost_per_death:
            return
        gaps, affected = {}, []
        for cause in self._artifact.causes:
            if "deaths" in cause.targets:
                in_gbd = self._gbd[cause.name, "ylls"]
                gap = in_gbd - self._targets(cause)["ylls"]
                affected.append(_matters(gap, in_gbd, _YEARS_LOST))
                if affected[-1].any():
                    gaps[cause.name] = gap
        if not gaps:
            return
        amount = self._amount(np.add.reduce(list(gaps.values())), "ylls")
        message = (
            f"Against GBD's YLLs: {amount}, because the life table does not give GBD's years "
            f"lost per death {_where(np.logical_or.reduce(affected))}."
        )
        yield Problem(
            verdict="warning",
            check="exact",
            message=message,
            key=structure.LIFE_EXPECTANCY,
            causes=tuple(gaps),
            measures=("ylls",),
            topic="life table",
        )

    def _of_cap(self) -> Iterator[Problem]:
        by_cause = {
            cause.name: self._burden.lost_to_cap(cause.name) for cause in self._artifact.causes
        }
        gaps = {name: gap for name, gap in by_cause.items() if (gap > 0).any()}
        if not gaps:
            return
        lost = np.add.reduce(list(gaps.values()))
        message = (
            f"Mortality step: {self._amount(lost, 'deaths')}, because the summed cfr of a "
            f"mother with several causes is capped at 1 {_where(lost > 0)}."
        )
        yield Problem(
            verdict="warning",
            check="exact",
            message=message,
            causes=tuple(
                name for name, gap in gaps.items() if self._marks_row(gap, name, "deaths")
            ),
            measures=("deaths", "ylls"),
            topic=("cap", _age_ranges(lost > 0)),
        )

    def _of_total(self) -> Iterator[Problem]:
        total = self._gbd[ALL_CAUSES, "deaths"]
        gap = total - self._burden.all_deaths
        affected = _matters(gap, total, _ROUNDED_INPUTS)
        if not affected.any():
            return
        reason = self._why_total_differs()
        amount = self._amount(gap, "deaths")
        yield Problem(
            verdict="warning",
            check="exact",
            message=f"Against c366: {amount}, because {reason} {_where(affected)}.",
            key=ALL_MATERNAL_DEATHS.name,
            causes=(ALL_CAUSES,) if self._marks_row(gap, ALL_CAUSES, "deaths") else (),
            measures=("deaths",),
            topic=(ALL_CAUSES, reason, _age_ranges(affected)),
        )

    def _why_total_differs(self) -> str:
        causes, contents = self._artifact.causes, self._artifact.contents
        total = self._gbd[ALL_CAUSES, "deaths"]
        parts = sum(self._gbd.get((cause.name, "deaths"), 0.0) for cause in causes)
        if not _matters(total - parts, total, _ROUNDED_INPUTS).any():
            return "of the gaps in its subcauses"
        if contents.kept & {*map(deaths_key, causes), ALL_MATERNAL_DEATHS.name}:
            return "a merge kept the host's deaths"
        if RESIDUAL.name in contents.causes:
            return "the subcauses in the extracts do not add up to it"
        return "only some causes were built, and no residual,"

    def _amount(self, gap: Floats, measure: str) -> str:
        by_draw = self._artifact.number_a_year(gap)
        mean = float(by_draw.mean())
        words = f"{figure(abs(mean))} {MEASURES[measure]} a year {_side(mean)}"
        if len(by_draw) > 1:
            largest = float(by_draw[np.abs(by_draw).argmax()])
            words += f" on average ({figure(abs(largest))} {_side(largest)} in the worst draw)"
        return words

    def _marks_row(self, gap: Floats, cause: str, measure: str) -> bool:
        """Return whether, in any draw, the gap is large enough to count against its table row."""
        number_a_year = self._artifact.number_a_year
        name = (cause, measure)
        total = number_a_year(self._gbd[name] if name in self._gbd else self._burden.rates[name])
        return bool((number_a_year(np.abs(gap)) > _WORTH_MARKING * total).any())
