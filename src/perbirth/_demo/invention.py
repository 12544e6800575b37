"""Invented values for places that do not exist."""

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._model.gbd import DEATHS, INCIDENCE, YLDS, YLLS

FIRST_ID = 900_001  # far above any of GBD's
_FIRST_NAMES = ("Demoland", "Examplia", "Mock Islands")

# Round figures of the size that GBD has for a country of high fertility.
_ASFR = np.array([0.003, 0.06, 0.18, 0.19, 0.17, 0.12, 0.06, 0.02, 0.002])
_WOMEN = np.array([6.0, 5.8, 5.2, 4.5, 3.9, 3.2, 2.5, 1.9, 1.4]) * 1e6
_CASES_BY_AGE = np.array([1.2, 1.15, 1.0, 0.95, 1.0, 1.1, 1.2, 1.3, 1.3])
_DEATHS_BY_AGE = np.array([1.3, 1.1, 0.9, 1.0, 1.2, 1.5, 2.2, 3.5, 4.5])
_YEARS_LOST = np.linspace(77.4, 38.2, gbd.AGES)[:, None]
# By cause id: cases per birth, deaths per 100,000 births, and short-term YLDs per birth.
_CAUSES = {
    367: (0.2, 55, 0.0012),
    368: (0.11, 20, 0.0006),
    369: (0.13, 28, 0.0013),
    370: (0.06, 9, 0.00027),
    374: (0.03, 4, 0.00005),
    995: (0.45, 16, 0.0007),
    375: (0, 30, 0),
    376: (0, 8, 0),
    741: (0, 2, 0),
    379: (0, 24, 0.0004),
}
_SEQUELAE = {180: 0.0021, 181: 0.012}  # YLDs per case
_SEVERE = 0.15
_OLDER_WOMEN = np.array([1.1, 0.85, 0.6, 0.42, 0.26, 0.13, 0.05, 0.013, 0.003]) * 1e6
# The long-term YLDs that a case adds in each year that it lasts, and the share that ends each year.
_FISTULA, _FISTULA_EXIT, _INFERTILITY = 0.006, 0.07, 0.0003

BySeries = dict[tuple[int, int], Floats]  # by measure and id: (age, draw)


def location_name(number: int) -> str:
    return _FIRST_NAMES[number] if number < len(_FIRST_NAMES) else f"Fictionia {number + 1:03}"


def _stock(cases: Floats, exit_rate: float) -> Floats:
    """Per woman in each group from 10-14 to 95+, the earlier cases that still last."""
    starts = np.array(gbd.AGE_STARTS + gbd.OLDER_STARTS)
    since = starts[:, None] - starts[: gbd.AGES]
    # By the middle of her own group, a woman has had half of its cases.
    years = gbd.AGE_WIDTH * np.heaviside(since, 0.5) * np.exp(-exit_rate * np.maximum(since, 0))
    stock: Floats = (years[:, :, None] * cases).sum(axis=1)
    return stock


class Invention:
    """One place in one year. Its values do not depend on which others are written.

    With no draws, each series has one column: its mean.
    """

    def __init__(self, number: int, year: int, draws: int) -> None:
        place = np.random.default_rng([number])
        fertility, size, danger = (
            place.uniform(0.4, 1.2),
            place.uniform(0.05, 1.5),
            place.lognormal(-0.2, 0.45),
        )
        random = np.random.default_rng([number, year])
        self.women = np.round(_WOMEN * size * random.uniform(0.98, 1.02, gbd.AGES))
        self.asfr = _ASFR * fertility * random.uniform(0.93, 1.07, gbd.AGES)
        self.sbr = place.uniform(0.008, 0.03)

        def around(mean: Floats, sigma: float) -> Floats:
            if not draws:
                return mean * random.uniform(0.95, 1.05, (gbd.AGES, 1))
            scores = (random.normal(size=draws) + random.normal(size=(gbd.AGES, draws))) / 2**0.5
            wobble = random.uniform(0.95, 1.05, (gbd.AGES, 1))
            values: Floats = mean * wobble * np.exp(sigma * scores - sigma**2 / 2)
            return values

        births = self.asfr[:, None]
        self.rates: BySeries = {}
        self.deaths: BySeries = {}
        for id, (cases, deaths, ylds) in _CAUSES.items():
            common, fatal = place.uniform(0.8, 1.2), place.uniform(0.7, 1.3)
            frequency = around(births * _CASES_BY_AGE[:, None] * common, 0.1)
            if cases:
                self.rates[INCIDENCE, id] = cases * frequency
            if ylds:
                self.rates[YLDS, id] = around(ylds * frequency, 0.2)
            per_woman = births * _DEATHS_BY_AGE[:, None] * deaths / 1e5 * danger * fatal
            self.deaths[DEATHS, id] = around(per_woman * self.women[:, None], 0.18)
        severe = around(np.array([[_SEVERE]]), 0.1)
        self.sequelae: BySeries = {}
        for (id, per_case), share in zip(_SEQUELAE.items(), (1 - severe, severe), strict=True):
            self.sequelae[INCIDENCE, id] = share * self.rates[INCIDENCE, 367]
            self.sequelae[YLDS, id] = around(per_case * self.sequelae[INCIDENCE, id], 0.2)

        fistula = _FISTULA * _stock(self.rates[INCIDENCE, 370], _FISTULA_EXIT)
        self.rates[YLDS, 370] += around(fistula[: gbd.AGES], 0.1)
        self.older_rates: BySeries = {(YLDS, 370): around(fistula[gbd.AGES :], 0.1)}
        self.older_women = np.round(_OLDER_WOMEN * size * random.uniform(0.98, 1.02, gbd.AGES))
        infertility = around(_INFERTILITY * _stock(self.rates[INCIDENCE, 368], 0)[: gbd.AGES], 0.2)
        infertility[[0, -1]] = 0  # GBD has it from 15 to 49
        self.sequelae[YLDS, 675] = infertility
        self.rates[YLDS, 368] += infertility

    @property
    def all_deaths(self) -> BySeries:
        """The subcauses, and c366 as their sum."""
        return self.deaths | {(DEATHS, 366): np.add.reduce(list(self.deaths.values()))}

    @property
    def ylls(self) -> BySeries:
        return {(YLLS, id): _YEARS_LOST * deaths for (_, id), deaths in self.all_deaths.items()}

    def plant_clipped_cell(self) -> None:
        """More sepsis deaths than cases at 50-54, in the first draw."""
        self.rates[INCIDENCE, 368][-1, 0] = self.deaths[DEATHS, 368][-1, 0] / self.women[-1] / 1.25
        self.rates[YLDS, 368][-1, 0] = 0.008 * self.rates[INCIDENCE, 368][-1, 0]
