"""One location's input series as draws: given, sampled, or worked out from an assumption."""

from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._model.causes import (
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_WHOLE,
    S180,
    S181,
    assumed_base,
)
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import INCIDENCE, YLDS, Series
from perbirth._text import fold
from perbirth._transform import sampling
from perbirth._transform.sampling import Sampler


def with_mean_asfr(inputs: Inputs) -> Inputs:
    """The same fertility in every draw, since the mean of 1 / ASFR is above 1 / its mean."""

    def constant(estimate: Estimate) -> Estimate:
        values = estimate.values
        mean = values[:, :1] if estimate.is_summary else values.mean(axis=1, keepdims=True)
        return Estimate(np.repeat(mean, len(inputs.draws), axis=1), is_summary=False)

    by_year = {year: constant(one) for year, one in inputs.estimates[gbd.ASFR].items()}
    return replace(inputs, estimates=inputs.estimates | {gbd.ASFR: by_year})


class Rates:
    """Gives each series as (year, age, draw), and notes what had to be assumed on the way."""

    def __init__(self, inputs: Inputs, sampler: Sampler, assumed: dict[Series, float]) -> None:
        self.notes = list(inputs.notes)
        self._inputs = inputs
        self._sampler = sampler
        self._assumed = assumed
        self._arrays: dict[Series, Floats] = {}
        self._drawn: dict[Series, Floats] = {}

    def __getitem__(self, series: Series) -> Floats:
        if series not in self._arrays:
            by_year = [self._in(series, year) for year in self._inputs.years]
            self._arrays[series] = by_year[0][None] if len(by_year) == 1 else np.array(by_year)
        return self._arrays[series]

    def _estimate(self, series: Series, year: int) -> Estimate | None:
        return self._inputs.estimates.get(series, {}).get(year)

    def _in(self, series: Series, year: int) -> Floats:
        estimate = self._estimate(series, year)
        if estimate is None:
            return self._from_assumption(series, year)
        if not estimate.is_summary:
            return estimate.values
        if series in (series.women, gbd.SBR):
            return estimate.values[:, :1]
        scores = self._scores(series)
        cases = Series(INCIDENCE, series.entity)
        of_cases = self._estimate(cases, year)
        if series.measure == YLDS and not series.older and of_cases and of_cases.is_summary:
            correlation = sampling.yld_correlation(of_cases.values, estimate.values)
            scores = sampling.blend(self._scores(cases), scores, correlation)
        if (too_wide := sampling.sigmas(estimate.values)[:, 0] >= sampling.Z95).any():
            ages = series.ages(too_wide)
            message = (
                f"a lognormal stands in poorly for the very wide interval of {series} at {ages}"
            )
            self.notes.append(Note(series, year, message))
        return sampling.lognormal(estimate.values, scores)

    def _scores(self, series: Series) -> Floats:
        # A file with names alone cannot tell c379 from c1160, and must give the same draws.
        if series.entity == OTHER_DIRECT_WHOLE:
            series = Series(series.measure, OTHER_DIRECT_CORE)
        if series not in self._drawn:
            location = self._inputs.location
            place = f"name {fold(location.name)}" if location.id is None else f"id {location.id}"
            scores = self._sampler.older_scores if series.older else self._sampler.scores
            self._drawn[series] = scores(series._replace(older=False).short, place)
        return self._drawn[series]

    def _from_assumption(self, series: Series, year: int) -> Floats:
        value = self._assumed[series]
        if series == gbd.SBR:
            self.notes.append(Note(series, year, f"a stillbirth ratio of {value:g} is assumed"))
            return np.array([[value]])
        assert series.entity in (S180, S181)
        base = assumed_base(series)
        how = "severe_fraction" if series.measure == INCIDENCE else "hemorrhage_ylds_per_case"
        message = f"{series.short} is assumed to be {value:g} x {base.short}, by the setting {how}"
        self.notes.append(Note(series, year, message))
        rate: Floats = value * self[base][self._inputs.years.index(year)]
        return rate
