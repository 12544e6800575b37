"""Letting the numbers settle a rate's unit, where only a column's name or nothing speaks for it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._loaders.layouts.labels import C294, UNSTATED
from perbirth._loaders.series.candidates import (
    Candidate,
    InferredUnits,
    Rank,
    UnitReading,
    rate_unit,
)
from perbirth._loaders.series.choice import Choice
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.plausible import ceiling_of

_BURDEN_UNITS = (1, gbd.PER_100K)
_FERTILITY_UNITS = (1, 1000, gbd.PER_100K)
# Wider than any real total fertility, but under a hundredfold, so that only one unit can fit.
_FEWEST_CHILDREN = 0.2
_MOST_CHILDREN = 15
_USUAL_ASFR = 0.03  # the median over the nine age groups, within a factor of ten
# The factors by which the women may be off, when they are counted and when guessed from births.
_POPULATION_LEEWAY = 2
_BIRTHS_LEEWAY = 100

# The means of each number, by the series and the rank of the rate that it is paired with.
_NumbersByRate = dict[tuple[Series, Rank], Floats]


class _InferredUnit(NamedTuple):
    candidate: Candidate  # from one table
    reading: UnitReading
    message: str
    years: Mask  # those in which to tell the message


class _RoughPopulation(NamedTuple):
    """The women, by a route that does not depend on the unit of any cause's rate."""

    women: Floats
    source: str  # in words
    leeway: float  # the factor by which they may be off


def infer_units(choice: Choice) -> tuple[InferredUnits, list[Note]]:
    """Return the units that the numbers show, and notes that tell of them."""
    with np.errstate(all="ignore"):
        inferences = [*_burden_units(choice), *_fertility_units(choice)]
    units = {}
    notes = []
    for candidate, reading, message, years in inferences:
        units[candidate.origin.where, candidate.kind] = reading
        topic = f"{candidate.kind.series} is read as {rate_unit(reading.per)}"
        notes.append(Note(series=candidate.series, years=years, message=message, topic=topic))
    return units, notes


def _burden_units(choice: Choice) -> Iterator[_InferredUnit]:
    """Give a table's rates the other unit where only that one agrees with their numbers."""
    population = _rough_population(choice) if choice.rate_pairs else None
    if population is None:
        return
    numbers = {(rate.series, rate.rank): number.means for number, rate in choice.rate_pairs}
    for rates in _rates_of_presumed_unit(choice):
        origin = rates[0].origin
        per = _unit_shown(rates, numbers, population)
        # If the rates would become impossible, it is the population that is wrong.
        if per == origin.per or _become_impossible(rates, per):
            continue
        reading = UnitReading(per, why=f"as its numbers and {population.source} show")
        message = (
            f"{origin.source.name} is read as {rate_unit(per)}, {reading.why}, "
            f"and not {origin.why_this_unit}"
        )
        for rate in rates:
            yield _InferredUnit(rate, reading, message, years=at_any_age(rate.present))


def _rough_population(choice: Choice) -> _RoughPopulation | None:
    people = _best_number(choice, gbd.POPULATION)
    if people:
        source = f"the population in {people.origin.source.name}"
        return _RoughPopulation(people.means, source, _POPULATION_LEEWAY)
    # Without a population, the births still tell women from hundreds of thousands of women.
    births = _best_number(choice, gbd.ASFR)
    if births:
        source = f"the live births in {births.origin.source.name}"
        return _RoughPopulation(births.means / _USUAL_ASFR, source, _BIRTHS_LEEWAY)
    for deaths, ratio in choice.ratio_pairs:
        if not deaths.rank.is_rate:
            women = deaths.means / ratio.means / _USUAL_ASFR
            return _RoughPopulation(women, "its mortality ratios", _BIRTHS_LEEWAY)
    return None


def _best_number(choice: Choice, series: Series) -> Candidate | None:
    """Return the best candidate that gives a series as a number."""
    for candidate in choice.candidates.get(series, []):
        if not candidate.rank.is_rate:
            return candidate
    return None


def _is_rate_without_unit(candidate: Candidate) -> bool:
    return candidate.rank.is_rate and candidate.kind.per == UNSTATED


def _rates_of_presumed_unit(choice: Choice) -> list[list[Candidate]]:
    """Return, table by table, the causes' rates whose unit neither rows nor layout make certain."""
    by_table = defaultdict(list)
    for candidate in choice.by_table:
        is_presumed = _is_rate_without_unit(candidate) and not candidate.origin.unit_is_certain
        if is_presumed and candidate.series.is_burden:
            by_table[candidate.origin.where].append(candidate)
    return list(by_table.values())


def _unit_shown(
    rates: list[Candidate], numbers: _NumbersByRate, population: _RoughPopulation
) -> int:
    """Return the people that a table's rates are for by their numbers, or else as presumed."""
    presumed = rates[0].origin.per
    # Each cell votes with the people that its rate would have to be for.
    votes = np.array(
        [
            rate.means * presumed * population.women / numbers[rate.series, rate.rank]
            for rate in rates
            if (rate.series, rate.rank) in numbers and not rate.series.older
        ]
    )
    votes = votes[(votes > 0) & (votes < np.inf)]
    if not len(votes):
        return presumed
    usual = float(np.median(votes))
    for per in _BURDEN_UNITS:
        if 1 / population.leeway < usual / per < population.leeway:
            return per
    return presumed


def _become_impossible(rates: list[Candidate], per: int) -> bool:
    """Return whether any of a table's rates would be above its ceiling in another unit."""
    presumed = rates[0].origin.per
    return any(
        (rate.means * presumed / per > ceiling_of(rate.series)).any()
        for rate in rates
        if rate.series.entity != C294
    )


def _fertility_units(choice: Choice) -> Iterator[_InferredUnit]:
    """Give fertility rates the unit that makes their total possible.

    IHME does not document the unit of measures 45 and 46.
    """
    for candidate in choice.by_table:
        if candidate.kind.series in gbd.FERTILITY and _is_rate_without_unit(candidate):
            inference = _fertility_unit(candidate, choice)
            if inference:
                yield inference


def _fertility_unit(rate: Candidate, choice: Choice) -> _InferredUnit | None:
    (joined,) = (other for other in choice.candidates[gbd.ASFR] if other.rank == rate.rank)
    # A file that holds only some of the ages has no total, and is judged with its equals.
    children = _total_fertility(rate) or _total_fertility(joined)
    if children is None:
        return None
    fitting = [
        per for per in _FERTILITY_UNITS if _FEWEST_CHILDREN <= children / per <= _MOST_CHILDREN
    ]
    if not fitting:
        reading = UnitReading(1, why="though no unit gives a possible total fertility")
        return _InferredUnit(rate, reading, message="", years=choice.no_year)
    reading = UnitReading(fitting[0], why="the only unit that gives a possible total fertility")
    message = (
        f"{rate.kind.series} in {rate.origin.source.name} is read as {rate_unit(reading.per)}, "
        f"{reading.why}"
    )
    won = dict(choice.winners(gbd.ASFR)).get(joined, choice.no_year)
    return _InferredUnit(rate, reading, message, years=won & at_any_age(rate.present))


def _total_fertility(rate: Candidate) -> float | None:
    """Return the median children per woman, over the years that have all ages and any births."""
    totals = gbd.AGE_WIDTH * rate.means.sum(axis=1)
    known = totals[totals > 0]
    return float(np.median(known)) if len(known) else None
