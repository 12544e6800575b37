"""The result of a plan: its record, and the check of the three promises on it."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Opaque, checksum
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.provenance import InputSeries, MergeRecord, Provenance
from perbirth._artifact.reading import own_keys
from perbirth._errors import ArtifactError
from perbirth._merge.history import HISTORY_FIELD, History
from perbirth._merge.host import Host
from perbirth._merge.job import MergeJob
from perbirth._merge.planning import MergePlan
from perbirth._merge.stale_keys import could_be_built, perhaps_counted_twice, residual_holds
from perbirth._model import structure
from perbirth._model.findings import Finding, new_finding
from perbirth._validation.run import check_stored

_MOST_PROBLEMS_TOLD = 10


def result_of(plan: MergePlan) -> Contents:
    """Return our keys as the result is to have them, with their findings and provenance."""
    provenance = _provenance(plan)
    result = Contents.of(plan.values, _findings(plan), provenance)
    # This is a list, since a host's keyspace may hold values that no set can look up.
    dropped = list(plan.dropped)
    listed = [key for key in plan.job.host.keyspace if key not in dropped]
    added = [key for key in result.stored if key not in listed]
    result.stored[structure.KEYSPACE] = listed + added
    return result


def _findings(plan: MergePlan) -> list[Finding]:
    of_host = {*plan.roles.kept, *plan.roles.left_out}
    findings = [finding for finding in plan.derived.findings if finding.key not in of_host]
    message = "the host's values were kept"
    for name in plan.roles.kept:
        findings.append(new_finding(kind="assumption", level="info", key=name, message=message))
    return findings


def _provenance(plan: MergePlan) -> Provenance:
    """Return our build's provenance, cut down to the host's years and with the merge on record."""
    ours = plan.job.ours
    years = list(plan.job.host.years)
    merge = _merge_record(plan)
    settings = ours.provenance.settings.model_copy(
        update={"years": years, "draws": len(merge.draws)}
    )
    years_lost_per_death = {
        key: [by_year[ours.years.index(year)] for year in years]
        for key, by_year in ours.provenance.years_lost_per_death.items()
    }
    update = {
        "settings": settings,
        "merge": merge,
        "series": _input_series(plan),
        "years_lost_per_death": years_lost_per_death,
    }
    return ours.provenance.model_copy(update=update)


def _input_series(plan: MergePlan) -> list[InputSeries]:
    """Return the series behind our keys, with the host as the source of those that are kept."""
    ours = plan.job.ours
    host = plan.job.host
    kept_by_quantity = {ours.original_of(name): name for name in plan.roles.kept}
    from_extracts = [
        series for series in ours.provenance.series if series.key not in kept_by_quantity
    ]
    from_host = [
        InputSeries(
            name=name,
            key=quantity,
            files=[Path(host.where).name],
            form="kept",
            unit="it stands",
            years=list(host.years),
        )
        for quantity, name in kept_by_quantity.items()
    ]
    return from_extracts + from_host


def _merge_record(plan: MergePlan) -> MergeRecord:
    job = plan.job
    women = plan.derived.built[structure.STRUCTURE][:, :, 0]
    year_indices = [plan.derived.years.index(year) for year in job.host.years]
    accounted_for = {key_change.key for key_change in plan.key_changes}
    accounted_for.update(structure.STRUCTURE_KEYS)
    aliases_of_population = job.ours.provenance.checksums.keys() - accounted_for
    placements = plan.roles.replaced | plan.roles.kept_placements
    record = MergeRecord(
        left_out=sorted({*plan.roles.left_out, *aliases_of_population}),
        kept=plan.roles.kept,
        averaged=plan.derived.averaged,
        with_other_rows=[
            name
            for name, value in plan.values.items()
            if name in placements and placements[name].has_other_rows(value)
        ],
        draws=plan.shared_draws,
        residual_holds=sorted(residual_holds(job)),
        population=women[year_indices].tolist(),
    )
    return record.model_copy(update={HISTORY_FIELD: _history(plan).model_dump()})


def _watched_keys(job: MergeJob) -> list[str]:
    """Return the host's keys that this or a later merge could overwrite."""
    return [key for key in job.host.nodes if key in job.names or could_be_built(job, key)]


def _history(plan: MergePlan) -> History:
    """Return the host's history with this merge added, also for the keys that this build lacks."""
    job = plan.job
    host = job.host
    new_values = {name: value for name, value in plan.values.items() if name not in plan.roles.kept}
    staying = [
        key for key in _watched_keys(job) if key not in new_values and key not in plan.dropped
    ]
    checksums = {key: host.checksum_of(key) for key in staying}
    checksums |= {name: checksum(value) for name, value in new_values.items()}

    # A key that only happens to equal this build's stays protected, since the next may differ.
    given_up = (job.named.replace | job.named.drop).intersection(new_values)
    protectable = (checksums.keys() & host.nodes.keys()) - given_up
    kept = protectable.intersection([*host.history.kept, *job.named.keep])
    edited = protectable.intersection(host.history.edited)
    edited.update(filter(host.was_just_edited, protectable))

    written = {key: host.history.written[key] for key in filter(host.has_our_values, staying)}
    written |= {name: job.ours.provenance.checksums[name] for name in new_values.keys() - edited}
    return History(
        checksums=dict(sorted(checksums.items())),
        written=dict(sorted(written.items())),
        kept=sorted(kept),
        edited=sorted(edited),
        perhaps_in_residual=perhaps_counted_twice(job),
    )


def _unsound(plan: MergePlan, problems: list[str], topic: Hashable = None) -> ArtifactError:
    heading = f"{plan.job.host.where}: not merged, since the result would be unsound:"
    return ArtifactError("\n  ".join([heading, *problems[:_MOST_PROBLEMS_TOLD]]), topic=topic)


def require_consistent(result: Contents, plan: MergePlan) -> None:
    """Raise if ``validate`` would fail the result for what it stores."""
    problems, _ = check_stored(OpenedArtifact(result))
    failures = [problem for problem in problems if problem.verdict == "fail"]
    if failures:
        told = failures[:_MOST_PROBLEMS_TOLD]
        topic = tuple(problem.topic or problem.message for problem in told)
        raise _unsound(plan, [problem.message for problem in failures], topic)


def require_as_planned(written: Host, result: Contents, plan: MergePlan) -> None:
    """Raise unless the file is as planned. This is checked before it is put in place."""
    lost = plan.job.host.nodes.keys() - plan.dropped - written.nodes.keys()
    problems = [f"{key}: is lost." for key in lost]
    problems += [f"{key}: is still there." for key in plan.dropped & written.nodes.keys()]
    for key in own_keys(result.stored[structure.PROVENANCE]):
        problem = _problem_of_written(key, written.get(key), result, plan)
        if problem:
            problems.append(f"{key}: {problem}.")
    if problems:
        raise _unsound(plan, problems)


def _problem_of_written(key: str, new: Any, result: Contents, plan: MergePlan) -> str | None:
    old = plan.job.host.get(key)
    expected = old if key in plan.roles.kept else result.stored[key]
    if new is None or isinstance(new, Opaque) or checksum(new) != checksum(expected):
        return "does not have the values that it should"
    if key in plan.roles.replaced and isinstance(old, Frame) and new.axes != old.axes:
        return "does not have the host's rows and draws"
    return None
