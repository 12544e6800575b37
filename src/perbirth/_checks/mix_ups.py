"""Series that hold something else than their labels say, or too few digits to hold anything."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from perbirth._arrays import Floats
from perbirth._checks.ranges import ALL_DEATHS, MODERATE, SEVERE, live_births
from perbirth._model import gbd, plausible
from perbirth._model.causes import C367
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.gbd import Series
from perbirth._text import figure, listing, percent_of

# YLDs over YLLs at every age, where they are DALYs or YLLs. Real ones pass 2 at some age, or stay
# below 1. The floor allows for another life table.
_LIKE_YLLS = (0.95, 1.3)
_MANY_DEATHS = 20  # per 100,000 live births; seen with more YLDs than YLLs in every cause: 4.5
_FEWEST_CAUSES = 3
_DECIDES, _MATTERS = 0.25, 0.01  # rounding as a share of a series, and of all deaths
_BY_DRAW = 0.01


def _warning(series: Series, years: ArrayLike, message: str, kind: str = "mixed_up") -> Note:
    return Note(series, np.asarray(years, bool), message, kind, "warning")


def _with_ylls(inputs: Inputs) -> Iterator[tuple[Estimate, Floats]]:
    """Each cause's YLDs, with the YLLs that its deaths make."""
    for ylds in inputs.of(gbd.YLDS):
        deaths = inputs.estimates.get(ylds.series._replace(measure=gbd.DEATHS))
        if deaths and [one.entity for one in ylds.parts] == [one.entity for one in deaths.parts]:
            yield ylds, deaths.means * plausible.USUAL_YEARS_LOST


def dalys_as_ylds(inputs: Inputs) -> Iterator[Note]:
    """Where mothers die in any number, some cause loses more years to death than to disability."""
    pairs, (low, high) = list(_with_ylls(inputs)), _LIKE_YLLS
    advice = "Check that they are not DALYs or YLLs"
    is_all = np.zeros(len(inputs.years), bool)
    if len(pairs) >= _FEWEST_CAUSES:
        deaths = sum(inputs.number(ylls / plausible.USUAL_YEARS_LOST) for _, ylls in pairs)
        ratio = gbd.PER_100K * deaths / live_births(inputs)
        above = [inputs.number(ylds.means) >= low * inputs.number(ylls) for ylds, ylls in pairs]
        if (is_all := np.all(above, axis=0) & (ratio > _MANY_DEATHS)).any():
            files = sorted({file for ylds, _ in pairs for file in ylds.files_in(is_all)})
            message = (
                f"no cause's YLDs, in {listing(files, 3)}, are below its YLLs, though those causes "
                f"have {figure(ratio[is_all][-1])} deaths per 100,000 live births. {advice}"
            )
            yield _warning(pairs[0][0].series, is_all, message)
    for ylds, ylls in pairs:
        is_like = ((ylds.means > low * ylls) & (ylds.means < high * ylls)).all(axis=1) & ~is_all
        if is_like.any():
            subject = ylds.described(int(is_like.argmax()))
            yield _warning(
                ylds.series, is_like, f"{subject} follows its YLLs at every age. {advice}"
            )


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
    for column, bound in ((1, "lower"), (2, "upper")):
        found = {}
        for estimate in (inputs[series] for series in inputs.needed):
            if own := [year for year in estimate.values if not estimate.draws_in(year)]:
                summary = np.array([estimate.values[year] for year in own])
                if (is_on := summary[..., 0] == summary[..., column]).all(axis=1).any():
                    is_wide = summary[..., 2] - summary[..., 1] > 10 * estimate.slack[own]
                    found[estimate] = np.zeros(len(inputs.years), bool)
                    found[estimate][own] = is_on.all(axis=1) & is_wide.any(axis=1)
        if struck := [estimate for estimate, years in found.items() if years.any()]:
            first, others = struck[0], f", as do {len(struck) - 1} more series" * (len(struck) > 1)
            message = (
                f"{first.described(int(found[first].argmax()))} sits on its {bound} bound at every "
                f"age{others}. Check that the column of bounds was not copied over the values"
            )
            yield _warning(first.series, np.any(list(found.values()), axis=0), message)


def _misaligned(inputs: Inputs, parts: list[Series], whole: Series, what: str) -> Iterator[Note]:
    every, spreads = [inputs[one] for one in (*parts, whole)], np.zeros(len(inputs.years))
    for year in range(len(inputs.years)):
        lineages = [one.lineage_in(year) for one in every]
        if all(one and len(one.draws) > 1 and one.role != "override" for one in lineages):
            *each, total = (one.values[year] for one in every)
            gaps, size = np.add.reduce(each) - total, total.mean(axis=1)
            slack = np.add.reduce([one.slack[year] for one in every])
            if (np.abs(gaps.mean(axis=1)) <= _BY_DRAW * size + slack).all():
                spreads[year] = np.median((gaps.std(axis=1) - slack) / size)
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
    deaths = sum(inputs.number(one.means) for one in subcauses)
    shares = {}
    for estimate in (*subcauses, *inputs.of(gbd.INCIDENCE), *inputs.of(gbd.YLDS), inputs[gbd.ASFR]):
        slack, total = inputs.number(estimate.slack), inputs.number(estimate.means)
        matters = slack > _MATTERS * deaths if estimate.series.measure == gbd.DEATHS else True
        # A series of nothing but zeros has a finding of its own.
        if (is_off := (slack > _DECIDES * total) & (total > 0) & matters).any():
            shares[estimate] = np.where(is_off, slack / total, 0.0)
    if shares:
        worst = max(shares, key=lambda estimate: shares[estimate].max())
        others = f", and {len(shares) - 1} more series by over 25%" * (len(shares) > 1)
        message = (
            f"{worst.described(int(shares[worst].argmax()))} has so few digits that rounding may "
            f"have moved its total by {percent_of(shares[worst].max())}{others}. Rounding then "
            "decides the stored values: download or save the file again, with all its digits"
        )
        yield _warning(worst.series, np.any(list(shares.values()), axis=0), message, "rounded")
