"""The result of a plan: its record, and the check of the three promises on it."""

from collections.abc import Iterator
from pathlib import Path

from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Opaque, checksum
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.provenance import InputSeries, MergeRecord
from perbirth._artifact.reading import own_keys
from perbirth._errors import ArtifactError
from perbirth._merge import shapes
from perbirth._merge.host import Host
from perbirth._merge.planning import MergePlan
from perbirth._merge.stale_keys import residual_holds
from perbirth._model import structure
from perbirth._model.findings import new_finding
from perbirth._validation.run import stored_problems


def dropped(plan: MergePlan) -> set[str]:
    return {one.key for one in plan.keys.values() if one.action == "dropped"}


def _merge_record(plan: MergePlan) -> MergeRecord:
    ours, derived = plan.ours, plan.derived
    women = derived.built[structure.STRUCTURE][:, :, 0]
    of_population = set(ours.provenance.checksums) - {*plan.keys, *structure.STRUCTURE_KEYS}
    return MergeRecord(
        left_out=sorted({*plan.left_out, *of_population}),
        kept=plan.kept,
        averaged=plan.averaged,
        with_other_rows=[
            name
            for name, value in plan.values.items()
            if name in plan.placed and plan.placed[name].has_other_rows(value)
        ],
        draws=shapes.shared_draws(plan.replaced, derived.draws),
        residual_holds=sorted(residual_holds(ours, plan.host, plan.choices)),
        population=women[[derived.years.index(year) for year in plan.host.years]].tolist(),
    )


def result_of(plan: MergePlan) -> Contents:
    """Our keys as the result is to have them, with their findings and provenance."""
    record, years, merge = plan.ours.provenance, list(plan.host.years), _merge_record(plan)
    kept = {record.settings.aliases.get(name, name): name for name in plan.kept}
    findings = [one for one in plan.derived.findings if one.key not in (*plan.kept, *plan.left_out)]
    findings += [
        new_finding(
            kind="assumption", level="info", key=name, message="the host's values were kept"
        )
        for name in plan.kept
    ]
    files = [Path(plan.host.where).name]
    series = [one for one in record.series if one.key not in kept] + [
        InputSeries(name=name, key=key, files=files, form="kept", unit="it stands", years=years)
        for key, name in kept.items()
    ]
    update = {
        "settings": record.settings.model_copy(update={"years": years, "draws": len(merge.draws)}),
        "merge": merge,
        "series": series,
        "years_lost_per_death": {
            key: [rows[plan.ours.years.index(year)] for year in years]
            for key, rows in record.years_lost_per_death.items()
        },
    }
    result = Contents.of(plan.values, findings, record.model_copy(update=update))
    listed = [key for key in plan.host.keyspace if key not in [*dropped(plan)]]
    result.stored[structure.KEYSPACE] = [*listed, *(k for k in result.stored if k not in listed)]
    return result


def _require(problems: list[str], plan: MergePlan) -> None:
    if problems:
        heading = f"{plan.host.where}: not merged, since the result would be unsound:"
        raise ArtifactError("\n  ".join([heading, *problems[:10]]))


def require_consistent(result: Contents, plan: MergePlan) -> None:
    problems = stored_problems(OpenedArtifact(result))
    _require([one.message for one in problems if one.verdict == "fail"], plan)


def _broken(written: Host, result: Contents, plan: MergePlan) -> Iterator[str]:
    for key in plan.host.nodes.keys() - dropped(plan) - written.nodes.keys():
        yield f"{key}: is lost."
    for key in dropped(plan) & written.nodes.keys():
        yield f"{key}: is still there."
    for key in own_keys(result.stored[structure.PROVENANCE]):
        new, old = written.get(key), plan.host.get(key)
        due = old if key in plan.kept else result.stored[key]
        if new is None or isinstance(new, Opaque) or checksum(new) != checksum(due):
            yield f"{key}: does not have the values that it should."
        elif key in plan.replaced and isinstance(old, Frame) and new.axes != old.axes:
            yield f"{key}: does not have the host's rows and draws."


def require_as_planned(written: Host, result: Contents, plan: MergePlan) -> None:
    """On the file as it was written, before it is put in place."""
    _require(list(_broken(written, result, plan)), plan)
