"""The page's section on each cause: its decision graph, and its plots by age and by year."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from markupsafe import Markup

from perbirth._batch.many_files import results_or_raise
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Constant, Key
from perbirth._report.diagram import ArrowValues, Diagram, diagram_of
from perbirth._report.digest import plotted_keys
from perbirth._report.lineup import Lineup, ShownCause
from perbirth._report.plots import Curve, LinePlot, draw_lines

# By how the last part of a key's name starts.
_KEY_TITLES = {
    "incidence_risk": "Incidence risk (ir)",
    "case_fatality_rate": "Case fatality (cfr)",
    "ylds_per_case": "YLDs per case",
    "severe_fraction": "Severe fraction",
}
# The measures of the summary that are plotted by year.
_TREND_TITLES = {
    "cases_per_birth": "Cases per birth",
    "deaths_per_100k_live_births": "Deaths per 100,000 live births",
}


@dataclass(kw_only=True)
class PlotPanel:
    title: str
    formula: str
    plot: LinePlot
    svg: Markup | None = None  # until the plot is drawn

    @property
    def clipped(self) -> bool:
        return any(curve.clipped for curve in self.plot.curves)


@dataclass(frozen=True, kw_only=True)
class CauseSection:
    cause: ShownCause
    diagram: Diagram
    panels: list[PlotPanel]
    constants: list[str]  # a sentence on each key that needs no plot


def cause_sections(lineup: Lineup, jobs: int) -> list[CauseSection]:
    """Return the sections with their plots, which are slow to draw and so are drawn in workers."""
    sections = [_section(cause, lineup) for cause in lineup.causes]
    panels = [panel for section in sections for panel in section.panels]
    svgs = results_or_raise(draw_lines, [panel.plot for panel in panels], jobs)
    for panel, svg in zip(panels, svgs, strict=True):
        panel.svg = svg
    return sections


def _section(cause: ShownCause, lineup: Lineup) -> CauseSection:
    declaration = cause.declaration
    constants = [
        f"{_key_title(declaration, key)} is {key.rule} at every age."
        for key in plotted_keys(declaration)
        if isinstance(key.rule, Constant)
    ]
    return CauseSection(
        cause=cause,
        diagram=diagram_of(declaration, _arrow_values(declaration, lineup)),
        panels=[*_panels_by_age(cause, lineup), *_panels_by_year(cause, lineup)],
        constants=constants,
    )


def _arrow_values(cause: Cause, lineup: Lineup) -> ArrowValues:
    """Return the values on the arrows in each location, or their medians if there are many."""
    by_location = [digest.of_cause(cause).arrows for digest in lineup.digests]
    if not lineup.many:
        return by_location
    with_cause = [arrows for arrows in by_location if arrows]
    return [{arrow: median(arrows[arrow] for arrows in with_cause) for arrow in with_cause[0]}]


def _key_title(cause: Cause, key: Key) -> str:
    """Return a key's title, with its severity or the timing of its branch."""
    name = str(key)
    for start, title in _KEY_TITLES.items():
        if name.startswith(start):
            severity = name.removeprefix(start).lstrip("_")
            detail = severity or _timing_of(cause, key)
            return f"{title}, {detail}" if detail else title
    return name


def _timing_of(cause: Cause, key: Key) -> str:
    return "".join(branch.name for branch in cause.branches if branch.risk is key)


def _panels_by_age(cause: ShownCause, lineup: Lineup) -> Iterator[PlotPanel]:
    for key in plotted_keys(cause.declaration):
        curves = _curves_by_age(cause.declaration, key, lineup)
        if isinstance(key.rule, Constant) or not curves:
            continue
        title = _key_title(cause.declaration, key)
        plot = LinePlot(
            axis="age",
            name=key.name + cause.suffix,
            description=f"{cause.title}: {title}, by age",
            curves=curves,
            as_percent=key.unit.at_most_one,
            many=lineup.many,
        )
        # What follows a semicolon are the formula's named steps, for which there is no room.
        yield PlotPanel(title=title, formula=key.formula.partition(";")[0], plot=plot)


def _curves_by_age(cause: Cause, key: Key, lineup: Lineup) -> list[Curve]:
    curves = []
    for color, digest in lineup.colored:
        figures = digest.of_cause(cause).curves.get(key.name)
        if figures is not None:
            curves.append(Curve(color, figures, clipped=digest.clipped.get(key.name, ())))
    return curves


def _panels_by_year(cause: ShownCause, lineup: Lineup) -> Iterator[PlotPanel]:
    for measure, title in _TREND_TITLES.items():
        curves = _curves_by_year(cause.declaration, measure, lineup)
        if any(len(curve.positions) > 1 for curve in curves):
            plot = LinePlot(
                axis="year",
                name=f"{cause.anchor}.{measure}",
                description=f"{cause.title}: {title}, by year",
                curves=curves,
                as_percent=measure == "cases_per_birth",
                many=lineup.many,
            )
            yield PlotPanel(title=title, formula="by year, all ages", plot=plot)


def _curves_by_year(cause: Cause, measure: str, lineup: Lineup) -> list[Curve]:
    curves = []
    for color, digest in lineup.colored:
        figures = digest.of_cause(cause).trends.get(measure)
        if figures is not None:
            curves.append(Curve(color, figures, positions=digest.provenance.settings.years))
    return curves
