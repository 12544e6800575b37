"""Each step of the graph in a user's results, as trials that the step before it has counted."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import ONE, Operation, Term, WeightedMean
from perbirth._model.observations import BIRTHS, PREGNANCIES
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.graph import Graph, Measures
from perbirth._validation.user_results.runs import OwnRun
from perbirth._validation.verdicts import ALL_CAUSES, STEPS

# IHME's newer model takes antepartum deaths out of its denominators, which moves YLDs by 0.4%.
_YLDS_LEEWAY = 0.005
# Years. A simulation may have another round's life table, as IHME's has.
_YLLS_LEEWAY = 2.5
_ANTEPARTUM = ("antepartum_hemorrhage", "deaths")


class Trials(NamedTuple):
    """Arrays are (run, age). A trial adds from ``least`` to ``most``, on average ``mean``."""

    cause: str
    subject: str  # the cause, or one timing of it
    step: Literal["births", "cases", "deaths", "ylds", "ylls"]
    among: Floats
    observed: Floats
    mean: Floats
    least: Floats
    most: Floats
    each: int = 1  # the trials for each that is counted in ``among``
    leeway: Floats | float = 0.0  # the share by which the mean may be off in a right simulation
    slack: float = 0.0  # by which rounding may have moved one observed sum


def _over(a: Floats, b: Floats) -> Floats:
    quotient: Floats = np.divide(a, b, out=np.zeros_like(a), where=b > 0)
    return quotient


def _chances(chance: Floats) -> tuple[Floats, Floats, Floats]:
    return chance, (chance >= 1).astype(float), (chance > 0).astype(float)


def _extremes(term: Term, arrays: Arrays) -> list[Floats]:
    """What one case can have, where a simulation may draw her case type."""
    if isinstance(term, WeightedMean):
        return list(np.moveaxis(arrays[term.key.name], 2, 0))
    if isinstance(rule := getattr(term, "rule", None), Operation) and rule.symbol == "*":
        return [evaluate(rule.left, arrays) * one for one in _extremes(rule.right, arrays)]
    return [evaluate(term, arrays)]


class Steps:
    def __init__(
        self,
        run: OwnRun,
        causes: Sequence[Cause],
        arrays: Arrays,
        graph: Graph,
        expected: Measures,
        years_left: Floats,
    ) -> None:
        self._run, self._causes, self._arrays, self._years_left = run, causes, arrays, years_left
        self._expected = {name: run.of(one) for name, one in expected.items()}
        self._birth = run.of(graph.birth)
        self.pregnancies, self._births, self._gives_births = self._outcomes()
        self.not_checked: list[str] = []

    def _outcomes(self) -> tuple[Floats | None, Floats | None, list[str]]:
        """The pregnancies and the births, and the causes whose counts stand for those."""
        counts = self._run.counts
        loss = next((c.name for c in self._causes if c.exposed is Exposed.LOSSES), None)
        pregnancies, losses = counts.get(PREGNANCIES), counts.get((loss or "", "cases"))
        births = counts.get((RESIDUAL.name, "cases"))
        if self._run.observed.is_ihmes:
            # Where its model has the timings, the residual's count lacks the women who died before.
            births = None if births is None else births + counts.get(_ANTEPARTUM, 0)
            if births is not None and (losses is not None or not loss):
                pregnancies = births + (0 if losses is None else losses)
            return pregnancies, births, [RESIDUAL.name, loss or ""]
        if BIRTHS in counts:
            return pregnancies, counts[BIRTHS], []
        if pregnancies is None:
            return None, births, [RESIDUAL.name]
        if not loss:
            return pregnancies, pregnancies, []
        ways = {RESIDUAL.name: births, loss: None if losses is None else pregnancies - losses}
        # The two agree, or one of those risks is wrong, which should then be named alone.
        due = (pregnancies * self._birth).sum()
        known = [(abs(one.sum() - due), name) for name, one in ways.items() if one is not None]
        source = min(known, key=lambda way: way[0])[1] if known else ""
        return pregnancies, ways.get(source), [source]

    def _exposed(self, cause: Cause) -> tuple[Floats, Floats] | None:
        """The women whom it can strike as far as the results tell, and the share that it does."""
        pregnancies, births = self.pregnancies, self._births
        if cause.exposed is Exposed.BIRTHS and births is not None:
            return births, np.ones_like(births)
        if pregnancies is None:
            return None
        if cause.exposed is Exposed.LOSSES and births is not None:
            return np.maximum(pregnancies - births, 0), np.ones_like(births)
        if cause.exposed is Exposed.SURVIVORS:
            dead = [self.count(one, "deaths") for one in self._causes if one.targets]
            if all(one is not None for one in dead):
                return np.maximum(
                    pregnancies - sum(one for one in dead if one is not None), 0
                ), np.ones_like(pregnancies)
        return pregnancies, self._expected[cause.name, "exposed"]

    def _subjects(self, cause: Cause) -> dict[str, list[Floats]]:
        """The cause whole or by timing, as the results have it, each with its risks."""
        risks = {
            branch.subject: self._run.of(self._arrays[branch.risk.name])
            for branch in cause.branches
        }
        if any((name, "cases") in self._run.counts for name in risks):
            return {name: [risk] for name, risk in risks.items()}
        return {cause.name: list(risks.values())}

    def count(self, cause: Cause, measure: str) -> Floats | None:
        """Of the whole cause."""
        counts = self._run.counts
        parts = [counts.get((one.subject, measure)) for one in cause.branches]
        known = [one for one in parts if one is not None]
        whole: Floats | None = np.add.reduce(known) if len(known) == len(parts) else None
        return counts.get((cause.name, measure), whole)

    def _of_cases(self, cause: Cause) -> Iterator[Trials]:
        if cause.name in self._gives_births or not (exposed := self._exposed(cause)):
            return
        for subject, risks in self._subjects(cause).items():
            if (cases := self._run.counts.get((subject, "cases"))) is not None:
                chances = _chances(exposed[1] * np.mean(risks, axis=0))
                yield Trials(cause.name, subject, "cases", exposed[0], cases, *chances, len(risks))

    def _after_cases(self, cause: Cause) -> Iterator[Trials]:
        name, run, slack = cause.name, self._run, self._run.observed.slack
        cases, deaths, ylds, ylls = (
            self.count(cause, m) for m in ("cases", "deaths", "ylds", "ylls")
        )
        if (
            cases is None
            and cause.branches[0].risk.rule is ONE
            and (exposed := self._exposed(cause))
        ):
            cases = exposed[0] if (exposed[1] == 1).all() else None

        def per_case(measure: str) -> Floats:
            return _over(self._expected[name, measure], self._expected[name, "cases"])

        def rounding(measure: str) -> float:
            return sum(slack.get((one, measure), 0.0) for one in {name, *self._subjects(cause)})

        if cases is not None and deaths is not None and (cause.targets or deaths.any()):
            _, _, most = _chances(chance := per_case("deaths"))
            yield Trials(name, name, "deaths", cases, deaths, chance, 0 * most, most)
        if cases is not None and ylds is not None:
            severities = cause.branches[0].severities
            ends = [
                run.of(one) for s in severities for one in _extremes(s.ylds_per_case, self._arrays)
            ]
            limits = (per_case("ylds"), np.min(ends, axis=0), np.max(ends, axis=0))
            yield Trials(
                name, name, "ylds", cases, ylds, *limits, 1, _YLDS_LEEWAY, rounding("ylds")
            )
        if deaths is not None and ylls is not None and (cause.targets or ylls.any()):
            # Ages within a group are not evenly spread, so only its two ends are known.
            mean = np.broadcast_to(self._years_left.mean(axis=1), deaths.shape)
            leeway = (np.ptp(self._years_left, axis=1) / 2 + _YLLS_LEEWAY) / mean
            yield Trials(
                name, name, "ylls", deaths, ylls, mean, mean, mean, 1, leeway, rounding("ylls")
            )

    def trials(self) -> list[Trials]:
        found = []
        has_losses = any(cause.exposed is Exposed.LOSSES for cause in self._causes)
        if has_losses and self.pregnancies is not None and self._births is not None:
            chances = _chances(self._birth)
            found.append(
                Trials(ALL_CAUSES, ALL_CAUSES, "births", self.pregnancies, self._births, *chances)
            )
        elif has_losses:
            self.not_checked.append(STEPS["births"])
        for cause in self._causes:
            own = [*self._of_cases(cause), *self._after_cases(cause)]
            own = [one for one in own if one.among.any() or one.observed.any()]
            found += own
            due = ["cases"] * (cause.name not in self._gives_births) + ["ylds"]
            due += ["deaths", "ylls"] * bool(cause.targets)
            done = {one.step for one in own}
            if lacking := [
                words for step, words in STEPS.items() if step in due and step not in done
            ]:
                self.not_checked.append(f"{cause.name}: {', '.join(lacking)}")
            subjects = [one for one in self._subjects(cause) if one not in {t.subject for t in own}]
            self.not_checked += [f"{one}: {STEPS['cases']}" for one in subjects if "cases" in done]
        return [one for one in found if one.among.any() or one.observed.any()]
