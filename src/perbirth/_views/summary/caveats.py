"""What a reader has to know before citing a summary, worked out from each artifact.

To add a note, write a function that yields it where it applies, and list that in ``_CAVEATS``.
The printed table, the files, the API and the report all take their notes from here.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._model.causes import CAUSES, SBR
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.findings import CHANGED_KINDS
from perbirth._model.formulas import ONE
from perbirth._text import figure, listing, share_in_words
from perbirth._transform.broken_cells import WORTH_TELLING, is_loss
from perbirth._transform.burden import finite_coverage
from perbirth._transform.evaluate import evaluate
from perbirth._transform.loss_wording import EVENTS_OF
from perbirth._views.summary.counts import Figures
from perbirth._views.summary.intervals import has_intervals, has_sampled_deaths, without_intervals
from perbirth._views.summary.notes import TableNote
from perbirth._views.summary.pool import LocationPool

_MOST_NAMED = 3
# From this format on, the sampled deaths of all causes and ages move together as GBD's do.
_FORMAT_OF_JOINT_DEATHS = 3
# By setting, the key that has a finding wherever the assumed figure was used.
_KEYS_OF_ASSUMPTIONS = {
    "stillbirth_ratio": SBR.name,
    "severe_fraction": "cause.maternal_hemorrhage.incidence_rate_severe",
    "hemorrhage_ylds_per_case": "cause.maternal_hemorrhage.yld_rate_severe",
}
_ROLES_OF_OWN_FIGURES = ("override", "stillbirth_ratio_file")


def notes_on(artifact: OpenedArtifact, figures: Figures) -> list[TableNote]:
    """Return the notes on an artifact's figures."""
    return [
        replace(note, rank=rank)
        for rank, caveat in enumerate(_CAVEATS)
        for note in caveat(artifact, figures)
    ]


def notes_on_pool(pool: LocationPool, figures: Figures) -> Iterator[TableNote]:
    """Yield the notes that a pool has besides those of its members."""
    for cause in CAUSES.values():
        if (cause.name, "ylds_with_anemia") in figures:
            yield _with_anemia(f"The pool's YLDs from {cause.title.lower()}", cause, figures)
    if pool.sampled_members > 1:
        text = (
            f"The intervals of {pool.name} are too narrow. The draws were sampled for each "
            "location independently, where GBD's own move together. For the world's deaths in GBD "
            "2021, the pooled interval is about half as wide as GBD's."
        )
        yield TableNote(topic="pool", text=text)


