"""What becomes of each of our keys: its value in the result, and what the user is told of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from perbirth._artifact.placement import Misfit, Placement, place
from perbirth._merge import shapes
from perbirth._merge.job import MergeJob
from perbirth._merge.outcome import Action, KeyChange, Objection
from perbirth._merge.patches import (
    LOSES_SPREAD,
    ValueChange,
    change_avoided,
    change_made,
    sign_of_patch,
)
from perbirth._merge.rederiving import Rederived, with_case_types
from perbirth._merge.roles import KeyRoles, misfit_objection
from perbirth._model.formulas import Key, Term
from perbirth._text import listing, spans


@dataclass(frozen=True, kw_only=True)
class KeyDecision:
    """What becomes of one of our keys."""

    name: str
    action: Action
    note: str | None
    value: Any = None  # what the result has; None if the key is left out or does not fit
    change: ValueChange = field(default_factory=ValueChange)
    objection: Objection | None = None
    changes_host: bool = False  # whether our values differ from those that the host has there

    def as_key_change(self) -> KeyChange:
        """Return the decision as the caller of a merge is told it."""
        largest = self.change.largest
        return KeyChange(
            key=self.name,
            action=self.action,
            ratio=self.change.ratio,
            note=self.note,
            largest_ratio=largest.ratio if largest else None,
            age=largest.age if largest else None,
        )


@dataclass(frozen=True, kw_only=True)
class KeyDecider:
    """Decides on our keys. No decision depends on another, so they can be made in any order."""

    job: MergeJob
    roles: KeyRoles
    derived: Rederived

    def decide(self, name: str) -> KeyDecision:
        if name in self.roles.refused:
            return _refused(self.roles.refused[name])
        if name in self.roles.left_out:
            return KeyDecision(name=name, action="kept", note=self.roles.left_out[name])
        if name in self.roles.kept:
            return self._keep(name)
        try:
            value, change = self._new_value(name)
        except Misfit as misfit:
            return _refused(misfit_objection(name, misfit))
        return self._write(name, value, change)

    def _keep(self, name: str) -> KeyDecision:
        old = self.job.host_values[name]
        note = "an input to our formulas"
        placement = self.roles.kept_placements.get(name)
        if placement is None:
            change = ValueChange(is_same=old == self.job.ours.stored[name])
            return KeyDecision(name=name, action="kept", note=note, value=old, change=change)
        try:
            change = change_avoided(placement, old, self.derived)
        except ValueError:  # It has years or draws that ours lacks.
            change = ValueChange()
        if isinstance(placement.key.rule, Term):
            note = "a patch"
        lacking = set(self.derived.years) - set(placement.years)
        if placement.years and lacking:
            note += f"; its nearest year stands for {spans(lacking)}, as in Vivarium"
        return KeyDecision(name=name, action="kept", note=note, value=old, change=change)

    def _new_value(self, name: str) -> tuple[Any, ValueChange]:
        """Return our value in the shape that the result needs, and how the host's differs."""
        old = self.job.host_values.get(name)
        key = self.job.ours.declaration_of(name)
        if key is None:
            document = self._document(name)
            return document, ValueChange(is_document=True, is_same=document == old)
        if old is None:
            return self._in_usual_shape(key), ValueChange()
        placement = self.roles.replaced[name]
        new = self._in_host_shape(placement, old)
        return new, change_made(placement, old, new, self.derived)

    def _document(self, name: str) -> Any:
        """Return our JSON document, or the host's if that is kept under its other name."""
        ours = self.job.ours
        for kept in self.roles.kept:
            if ours.original_of(kept) == ours.original_of(name):
                return self.job.host_values[kept]
        return ours.stored[name]

    def _in_usual_shape(self, key: Key) -> Any:
        derived = self.derived
        array = with_case_types(derived.arrays[key.name])
        blank = shapes.blank_frame(key, self.job.host, derived.draws, by_draw=array.shape[3] > 1)
        return place(blank, key).filled(blank, array, years=derived.years, draws=derived.draws)

    def _in_host_shape(self, placement: Placement, old: Any) -> Any:
        derived = self.derived
        quantity = placement.key.name
        # Where one name of a quantity has no draws, the other must have the mean in every draw.
        needs_mean_by_draw = quantity in derived.averaged and bool(placement.draws)
        if quantity in derived.inputs_in_all_draws and not needs_mean_by_draw:
            array = with_case_types(derived.inputs_in_all_draws[quantity])
            return placement.filled(
                old, array, years=derived.years, draws=self.job.ours.draws, may_average=True
            )
        array = with_case_types(derived.arrays[quantity])
        return placement.filled(old, array, years=derived.years, draws=derived.draws)

    def _write(self, name: str, value: Any, change: ValueChange) -> KeyDecision:
        """Return the decision to write our value, or to refuse if that may overwrite a patch."""
        is_in_host = name in self.job.host.nodes
        action: Action = "replaced" if is_in_host else "added"
        notes = self._notes_on_values(name, change) + self._notes_on_host(name)
        objection = None
        patch = sign_of_patch(self.job, name, change) if name in self.job.host_values else None
        if patch and name in self.job.named.replace:
            notes.insert(0, patch.text)
        elif patch:
            action = "refused"
            notes = [patch.text]
            objection = patch
        return KeyDecision(
            name=name,
            action=action,
            note="; ".join(notes) or None,
            value=value,
            change=change,
            objection=objection,
            changes_host=is_in_host and not change.is_same,
        )

    def _notes_on_values(self, name: str, change: ValueChange) -> list[str]:
        notes = []
        behind = self.job.quantities_behind(name)
        sources = [kept for kept in self.roles.kept if self.job.ours.original_of(kept) in behind]
        if sources:
            notes.append(f"derived from {listing(sources, 2)}")
        if change.has_new_draws:
            notes.append("new draws")
        # Of any other key, the sign of a patch says so.
        if change.loses_spread and self.job.host.is_untouched(name):
            notes.append(LOSES_SPREAD)
        if name in self.derived.averaged and np.ptp(self.derived.built[name], axis=-1).any():
            notes.append("the host has no draws, so our formulas take the mean")
        return notes

    def _notes_on_host(self, name: str) -> list[str]:
        notes = []
        placement = self.roles.replaced.get(name)
        if placement and placement.has_other_rows(self.job.host_values[name]):
            notes.append("the host's values stay for other ages and sexes")
        if name in self.job.named.keep:
            notes.append("the host has none to keep")
        if name in self.job.host.nodes and name not in self.job.host_values:
            notes.append("in our own shape")
        return notes


def _refused(objection: Objection) -> KeyDecision:
    return KeyDecision(
        name=objection.subject, action="refused", note=objection.text, objection=objection
    )
