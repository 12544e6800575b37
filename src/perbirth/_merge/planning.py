"""What a merge would write, or why it must not."""

from collections import defaultdict
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from perbirth._arrays import Floats, is_amount
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Opaque, Stored
from perbirth._artifact.placement import Misfit, Placement, place, shares_in
from perbirth._merge import shapes
from perbirth._merge.host import Host
from perbirth._merge.named_keys import Choices
from perbirth._merge.outcome import KeyChange
from perbirth._merge.patches import Change, change_of, visible_edit
from perbirth._merge.rederiving import rederive, with_types
from perbirth._merge.stale_keys import counted_twice, leftovers
from perbirth._model import needs, structure
from perbirth._model.formulas import Term
from perbirth._text import listing, spans

# Why keys are refused, and what to do about it.
_PATCH = (
    "These may be patches that were made by hand:",
    "Name each, or its cause, in --keep or in --replace.",
)
_MISFIT = (
    "Our values do not fit these:",
    "Name each in --keep, or in --drop to have ours in the usual shape in its place.",
)
_NO_INPUT = (
    "These cannot be kept, since other keys are derived from them:",
    "Correct each, or --drop it.",
)
_STALE = ("These would be left stale:", "Name each, or its cause, in --drop or in --keep.")
_TWICE = ("No death may be in two causes:", "")
_UNKNOWN = Change()


def names_in(ours: Contents) -> list[str]:
    """Our keys that go into a host. It keeps its own population, since it needs all ages."""
    aliases = ours.provenance.settings.aliases
    return [
        k for k in ours.provenance.checksums if aliases.get(k, k) not in structure.STRUCTURE_KEYS
    ]


