"""The few measures of a summary that most people want, in words, for a terminal or a page."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from perbirth._arrays import Floats
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.causes import ALL_CAUSES
from perbirth._views.summary.counts import Figures

# The heading of each measure.
HEADLINES = {
    "cases_per_birth": "cases per birth",
    "deaths_per_100k_live_births": "deaths per 100k live births",
    "dalys_per_case": "DALYs per case",
}
# A value gets three digits, or two where three would take more decimals than this.
_DECIMALS_WITH_THREE_DIGITS = 3
# A value whose three digits would take more decimals than this may be given an exponent.
_MOST_DECIMALS = 6


class FigureText(NamedTuple):
    """A value and its interval in brackets. What is not known is empty."""

    value: str = ""
    interval: str = ""


class HeadlineRow(NamedTuple):
    title: str
    cells: list[FigureText]  # one for each of the headlines


class HeadlineTable(NamedTuple):
    """The rows of one location, year and range of ages."""

    title: str
    rows: list[HeadlineRow]


def cause_titles(artifact: OpenedArtifact) -> dict[str, str]:
    """Return the title of each cause that an artifact's figures can have, by its name."""
    titles = {ALL_CAUSES: "All but depression"}
    for cause in artifact.causes:
        for branch in cause.branches:
            titles[branch.subject] = f"{branch.name} {cause.title}".capitalize()
        titles[cause.name] = cause.title
    return titles


def headline_rows(
    figures: Figures,
    titles: Mapping[str, str],
    *,
    year_index: int,
    age_index: int = 0,
    with_intervals: bool,
) -> list[HeadlineRow]:
    """Return a row for each cause. The first age index stands for all ages together."""

    def cell(cause: str, measure: str) -> FigureText:
        if (cause, measure) not in figures:
            return FigureText()
        return _figure_text(figures[cause, measure][year_index, age_index], with_intervals)

    causes = dict.fromkeys(cause for cause, _ in figures)
    return [
        HeadlineRow(titles[cause], [cell(cause, measure) for measure in HEADLINES])
        for cause in causes
    ]


def _figure_text(figure: Floats, with_interval: bool) -> FigureText:
    """Return a value with about three digits, and its interval with as many decimals."""
    value, lower, upper = figure.tolist()
    if math.isnan(value):
        return FigureText()
    form = _number_format(value)
    # Bounds that are equal are no interval, and would pass for certainty.
    if not with_interval or math.isnan(lower) or math.isclose(lower, upper):
        return FigureText(f"{value:{form}}")
    return FigureText(f"{value:{form}}", f"({lower:{form}}-{upper:{form}})")


def _number_format(value: float) -> str:
    decimals = 2 - math.floor(math.log10(value)) if value > 0 else 0
    if decimals > _MOST_DECIMALS:
        return ".2g"
    if decimals > _DECIMALS_WITH_THREE_DIGITS:
        decimals -= 1
    return f",.{max(0, decimals)}f"
