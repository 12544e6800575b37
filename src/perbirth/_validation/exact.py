"""The second check, cause by cause: the graph gives GBD's rates back, or the gap has a reason."""

from collections.abc import Iterator, Mapping

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._artifact.contents import Contents
from perbirth._model import gbd, structure
from perbirth._model.causes import ALL_MATERNAL_DEATHS, PREGNANCY_RATE, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import ONE, Key, Operation
from perbirth._text import figure, listing
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.graph import Graph, Measures, cap_matters, expectation
from perbirth._validation.derivations import recorded
from perbirth._validation.soundness import kept, whole_causes
from perbirth._validation.verdicts import ALL_CAUSES, MEASURES, Problem

_ARITHMETIC = 1e-6
# Extracts that were saved with five digits do not add up any better than this.
_ROUNDED_INPUTS = 1e-4
_YEARS_LOST = 0.01  # the mean age at death within a group moves a little from year to year
_WORTH_MARKING = 1e-4  # of a row's total
_NEGLIGIBLE = 1e-15  # per woman-year


def _matters(gap: Floats, whole: Floats, tolerance: float) -> Mask:
    return ~(np.abs(gap) <= tolerance * whole + _NEGLIGIBLE)


def _deaths_key(cause: Cause) -> str:
    return deaths.name if isinstance(deaths := cause.targets.get("deaths"), Key) else ""