def _timings(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    for cause in artifact.causes:
        if len(cause.branches) == 1:
            continue
        text = f"{cause.title} includes bleeding before the birth. "
        if (cause.branches[0].subject, "cases") in figures:
            text += (
                "The antepartum and postpartum rows are its two parts, so leave them out of a sum "
                "over the causes. They are split by one table for all locations, and are taken to "
                "be equally severe and fatal."
            )
        else:
            text += "For postpartum hemorrhage alone, run `perbirth summary --by-timing`."
        yield TableNote(topic="timings", text=text)


def _anemia(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    for cause in artifact.causes:
        if not cause.ylds_with_anemia:
            continue
        text = f"{cause.title}'s YLDs and DALYs leave out anemia, which GBD's include."
        if (cause.name, "ylds_with_anemia") in figures:
            yield _with_anemia(f"{text} The YLDs", cause, figures)
        else:
            text += " The inputs lack GBD's own YLDs for it, so what anemia would add is not known."
            yield TableNote(topic="anemia not known", text=text)


def _with_anemia(opening: str, cause: Cause, figures: Figures) -> TableNote:
    """Return the note on what anemia adds at all ages together. ``opening`` names the YLDs."""
    ylds = figures[cause.name, "ylds"][:, 0, 0]
    with_anemia = figures[cause.name, "ylds_with_anemia"][:, 0, 0]
    dalys = figures[cause.name, "dalys"][:, 0, 0]
    change = float((with_anemia - ylds).sum() / (dalys.sum() or 1))
    period = "a year" if len(ylds) == 1 else "in an average year"
    direction = "lower" if change < 0 else "higher"
    text = (
        f"{opening} are {figure(ylds.mean())} {period}, and {figure(with_anemia.mean())} with "
        f"anemia (ylds_with_anemia), which makes the DALYs {share_in_words(abs(change))} "
        f"{direction}."
    )
    return TableNote(topic="anemia", text=text, size=change)


def _depression(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    exposed = {cause.exposed for cause in artifact.causes}
    if Exposed.SURVIVORS not in exposed:
        return
    text = "Postpartum depression is not one of GBD's causes. Its risk is from Shorey et al. 2018."
    if Exposed.LOSSES in exposed:
        text += " Its cases include those after a pregnancy that ended with no birth."
    yield TableNote(topic="depression", text=text)
    if Exposed.LOSSES not in exposed:
        text = (
            "Postpartum depression counts only births, which lowers it by about a third. To count "
            "the other pregnancies, build the cause abortion_miscarriage_ectopic_pregnancy too."
        )
        yield TableNote(topic="depression after births", text=text)


def _assumptions(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    assumed = _assumptions_in_use(artifact)
    of_hemorrhage = []
    if "severe_fraction" in assumed:
        of_hemorrhage.append(f"{assumed['severe_fraction']:g} of the cases are severe")
    for severity, ylds in assumed.get("hemorrhage_ylds_per_case", {}).items():
        of_hemorrhage.append(f"a {severity} case has {ylds:g} YLDs")
    if of_hemorrhage:
        text = (
            "These figures of hemorrhage are assumed and not GBD's, and have no uncertainty: "
            f"{listing(of_hemorrhage)}."
        )
        yield TableNote(topic="assumed for hemorrhage", text=text)
    if "stillbirth_ratio" in assumed:
        ratio = assumed["stillbirth_ratio"]
        text = (
            f"The stillbirth ratio (SBR) is assumed and not GBD's: {figure(ratio)} stillbirths per "
            "live birth. Each figure per birth rests on it."
        )
        yield TableNote(topic="assumed SBR", text=text, size=ratio)


def _assumptions_in_use(artifact: OpenedArtifact) -> dict[str, Any]:
    """Return the assumed figures by their settings. Format 1 also records those that data beat."""
    contents = artifact.contents
    noted = {finding.key for finding in contents.findings if finding.kind == "assumption"}
    return {
        setting: value
        for setting, value in contents.provenance.settings.assumptions.items()
        if _KEYS_OF_ASSUMPTIONS.get(setting) in noted - contents.kept
    }


def _other_sources(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    provenance = artifact.contents.provenance
    if any(series.key == SBR.name and "UN IGME" in series.unit for series in provenance.series):
        yield TableNote(topic="IGME", text="The stillbirth ratio (SBR) is UN IGME's and not GBD's.")
    own_files = [file.name for file in provenance.inputs if file.role in _ROLES_OF_OWN_FIGURES]
    if own_files:
        text = f"Some figures are from {listing(own_files, _MOST_NAMED)}, and may not be GBD's."
        yield TableNote(topic="own files", text=text)
    if artifact.contents.kept:
        keys = listing(sorted(artifact.contents.kept), _MOST_NAMED)
        text = f"A merge kept the simulation's own values, which may not be GBD's, of {keys}."
        yield TableNote(topic="kept", text=text, size=len(artifact.contents.kept))


def _losses(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    sentences = []
    clipped = _lost_to_clips(artifact)
    if clipped:
        keys = {key.name for key in artifact.burden.lost_to_repairs}
        ages = {
            finding.age_start
            for finding in artifact.contents.findings
            if finding.key in keys and finding.kind in CHANGED_KINDS and finding.age_start
        }
        sentences.append(
            f"The table lacks {listing(clipped)}, since impossible values were clipped at ages "
            f"{gbd.age_labels(ages)}."
        )
    burden = artifact.burden
    capped = burden.share_of(burden.lost_to_cap, "deaths", artifact.causes)
    if capped > WORTH_TELLING:
        sentences.append(
            f"Of all the causes' deaths, {share_in_words(capped)} are lost because a woman with "
            "several cases can die only once."
        )
    if sentences:
        text = " ".join(sentences)
        yield TableNote(topic="losses", text=text, size=artifact.share_of_deaths_lost)


def _lost_to_clips(artifact: OpenedArtifact) -> list[str]:
    """Return in words the share of each cause's events that is lost, the largest first."""
    burden = artifact.burden
    shares: dict[str, float] = defaultdict(float)
    for lost in burden.lost_to_repairs.values():
        for cause in artifact.causes:
            for measure in cause.targets:
                if (cause.name, measure) in lost:
                    events = f"the {EVENTS_OF[measure]} {cause.title.lower()}"
                    shares[events] += burden.share_of(lost, measure, [cause])
    return [
        f"{share_in_words(share)} of {events}"
        for events, share in sorted(shares.items(), key=lambda loss: -loss[1])
        if share > WORTH_TELLING
    ]


def _severities_that_do_not_add_up(
    artifact: OpenedArtifact, figures: Figures
) -> Iterator[TableNote]:
    for cause in artifact.causes:
        if cause.coverage is ONE:
            continue
        deaths = evaluate(cause.targets["deaths"], artifact.arrays)
        coverage = finite_coverage(cause, artifact.arrays)
        change = artifact.burden.number(deaths * (coverage - 1)) / (
            artifact.burden.number(deaths) or 1
        )
        if abs(change) > WORTH_TELLING:
            text = (
                f"The deaths from {cause.title.lower()} are {share_in_words(abs(change))} "
                f"{'below' if change < 0 else 'above'} GBD's, and its YLDs are off too. In the "
                "inputs, the cases of its severities do not add up to all its cases."
            )
            yield TableNote(topic=f"severities of {cause.name}", text=text, size=abs(change))


def _doubts(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    doubts = {
        (finding.kind, finding.key)
        for finding in artifact.contents.findings
        if finding.level == "warning" and not is_loss(finding)
    }
    if doubts:
        text = (
            "The figures may be wrong, since the build warned of its inputs. `perbirth validate` "
            "gives the warnings."
        )
        yield TableNote(topic="doubts", text=text, size=len(doubts))


def _calibration(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    for fitted in artifact.contents.provenance.calibration:
        text = (
            f"The figures are no longer GBD's: {fitted.cause} was fitted to "
            f"{figure(fitted.figure)} {fitted.measure} in {fitted.year}, from "
            f"{figure(fitted.before)}. The interval is GBD's, scaled, and leaves out the "
            "uncertainty of that figure."
        )
        topic = f"calibrated {fitted.cause} {fitted.measure}"
        yield TableNote(topic=topic, text=text, size=max(fitted.factor, 1 / fitted.factor))


def _changes_after_build(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    if artifact.edited:
        text = (
            f"The figures may not be GBD's, since {listing(artifact.edited)} changed after it was "
            "built."
        )
        yield TableNote(topic="edited", text=text, size=len(artifact.edited))
    if artifact.partial_causes:
        text = (
            f"The table lacks {listing(artifact.partial_causes)}, since a merge left out some of "
            "the keys."
        )
        yield TableNote(topic="partial", text=text, size=len(artifact.partial_causes))


def _lacking_intervals(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    if len(artifact.contents.draws) == 1:
        text = "The figures are of a single draw, so they have no intervals."
        yield TableNote(topic="one draw", text=text)
        return
    if not has_intervals(artifact):
        text = (
            "The inputs had no intervals, so none are shown. In a file, neither the bounds nor the "
            "draws tell how uncertain a figure is. Build again from a download with GBD's bounds."
        )
        yield TableNote(topic="no intervals", text=text)
        return
    lacking = [
        f"the {EVENTS_OF[measure]} {cause.title.lower()}"
        for cause, measure in without_intervals(artifact)
    ]
    if lacking:
        text = (
            f"The inputs had no intervals for {listing(lacking, _MOST_NAMED)}. The figures that "
            "rest on those have no interval, or one that is too narrow."
        )
        yield TableNote(topic="some intervals", text=text, size=len(lacking))


def _old_sampling(artifact: OpenedArtifact, figures: Figures) -> Iterator[TableNote]:
    provenance = artifact.contents.provenance
    if provenance.format_version >= _FORMAT_OF_JOINT_DEATHS or not has_intervals(artifact):
        return
    has_deaths = any(cause.targets for cause in artifact.causes)
    if not (has_deaths and has_sampled_deaths(artifact.contents)):
        return
    if provenance.series:
        reason = "since an older perbirth sampled the deaths of each cause apart"
    else:
        reason = "if the deaths were sampled from a download, which this old file does not record"
    text = (
        f"The intervals of deaths, YLLs and DALYs are too narrow, {reason} (format "
        f"{provenance.format_version}). Build it again."
    )
    yield TableNote(topic=f"format {provenance.format_version}", text=text)


_CAVEATS = (
    _doubts,
    _calibration,
    _changes_after_build,
    _losses,
    _severities_that_do_not_add_up,
    _lacking_intervals,
    _old_sampling,
    _timings,
    _anemia,
    _assumptions,
    _other_sources,
    _depression,
)
