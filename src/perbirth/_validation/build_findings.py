"""What the build found, told again in its own words, so that the two have one verdict."""

from dataclasses import replace

import numpy as np

from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.causes import ALL_CAUSES
from perbirth._model.findings import LOSS_KINDS, FindingLine, summarize
from perbirth._text import share_in_words
from perbirth._transform.graph import Measures
from perbirth._transform.loss_wording import EVENTS_OF
from perbirth._validation.gbd_rates import marked_rows
from perbirth._validation.verdicts import Problem


def notes_of_build(artifact: OpenedArtifact) -> list[str]:
    lines = summarize(artifact.findings, "info", len(artifact.contents.draws))
    return [f"{line.text}." for line in lines]


def warnings_of_build(artifact: OpenedArtifact) -> list[Problem]:
    """Return its warnings: doubts about the inputs first, then the losses by their deaths."""
    burden = artifact.burden
    lost_by_key: dict[str | None, Measures] = {
        key.name: lost for key, lost in burden.lost_to_repairs.items()
    }
    lost_by_key[None] = burden.lost_to_cap
    doubts, losses = [], []
    for line in summarize(artifact.findings, "warning", len(artifact.contents.draws)):
        is_loss = line.kind in LOSS_KINDS
        problem = Problem(
            verdict="warning",
            check="exact" if is_loss else "plausible",
            message=f"{line.text}.",
            key=line.key,
        )
        if is_loss:
            lost = lost_by_key.get(line.key, {})
            share = burden.share_of(lost, "deaths", artifact.causes)
            losses.append((share, _with_loss(problem, line, lost, artifact)))
        else:
            doubts.append(problem)
    losses.sort(key=lambda loss: -loss[0])
    return [*doubts, *(problem for _, problem in losses)]


def _with_loss(
    problem: Problem, line: FindingLine, lost: Measures, artifact: OpenedArtifact
) -> Problem:
    """Return the problem with the rows of the table that its loss counts against."""
    if not lost:
        return problem
    gaps = dict(lost)
    deaths = {cause: rate for (cause, measure), rate in lost.items() if measure == "deaths"}
    for cause, rate in deaths.items():
        gaps[cause, "ylls"] = rate * artifact.years_lost_per_death
    if deaths:
        gaps[ALL_CAUSES, "deaths"] = np.add.reduce(list(deaths.values()))
    rows = marked_rows(artifact, gaps)
    return replace(
        problem,
        causes=tuple(dict.fromkeys(cause for cause, _ in rows)),
        measures=tuple(dict.fromkeys(measure for _, measure in rows)),
        brief=_brief(line, lost, artifact),
    )


def _brief(line: FindingLine, lost: Measures, artifact: OpenedArtifact) -> str:
    if line.key is None:
        return "the case fatalities of one woman add up to more than 1"
    name, measure = next(iter(lost))
    (title,) = (cause.title.lower() for cause in artifact.causes if cause.name == name)
    repair = "a clip" if line.kind == "clipped" else "a zero denominator"
    return f"{repair} loses {share_in_words(line.size)} of the {EVENTS_OF[measure]} {title}"
