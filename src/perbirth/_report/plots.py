"""Plots as inline SVG. No name from the data goes into one: the page's legend has those."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._validation.verdicts import Step

# After Okabe and Ito's palette for colour-blind readers, dark enough to serve for text.
COLORS = ("#0072b2", "#b36b00", "#00805d", "#a8527f", "#555555", "#2f97cf")
_CLIP = "#c1121f"
_STYLE: Any = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929b",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ec",
    "xtick.color": "#4a535c",
    "ytick.color": "#4a535c",
}


class Curve(NamedTuple):
    color: str
    values: Floats  # rows of mean, lower, upper
    clipped: Sequence[int] = ()
    at: Sequence[float] = gbd.AGE_MIDPOINTS


def _svg(figure: Figure, name: str, description: str) -> Markup:
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(buffer, format="svg", transparent=True, metadata={"Date": None})
    svg = buffer.getvalue()
    body = re.sub(r"<(metadata|style)\b.*?</\1>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)  # they would repeat from plot to plot
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)
    width, height = figure.get_size_inches() * 72
    start = (
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(description)}">'
    )
    return Markup(start + re.sub(r"\s+", " ", body[body.index(">") + 1 :]))


def _scale(axes: Axes, values: Floats, as_percent: bool) -> None:
    if values.min() > 0 and values.max() > 30 * values.min():
        axes.set_yscale("log")
        sparse = values.max() > 1000 * values.min()
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if sparse else (1, 3)))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel("log scale", color="#4a535c", fontsize=8)
    else:
        axes.set_ylim(0, 1.08 * values.max() or 1)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    show = (lambda y, _: f"{100 * y:.6g}%") if as_percent else (lambda y, _: f"{y:.6g}")
    axes.yaxis.set_major_formatter(FuncFormatter(show))


def _median(curves: Sequence[Curve]) -> tuple[list[float], list[float]]:
    found = defaultdict(list)
    for curve in curves:
        for at, mean in zip(curve.at, curve.values[:, 0].tolist(), strict=True):
            found[at].append(mean)
    return sorted(found), [float(np.median(found[at])) for at in sorted(found)]


def along(
    axis: Literal["age", "year"],
    name: str,
    description: str,
    curves: Sequence[Curve],
    as_percent: bool,
    many: bool,
) -> Markup:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(3.5, 2.4), layout="constrained")
        axes = figure.subplots()
        shown = np.concatenate([curve.values[:, :1] if many else curve.values for curve in curves])
        if many:
            lines = [np.column_stack([curve.at, curve.values[:, 0]]) for curve in curves]
            axes.add_collection(LineCollection(lines, color="#7b8794", alpha=0.25, linewidth=0.6))
            axes.plot(*_median(curves), color=COLORS[0], linewidth=2)
        for curve in curves:
            at, (mean, lower, upper) = np.array(curve.at), curve.values.T
            if not many:
                axes.fill_between(at, lower, upper, color=curve.color, alpha=0.16, linewidth=0)
                axes.plot(at, mean, color=curve.color, linewidth=1.6, marker="o", markersize=2.5)
            if marked := list(curve.clipped):
                axes.plot(at[marked], mean[marked], "x", color=_CLIP, markersize=8, mew=2, zorder=5)
        _scale(axes, np.nan_to_num(shown), as_percent)
        if axis == "age":
            axes.set_xticks(range(10, 60, 5))
            axes.set_xlim(10, 55)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))
        axes.set_xlabel(axis, color="#4a535c", labelpad=1)
        axes.grid(axis="y")
        return _svg(figure, name, description)


def by_cause(
    description: str, titles: Sequence[str], curves: Sequence[Curve], many: bool
) -> Markup:
    """One row for each cause; NaN where a location does not have it."""
    rows = np.arange(len(titles))
    with matplotlib.rc_context(_STYLE):
        height = 0.6 + len(titles) * (0.4 if many else 0.3 + 0.06 * len(curves))
        figure = Figure(figsize=(4.4, height), layout="constrained")
        axes = figure.subplots()
        if many:
            means = np.array([curve.values[:, 0] for curve in curves])
            spread = np.linspace(-0.28, 0.28, len(curves))[:, None] + rows
            axes.plot(
                means.ravel(),
                spread.ravel(),
                "o",
                color="#7b8794",
                alpha=0.45,
                markersize=2.5,
                mew=0,
            )
            axes.vlines(
                np.nanmedian(means, axis=0),
                rows - 0.38,
                rows + 0.38,
                color=COLORS[0],
                linewidth=2,
                zorder=5,
            )
        else:
            thickness = 0.74 / len(curves)
            for number, curve in enumerate(curves):
                mean, lower, upper = curve.values.T
                at = rows + (number - (len(curves) - 1) / 2) * thickness
                axes.barh(at, mean, thickness * 0.9, color=curve.color, alpha=0.85)
                axes.hlines(at, lower, upper, color="#1c2329", linewidth=0.9)
        axes.set_yticks(rows, [title.replace(", ", ",\n", 1) for title in titles])
        axes.tick_params(axis="y", length=0)
        axes.invert_yaxis()
        axes.set_xlim(left=0)
        axes.set_xlabel("deaths per 100,000 live births", color="#4a535c")
        axes.grid(axis="x")
        return _svg(figure, "mortality", description)


def against_expected(name: str, steps: Sequence[Step]) -> Markup:
    """By age group, the observed over the expected."""
    known = [
        (at, one) for at, one in zip(gbd.AGE_MIDPOINTS, steps, strict=True) if one.ratio is not None
    ]
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(3.5, 2.4), layout="constrained")
        axes = figure.subplots()
        axes.axhline(1, color="#1c2329", linewidth=0.9)
        for at, one in known:
            color = _CLIP if one.verdict == "fail" else COLORS[0]
            axes.plot([at, at], np.array([one.lower, one.upper]), color=color, linewidth=1.2)
            axes.plot(at, one.ratio or 0, "o", color=color, markersize=4, clip_on=False)
        # A group with next to no events has an interval that would flatten the others.
        most = max([2.0, *(1.1 * (one.ratio or 0) for _, one in known)])
        low, high = axes.get_ylim()
        axes.set_ylim(max(0, min(low, 0.95)), min(max(high, 1.05), most))
        axes.set_xticks(range(10, 60, 5))
        axes.set_xlim(10, 55)
        axes.set_xlabel("age", color="#4a535c", labelpad=1)
        axes.set_ylabel("observed / expected", color="#4a535c", fontsize=8)
        axes.grid(axis="y")
        return _svg(figure, name, f"{name}: observed over expected, by age")
