"""Invented values for places that do not exist.

The random numbers are taken in the order of the statements, so moving one changes the demo.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, YLLS

BySeries = dict[tuple[int, int], Floats]  # by measure and id: (age, draw)

_FIRST_ID = 900_001  # far above any of GBD's
_FIRST_NAMES = ("Demoland", "Examplia", "Mock Islands")

# GBD's ids of the causes and sequelae that are singled out below.
_ALL_MATERNAL = 366
_HEMORRHAGE = 367
_SEPSIS = 368
_OBSTRUCTED_LABOR = 370
_MODERATE_HEMORRHAGE = 180
_SEVERE_HEMORRHAGE = 181
_INFERTILITY = 675


class _UsualBurden(NamedTuple):
    cases: float  # per birth
    deaths: float  # per 100,000 births
    ylds: float  # short-term, per birth


# Round figures of the size that GBD has for a country of high fertility.
_ASFR = np.array([0.003, 0.06, 0.18, 0.19, 0.17, 0.12, 0.06, 0.02, 0.002])
_WOMEN = np.array([6.0, 5.8, 5.2, 4.5, 3.9, 3.2, 2.5, 1.9, 1.4]) * 1e6
_OLDER_WOMEN = np.array([1.1, 0.85, 0.6, 0.42, 0.26, 0.13, 0.05, 0.013, 0.003]) * 1e6
_CASES_BY_AGE = np.array([1.2, 1.15, 1.0, 0.95, 1.0, 1.1, 1.2, 1.3, 1.3])[:, None]
_DEATHS_BY_AGE = np.array([1.3, 1.1, 0.9, 1.0, 1.2, 1.5, 2.2, 3.5, 4.5])[:, None]
_YEARS_LOST = np.linspace(77.4, 38.2, gbd.AGES)[:, None]
_BURDENS = {
    _HEMORRHAGE: _UsualBurden(cases=0.2, deaths=55, ylds=0.0012),
    _SEPSIS: _UsualBurden(cases=0.11, deaths=20, ylds=0.0006),
    369: _UsualBurden(cases=0.13, deaths=28, ylds=0.0013),  # hypertensive disorders
    _OBSTRUCTED_LABOR: _UsualBurden(cases=0.06, deaths=9, ylds=0.00027),
    374: _UsualBurden(cases=0.03, deaths=4, ylds=0.00005),  # ectopic pregnancy
    995: _UsualBurden(cases=0.45, deaths=16, ylds=0.0007),  # abortion and miscarriage
    375: _UsualBurden(cases=0, deaths=30, ylds=0),  # indirect deaths
    376: _UsualBurden(cases=0, deaths=8, ylds=0),  # late deaths
    741: _UsualBurden(cases=0, deaths=2, ylds=0),  # deaths aggravated by HIV
    379: _UsualBurden(cases=0, deaths=24, ylds=0.0004),  # other direct disorders
}
_SEVERE_FRACTION = 0.15
_YLDS_PER_CASE = {_MODERATE_HEMORRHAGE: 0.0021, _SEVERE_HEMORRHAGE: 0.012}
# The long-term YLDs that a case adds in each year that it lasts.
_FISTULA_YLDS = 0.006
_INFERTILITY_YLDS = 0.0003
_FISTULA_EXIT_RATE = 0.07  # the share of fistulas that end each year


@dataclass(frozen=True, kw_only=True)
class Invention:
    """The values of one place in one year."""

    location_id: int
    location_name: str
    year: int
    women: Floats  # by age, from 10 to 54
    older_women: Floats  # by age, past 54
    asfr: Floats
    sbr: float
    deaths: BySeries  # the subcauses' numbers
    rates: BySeries  # the causes' cases and YLDs per woman-year
    older_rates: BySeries
    sequelae: BySeries  # the sequelae's cases and YLDs per woman-year

    @property
    def all_deaths(self) -> BySeries:
        """The subcauses' deaths, and c366 as their sum."""
        total = np.add.reduce(list(self.deaths.values()))
        return self.deaths | {(DEATHS, _ALL_MATERNAL): total}

    @property
    def ylls(self) -> BySeries:
        return {(YLLS, id): _YEARS_LOST * deaths for (_, id), deaths in self.all_deaths.items()}

    def plant_clipped_cell(self) -> None:
        """Give sepsis a quarter more deaths than cases at 50-54, in the first draw."""
        cell = (-1, 0)
        death_rate = self.deaths[DEATHS, _SEPSIS][cell] / self.women[-1]
        incidence = death_rate / 1.25
        self.rates[INCIDENCE, _SEPSIS][cell] = incidence
        # The YLDs fall with the cases, so that a case keeps a usual number of them.
        self.rates[YLDS, _SEPSIS][cell] = 0.008 * incidence


