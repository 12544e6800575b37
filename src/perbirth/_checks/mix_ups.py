"""Series that hold something else than their labels say, or too few digits to hold anything."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from perbirth._arrays import Floats, true_cells
from perbirth._checks.ranges import plausible_births
from perbirth._checks.wholes_and_parts import (
    ALL_DEATHS,
    BOTH_SEQUELAE,
    HEMORRHAGE_CASES,
    MODERATE_CASES,
    SEVERE_CASES,
    files_of,
    subcause_deaths,
)
from perbirth._model import gbd, plausible
from perbirth._model.causes import S180, S181
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import FindingKind
from perbirth._model.gbd import Entity, Series
from perbirth._text import figure, listing, percent_of

# YLDs that are really DALYs or YLLs lie between these multiples of the YLLs at every age. Real ones
# pass 2 at some age, or stay below 1. The floor allows for another life table.
_LEAST_LIKE_YLLS = 0.95
_MOST_LIKE_YLLS = 1.3
_MANY_DEATHS = 20  # per 100,000 live births; seen with more YLDs than YLLs in every cause: 4.5
_FEWEST_CAUSES = 3  # that make "every cause" mean something

_MODERATE_YLDS = Series(gbd.YLDS, S180)
_SEVERE_YLDS = Series(gbd.YLDS, S181)
# The YLDs of a moderate case over those of a severe one, where the two are swapped. A larger ratio
# comes from a wrong unit, on which the ranges warn.
_LEAST_SWAPPED_RATIO = 1.5
_MOST_SWAPPED_RATIO = 10

# The columns of a series that is given as a mean with its interval.
_MEAN, _LOWER, _UPPER = range(3)
_LEAST_INTERVAL = 10  # times the slack; a narrower interval can be rounded onto its mean

_DRAW_TOLERANCE = 0.01  # the share by which parts may be off their whole

# Rounding is too coarse where it may have moved a series' total by this share.
_MOST_ROUNDING = 0.25
# For a subcause's deaths, that must also be this share of all deaths.
_LEAST_SHARE_OF_DEATHS = 0.01


def _warning(
    series: Series,
    years: ArrayLike,
    message: str,
    *,
    topic: str,
    size: float,
    kind: FindingKind = "mixed_up",
) -> Note:
    return Note(
        series=series,
        years=np.asarray(years, bool),
        message=message,
        kind=kind,
        level="warning",
        topic=topic,
        size=size,
    )


def dalys_as_ylds(inputs: Inputs) -> Iterator[Note]:
    """Check that the YLDs are not DALYs or YLLs, in all causes or in a single one.

    Where many mothers die, some cause loses more years to death than to disability.
    """
    deaths_by_ylds = _deaths_by_ylds(inputs)
    estimates = list(deaths_by_ylds)
    ylds, _ = inputs.events(estimates)
    deaths, _ = inputs.events(list(deaths_by_ylds.values()))
    ylls = deaths * plausible.USUAL_YEARS_LOST
    effect = "the YLDs per case may count the years lost to death too"
    advice = "Check that the YLDs are not DALYs or YLLs"

    mortality_ratio = gbd.PER_100K * deaths.sum(axis=(0, 2)) / plausible_births(inputs)
    reaches_ylls = ylds.sum(axis=2) >= _LEAST_LIKE_YLLS * ylls.sum(axis=2)
    all_are_off = reaches_ylls.all(axis=0) & (mortality_ratio > _MANY_DEATHS)
    all_are_off &= len(estimates) >= _FEWEST_CAUSES
    if all_are_off.any():
        files = files_of(estimates, all_are_off)
        highest = mortality_ratio[all_are_off].max()
        message = (
            f"{effect}. In {listing(files, 3)}, no cause's YLDs are below its YLLs, though those "
            f"causes have {figure(highest)} deaths per 100,000 live births. {advice}"
        )
        size = highest / _MANY_DEATHS
        yield _warning(estimates[0].series, all_are_off, message, topic="DALYs", size=size)

    is_like_ylls = (ylds > _LEAST_LIKE_YLLS * ylls) & (ylds < _MOST_LIKE_YLLS * ylls)
    follows_ylls = is_like_ylls.all(axis=2) & ~all_are_off
    for (index,) in true_cells(follows_ylls.any(axis=1)):
        years = follows_ylls[index]
        series = estimates[index].series
        subject = estimates[index].described(int(years.argmax()))
        message = f"{effect}. The {subject} follows its YLLs at every age. {advice}"
        yield _warning(series, years, message, topic=f"DALYs: {series}", size=years.sum())


def _deaths_by_ylds(inputs: Inputs) -> dict[Estimate, Estimate]:
    """Return for each series of YLDs the deaths of the same causes, where there are any."""
    deaths_by_causes = {_causes_in(deaths): deaths for deaths in inputs.of(gbd.DEATHS)}
    deaths_by_ylds = {}
    for ylds in inputs.of(gbd.YLDS):
        deaths = deaths_by_causes.get(_causes_in(ylds))
        if deaths:
            deaths_by_ylds[ylds] = deaths
    return deaths_by_ylds


def _causes_in(estimate: Estimate) -> tuple[Entity | None, ...]:
    """Return the estimate's GBD cause, or several where an artifact stores only their sum."""
    return tuple(part.entity for part in estimate.parts or [estimate.series])


