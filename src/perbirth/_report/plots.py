"""Plots as inline SVG. No name from the data goes into one: the page's legend has those."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from perbirth._arrays import Floats, Ints
from perbirth._model import gbd
from perbirth._validation.verdicts import Step

# After Okabe and Ito's palette for colour-blind readers, dark enough to serve for text.
COLORS = ("#0072b2", "#b36b00", "#00805d", "#a8527f", "#555555", "#2f97cf")
_ALARM_COLOR = "#c1121f"
_LABEL_COLOR = "#4a535c"
_INK_COLOR = "#1c2329"
_CROWD_COLOR = "#7b8794"  # of one location among many
_STYLE: Any = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929b",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ec",
    "xtick.color": _LABEL_COLOR,
    "ytick.color": _LABEL_COLOR,
}
_PANEL_INCHES = (3.5, 2.4)
_POINTS_PER_INCH = 72
_ROUND_TICK_STEPS = (1, 2, 5, 10)
# The largest value over the smallest, above which a scale is logarithmic, and above which it has
# ticks only at the powers of ten.
_SPREAD_FOR_LOG = 30
_SPREAD_FOR_FEW_TICKS = 1000
_HEADROOM = 1.08  # the top of a linear scale over the largest value


class Curve(NamedTuple):
    """The figures of one location."""

    color: str
    values: Floats  # rows of mean, lower, upper
    clipped: Sequence[int] = ()  # the rows to mark
    positions: Sequence[float] = gbd.AGE_MIDPOINTS  # the age or the year of each row

    @property
    def means(self) -> Floats:
        return self.values[:, 0]


@dataclass(frozen=True, kw_only=True)
class LinePlot:
    """One quantity by age or by year, with a curve for each location."""

    axis: Literal["age", "year"]
    name: str  # which keeps the ids in its SVG apart from those of other plots
    description: str
    curves: Sequence[Curve]
    as_percent: bool
    many: bool  # whether the locations are drawn in grey behind their median


def draw_lines(plot: LinePlot) -> Markup:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=_PANEL_INCHES, layout="constrained")
        axes = figure.subplots()
        if plot.many:
            _draw_crowd_and_median(axes, plot.curves)
            shown = np.concatenate([curve.means for curve in plot.curves])
        else:
            _draw_curves_with_bands(axes, plot.curves)
            shown = np.concatenate([curve.values for curve in plot.curves])
        _set_value_axis(axes, np.nan_to_num(shown), plot.as_percent)
        if plot.axis == "age":
            _set_age_axis(axes)
        else:
            _set_year_axis(axes)
        axes.grid(axis="y")
        return _inline_svg(figure, plot.name, plot.description)


def _draw_curves_with_bands(axes: Axes, curves: Sequence[Curve]) -> None:
    for curve in curves:
        positions = np.array(curve.positions)
        mean, lower, upper = curve.values.T
        axes.fill_between(positions, lower, upper, color=curve.color, alpha=0.16, linewidth=0)
        axes.plot(positions, mean, color=curve.color, linewidth=1.6, marker="o", markersize=2.5)
        _mark_clipped(axes, curve)


def _draw_crowd_and_median(axes: Axes, curves: Sequence[Curve]) -> None:
    lines = [np.column_stack([curve.positions, curve.means]) for curve in curves]
    axes.add_collection(LineCollection(lines, color=_CROWD_COLOR, alpha=0.25, linewidth=0.6))
    medians = _median_by_position(curves)
    axes.plot(list(medians), list(medians.values()), color=COLORS[0], linewidth=2)
    for curve in curves:
        _mark_clipped(axes, curve)


def _median_by_position(curves: Sequence[Curve]) -> dict[float, float]:
    """Return in order the median at each age or year, of the curves that have it."""
    means = defaultdict(list)
    for curve in curves:
        for position, mean in zip(curve.positions, curve.means.tolist(), strict=True):
            means[position].append(mean)
    return {position: float(np.median(means[position])) for position in sorted(means)}


def _mark_clipped(axes: Axes, curve: Curve) -> None:
    rows = list(curve.clipped)
    if rows:
        positions = np.array(curve.positions)[rows]
        means = curve.means[rows]
        axes.plot(positions, means, "x", color=_ALARM_COLOR, markersize=8, mew=2, zorder=5)


def _set_value_axis(axes: Axes, values: Floats, as_percent: bool) -> None:
    """Give the values a scale from zero, or a logarithmic one if they lie far apart."""
    smallest = values.min()
    largest = values.max()
    if smallest > 0 and largest > _SPREAD_FOR_LOG * smallest:
        axes.set_yscale("log")
        ticks_in_a_decade = (1,) if largest > _SPREAD_FOR_FEW_TICKS * smallest else (1, 3)
        axes.yaxis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel("log scale", color=_LABEL_COLOR, fontsize=8)
    else:
        axes.set_ylim(0, _HEADROOM * largest or 1)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=_ROUND_TICK_STEPS))
    if as_percent:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))


def _set_age_axis(axes: Axes) -> None:
    axes.set_xticks([int(age) for age in (*gbd.AGE_STARTS, gbd.AGE_END)])
    axes.set_xlim(gbd.AGE_STARTS[0], gbd.AGE_END)
    axes.set_xlabel("age", color=_LABEL_COLOR, labelpad=1)


def _set_year_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=_ROUND_TICK_STEPS))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))
    axes.set_xlabel("year", color=_LABEL_COLOR, labelpad=1)


def draw_deaths_by_cause(titles: Sequence[str], curves: Sequence[Curve], many: bool) -> Markup:
    """Return a plot with a row for each cause. A curve is NaN for a cause that it lacks."""
    rows = np.arange(len(titles))
    row_inches = 0.4 if many else 0.3 + 0.06 * len(curves)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(4.4, 0.6 + len(titles) * row_inches), layout="constrained")
        axes = figure.subplots()
        if many:
            _draw_dots_and_medians(axes, rows, curves)
        else:
            _draw_bars_with_intervals(axes, rows, curves)
        axes.set_yticks(rows, [title.replace(", ", ",\n", 1) for title in titles])
        axes.tick_params(axis="y", length=0)
        axes.invert_yaxis()
        axes.set_xlim(left=0)
        axes.set_xlabel("deaths per 100,000 live births", color=_LABEL_COLOR)
        axes.grid(axis="x")
        return _inline_svg(figure, "mortality", "Deaths per 100,000 live births, by cause")


def _draw_dots_and_medians(axes: Axes, rows: Ints, curves: Sequence[Curve]) -> None:
    means = np.array([curve.means for curve in curves])
    # Each location has its own height within a row, so that the dots do not hide each other.
    heights = np.linspace(-0.28, 0.28, len(curves))[:, None] + rows
    axes.plot(
        means.ravel(), heights.ravel(), "o", color=_CROWD_COLOR, alpha=0.45, markersize=2.5, mew=0
    )
    medians = np.nanmedian(means, axis=0)
    axes.vlines(medians, rows - 0.38, rows + 0.38, color=COLORS[0], linewidth=2, zorder=5)


def _draw_bars_with_intervals(axes: Axes, rows: Ints, curves: Sequence[Curve]) -> None:
    thickness = 0.74 / len(curves)
    middle = (len(curves) - 1) / 2
    for number, curve in enumerate(curves):
        mean, lower, upper = curve.values.T
        heights = rows + (number - middle) * thickness
        axes.barh(heights, mean, thickness * 0.9, color=curve.color, alpha=0.85)
        axes.hlines(heights, lower, upper, color=_INK_COLOR, linewidth=0.9)


def draw_against_expected(name: str, steps: Sequence[Step]) -> Markup:
    """Return a plot of the observed over the expected, given one step in each age group."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=_PANEL_INCHES, layout="constrained")
        axes = figure.subplots()
        axes.axhline(1, color=_INK_COLOR, linewidth=0.9)
        ratios = []
        for age, step in zip(gbd.AGE_MIDPOINTS, steps, strict=True):
            if step.ratio is None:
                continue
            ratios.append(step.ratio)
            color = _ALARM_COLOR if step.verdict == "fail" else COLORS[0]
            axes.plot([age, age], np.array([step.lower, step.upper]), color=color, linewidth=1.2)
            axes.plot(age, step.ratio, "o", color=color, markersize=4, clip_on=False)
        _set_ratio_axis(axes, ratios)
        _set_age_axis(axes)
        axes.grid(axis="y")
        return _inline_svg(figure, name, f"{name}: observed over expected, by age")


