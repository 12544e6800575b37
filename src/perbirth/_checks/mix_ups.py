"""Series that hold something else than their labels say, or too few digits to hold anything."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from perbirth._arrays import positions
from perbirth._checks.ranges import ALL_DEATHS, MODERATE, SEVERE, live_births
from perbirth._model import gbd, plausible
from perbirth._model.causes import C367
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import FindingKind
from perbirth._model.gbd import Series
from perbirth._text import figure, listing, percent_of

# YLDs over YLLs at every age, where they are DALYs or YLLs. Real ones pass 2 at some age, or stay
# below 1. The floor allows for another life table.
_LIKE_YLLS = (0.95, 1.3)
_MANY_DEATHS = 20  # per 100,000 live births; seen with more YLDs than YLLs in every cause: 4.5
_FEWEST_CAUSES = 3
_DECIDES, _MATTERS = 0.25, 0.01  # rounding as a share of a series, and of all deaths
_BY_DRAW = 0.01


def _warning(
    series: Series, years: ArrayLike, message: str, kind: FindingKind = "mixed_up"
) -> Note:
    return Note(
        series=series, years=np.asarray(years, bool), message=message, kind=kind, level="warning"
    )


def dalys_as_ylds(inputs: Inputs) -> Iterator[Note]:
    """Where mothers die in any number, some cause loses more years to death than to disability."""
    of_deaths = {tuple(p.entity for p in d.parts or [d.series]): d for d in inputs.of(gbd.DEATHS)}
    pairs = {
        one: of_deaths[causes]
        for one in inputs.of(gbd.YLDS)
        if (causes := tuple(part.entity for part in one.parts or [one.series])) in of_deaths
    }
    estimates, (low, high) = list(pairs), _LIKE_YLLS
    (ylds, _), (deaths, _) = inputs.events(estimates), inputs.events(list(pairs.values()))
    ylls, advice = deaths * plausible.USUAL_YEARS_LOST, "Check that they are not DALYs or YLLs"
    ratio = gbd.PER_100K * deaths.sum(axis=(0, 2)) / live_births(inputs)
    is_all = (ylds.sum(axis=2) >= low * ylls.sum(axis=2)).all(axis=0) & (ratio > _MANY_DEATHS)
    is_all &= len(pairs) >= _FEWEST_CAUSES
    if is_all.any():
        files = sorted({file for one in estimates for file in one.files_in(is_all)})
        message = (
            f"no cause's YLDs, in {listing(files, 3)}, are below its YLLs, though those causes "
            f"have {figure(ratio[is_all][-1])} deaths per 100,000 live births. {advice}"
        )
        yield _warning(estimates[0].series, is_all, message)
    is_like = ((ylds > low * ylls) & (ylds < high * ylls)).all(axis=2) & ~is_all
    for (at,) in positions(is_like.any(axis=1)):
        subject = estimates[at].described(int(is_like[at].argmax()))
        message = f"{subject} follows its YLLs at every age. {advice}"
        yield _warning(estimates[at].series, is_like[at], message)


def swapped_ylds(inputs: Inputs) -> Iterator[Note]:
    """A severe hemorrhage disables more than a moderate one."""
    cases = [MODERATE, SEVERE]
    ylds = [one._replace(measure=gbd.YLDS) for one in cases]
    if {*cases, *ylds} <= {*inputs.needed}:
        totals = np.array([inputs.number(inputs[one].means) for one in (*ylds, *cases)])
        moderate, severe = totals[:2] / totals[2:]
        # Beyond tenfold it is a unit, which the ranges name.
        if (is_off := (moderate > 1.5 * severe) & (moderate < 10 * severe)).any():
            year = int(is_off.argmax())
            message = (
                f"{inputs[ylds[1]].described(year)} gives a severe case {figure(severe[year])} "
                f"YLDs, and s180 a moderate one {figure(moderate[year])}. The two may be swapped"
            )
            yield _warning(ylds[1], is_off, message)


def on_a_bound(inputs: Inputs) -> Iterator[Note]:
    """A mean lies within its interval, and not on its end at every age."""
    given = [
        (inputs[series], year, values)
        for series in inputs.needed
        for year, values in inputs[series].values.items()
        if not inputs[series].draws_in(year)
    ]
    for column, bound in ((1, "lower"), (2, "upper")):
        found: dict[Estimate, list[int]] = defaultdict(list)
        for estimate, year, values in given:
            if values[:, 0].tolist() == values[:, column].tolist() and (
                (values[:, 2] - values[:, 1] > 10 * estimate.slack[year]).any()
            ):
                found[estimate].append(year)
        if found:
            first, others = next(iter(found)), f", as do {len(found) - 1} more series"
            message = (
                f"{first.described(min(found[first]))} sits on its {bound} bound at every age"
                f"{others * (len(found) > 1)}. Check that the column of bounds was not copied "
                "over the values"
            )
            years = np.isin(range(len(inputs.years)), [*chain(*found.values())])
            yield _warning(first.series, years, message)


def _misaligned(inputs: Inputs, parts: list[Series], whole: Series, what: str) -> Iterator[Note]:
    every, spreads = [inputs[one] for one in (*parts, whole)], np.zeros(len(inputs.years))
    for year in range(len(inputs.years)):
        lineages = [one.lineage_in(year) for one in every]
        if all(one and len(one.draws) > 1 and one.role != "override" for one in lineages):
            *each, total = (one.values[year] for one in every)
            gaps, size = sum(each) - total, total.mean(axis=1)
            slack = np.add.reduce([one.slack[year] for one in every])
            if (np.abs(gaps.mean(axis=1)) <= _BY_DRAW * size + slack).all():
                spreads[year] = np.sort((gaps.std(axis=1) - slack) / size)[gbd.AGES // 2]
    if (is_off := spreads > _BY_DRAW).any():
        files = sorted({file for one in every for file in one.files_in(is_off)})
        message = (
            f"{what} add up to the {whole} in the mean, but are {percent_of(spreads.max())} off it "
            f"draw by draw, in {listing(files, 3)}. Some series may have its draws in another order"
        )
        yield _warning(whole, is_off, message)


def misaligned_draws(inputs: Inputs) -> Iterator[Note]:
    """GBD's parts add up to their whole in each draw."""
    if inputs.has_all_causes and ALL_DEATHS in inputs.needed:
        parts = [one.series for one in inputs.of(gbd.DEATHS) if one.series != ALL_DEATHS]
        yield from _misaligned(inputs, parts, ALL_DEATHS, "the subcauses")
    if {MODERATE, SEVERE, cases := Series(gbd.INCIDENCE, C367)} <= {*inputs.needed}:
        yield from _misaligned(inputs, [MODERATE, SEVERE], cases, "s180 and s181")