def swapped_ylds(inputs: Inputs) -> Iterator[Note]:
    """Check that a severe hemorrhage disables more than a moderate one."""
    if not {MODERATE_CASES, SEVERE_CASES, _MODERATE_YLDS, _SEVERE_YLDS}.issubset(inputs.needed):
        return

    def per_case(ylds: Series, cases: Series) -> Floats:
        return inputs.number(inputs[ylds].means) / inputs.number(inputs[cases].means)

    moderate = per_case(_MODERATE_YLDS, MODERATE_CASES)
    severe = per_case(_SEVERE_YLDS, SEVERE_CASES)
    is_off = (moderate > _LEAST_SWAPPED_RATIO * severe) & (moderate < _MOST_SWAPPED_RATIO * severe)
    if is_off.any():
        ratios = np.where(is_off, moderate / severe, 0.0)
        year = int(ratios.argmax())
        message = (
            "a moderate hemorrhage disables more than a severe one. The "
            f"{inputs[_SEVERE_YLDS].described(year)} gives a severe case {figure(severe[year])} "
            f"YLDs, while a moderate one has {figure(moderate[year])}. Check whether "
            f"{BOTH_SEQUELAE} are swapped"
        )
        yield _warning(_SEVERE_YLDS, is_off, message, topic="swapped", size=ratios[year])


def on_a_bound(inputs: Inputs) -> Iterator[Note]:
    """Check that no mean equals one end of its interval at every age."""
    summaries = [
        (inputs[series], year)
        for series in inputs.needed
        for year in inputs[series].values
        if not inputs[series].draws_in(year)
    ]
    for bound, column in (("lower", _LOWER), ("upper", _UPPER)):
        years_by_estimate: dict[Estimate, list[int]] = defaultdict(list)
        for estimate, year in summaries:
            if _sits_on_bound(estimate, year, column):
                years_by_estimate[estimate].append(year)
        if years_by_estimate:
            yield _bound_warning(inputs, bound, years_by_estimate)


def _sits_on_bound(estimate: Estimate, year: int, column: int) -> bool:
    summary = estimate.values[year]
    # Lists this short are compared more quickly than arrays.
    if summary[:, _MEAN].tolist() != summary[:, column].tolist():
        return False
    widths = summary[:, _UPPER] - summary[:, _LOWER]
    return bool((widths > _LEAST_INTERVAL * estimate.slack[year]).any())


def _bound_warning(
    inputs: Inputs, bound: str, years_by_estimate: dict[Estimate, list[int]]
) -> Note:
    """Return one warning for all the series on a bound, which names the first of them."""
    first, *others = years_by_estimate
    subject = first.described(min(years_by_estimate[first]))
    direction = "high" if bound == "upper" else "low"
    message = (
        f"the stored values may be too {direction}. "
        f"The {subject} sits on its {bound} bound at every age"
    )
    if others:
        message += f", as do {len(others)} more series"
    message += ". Check that the column of bounds was not copied over the values"
    years = np.isin(range(len(inputs.years)), list(chain(*years_by_estimate.values())))
    return _warning(
        first.series, years, message, topic=f"{bound} bound", size=len(years_by_estimate)
    )