def _set_ratio_axis(axes: Axes, ratios: Sequence[float]) -> None:
    """Show every ratio, and at least 5% on either side of 1."""
    bottom, top = axes.get_ylim()
    bottom = max(0, min(bottom, 0.95))
    top = max(top, 1.05)
    # A group with next to no events has an interval that would flatten the others.
    highest_top = max(2.0, 1.1 * max(ratios, default=0))
    axes.set_ylim(bottom, min(top, highest_top))
    axes.set_ylabel("observed / expected", color=_LABEL_COLOR, fontsize=8)


def _inline_svg(figure: Figure, name: str, description: str) -> Markup:
    """Return a figure as an SVG element that takes its size and its font from the page."""
    buffer = io.StringIO()
    # The salt and the lack of a date give the same bytes each time.
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(buffer, format="svg", transparent=True, metadata={"Date": None})
    document = buffer.getvalue()
    svg = document[document.index("<svg") :]
    svg = re.sub(r"<(metadata|style)\b.*?</\1>", "", svg, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # these ids would repeat from plot to plot
    svg = re.sub(r"font-family: [^;\"]*;? ?", "", svg)
    after_opening_tag = re.sub(r"\s+", " ", svg[svg.index(">") + 1 :])
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    opening_tag = (
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(description)}">'
    )
    return Markup(opening_tag + after_opening_tag)
