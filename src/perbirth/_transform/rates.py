"""One location's input series as draws: given, sampled, or worked out from an assumption."""

from collections.abc import Mapping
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
from perbirth._model.estimates import Inputs, Note
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, Series
from perbirth._text import fold
from perbirth._transform import sampling
from perbirth._transform.sampling import Sampler

_ALL_DEATHS = Series(DEATHS, C366)
_ADDS_UP = 0.001  # GBD 2016's rounded files agree to this
_STANDARD_ERRORS = 4


class Rates:
    """Gives each series as (year, age, draw), and notes what had to be assumed on the way."""

    def __init__(
        self, inputs: Inputs, sampler: Sampler, assumed: Mapping[Series, float], mean_asfr: bool
    ) -> None:
        self.notes: list[Note] = []
        self._inputs, self._sampler, self._assumed = inputs, sampler, assumed
        self._mean_asfr = mean_asfr
        self._arrays: dict[tuple[Series, int], Floats] = {}
        self._drawn: dict[Series, Floats] = {}
        self._sharing: dict[int, Floats] = {}
        self._subcauses = needs.subcauses(inputs.estimates.__contains__)

    def __getitem__(self, series: Series) -> Floats:
        by_year = [self._in(series, year) for year in range(len(self._inputs.years))]
        return by_year[0][None] if len(by_year) == 1 else np.array(by_year)

    def _in(self, series: Series, year: int) -> Floats:
        if (series, year) not in self._arrays:
            self._arrays[series, year] = self._draws(series, year)
        return self._arrays[series, year]

    def _summary(self, series: Series, year: int) -> Floats | None:
        """Its mean and bounds, where that is what the extracts give."""
        estimate = self._inputs.estimates.get(series)
        return estimate.values.get(year) if estimate and not estimate.draws_in(year) else None

    def _note(self, series: Series, year: int, message: str) -> None:
        self.notes.append(
            Note(series=series, years=np.arange(len(self._inputs.years)) == year, message=message)
        )

    def _draws(self, series: Series, year: int) -> Floats:
        given, summary = self._inputs[series].values.get(year), self._summary(series, year)
        if given is None:
            return self._from_assumption(series, year)
        if (
            series == gbd.ASFR and self._mean_asfr
        ):  # since the mean of 1 / ASFR is above 1 / its mean
            mean = given.mean(axis=1, keepdims=True) if summary is None else summary[:, :1]
            return np.repeat(mean, len(self._inputs.draws), axis=1)
        if summary is None:
            return given
        if series in (series.women, gbd.SBR):
            return summary[:, :1]
        scores, cases = self._scores(series), Series(INCIDENCE, series.entity)
        if series.measure == YLDS and not series.older:
            if (of_cases := self._summary(cases, year)) is not None:
                correlation = sampling.yld_correlation(of_cases, summary)
                scores = sampling.blend(self._scores(cases), scores, correlation)
        elif series.measure == DEATHS and series != _ALL_DEATHS:
            scores = sampling.blend(self._scores(_ALL_DEATHS), scores, self._shared_in(year))
        sigmas = sampling.sigmas(summary)
        if (too_wide := sigmas[:, 0] >= sampling.Z95).any():
            what = f"the very wide interval of {series} at {series.ages(too_wide)}"
            self._note(series, year, f"a lognormal stands in poorly for {what}")
        draws = sampling.lognormal(summary[:, :1], sigmas, scores)
        return self._summed(summary[:, 0], draws, year) if series == _ALL_DEATHS else draws

    def _shared_in(self, year: int) -> Floats:
        """(age, 1): the weight of the factor that the subcauses share, as parts of one total."""
        if year not in self._sharing:
            total, *parts = (self._summary(one, year) for one in (_ALL_DEATHS, *self._subcauses))
            correlation = np.array(sampling.USUAL_SHARING)
            if total is not None and all(one is not None for one in parts):
                correlation = sampling.sharing(np.array(parts), total)
            self._sharing[year] = np.sqrt(correlation)
        return self._sharing[year]

    def _summed(self, total: Floats, otherwise: Floats, year: int) -> Floats:
        """The sum of the subcauses' draws, at the ages where their means add up to the total."""
        parts = [self._inputs.estimates.get(series) for series in self._subcauses]
        known = [one for one in parts if one and year in one.values]
        if len(known) < len(parts):
            return otherwise
        means = (one.values[year][:, : None if one.draws_in(year) else 1] for one in known)
        given = reduce(np.add, means)  # its spread is that of the given draws alone
        noise = _STANDARD_ERRORS * given.std(axis=1) / given.shape[1] ** 0.5
        adds_up = np.abs(given.mean(axis=1) - total) <= _ADDS_UP * total + noise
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
            self._note(series, year, f"a stillbirth ratio of {value:g} is assumed")
            return np.array([[value]])
        assert series.entity in (S180, S181)
        base = assumed_base(series)
        how = "severe_fraction" if series.measure == INCIDENCE else "hemorrhage_ylds_per_case"
        message = f"{series.short} is assumed to be {value:g} x {base.short}, by the setting {how}"
        self._note(series, year, message)
        rate: Floats = value * self._in(base, year)
        return rate