def misaligned_draws(inputs: Inputs) -> Iterator[Note]:
    """Check that parts add up to their whole in each draw, as GBD's do."""
    if inputs.has_all_causes and ALL_DEATHS in inputs.needed:
        yield from _check_draws("The subcauses", subcause_deaths(inputs), inputs[ALL_DEATHS])
    if {MODERATE_CASES, SEVERE_CASES, HEMORRHAGE_CASES}.issubset(inputs.needed):
        sequelae = [inputs[MODERATE_CASES], inputs[SEVERE_CASES]]
        yield from _check_draws(f"The sequelae {BOTH_SEQUELAE}", sequelae, inputs[HEMORRHAGE_CASES])


def _check_draws(subject: str, parts: Sequence[Estimate], whole: Estimate) -> Iterator[Note]:
    """Yield a warning on the years in which the parts add up in the mean, but not by draw."""
    estimates = [*parts, whole]
    scatter = np.zeros(len(whole.means))
    for year in range(len(scatter)):
        if all(_has_extracted_draws(estimate, year) for estimate in estimates):
            scatter[year] = _scatter_of_sum(parts, whole, year)
    is_off = scatter > _DRAW_TOLERANCE
    if is_off.any():
        message = (
            f"the intervals may be wrong. {subject} add up to the {whole.series} in the mean, but "
            f"are {percent_of(scatter.max())} off it draw by draw, in "
            f"{listing(files_of(estimates, is_off), 3)}. "
            "Check that all series have their draws in the same order"
        )
        size = scatter.max() / _DRAW_TOLERANCE
        yield _warning(whole.series, is_off, message, topic="order of draws", size=size)


def _has_extracted_draws(estimate: Estimate, year: int) -> bool:
    """Return whether it has several draws in that year, and they are not from an override."""
    lineage = estimate.lineage_in(year)
    return lineage is not None and len(lineage.draws) > 1 and lineage.role != "override"


def _scatter_of_sum(parts: Sequence[Estimate], whole: Estimate, year: int) -> float:
    """Return by what share the parts' sum scatters around the whole, as the median over the ages.

    It is zero where even their means disagree, since that is another fault.
    """
    differences = sum(part.values[year] for part in parts) - whole.values[year]
    size = whole.values[year].mean(axis=1)
    slack = np.add.reduce([estimate.slack[year] for estimate in (*parts, whole)])
    means_agree = np.abs(differences.mean(axis=1)) <= _DRAW_TOLERANCE * size + slack
    if not means_agree.all():
        return 0.0
    by_age = (differences.std(axis=1) - slack) / size
    return float(np.sort(by_age)[gbd.AGES // 2])


def rounding(inputs: Inputs) -> Iterator[Note]:
    """Check that the files have enough digits to give each series that matters."""
    subcauses = subcause_deaths(inputs)
    estimates = [*subcauses, *inputs.of(gbd.INCIDENCE), *inputs.of(gbd.YLDS), inputs[gbd.ASFR]]
    events, event_slack = inputs.events(estimates)
    totals = events.sum(axis=2)
    slack = event_slack.sum(axis=2)
    # A series of nothing but zeros has a finding of its own.
    is_off = (slack > _MOST_ROUNDING * totals) & (totals > 0)
    deaths = slice(len(subcauses))
    is_off[deaths] &= slack[deaths] > _LEAST_SHARE_OF_DEATHS * totals[deaths].sum(axis=0)
    series_off = is_off.any(axis=1).sum()
    if not series_off:
        return

    shares = np.where(is_off, slack / totals, 0.0)
    worst, year = divmod(int(shares.argmax()), len(inputs.years))
    message = (
        f"rounding decides some of the stored values. The {estimates[worst].described(year)} has "
        f"so few digits that rounding may have moved its total by {percent_of(shares.max())}"
    )
    if series_off > 1:
        message += f", and {series_off - 1} more series by over {_MOST_ROUNDING:.0%}"
    message += ". Download or save the file again, with all its digits"
    yield _warning(
        estimates[worst].series,
        is_off.any(axis=0),
        message,
        topic="few digits",
        size=shares.max() / _MOST_ROUNDING,
        kind="rounded",
    )
