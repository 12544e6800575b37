"""Putting the report's page together."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from perbirth._batch.many_files import all_of
from perbirth._model import needs
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Constant, Key
from perbirth._report import diagram, outliers, plots
from perbirth._report.digest import Digest, plotted_keys
from perbirth._report.plots import COLORS, Curve
from perbirth._text import counted, figure, listing, spans
from perbirth._validation.verdicts import ALL_CAUSES, STEP_HEADINGS, STEPS, in_words
from perbirth._version import __version__
from perbirth._views.summary import HEADLINES, headlines

_TITLES = {
    "incidence_risk": "Incidence risk (ir)",
    "case_fatality_rate": "Case fatality (cfr)",
    "ylds_per_case": "YLDs per case",
    "severe_fraction": "Severe fraction",
}
_TRENDS = {
    "cases_per_birth": "Cases per birth",
    "deaths_per_100k_live_births": "Deaths per 100,000 live births",
}


def _title(cause: Cause, key: Key) -> str:
    for name, title in _TITLES.items():
        if str(key).startswith(name):
            timing = [one.name for one in cause.branches if one.risk is key]
            detail = str(key).removeprefix(name).lstrip("_") or "".join(timing)
            return f"{title}, {detail}" if detail else title
    return str(key)


def _colored(digests: Sequence[Digest]) -> list[tuple[str, Digest]]:
    return [(COLORS[number % len(COLORS)], one) for number, one in enumerate(digests)]


def _trends(cause: Cause, digests: Sequence[Digest], many: bool) -> Iterator[dict[str, Any]]:
    for measure, title in _TRENDS.items():
        curves = [
            Curve(color, one.figures[cause.name, measure][:, 0], at=one.provenance.settings.years)
            for color, one in _colored(digests)
            if (cause.name, measure) in one.figures
        ]
        if any(len(curve.at) > 1 for curve in curves):
            name, description = f"{cause.name}.{measure}", f"{cause.title}: {title}, by year"
            as_percent = measure == "cases_per_birth"
            svg = partial(plots.along, "year", name, description, curves, as_percent, many)
            yield {"title": title, "formula": "by year, all ages", "clipped": False, "svg": svg}


def _section(cause: Cause, digests: Sequence[Digest], many: bool) -> dict[str, Any]:
    def numbers(step: str) -> list[float | None]:
        values = [one.arrows.get((cause.name, step)) for one in digests]
        return [median(value for value in values if value is not None)] if many else values

    panels, constants = [], []
    for key in plotted_keys(cause):
        title = _title(cause, key)
        if isinstance(key.rule, Constant):
            constants.append(f"{title} is {key.rule} at every age.")
            continue
        curves = [
            Curve(color, one.curves[key.name], one.clipped.get(key.name, ()))
            for color, one in _colored(digests)
            if key.name in one.curves
        ]
        if not curves:
            continue
        description = f"{cause.title}: {title}, by age"
        panels.append(
            {
                "title": title,
                "formula": key.formula.partition(";")[0],
                "clipped": any(curve.clipped for curve in curves),
                "svg": partial(
                    plots.along, "age", key.name, description, curves, key.unit.at_most_one, many
                ),
            }
        )
    return {
        "cause": cause,
        "diagram": diagram.diagram(cause, numbers),
        "panels": [*panels, *_trends(cause, digests, many)],
        "constants": constants,
    }


def _own_results(digest: Digest) -> dict[str, Any] | None:
    steps, by_name = digest.validation.steps, defaultdict(list)
    for step in steps:
        by_name[step.cause, step.step].append(step)
    panels = [
        {
            "title": f"{in_words(whole)[0]}: {STEPS[whole.step]}",
            "verdict": whole.verdict,
            "svg": plots.against_expected(f"{whole.cause} {whole.step}", ages),
        }
        for whole, *ages in by_name.values()
        if whole.step in ("births", "cases", "deaths") or whole.verdict == "fail"
    ]
    rows = [in_words(one) for one in steps if one.age_start is None]
    lacking = digest.validation.not_checked
    return (
        {"panels": panels, "headings": STEP_HEADINGS, "rows": rows, "lacking": lacking}
        if steps
        else None
    )


def _mortality(digests: Sequence[Digest], many: bool) -> dict[str, Any] | None:
    names = [name for name in CAUSES if any(name in one.mortality for one in digests)]
    if not names:
        return None
    titles = [CAUSES[name].title for name in names]
    absent = np.full(3, np.nan)
    curves = [
        Curve(color, np.array([one.mortality.get(name, absent) for name in names]))
        for color, one in _colored(digests)
    ]
    rows = []
    for name, title in zip([*names, ALL_CAUSES], [*titles, "Total"], strict=True):
        values = [one.mortality.get(name) for one in digests]
        if many:
            means = [value[0] for value in values if value is not None]
            values = [np.array([median(means), min(means), max(means)])]
        rows.append(
            (
                title,
                [
                    None if v is None else [f"{n:.3g}" if n < 1000 else figure(n) for n in v]
                    for v in values
                ],
            )
        )
    return {
        "svg": plots.by_cause("Deaths per 100,000 live births, by cause", titles, curves, many),
        "rows": rows,
        "partial": any(RESIDUAL.name not in one.mortality for one in digests),
    }


def _sources(digests: Sequence[Digest]) -> list[tuple[str, str, str, str]]:
    users = defaultdict(list)
    for one in digests:
        for source in one.provenance.inputs:
            users[source.name, source.role, source.sha256 or ""].append(one.label)
    return [
        (*source, "all" if len(labels) == len(digests) else listing(labels, 3))
        for source, labels in sorted(users.items())
    ]


def _facts(digests: Sequence[Digest]) -> dict[str, str]:
    """Each setting's values, over all the artifacts."""
    found: dict[str, set[str]] = defaultdict(set)
    for one in digests:
        record, settings = one.provenance, one.provenance.settings
        found["Built by perbirth"].add(record.perbirth_version)
        found["GBD release id"].add(str(record.release_id or "not recorded"))
        found["Years in the artifacts"].add(spans(settings.years))
        found["Seed"].add(str(settings.seed))
        found["Correlation between ages"].add(str(settings.age_correlation))
    return {name: listing(sorted(values)) for name, values in found.items()}