def rounding(inputs: Inputs) -> Iterator[Note]:
    """The digits that a file has must be enough to give each series that matters."""
    subcauses = [one for one in inputs.of(gbd.DEATHS) if one.series != ALL_DEATHS]
    estimates = [*subcauses, *inputs.of(gbd.INCIDENCE), *inputs.of(gbd.YLDS), inputs[gbd.ASFR]]
    totals, slack = (one.sum(axis=2) for one in inputs.events(estimates))
    # A series of nothing but zeros has a finding of its own.
    is_off, deaths = (slack > _DECIDES * totals) & (totals > 0), np.s_[: len(subcauses)]
    is_off[deaths] &= slack[deaths] > _MATTERS * totals[deaths].sum(axis=0)
    if count := is_off.any(axis=1).sum():
        shares = np.where(is_off, slack / totals, 0.0)
        worst, year = divmod(int(shares.argmax()), len(inputs.years))
        others = f", and {count - 1} more series by over 25%" * int(count > 1)
        message = (
            f"{estimates[worst].described(year)} has so few digits that rounding may "
            f"have moved its total by {percent_of(shares.max())}{others}. Rounding then "
            "decides the stored values: download or save the file again, with all its digits"
        )
        yield _warning(estimates[worst].series, is_off.any(axis=0), message, "rounded")
