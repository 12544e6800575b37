"""Putting the report's page together."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import jinja2

from perbirth._report import diagram, outliers
from perbirth._report.cause_sections import cause_sections
from perbirth._report.digest import Digest
from perbirth._report.lineup import Lineup
from perbirth._report.mortality_section import mortality_section
from perbirth._report.results_section import results_section
from perbirth._text import counted, listing, share_in_words, spans
from perbirth._validation.verdicts import main_reason, urgency
from perbirth._version import __version__
from perbirth._views.summary.headlines import HEADLINES
from perbirth._views.summary.notes import told_once

_MOST_NAMED_LOCATIONS = 3


class SourceFileRow(NamedTuple):
    """An input file, and the locations that were built from it."""

    name: str
    role: str
    sha256: str
    locations: str


def render_page(digests: Sequence[Digest], jobs: int) -> str:
    """Return the HTML. Digests with the same label are first given labels that differ."""
    _tell_apart(digests)
    lineup = Lineup([digest for digest in digests if digest.causes])
    return _template().render(
        subject=_subject(digests),
        years=spans(digest.year for digest in digests),
        draws=spans(digest.draws for digest in digests),
        version=__version__,
        many=lineup.many,
        legend=lineup.legend,
        checks=sorted(digests, key=lambda digest: urgency(digest.validation)),
        share_in_words=share_in_words,
        main_reason=main_reason,
        verdicts=Counter(digest.validation.verdict for digest in digests),
        simulants=max(digest.validation.simulants for digest in digests),
        summary_headings=HEADLINES.values(),
        summaries=lineup.digests,
        has_intervals=any(digest.has_intervals for digest in lineup.digests),
        notes=told_once([(digest.label, digest.notes) for digest in lineup.digests]),
        sections=cause_sections(lineup, jobs),
        diagram_width=diagram.WIDTH,
        outliers=outliers.outlier_table(lineup) if lineup.many else None,
        far=outliers.FAR,
        results=results_section(digests[0].validation),
        mortality=mortality_section(lineup),
        sources=_source_files(digests),
        facts=_build_facts(digests),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("perbirth._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")


def _tell_apart(digests: Sequence[Digest]) -> None:
    """Add to labels that are the same their year, or else their file, or else a number."""
    for detail in ("year", "file"):
        twins = _with_shared_labels(digests)
        if len({getattr(digest, detail) for digest in twins}) > 1:
            for digest in twins:
                digest.label += f" ({getattr(digest, detail)})"
    for number, digest in enumerate(_with_shared_labels(digests), 1):
        digest.label += f" ({number})"


def _with_shared_labels(digests: Sequence[Digest]) -> list[Digest]:
    uses = Counter(digest.label for digest in digests)
    return [digest for digest in digests if uses[digest.label] > 1]


def _subject(digests: Sequence[Digest]) -> str:
    if len(digests) > _MOST_NAMED_LOCATIONS:
        return counted(len(digests), "location")
    return listing(digest.label for digest in digests)


def _source_files(digests: Sequence[Digest]) -> list[SourceFileRow]:
    labels_by_file = defaultdict(list)
    for digest in digests:
        for file in digest.provenance.inputs:
            labels_by_file[file.name, file.role, file.sha256 or ""].append(digest.label)
    rows = []
    for (name, role, sha256), labels in sorted(labels_by_file.items()):
        locations = "all" if len(labels) == len(digests) else listing(labels, _MOST_NAMED_LOCATIONS)
        rows.append(SourceFileRow(name=name, role=role, sha256=sha256, locations=locations))
    return rows


def _build_facts(digests: Sequence[Digest]) -> dict[str, str]:
    """Return the values that each of a few settings has over all the artifacts."""
    facts: dict[str, set[str]] = defaultdict(set)
    for digest in digests:
        provenance = digest.provenance
        facts["Built by perbirth"].add(provenance.perbirth_version)
        facts["GBD release id"].add(str(provenance.release_id or "not recorded"))
        facts["Years in the artifacts"].add(spans(provenance.settings.years))
        facts["Seed"].add(str(provenance.settings.seed))
        facts["Correlation between ages"].add(str(provenance.settings.age_correlation))
    return {name: listing(sorted(values)) for name, values in facts.items()}
