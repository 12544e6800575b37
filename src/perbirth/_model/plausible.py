"""The ranges in which real figures lie, all ages together. A value outside has a wrong unit.

The ranges of deaths and YLDs leave at least a twofold margin to GBD 2016 for 194 countries from
1990 to 2016, and to GBD 2021 for 203 in 2021. Fertility and women are also held to the UN's World
Population Prospects 2024.
"""

import math
from functools import cache
from typing import NamedTuple

from perbirth._model import gbd
from perbirth._model.gbd import Series
from perbirth._text import figure

# The slips that people make. Of those that fit a range, the one nearest its usual value is named.
_FACTORS = (10, 100, 1000, 100_000, 10**6, 10**7, 10**8, 10**10)


class Range(NamedTuple):
    quantity: str
    low: float
    high: float
    usual: float
    per: int = 1  # the live births that it is given for

    def verdict(self, value: float) -> str:
        """Return what is wrong with a value outside the range, as the predicate of a sentence."""
        return f"makes {figure(value)} {self.quantity}, where {self._bounds} is plausible"

    def correction(self, value: float) -> str:
        """Return a sentence with the factor that would bring a value into the range."""
        verb = "Dividing" if value > self.high else "Multiplying"
        return f"{verb} it by {self._likeliest_factor(value):,.0f} would fit"

    def _likeliest_factor(self, value: float) -> float:
        """Return the slip whose correction brings a value nearest to the usual one."""
        power = -1 if value > self.high else 1
        fitting = [factor for factor in _FACTORS if self.low <= value * factor**power <= self.high]
        digits_off = math.log10(value) - math.log10(self.usual)
        if not fitting:
            return float(10 ** round(abs(digits_off)))
        return min(fitting, key=lambda factor: abs(digits_off + power * math.log10(factor)))

    @property
    def _bounds(self) -> str:
        low, high = (f"{bound:,.7f}".rstrip("0").rstrip(".") for bound in (self.low, self.high))
        return f"{low} to {high}" if self.low else f"at most {high}"


POPULATION_TOLERANCE = 0.01  # between two sources; real files agree to 0.2%
WOMEN = Range("women aged 10 to 54", 100, 6e9, 3e6)  # seen: from 401
OLDER_WOMEN = Range("women past 54 for each aged 10 to 54", 0.005, 3, 0.3)
CHILDREN = Range("children per woman", 0.5, 10, 2.5)  # seen: 0.66 to 8.6
STILLBIRTHS = Range("stillbirths per live birth", 0.0003, 0.2, 0.012)
SEVERE_FRACTION = Range("of the hemorrhage cases severe", 0.01, 0.6, 0.15)
# Seen: 0.8 to 1,064.
ALL_DEATHS = Range("deaths per 100,000 live births", 0.4, 3000, 100, gbd.PER_100K)
_CASES = Range("cases per live birth", 0.001, 5, 0.1)
_DEATHS = ALL_DEATHS._replace(low=0.001, high=900, usual=15)  # seen: 0.004 to 407
_YLDS = Range("YLDs per live birth", 0.00001, 0.05, 0.0007)  # seen: 0.00004 to 0.022
# For a cause of which no real figures are at hand.
_ANY_DEATHS = _DEATHS._replace(high=2000)
_ANY_YLDS = _YLDS._replace(low=0.000001, high=0.2)
# Per live birth. A file that could show fewer deaths than this does not round a cause away.
FEWEST_DEATHS = 0.01 / gbd.PER_100K
# Years lost per death in each age group, and by what factors a round of GBD may differ from them.
USUAL_YEARS_LOST = (77, 72, 67, 62, 57, 52, 47, 42, 38)
YEARS_LOST = (0.8, 1.15)

_USUAL = {gbd.INCIDENCE: _CASES, gbd.DEATHS: _DEATHS, gbd.YLDS: _YLDS}
_SMALL_YLDS = _YLDS._replace(low=0.000002, high=0.02, usual=0.0002)
_BY_CAUSE = {
    (gbd.DEATHS, "c366"): ALL_DEATHS,
    (gbd.DEATHS, "c741"): _DEATHS._replace(low=0, usual=1),  # next to none where HIV is rare
    (gbd.DEATHS, "c374"): _DEATHS._replace(usual=3),
    (gbd.DEATHS, "c368"): _DEATHS._replace(low=0.0001),  # seen: 0.0006
    (gbd.DEATHS, "c1118"): _ANY_DEATHS,
    (gbd.DEATHS, "c1119"): _ANY_DEATHS,
    (gbd.YLDS, "c370"): _YLDS._replace(high=0.1, usual=0.002),  # fistula
    (gbd.YLDS, "c374"): _SMALL_YLDS,
    (gbd.YLDS, "s180"): _SMALL_YLDS,
    (gbd.YLDS, "s181"): _SMALL_YLDS,
    (gbd.YLDS, "s675"): _ANY_YLDS,
    (gbd.YLDS, "c1118"): _ANY_YLDS,
    (gbd.YLDS, "c1119"): _ANY_YLDS,
}


def range_of(series: Series) -> Range:
    """Return the range for the deaths, cases or YLDs of one GBD cause or sequela."""
    assert series.measure and series.entity
    limits = _BY_CAUSE.get((series.measure, series.entity.code), _USUAL[series.measure])
    return limits._replace(low=0) if series.older else limits  # fistula can be all but gone


@cache
def range_of_sum(parts: tuple[Series, ...]) -> Range:
    """Return the range of a sum. Some parts may be zero, so its floor is the lowest of theirs."""
    ranges = [range_of(part) for part in parts]
    high = sum(limits.high for limits in ranges)
    if parts[0].measure == gbd.DEATHS:
        high = min(high, ALL_DEATHS.high)
    low = min((limits.low for limits in ranges if limits.low), default=0.0)
    usual = sum(limits.usual for limits in ranges)
    return ranges[0]._replace(low=low, high=high, usual=usual)


# Above these a rate betrays its unit, and is refused. YLDs and YLLs have an incidence's room.
_CEILINGS = {gbd.DEATHS: 0.05, gbd.INCIDENCE: 10.0, gbd.YLDS: 10.0, gbd.YLLS: 10.0}
_COVARIATE_CEILINGS = {gbd.ASFR: 1.0, gbd.SBR: 0.5}


def ceiling_of(series: Series) -> float:
    return _COVARIATE_CEILINGS.get(series) or _CEILINGS[series.measure or 0]