class Accounts:
    """GBD's rates and the graph's, per woman-year, with the gaps between them."""

    def __init__(
        self, artifact: Contents, arrays: Arrays, raw: Mapping[Key, Floats], years_left: Floats
    ) -> None:
        self._artifact, self._arrays = artifact, arrays
        self._causes = whole_causes(artifact)
        self._women = arrays[structure.STRUCTURE]
        self._patches = [key for key in raw if key.name in kept(artifact)]
        self.graph = Graph.of(self._causes, arrays)
        self._is_capped = cap_matters(self.graph)
        self.per_pregnancy = expectation(self.graph, years_left, self._is_capped)
        self.expected = self._uncapped = self._per_woman(self.per_pregnancy)
        if self._is_capped:
            self._uncapped = self._per_woman(expectation(self.graph, years_left, capped=False))

        # The same graph with the recorded clips undone. Where x / 0 was clipped there is no
        # number to put back: GBD has events and nobody to whom they could happen.
        self._clipped: dict[Key, Mask] = {}
        self._no_carriers: dict[Key, Mask] = {}
        undone = dict(arrays)
        for key, values in raw.items():
            if isinstance(key.rule, Operation) and (owned := recorded(artifact, key)).any():
                self._no_carriers[key] = owned & np.isinf(values)
                self._clipped[key] = (
                    owned & np.isfinite(values) & (values > 1) & key.unit.at_most_one
                )
                undone[key.name] = arrays[key.name] * np.where(self._clipped[key], values, 1)
        self._unclipped = self._uncapped
        if self._clipped:
            graph = Graph.of(self._causes, undone)
            self._unclipped = self._per_woman(expectation(graph, years_left, capped=False))

        self.gbd: Measures = {}
        for cause in self._causes:
            for measure, term in cause.targets.items():
                self.gbd[cause.name, measure] = evaluate(term, arrays)
            if "deaths" in cause.targets:
                self.gbd[cause.name, "ylls"] = self.gbd[cause.name, "deaths"] * years_left
        self.expected[ALL_CAUSES, "deaths"] = sum(
            (self.expected[cause.name, "deaths"] for cause in self._causes), np.zeros(())
        )
        self._by_life_table = dict(self.gbd)
        for cause in self._causes:
            if rows := artifact.provenance.years_lost_per_death.get(_deaths_key(cause)):
                own = np.array(rows, float)[:, :, None]
                self.gbd[cause.name, "ylls"] = self.gbd[cause.name, "deaths"] * np.where(
                    np.isnan(own), years_left, own
                )
        if ALL_MATERNAL_DEATHS.name in arrays and len(self._causes) == len(artifact.causes):
            self.gbd[ALL_CAUSES, "deaths"] = arrays[ALL_MATERNAL_DEATHS.name]

    def _per_woman(self, measures: Measures) -> Measures:
        pregnancies = self.graph.pregnancies
        return {
            name: value * pregnancies for name, value in measures.items() if name[1] in MEASURES
        }

    def per_year(self, rate: Floats) -> Floats:
        """By draw, the number a year among all women."""
        numbers: Floats = (rate * self._women).sum(axis=1).mean(axis=0)
        return numbers

    def problems(self) -> Iterator[Problem]:
        for cause in self._causes:
            yield from self._of_cause(cause)
        if self._artifact.provenance.years_lost_per_death:
            yield from self._of_life_table()
        if self._is_capped:
            yield from self._of_cap()
        if (ALL_CAUSES, "deaths") in self.gbd:
            yield from self._of_total()

    def at_draws(self, rate: Floats, columns: list[int]) -> float:
        """The same, as the mean of some draws."""
        return float(self.per_year(rate[:, :, columns]).mean())

    def _amount(self, gap: Floats, measure: str) -> str:
        numbers = self.per_year(gap)
        mean, most = float(numbers.mean()), float(numbers[np.abs(numbers).argmax()])
        words = (
            f"{figure(abs(mean))} {MEASURES[measure]} a year {'lost' if mean >= 0 else 'too many'}"
        )
        if len(numbers) > 1:
            side = "lost" if most >= 0 else "too many"
            words += f" on average ({figure(abs(most))} {side} in the worst draw)"
        return words

    def _marks_row(self, gap: Floats, cause: str, measure: str) -> bool:
        """Whether, in any draw, the gap is large enough to count against its row of the table."""
        total = self.per_year(self.gbd.get((cause, measure), self.expected[cause, measure]))
        return bool((self.per_year(np.abs(gap)) > _WORTH_MARKING * total).any())

    def _where(self, affected: Mask) -> str:
        ages = np.array(gbd.AGE_STARTS)[affected.any(axis=(0, 2))]
        draws = affected.any(axis=(0, 1))
        return f"at ages {gbd.age_labels(ages)}, in {draws.sum()} of {draws.size} draws"

    def _warning(
        self, cause: Cause, gaps: Mapping[str, Floats], reason: str, tolerance: float
    ) -> Iterator[Problem]:
        affected = {m: _matters(gap, self.gbd[cause.name, m], tolerance) for m, gap in gaps.items()}
        if measures := tuple(measure for measure, mask in affected.items() if mask.any()):
            amounts = "; ".join(
                self._amount(gaps[m], m) for m in measures if m != "ylls" or len(measures) == 1
            )
            where = self._where(np.logical_or.reduce(list(affected.values())))
            message = f"{cause.title}: {amounts}, because {reason} {where}."
            marked = tuple(m for m in measures if self._marks_row(gaps[m], cause.name, m))
            yield Problem(
                verdict="warning",
                check="exact",
                message=message,
                causes=(cause.name,) if marked else (),
                measures=marked,
            )

    def _of_cause(self, cause: Cause) -> Iterator[Problem]:
        void_keys = [k for k in cause.keys if k in self._no_carriers and self._no_carriers[k].any()]
        clipped_keys = [k for k in cause.keys if k in self._clipped and self._clipped[k].any()]
        void = np.logical_or.reduce([self._no_carriers[key] for key in void_keys])
        coverage = evaluate(cause.coverage, self._arrays)
        coverage = np.where(np.isfinite(coverage) & ~void, coverage, 1.0)

        # A patched birth rate is no matter to the other causes, whose risks are divided by it.
        patches = [
            key
            for key in self._patches
            if key in cause.keys or (key is PREGNANCY_RATE and cause.exposed is Exposed.BIRTHS)
        ]
        of_clips, of_sequelae, of_voids, of_patches = {}, {}, {}, {}
        for measure in MEASURES:
            if (target := self._by_life_table.get(name := (cause.name, measure))) is None:
                continue
            rest = target - self._unclipped[name]
            if self._clipped:
                of_clips[measure] = self._unclipped[name] - self._uncapped[name]
            if cause.coverage is not ONE and measure != "cases":
                of_sequelae[measure] = target * (1 - coverage)
                rest -= of_sequelae[measure]
            if void_keys:
                of_voids[measure], rest = rest * void, rest * ~void
            unexplained = _matters(rest, np.maximum(target, self._unclipped[name]), _ARITHMETIC)
            if patches:
                of_patches[measure] = rest
            elif unexplained.any():
                year, age, draw = cell = tuple(np.argwhere(unexplained)[0])
                message = (
                    f"{cause.name}: the graph gives {self.expected[name][cell]:.6g} "
                    f"{MEASURES[measure]} per woman-year where GBD has {target[cell]:.6g} "
                    f"({self._artifact.years[year]}, age {gbd.age_label(gbd.AGE_STARTS[age])}, "
                    f"draw_{self._artifact.draws[draw]}), and nothing in the method explains it."
                )
                yield Problem(
                    verdict="fail",
                    check="exact",
                    message=message,
                    causes=(cause.name,),
                    measures=(measure,),
                )

        clipped = listing(dict.fromkeys(map(str, clipped_keys)))
        yield from self._warning(cause, of_clips, f"{clipped} was clipped to 1", _ARITHMETIC)
        divided = listing(dict.fromkeys(map(str, void_keys)))
        yield from self._warning(
            cause, of_voids, f"{divided} had a denominator of zero", _ARITHMETIC
        )
        reason = f"the host's {listing(dict.fromkeys(map(str, patches)))} was kept"
        yield from self._warning(cause, of_patches, reason, _ARITHMETIC)
        codes = listing(entity.code for entity in cause.claims)
        reason = f"the sequelae's incidence does not add up to that of {codes}"
        yield from self._warning(cause, of_sequelae, reason, _ROUNDED_INPUTS)

    def _of_life_table(self) -> Iterator[Problem]:
        """The YLLs that GBD's deaths give by the stored life table, against GBD's own."""
        gaps = {
            name: due - self._by_life_table[name, measure]
            for (name, measure), due in self.gbd.items()
            if measure == "ylls"
        }
        off = {
            name: _matters(gap, self.gbd[name, "ylls"], _YEARS_LOST) for name, gap in gaps.items()
        }
        if causes := tuple(name for name, cells in off.items() if cells.any()):
            amount = self._amount(np.add.reduce([gaps[name] for name in causes]), "ylls")
            message = (
                f"Against GBD's YLLs: {amount}, because the life table does not give GBD's years "
                f"lost per death {self._where(np.logical_or.reduce(list(off.values())))}."
            )
            yield Problem(
                verdict="warning",
                check="exact",
                message=message,
                key=structure.LIFE_EXPECTANCY,
                causes=causes,
                measures=("ylls",),
            )

    def _of_cap(self) -> Iterator[Problem]:
        gaps = {
            c.name: self._uncapped[c.name, "deaths"] - self.expected[c.name, "deaths"]
            for c in self._causes
        }
        if causes := tuple(name for name, gap in gaps.items() if (gap > 0).any()):
            lost = np.add.reduce([gaps[name] for name in causes])
            message = (
                f"Mortality step: {self._amount(lost, 'deaths')}, because the summed cfr of a "
                f"mother with several causes is capped at 1 {self._where(lost > 0)}."
            )
            marked = tuple(name for name in causes if self._marks_row(gaps[name], name, "deaths"))
            yield Problem(
                verdict="warning",
                check="exact",
                message=message,
                causes=marked,
                measures=("deaths", "ylls"),
            )

    def _of_total(self) -> Iterator[Problem]:
        total = self.gbd[ALL_CAUSES, "deaths"]
        gap = total - self.expected[ALL_CAUSES, "deaths"]
        if not (affected := _matters(gap, total, _ROUNDED_INPUTS)).any():
            return
        parts = sum((self.gbd.get((c.name, "deaths"), 0.0) for c in self._causes), np.zeros(()))
        if not _matters(total - parts, total, _ROUNDED_INPUTS).any():
            reason = "of the gaps in its subcauses"
        elif kept(self._artifact) & {*map(_deaths_key, self._causes), ALL_MATERNAL_DEATHS.name}:
            reason = "a merge kept the host's deaths"
        elif RESIDUAL in self._causes:
            reason = "the subcauses in the extracts do not add up to it"
        else:
            reason = "only some causes were built, and no residual,"
        amount = self._amount(gap, "deaths")
        message = f"Against c366: {amount}, because {reason} {self._where(affected)}."
        marked = (ALL_CAUSES,) if self._marks_row(gap, ALL_CAUSES, "deaths") else ()
        yield Problem(
            verdict="warning",
            check="exact",
            message=message,
            key=ALL_MATERNAL_DEATHS.name,
            causes=marked,
            measures=("deaths",),
        )
