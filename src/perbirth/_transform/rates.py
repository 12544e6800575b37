"""One location's input series as draws: given, sampled, or worked out from an assumption."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from perbirth._arrays import Floats
from perbirth._checks.wholes_and_parts import ALL_DEATHS
from perbirth._model import gbd, needs
from perbirth._model.causes import (
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_WHOLE,
    S180,
    S181,
    assumed_base,
)
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, Series
from perbirth._model.places import Location
from perbirth._text import fold
from perbirth._transform import sampling
from perbirth._transform.sampling import Sampler

# The subcauses add up to all deaths if they are within this share, as in GBD 2016's rounded files.
_SUM_TOLERANCE = 0.001
_STANDARD_ERRORS = 4  # allowed besides, where some subcauses are given as draws


class _LocationScores:
    """The (age, draw) normal scores of each series in one location. All years share them."""

    def __init__(self, sampler: Sampler, location: Location) -> None:
        self._sampler = sampler
        self._place = f"name {fold(location.name)}" if location.id is None else f"id {location.id}"
        self._cache: dict[Series, Floats] = {}

    def __getitem__(self, series: Series) -> Floats:
        # A file with names alone cannot tell c379 from c1160, and must give the same draws.
        if series.entity == OTHER_DIRECT_WHOLE:
            series = Series(series.measure, OTHER_DIRECT_CORE)
        if series not in self._cache:
            self._cache[series] = self._draw(series)
        return self._cache[series]

    def _draw(self, series: Series) -> Floats:
        quantity = series._replace(older=False).short
        if series == gbd.ASFR:
            return self._sampler.scores(quantity, self._place)
        correlation = self._age_correlation(series)
        return self._sampler.cause_scores(quantity, self._place, correlation, older=series.older)

    def _age_correlation(self, series: Series) -> float:
        if series == ALL_DEATHS:
            return self._sampler.shared_death_correlation
        if series.measure == DEATHS:
            return self._sampler.subcause_death_correlation
        return self._sampler.age_correlation


class SeriesDraws:
    """Gives each series as (year, age, draw), and notes what had to be assumed on the way.

    A summary is the (age, 3) array of a mean with its lower and upper bound.
    """

    def __init__(
        self, inputs: Inputs, sampler: Sampler, assumed: Mapping[Series, float], mean_asfr: bool
    ) -> None:
        self.notes: list[Note] = []
        self._inputs = inputs
        self._assumed = assumed
        self._mean_asfr = mean_asfr
        self._scores = _LocationScores(sampler, inputs.location)
        self._subcauses = needs.subcauses(inputs.estimates.__contains__)
        self._draws_cache: dict[tuple[Series, int], Floats] = {}
        self._shared_weights: dict[int, Floats] = {}

    def __getitem__(self, series: Series) -> Floats:
        by_year = [self._draws(series, year) for year in range(len(self._inputs.years))]
        if len(by_year) == 1:
            return by_year[0][None]  # a view, which saves a copy
        return np.array(by_year)

    def _draws(self, series: Series, year: int) -> Floats:
        """Return the (age, draw) values of one year. Each is made, and so noted, only once."""
        if (series, year) not in self._draws_cache:
            self._draws_cache[series, year] = self._make_draws(series, year)
        return self._draws_cache[series, year]

    def _make_draws(self, series: Series, year: int) -> Floats:
        estimate = self._inputs[series]
        if year not in estimate.values:
            return self._from_assumption(series, year)
        if series == gbd.ASFR and self._mean_asfr:
            # This setting is there since the mean of 1 / ASFR is above 1 over the mean ASFR.
            return np.repeat(_mean(estimate, year), len(self._inputs.draws), axis=1)
        # The population and the SBR are taken as certain, so their intervals are not sampled.
        if estimate.draws_in(year) or series in (series.women, gbd.SBR):
            return _draws_or_mean(estimate, year)
        summary = estimate.values[year]
        draws = self._sample(series, year, summary)
        if series == ALL_DEATHS:
            return self._sum_of_subcauses(year, total=summary[:, 0], otherwise=draws)
        return draws

    def _summary(self, series: Series, year: int) -> Floats | None:
        """Return the summary of a series, or None if the extracts have draws or nothing."""
        estimate = self._inputs.estimates.get(series)
        if estimate is None or estimate.draws_in(year):
            return None
        return estimate.values.get(year)

    def _note(
        self,
        series: Series,
        year: int,
        message: str,
        topic: str | None = None,
        size: float | None = None,
    ) -> None:
        years = np.arange(len(self._inputs.years)) == year
        self.notes.append(Note(series=series, years=years, message=message, topic=topic, size=size))

    def _sample(self, series: Series, year: int, summary: Floats) -> Floats:
        """Return lognormal draws with the summary's mean and interval."""
        scores = self._correlated_scores(series, year, summary)
        sigmas = sampling.sigmas(summary)
        is_too_wide = sigmas[:, 0] >= sampling.Z95
        if is_too_wide.any():
            message = (
                f"the draws at ages {series.ages(is_too_wide)} may not give back GBD's interval. A "
                f"lognormal stands in poorly for the very wide interval of the {series}"
            )
            self._note(series, year, message, topic=f"wide: {series}", size=float(sigmas.max()))
        return sampling.lognormal(summary[:, :1], sigmas, scores)

    def _correlated_scores(self, series: Series, year: int, summary: Floats) -> Floats:
        """Return the scores of a series. YLDs follow their cases, and a subcause all deaths."""
        scores = self._scores[series]
        if series.measure == DEATHS and series != ALL_DEATHS:
            return sampling.blend(self._scores[ALL_DEATHS], scores, self._shared_weight(year))
        if series.measure == YLDS and not series.older:
            cases = Series(INCIDENCE, series.entity)
            case_summary = self._summary(cases, year)
            if case_summary is not None:
                correlation = sampling.yld_correlation(case_summary, summary)
                return sampling.blend(self._scores[cases], scores, correlation)
        return scores

    def _shared_weight(self, year: int) -> Floats:
        """Return the (age, 1) weight of the factor that the subcauses share as parts of a total."""
        if year not in self._shared_weights:
            self._shared_weights[year] = np.sqrt(self._subcause_correlation(year))
        return self._shared_weights[year]

    def _subcause_correlation(self, year: int) -> Floats:
        """Return the correlation between subcauses: fitted if all have intervals, else usual."""
        total = self._summary(ALL_DEATHS, year)
        parts = [self._summary(series, year) for series in self._subcauses]
        if total is None or any(part is None for part in parts):
            return np.array(sampling.USUAL_SUBCAUSE_CORRELATION)
        return sampling.subcause_correlation(np.array(parts), total)

    def _sum_of_subcauses(self, year: int, total: Floats, otherwise: Floats) -> Floats:
        """Return the sum of the subcauses' draws, at ages where their means add up to the total."""
        given = []
        for series in self._subcauses:
            estimate = self._inputs.estimates.get(series)
            if estimate is None or year not in estimate.values:
                return otherwise
            given.append(_draws_or_mean(estimate, year))
        given_sum = reduce(np.add, given)  # its spread is that of the given draws alone
        noise = _STANDARD_ERRORS * given_sum.std(axis=1) / given_sum.shape[1] ** 0.5
        adds_up = np.abs(given_sum.mean(axis=1) - total) <= _SUM_TOLERANCE * total + noise
        summed = reduce(np.add, (self._draws(series, year) for series in self._subcauses))
        return np.where(adds_up[:, None], summed, otherwise)

    def _from_assumption(self, series: Series, year: int) -> Floats:
        """Return the SBR or a hemorrhage sequela from the settings, and note that it is assumed."""
        value = self._assumed[series]
        if series == gbd.SBR:
            self._note(series, year, f"a stillbirth ratio of {value:g} is assumed")
            return np.array([[value]])
        assert series.entity in (S180, S181)
        base = assumed_base(series)
        setting = "severe_fraction" if series.measure == INCIDENCE else "hemorrhage_ylds_per_case"
        message = (
            f"the series '{series}' is assumed to be {value:g} times the {base}, "
            f"by the setting {setting}"
        )
        self._note(series, year, message)
        rate: Floats = value * self._draws(base, year)
        return rate


def _draws_or_mean(estimate: Estimate, year: int) -> Floats:
    """Return the given (age, draw) values, or a summary's means as a single column."""
    values = estimate.values[year]
    return values if estimate.draws_in(year) else values[:, :1]


def _mean(estimate: Estimate, year: int) -> Floats:
    """Return the (age, 1) mean of the given draws, or a summary's own mean."""
    values = estimate.values[year]
    mean: Floats = values.mean(axis=1, keepdims=True) if estimate.draws_in(year) else values[:, :1]
    return mean