class _PlaceTraits(NamedTuple):
    """How a place differs from the usual figures in every year. All but the SBR are factors."""

    fertility: float
    size: float
    mortality: float
    sbr: float
    frequency_by_cause: dict[int, float]
    fatality_by_cause: dict[int, float]


def _traits_of(place_index: int) -> _PlaceTraits:
    random = np.random.default_rng([place_index])
    traits = _PlaceTraits(
        fertility=random.uniform(0.4, 1.2),
        size=random.uniform(0.05, 1.5),
        mortality=random.lognormal(-0.2, 0.45),
        sbr=random.uniform(0.008, 0.03),
        frequency_by_cause={},
        fatality_by_cause={},
    )
    for cause in _BURDENS:
        traits.frequency_by_cause[cause] = random.uniform(0.8, 1.2)
        traits.fatality_by_cause[cause] = random.uniform(0.7, 1.3)
    return traits


class _Noise:
    """The random variation of one place in one year."""

    def __init__(self, place_index: int, year: int, draws: int) -> None:
        self._random = np.random.default_rng([place_index, year])
        self._draws = draws

    def by_age(self, low: float, high: float) -> Floats:
        """Return a factor between the limits for each age group."""
        return self._random.uniform(low, high, gbd.AGES)

    def around(self, mean: Floats, sigma: float) -> Floats:
        """Return (age, draw) lognormal draws, whose mean is within 5% of the given one."""
        if not self._draws:
            return mean * self.by_age(0.95, 1.05)[:, None]
        shared_by_ages = self._random.normal(size=self._draws)
        of_each_age = self._random.normal(size=(gbd.AGES, self._draws))
        scores = (shared_by_ages + of_each_age) / 2**0.5
        wobble = self.by_age(0.95, 1.05)[:, None]
        draws: Floats = mean * wobble * np.exp(sigma * scores - sigma**2 / 2)
        return draws


def invent(place_index: int, year: int, draws: int) -> Invention:
    """Return the values of one place and year, which do not depend on which others are written.

    With no draws, each series has one column: its mean.
    """
    traits = _traits_of(place_index)
    noise = _Noise(place_index, year, draws)
    women = np.round(_WOMEN * traits.size * noise.by_age(0.98, 1.02))
    asfr = _ASFR * traits.fertility * noise.by_age(0.93, 1.07)
    rates, deaths = _short_term_burden(traits, noise, women=women, asfr=asfr)
    sequelae = _hemorrhage_sequelae(noise, rates[INCIDENCE, _HEMORRHAGE])

    fistula, older_fistula = _fistula_ylds(noise, rates[INCIDENCE, _OBSTRUCTED_LABOR])
    rates[YLDS, _OBSTRUCTED_LABOR] += fistula
    older_women = np.round(_OLDER_WOMEN * traits.size * noise.by_age(0.98, 1.02))

    infertility = _infertility_ylds(noise, rates[INCIDENCE, _SEPSIS])
    sequelae[YLDS, _INFERTILITY] = infertility
    rates[YLDS, _SEPSIS] += infertility
    return Invention(
        location_id=_FIRST_ID + place_index,
        location_name=_location_name(place_index),
        year=year,
        women=women,
        older_women=older_women,
        asfr=asfr,
        sbr=traits.sbr,
        deaths=deaths,
        rates=rates,
        older_rates={(YLDS, _OBSTRUCTED_LABOR): older_fistula},
        sequelae=sequelae,
    )


