"""One location's input series as draws: given, sampled, or worked out from an assumption."""

from dataclasses import replace
from functools import reduce

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd, needs
from perbirth._model.causes import (
    C366,
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_WHOLE,
    S180,
    S181,
    assumed_base,
)
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, Series
from perbirth._text import fold
from perbirth._transform import sampling
from perbirth._transform.sampling import Sampler

_ALL_DEATHS = Series(DEATHS, C366)
_ADDS_UP = 0.001  # GBD 2016's rounded files agree to this
_STANDARD_ERRORS = 4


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
        self._arrays: dict[tuple[Series, int], Floats] = {}
        self._drawn: dict[Series, Floats] = {}
        self._sharing: dict[int, Floats] = {}
        self._subcauses = needs.subcauses(inputs.estimates.__contains__)

    def __getitem__(self, series: Series) -> Floats:
        by_year = [self._in(series, year) for year in self._inputs.years]
        return by_year[0][None] if len(by_year) == 1 else np.array(by_year)

    def _estimate(self, series: Series, year: int) -> Estimate | None:
        return self._inputs.estimates.get(series, {}).get(year)

    def _in(self, series: Series, year: int) -> Floats:
        if (series, year) not in self._arrays:
            self._arrays[series, year] = self._draws(series, year)
        return self._arrays[series, year]

    def _draws(self, series: Series, year: int) -> Floats:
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
        elif series.measure == DEATHS and series != _ALL_DEATHS:
            scores = sampling.blend(self._scores(_ALL_DEATHS), scores, self._shared_in(year))
        if (too_wide := sampling.sigmas(estimate.values)[:, 0] >= sampling.Z95).any():
            ages = series.ages(too_wide)
            message = (
                f"a lognormal stands in poorly for the very wide interval of {series} at {ages}"
            )
            self.notes.append(Note(series, year, message))
        draws = sampling.lognormal(estimate.values, scores)
        return self._summed(estimate, draws, year) if series == _ALL_DEATHS else draws

    def _parts(self, year: int) -> list[Estimate]:
        """The subcauses' deaths, if all are there."""
        parts = [one for series in self._subcauses if (one := self._estimate(series, year))]
        return parts if len(parts) == len(self._subcauses) else []

    def _shared_in(self, year: int) -> Floats:
        """(age, 1): the weight of the factor that the subcauses share, as parts of one total."""
        if year not in self._sharing:
            total, parts = self._estimate(_ALL_DEATHS, year), self._parts(year)
            correlation = np.array(sampling.USUAL_SHARING)
            if total and parts and all(one.is_summary for one in (total, *parts)):
                correlation = sampling.sharing(np.array([p.values for p in parts]), total.values)
            self._sharing[year] = np.sqrt(correlation)
        return self._sharing[year]

    def _summed(self, total: Estimate, otherwise: Floats, year: int) -> Floats:
        """The sum of the subcauses' draws, at the ages where their means add up to the total."""
        if not (parts := self._parts(year)):
            return otherwise
        means = [one.values[:, :1] if one.is_summary else one.values for one in parts]
        given = reduce(np.add, means)  # its spread is that of the given draws alone
        noise = _STANDARD_ERRORS * given.std(axis=1) / given.shape[1] ** 0.5
        mean = total.values[:, 0]
        adds_up = np.abs(given.mean(axis=1) - mean) <= _ADDS_UP * mean + noise
        draws = (self._in(series, year) for series in self._subcauses)
        return np.where(adds_up[:, None], reduce(np.add, draws), otherwise)

    def _scores(self, series: Series) -> Floats:
        # A file with names alone cannot tell c379 from c1160, and must give the same draws.
        if series.entity == OTHER_DIRECT_WHOLE:
            series = Series(series.measure, OTHER_DIRECT_CORE)
        if series not in self._drawn:
            location = self._inputs.location
            place = f"name {fold(location.name)}" if location.id is None else f"id {location.id}"
            self._drawn[series] = self._new_scores(series, place)
        return self._drawn[series]

    def _new_scores(self, series: Series, place: str) -> Floats:
        sampler, quantity = self._sampler, series._replace(older=False).short
        if series == gbd.ASFR:
            return sampler.scores(quantity, place)
        shared, own = sampler.death_correlations
        correlation = sampler.age_correlation
        if series.measure == DEATHS:
            correlation = shared if series == _ALL_DEATHS else own
        return sampler.cause_scores(quantity, place, correlation, series.older)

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
        rate: Floats = value * self._in(base, year)
        return rate
