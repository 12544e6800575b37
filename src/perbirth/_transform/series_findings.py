"""From the notes on the input series to findings on the keys that those feed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from perbirth._arrays import Floats
from perbirth._checks.ranges import rounded_away
from perbirth._model import gbd
from perbirth._model.causes import C741
from perbirth._model.estimates import Inputs, Note
from perbirth._model.findings import Finding, Level, new_finding
from perbirth._model.gbd import Series

_REMEDY = "Check that its rows were not filled with 0, or rounded to it"


def series_findings(
    feeds: Mapping[str, Sequence[Series]],
    draws: Mapping[Series, Floats],
    inputs: Inputs,
    notes: Sequence[Note],
) -> list[Finding]:
    """Return the findings on each series, under the first key that it feeds."""
    noted = _by_year(notes, inputs)
    fed: set[Series] = set()
    findings: list[Finding] = []
    for key, summands in feeds.items():
        first_fed = [series for series in summands if series not in fed]
        fed.update(first_fed)
        for series in first_fed:
            findings += _all_zero(key, series, draws[series], inputs)
        findings += (replace(finding, key=key) for series, finding in noted if series in first_fed)
    return findings + [finding for series, finding in noted if _needs_no_key(series, finding, fed)]


def _needs_no_key(series: Series | None, finding: Finding, fed: set[Series]) -> bool:
    if series is None:
        return True
    # An aside on a series that feeds no key is of no interest, but a warning always is.
    return series not in fed and finding.level == "warning"


def _by_year(notes: Sequence[Note], inputs: Inputs) -> list[tuple[Series | None, Finding]]:
    """Return a finding without a key for each note and year, beside the note's series."""
    findings = []
    for note in notes:
        for year in [None] if note.years is None else inputs.years_of(note):
            finding = new_finding(
                kind=note.kind,
                level=note.level,
                year=year,
                message=note.message,
                topic=note.topic,
                size=note.size,
            )
            findings.append((note.series, finding))
    # Two tables of one file may give a series the same note.
    return list(dict.fromkeys(findings))


def _all_zero(key: str, series: Series, values: Floats, inputs: Inputs) -> Iterator[Finding]:
    # No YLDs past 54 is how GBD says "no fistula".
    if series.older or values[:, 0].all():
        return
    draws_by_year = (~values.any(axis=1)).sum(axis=1)
    for year_index, draws in enumerate(draws_by_year.tolist()):
        if not draws:
            continue
        excuse = _why_zero(series, inputs, year_index)
        level: Level = "info" if excuse else "warning"
        message = f"the series '{series}' is zero at every age{excuse}"
        if not excuse:
            message = f"a whole input counts for nothing, since {message}. {_REMEDY}"
        yield new_finding(
            kind="all_zero",
            level=level,
            key=key,
            year=inputs.years[year_index],
            draws=None if series in (gbd.POPULATION, gbd.SBR) else draws,
            message=message,
            # The message has no figures, and so is its own topic. Only the draws differ.
            size=draws,
        )


def _why_zero(series: Series, inputs: Inputs, year_index: int) -> str:
    """Return the harmless reason for which a series is zero at every age, if there is one."""
    if series.entity == C741:
        return ", as in many places where HIV is rare"
    if series.measure == gbd.DEATHS and rounded_away(inputs, series)[year_index]:
        return ", since so few deaths round to zero in its file"
    return ""
