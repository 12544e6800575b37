"""Letting the numbers settle a rate's unit, where only a column's name or nothing speaks for it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._loaders.layouts.labels import C294, UNSTATED
from perbirth._loaders.series.candidates import Candidate, Units, rate_unit
from perbirth._loaders.series.choice import Choice
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.plausible import ceiling_of

_UNITS = (1, gbd.PER_100K)
_FERTILITY_UNITS = (1, 1000, gbd.PER_100K)
# Wider than any real total fertility, but under a hundredfold, so that only one unit can fit.
_FEWEST_CHILDREN, _MOST_CHILDREN = 0.2, 15
_USUAL_ASFR = 0.03  # the median over the nine age groups, within a factor of ten
# A table's candidate, the people that its rates are for, why, and what to tell in which years.
_Settled = tuple[Candidate, int, str, str, Mask]


def _number(choice: Choice, series: Series) -> Candidate | None:
    return next((one for one in choice.candidates.get(series, ()) if not one.rank.is_rate), None)


def _women(choice: Choice) -> tuple[Floats, str, float] | None:
    """The population by another route, what gave it, and by what factor it may be off."""
    if people := _number(choice, gbd.POPULATION):
        return people.means, f"the population in {people.origins[0].source.name}", 2
    if births := _number(choice, gbd.ASFR):
        # Without a population, the births still tell women from hundreds of thousands of women.
        return (
            births.means / _USUAL_ASFR,
            f"the live births in {births.origins[0].source.name}",
            100,
        )
    for deaths, ratio in choice.ratio_pairs:
        if not deaths.rank.is_rate:
            return deaths.means / ratio.means / _USUAL_ASFR, "its mortality ratios", 100
    return None


def _of_rates(choice: Choice) -> Iterator[_Settled]:
    """A table's rates get the other unit where only that one agrees with their numbers."""
    if not choice.rate_pairs or not (found := _women(choice)):
        return
    women, witness, leeway = found
    numbers = {(rate.series, rate.rank): number.means for number, rate in choice.rate_pairs}
    presumed = defaultdict(list)
    for one in choice.each:
        is_unstated = one.rank.is_rate and one.series.is_burden and one.kind.per == UNSTATED
        if is_unstated and not one.origins[0].unit_is_certain:
            presumed[one.origins[0].where].append(one)
    for rates in presumed.values():
        origin = rates[0].origins[0]
        paired = [
            one for one in rates if (one.series, one.rank) in numbers and not one.series.older
        ]
        # The people that each rate would have to be for.
        votes = np.array(
            [one.means * origin.per * women / numbers[one.series, one.rank] for one in paired]
        )
        if not len(votes := votes[(votes > 0) & (votes < np.inf)]):
            continue
        usual = float(np.median(votes))
        per = next((one for one in _UNITS if 1 / leeway < usual / one < leeway), origin.per)
        # If they become impossible, it is the witness that is wrong.
        if per == origin.per or any(
            (one.means * origin.per / per > ceiling_of(one.series)).any()
            for one in rates
            if one.series.entity != C294
        ):
            continue
        why = f"as its numbers and {witness} show"
        message = (
            f"{origin.source.name} is read as {rate_unit(per)}, {why}, "
            f"and not {origin.why_this_unit}"
        )
        yield from ((one, per, why, message, at_any_age(one.present)) for one in rates)


def _of_fertility(choice: Choice) -> Iterator[_Settled]:
    """IHME does not document the unit of measures 45 and 46."""
    for one in choice.each:
        if one.kind.series not in gbd.FERTILITY or not one.rank.is_rate or one.kind.per != UNSTATED:
            continue
        # With its equals, for a file that holds only some of the ages.
        (whole,) = (other for other in choice.candidates[gbd.ASFR] if other.rank == one.rank)
        totals = [gbd.AGE_WIDTH * means.sum(axis=1) for means in (one.means, whole.means)]
        if (known := next((own[own > 0] for own in totals if (own > 0).any()), None)) is None:
            continue
        children = float(np.median(known))
        fitting = [
            p for p in _FERTILITY_UNITS if _FEWEST_CHILDREN <= children / p <= _MOST_CHILDREN
        ]
        if not fitting:
            yield one, 1, "though no unit gives a possible total fertility", "", choice.no_year
            continue
        why, file = (
            "the only unit that gives a possible total fertility",
            one.origins[0].source.name,
        )
        won = dict(choice.winners(gbd.ASFR)).get(whole, choice.no_year)
        message = f"{one.kind.series} in {file} is read as {rate_unit(fitting[0])}, {why}"
        yield one, fitting[0], why, message, won & at_any_age(one.present)


def settled_units(choice: Choice) -> tuple[Units, list[Note]]:
    with np.errstate(all="ignore"):
        settled = [*_of_rates(choice), *_of_fertility(choice)]
    units = {(one.origins[0].where, one.kind): (per, why) for one, per, why, _, _ in settled}
    return units, [
        Note(series=one.series, years=years, message=message)
        for one, _, _, message, years in settled
    ]
