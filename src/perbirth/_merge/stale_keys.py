"""The host's keys that this build has nothing for, and deaths that they would count twice."""

from collections.abc import Collection, Iterable

from perbirth._merge.job import MergeJob
from perbirth._merge.named_keys import declared_names
from perbirth._merge.outcome import COUNTED_TWICE, LEFT_STALE, KeyChange, Objection
from perbirth._model import needs, structure
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._text import listing

_ENDINGS_OF_DEATH_KEYS = ("cause_specific_mortality_rate", "case_fatality_rate")


def leftovers(job: MergeJob, changed: Collection[str]) -> list[KeyChange]:
    """Return what becomes of the host's keys that go with ours, but are not in this build.

    ``changed`` has our keys that get other values than the host had.
    """
    key_changes = []
    for key in job.host.nodes:
        if key in job.names or key in structure.STRUCTURE_KEYS:
            continue
        key_change = _leftover(job, key, changed)
        if key_change:
            key_changes.append(key_change)
    return key_changes


def _leftover(job: MergeJob, key: str, changed: Collection[str]) -> KeyChange | None:
    """Return what becomes of a host's key, or ``None`` if it has nothing to do with ours."""
    if key in job.named.drop:
        return KeyChange(key, "dropped")
    if job.host.was_in_last_merge(key):
        note = "from an earlier merge, and not in this build"
        return KeyChange(key, "kept" if key in job.named.keep else "refused", note=note)
    if could_be_built(job, key):
        return KeyChange(key, "kept", note="not in this build, so it may not go with ours")
    sources = _measures_of_same_cause(key, changed)
    if sources:
        note = f"the host's own, and may be derived from {listing(sources, 2)}"
        return KeyChange(key, "kept", note=note)
    return None


def could_be_built(job: MergeJob, key: str) -> bool:
    """Return whether another build could write a key of this name into the host."""
    if key in structure.STRUCTURE_KEYS or key == structure.FINDINGS:
        return False
    is_known = key in needs.KEY_NAMES or key in job.host.history.checksums
    return is_known or key.startswith("covariate.stillbirth_")


def _measures_of_same_cause(key: str, names: Iterable[str]) -> list[str]:
    """Return the last parts of those names that stand under the same cause as a key."""
    if not key.startswith("cause."):
        return []
    prefix = key.rpartition(".")[0] + "."
    return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


def left_stale(key_changes: Iterable[KeyChange]) -> list[Objection]:
    """Return an objection for each of the ``leftovers`` that is refused."""
    return [
        Objection(grounds=LEFT_STALE, subject=leftover.key, text=leftover.note or "")
        for leftover in key_changes
        if leftover.action == "refused"
    ]


def _death_keys_in_host(job: MergeJob, cause: str) -> set[str]:
    names = declared_names(cause) & job.host.nodes.keys()
    return {name for name in names if name.endswith(_ENDINGS_OF_DEATH_KEYS)}


def _staying_residual(job: MergeJob) -> set[str]:
    """Return the host's keys of residual deaths that the result still has."""
    staying = _death_keys_in_host(job, RESIDUAL.name) - job.named.drop
    if RESIDUAL.name in job.ours.causes:
        return staying & job.named.keep
    return staying


def _in_residual_beside(causes: Collection[str]) -> set[str]:
    """Return the causes whose deaths are in a residual that was built beside these causes.

    These are today's causes in any format, as an older residual holds those that came later.
    """
    return {name for name, cause in CAUSES.items() if cause.claims and name not in causes}


def residual_holds(job: MergeJob) -> set[str]:
    """Return the causes whose deaths are known to be in the result's residual."""
    staying = _staying_residual(job)
    holds = _host_residual_holds(job, staying)
    keeps_host_rate = any(name.endswith("mortality_rate") for name in staying)
    if RESIDUAL.name in job.ours.causes and not keeps_host_rate:
        holds |= _in_residual_beside(job.ours.causes)
    return holds


def _host_residual_holds(job: MergeJob, staying: set[str]) -> set[str]:
    """Return the causes that the host's record places in the residual keys that stay."""
    record = job.host.record
    if not staying or record is None:
        return set()
    if record.merge and record.merge.residual_holds is not None:
        return set(record.merge.residual_holds)
    if any(job.host.was_in_last_merge(name) for name in staying):
        return _in_residual_beside(record.settings.causes)
    return set()


def counted_twice(job: MergeJob) -> list[Objection]:
    """Return an objection for each cause whose deaths would be in the residual too."""
    objections = []
    for cause in sorted(residual_holds(job)):
        if cause in job.ours.causes:
            text = (
                "its deaths would count twice, since the residual of the earlier merge includes "
                "them. Build with the residual and do not keep the old one, or pass "
                f"{job.flag('drop', RESIDUAL.name)}."
            )
        elif _death_keys_in_host(job, cause) - job.named.drop:
            text = (
                "its deaths would count twice, since the residual includes them. Build with that "
                f"cause, or pass {job.flag('drop', cause)}."
            )
        else:
            continue
        objections.append(Objection(grounds=COUNTED_TWICE, subject=cause, text=text))
    return objections


def perhaps_counted_twice(job: MergeJob) -> list[str]:
    """Return the causes that merges have brought to a host that keeps a residual of its own.

    The parts of that residual are unknown, so it may include their deaths.
    """
    if all(map(job.host.has_our_values, _staying_residual(job))):
        return []
    from_earlier = [
        cause
        for cause in job.host.history.perhaps_in_residual
        if cause in job.ours.causes or _death_keys_in_host(job, cause) - job.named.drop
    ]
    new = [
        cause.name
        for cause in job.ours.selection
        if cause.claims and not _death_keys_in_host(job, cause.name)
    ]
    return list(dict.fromkeys(from_earlier + new))