class MergePlan:
    """An alias and its original are one quantity, which goes by the original's name."""

    def __init__(self, ours: Contents, host: Host, choices: Choices) -> None:
        self.ours, self.host, self.choices = ours, host, choices
        aliases = ours.provenance.settings.aliases
        self._quantity = {name: aliases.get(name, name) for name in names_in(ours)}
        self.keys: dict[str, KeyChange] = {}
        self.refusals: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.values: Stored = {}  # of our keys in the result, the kept ones too
        self.left_out: list[str] = []
        self.new_draws: list[str] = []

        self._old = {name: host.get(name) for name in self._quantity if self._has_a_say(name)}
        self.kept = [name for name in self._old if name in choices.keep]
        self.placed = self._place()
        self.replaced = {n: one for n, one in self.placed.items() if n not in self.kept}
        kept = [one for name, one in self.placed.items() if name in self.kept]
        years = {*host.years, *(year for one in self.replaced.values() for year in one.years)}
        draws = shapes.draws_for(self.replaced.values(), kept, ours.draws)
        inputs = self._inputs(tuple(sorted(years)), draws)
        self.averaged = sorted(
            {
                one.key.name
                for one in self.replaced.values()
                if not (one.draws or isinstance(one.key.rule, Term) or one.key.name in inputs)
            }
        )
        self.derived = rederive(ours, tuple(sorted(years)), draws, inputs, self.averaged)
        self._changed: list[str] = []
        for name in self._quantity:
            if name not in self.keys:
                self._decide(name)
        self.keys = {name: self.keys[name] for name in self._quantity}
        self._account_for_the_rest()

    def _behind(self, name: str) -> set[str]:
        key = self.ours.declaration_of(name)
        return needs.behind(key) if key else {self._quantity[name]}

    def _has_a_say(self, name: str) -> bool:
        """One that cannot be read has no shape to keep."""
        is_unread = isinstance(self.host.get(name), Opaque) and name in self.choices.replace
        return name in self.host.nodes and name not in self.choices.drop and not is_unread

    def _note(self, name: str, action: Any, note: str | None, change: Change = _UNKNOWN) -> None:
        self.keys[name] = KeyChange(
            name, action, change.ratio, note, change.largest_ratio, change.age
        )

    def _refuse(
        self, name: str, why: tuple[str, str], note: str, change: Change = _UNKNOWN
    ) -> None:
        self._note(name, "refused", note, change)
        self.refusals[why].append(f"{name}: {note}")

    def _place(self) -> dict[str, Placement]:
        placed = {}
        kept = {self._quantity[name]: name for name in self.kept}
        for name, old in self._old.items():
            if name not in self.kept and (twin := kept.get(self._quantity[name])):
                self._leave_out(name, f"the host's own; our formulas take the kept {twin}")
            elif isinstance(old, Opaque) and name not in self.kept:
                self._refuse(name, _PATCH, f"cannot be compared: {old.reason}")
            elif key := needs.KEYS.get(self._quantity[name]):
                try:
                    placement = place(old, key)
                    if name not in self.kept:
                        shapes.require_within_ours(placement, self.ours, self.host)
                    placed[name] = placement
                except Misfit as error:
                    if name not in self.kept:  # a kept one is judged as an input
                        self._refuse(name, _MISFIT, str(error))
        return placed

    def _leave_out(self, name: str, note: str) -> None:
        self._note(name, "kept", note)
        self.left_out.append(name)
        self.kept = [one for one in self.kept if one != name]

    def _input(self, name: str, years: tuple[int, ...], draws: tuple[int, ...]) -> Floats:
        old, quantity = self._old[name], self._quantity[name]
        if not (key := needs.KEYS.get(quantity)):
            return shares_in(old, quantity)
        array = place(old, key).read_at(old, years, draws)
        if not is_amount(array).all() or (key.unit.at_most_one and array.max() > 1):
            limits = "from 0 to 1" if key.unit.at_most_one else "zero or more"
            raise Misfit(f"has values that are not numbers, {limits}")
        return array

    def _inputs(self, years: tuple[int, ...], draws: tuple[int, ...]) -> dict[str, Floats]:
        """The kept values by quantity. Of two names, a simulation reads the alias."""
        inputs: dict[str, Floats] = {}
        for name in sorted(self.kept, key=lambda name: name == self._quantity[name]):
            quantity = self._quantity[name]
            if name not in self.kept:
                continue
            try:
                array = self._input(name, years, draws)
            except Misfit as error:
                users = [k for k in self._quantity if quantity in self._behind(k)]
                if others := [k for k in users if k not in (*self.kept, *self.left_out)]:
                    self._refuse(name, _NO_INPUT, f"{error}, and gives {listing(others, 2)}")
                    self.kept.remove(name)
                else:
                    for one in set(users) & set(self.kept):
                        self._leave_out(one, f"not checked, since {name} {error}")
                continue
            if not np.array_equal(inputs.setdefault(quantity, array), array):
                self._leave_out(name, "the host's own; our formulas take its kept alias")
        return inputs

    def _decide(self, name: str) -> None:
        if name in self.kept:
            self._keep(name)
            return
        try:
            self.values[name], change = self._new_value(name)
        except Misfit as error:
            self._refuse(name, _MISFIT, str(error))
            return
        notes = self._remarks(name, change)
        action: Literal["added", "replaced"] = "replaced" if name in self.host.nodes else "added"
        edit = self._edit(name, change) if name in self._old else None
        if edit and name not in self.choices.replace:
            self._refuse(name, _PATCH, edit, change)
        else:
            self._note(name, action, "; ".join(filter(None, (edit, *notes))) or None, change)
        if action == "replaced" and not change.is_none:
            self._changed.append(name)
        if change.has_new_draws and not isinstance(self.replaced[name].key.rule, Term):
            self.new_draws.append(name)

    def _keep(self, name: str) -> None:
        self.values[name] = old = self._old[name]
        change, note = Change(), "an input to our formulas"
        if placement := self.placed.get(name):
            with suppress(ValueError):  # it may have years or draws that ours lacks
                change = change_of(placement, old, self.derived, is_kept=True)
            note = "a patch" if isinstance(placement.key.rule, Term) else note
            if lacking := set(self.derived.years) - set(placement.years or self.derived.years):
                note += f"; its nearest year stands for {spans(lacking)}, as in Vivarium"
        self._note(name, "kept", note, change)

    def _new_value(self, name: str) -> tuple[Any, Change]:
        quantity, derived, old = self._quantity[name], self.derived, self._old.get(name)
        if not (key := needs.KEYS.get(quantity)):
            kept = [self._old[one] for one in self.kept if self._quantity[one] == quantity]
            new = kept[0] if kept else self.ours.stored[name]
            return new, Change(too_large="differs from ours", is_none=new == old)
        array = with_types(derived.arrays[quantity])
        if old is None:
            old = shapes.blank(key, self.host, derived.draws, by_draw=array.shape[3] > 1)
            return place(old, key).filled(old, array, derived.years, derived.draws), Change()
        placement = self.replaced[name]
        if quantity in derived.whole and not (quantity in self.averaged and placement.draws):
            whole = with_types(derived.whole[quantity])
            new = placement.filled(old, whole, derived.years, self.ours.draws, may_average=True)
        else:
            new = placement.filled(old, array, derived.years, derived.draws)
        return new, change_of(placement, old, derived)

    def _edit(self, name: str, change: Change) -> str | None:
        misnamed = any((one.kind, one.key) == ("definition", name) for one in self.ours.findings)
        if misnamed and not (change.is_none or self.host.is_untouched(name)):
            return "ours is not known to count stillbirths from 24 weeks"
        return visible_edit(name, self.host, change)

    def _remarks(self, name: str, change: Change) -> list[str]:
        behind = self._behind(name)
        sources = [one for one in self.kept if self._quantity[one] in behind]
        placement = self.replaced.get(name)
        remarks = {
            f"derived from {listing(sources, 2)}": sources,
            "new draws": change.has_new_draws,
            "the host has no draws, so our formulas take the mean": name in self.averaged
            and np.ptp(self.derived.built[name], axis=-1).any(),
            "the host's values stay for other ages and sexes": placement
            and placement.has_other_rows(self._old[name]),
            "the host has none to keep": name in self.choices.keep,
            "in our own shape": name in self.host.nodes and name not in self._old,
        }
        return [text for text, holds in remarks.items() if holds]

    def _account_for_the_rest(self) -> None:
        for one in leftovers(self.host, self._quantity, self.choices, self._changed):
            self.keys[one.key] = one
            if one.action == "refused":
                self.refusals[_STALE].append(f"{one.key}: {one.note}")
        for line in counted_twice(self.ours, self.host, self.choices):
            self.refusals[_TWICE].append(line)
        if not shapes.shared_draws(self.replaced, self.derived.draws):
            self.refusals[_MISFIT].append(f"{listing(self.replaced, 3)}: no draw is in them all")

    @property
    def refusal(self) -> str | None:
        parts = [
            line
            for (problem, remedy), lines in self.refusals.items()
            for line in (problem, *(f"  {one}" for one in lines), remedy)
        ]
        return (
            "\n".join([f"{self.host.where}: not merged.", *filter(None, parts)]) if parts else None
        )