def _tell_apart(digests: Sequence[Digest]) -> None:
    """Two artifacts of one place differ in their year or file, or else only in their order."""
    for detail in (lambda one: one.year, lambda one: one.file, None):
        counts = Counter(one.label for one in digests)
        twins = [one for one in digests if counts[one.label] > 1]
        if detail is None or len(set(map(detail, twins))) > 1:
            for number, one in enumerate(twins, 1):
                one.label += f" ({detail(one) if detail else number})"


def _drawn(plot: Callable[[], Markup]) -> Markup:
    return plot()


def render_page(digests: Sequence[Digest], jobs: int) -> str:
    _tell_apart(digests)
    sound = [one for one in digests if one.curves]
    many = len(sound) > len(COLORS)
    causes = needs.select(name for one in sound for name, _ in one.arrows)
    sections = [_section(cause, sound, many) for cause in causes]
    panels = [panel for section in sections for panel in section["panels"]]
    for panel, svg in zip(
        panels, all_of(_drawn, [one["svg"] for one in panels], jobs), strict=True
    ):
        panel["svg"] = svg
    urgency = {"fail": 0, "warning": 1, "pass": 2}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("perbirth._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    labels = [one.label for one in digests]
    return environment.get_template("page.html").render(
        subject=counted(len(labels), "location") if len(labels) > 3 else listing(labels),
        years=spans(one.year for one in digests),
        draws=spans(one.draws for one in digests),
        version=__version__,
        many=many,
        checks=sorted(digests, key=lambda one: (urgency[one.validation.verdict], not one.warnings)),
        verdicts=Counter(one.validation.verdict for one in digests),
        simulants=max(one.validation.simulants for one in digests),
        legend=[(COLORS[0], "Median")] if many else [(c, one.label) for c, one in _colored(sound)],
        outliers=outliers.outlier_table(sound, causes) if many else None,
        far=outliers.FAR,
        width=diagram.WIDTH,
        headings=HEADLINES.values(),
        headlines=[(one, headlines(one.figures, -1)) for one in sound],
        results=_own_results(digests[0]),
        sections=sections,
        mortality=_mortality(sound, many),
        sources=_sources(digests),
        facts=_facts(digests),
    )
