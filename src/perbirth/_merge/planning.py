"""What a merge would write, or why it must not."""

from dataclasses import dataclass
from functools import cached_property

from perbirth._artifact.frames import Stored
from perbirth._merge import shapes, stale_keys
from perbirth._merge.deciding import KeyDecider, KeyDecision
from perbirth._merge.job import MergeJob
from perbirth._merge.outcome import DOES_NOT_FIT, KeyChange, Objection
from perbirth._merge.rederiving import Rederived, inputs_to_average, rederive
from perbirth._merge.roles import KeyRoles, assign_roles, read_kept_inputs
from perbirth._model.formulas import Term
from perbirth._text import listing


@dataclass(frozen=True, kw_only=True)
class MergePlan:
    """What a merge would do with each key. It may be carried out if there are no objections."""

    job: MergeJob
    roles: KeyRoles
    derived: Rederived
    decisions: list[KeyDecision]  # on our keys
    leftovers: list[KeyChange]  # the host's keys that go with ours, but are not in this build

    @property
    def key_changes(self) -> tuple[KeyChange, ...]:
        """What becomes of each key, as the caller is told it."""
        return (*(decision.as_key_change() for decision in self.decisions), *self.leftovers)

    @property
    def values(self) -> Stored:
        """The values of our keys in the result, the kept ones too."""
        return {
            decision.name: decision.value
            for decision in self.decisions
            if decision.name not in self.roles.left_out
        }

    @property
    def dropped(self) -> set[str]:
        """The host's keys that the result lacks."""
        return {leftover.key for leftover in self.leftovers if leftover.action == "dropped"}

    @property
    def shared_draws(self) -> list[int]:
        """The draws that all our keys have in the result."""
        return shapes.shared_draws(self.roles.replaced.values(), self.derived.draws)

    @property
    def inputs_with_new_draws(self) -> list[str]:
        """The replaced keys that have no formula, and whose draws are not the host's."""
        return [
            decision.name
            for decision in self.decisions
            if decision.change.has_new_draws and decision.name in self.roles.replaced
            if not isinstance(self.roles.replaced[decision.name].key.rule, Term)
        ]

    @property
    def outdated(self) -> list[KeyDecision]:
        """The kept keys that are no patches, but ours from a build that this one differs from."""
        host = self.job.host
        build_checksums = self.job.ours.provenance.checksums
        return [
            decision
            for decision in self.decisions
            if decision.name in self.roles.kept and host.has_our_values(decision.name)
            if host.history.written[decision.name] != build_checksums[decision.name]
            if not decision.change.is_same
        ]

    @cached_property
    def objections(self) -> list[Objection]:
        """All that stands against the merge, beginning with the keys that have no role."""
        objections = list(self.roles.refused.values())
        for decision in self.decisions:
            if decision.objection and decision.name not in self.roles.refused:
                objections.append(decision.objection)
        objections += stale_keys.left_stale(self.leftovers)
        objections += stale_keys.counted_twice(self.job)
        if not self.shared_draws:
            first, *others = self.roles.replaced
            text = f"no draw is in this key and in all of {listing(others, 3)}"
            objections.append(Objection(grounds=DOES_NOT_FIT, subject=first, text=text))
        return objections


def plan_merge(job: MergeJob) -> MergePlan:
    """Return what the merge would do. Nothing is written."""
    roles = assign_roles(job)
    extent = shapes.extent_of_result(job, roles.replaced.values(), roles.kept_placements.values())
    kept_arrays, roles = read_kept_inputs(job, roles, extent)
    averaged = inputs_to_average(roles.replaced.values(), kept_arrays)
    derived = rederive(job.opened, extent, kept_arrays, averaged)

    decider = KeyDecider(job=job, roles=roles, derived=derived)
    decisions = [decider.decide(name) for name in job.names]
    changed = [decision.name for decision in decisions if decision.changes_host]
    leftovers = stale_keys.leftovers(job, changed)
    return MergePlan(
        job=job, roles=roles, derived=derived, decisions=decisions, leftovers=leftovers
    )