def _location_name(place_index: int) -> str:
    if place_index < len(_FIRST_NAMES):
        return _FIRST_NAMES[place_index]
    return f"Fictionia {place_index + 1:03}"


def _short_term_burden(
    traits: _PlaceTraits, noise: _Noise, women: Floats, asfr: Floats
) -> tuple[BySeries, BySeries]:
    """Return each cause's rates of cases and short-term YLDs, and its number of deaths."""
    births = asfr[:, None]  # per woman-year
    rates: BySeries = {}
    deaths: BySeries = {}
    for cause, usual in _BURDENS.items():
        # The cases and the YLDs share these draws, so that they move together.
        exposure = noise.around(births * _CASES_BY_AGE * traits.frequency_by_cause[cause], 0.1)
        if usual.cases:
            rates[INCIDENCE, cause] = usual.cases * exposure
        if usual.ylds:
            rates[YLDS, cause] = noise.around(usual.ylds * exposure, 0.2)
        usual_death_rate = births * _DEATHS_BY_AGE * usual.deaths / gbd.PER_100K
        death_rate = usual_death_rate * traits.mortality * traits.fatality_by_cause[cause]
        deaths[DEATHS, cause] = noise.around(death_rate * women[:, None], 0.18)
    return rates, deaths


def _hemorrhage_sequelae(noise: _Noise, incidence: Floats) -> BySeries:
    """Return the cases and the YLDs of moderate and of severe hemorrhage."""
    severe = noise.around(np.array([[_SEVERE_FRACTION]]), 0.1)
    shares = {_MODERATE_HEMORRHAGE: 1 - severe, _SEVERE_HEMORRHAGE: severe}
    sequelae: BySeries = {}
    for sequela, share in shares.items():
        cases = share * incidence
        sequelae[INCIDENCE, sequela] = cases
        sequelae[YLDS, sequela] = noise.around(_YLDS_PER_CASE[sequela] * cases, 0.2)
    return sequelae


def _fistula_ylds(noise: _Noise, obstructed_labor: Floats) -> tuple[Floats, Floats]:
    """Return the YLDs of fistula at ages 10 to 54, and past 54."""
    ylds = _FISTULA_YLDS * _lasting_cases(obstructed_labor, _FISTULA_EXIT_RATE)
    up_to_54 = noise.around(ylds[: gbd.AGES], 0.1)
    past_54 = noise.around(ylds[gbd.AGES :], 0.1)
    return up_to_54, past_54


def _infertility_ylds(noise: _Noise, sepsis: Floats) -> Floats:
    lasting = _lasting_cases(sepsis, exit_rate=0)[: gbd.AGES]
    ylds = noise.around(_INFERTILITY_YLDS * lasting, 0.2)
    ylds[[0, -1]] = 0  # GBD has infertility only from 15 to 49
    return ylds


def _lasting_cases(incidence: Floats, exit_rate: float) -> Floats:
    """Return the earlier cases that still last, per woman in each group from 10-14 to 95+."""
    starts = np.array(gbd.AGE_STARTS + gbd.OLDER_STARTS)
    years_since = starts[:, None] - starts[: gbd.AGES]  # (age now, age at onset)
    # By the middle of her own group, a woman has had half of its cases.
    years_at_risk = gbd.AGE_WIDTH * np.heaviside(years_since, 0.5)
    weights = years_at_risk * np.exp(-exit_rate * np.maximum(years_since, 0))
    lasting: Floats = (weights[:, :, None] * incidence).sum(axis=1)
    return lasting
