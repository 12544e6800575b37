"""Which of our keys go into the host: what --keep and --replace name, and what follows from it."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Opaque
from perbirth._artifact.hosting import Misfit, demographic_rows, sources
from perbirth._artifact.merge.outcome import KeyChange
from perbirth._errors import InputError
from perbirth._model import needs
from perbirth._model.causes import CAUSES
from perbirth._model.naming import keys_like, single_key
from perbirth._text import listing

_MOST_CHANGE = 2.0


def _of_cause(part: str, names: Collection[str]) -> list[str]:
    """All the keys of the cause that a part names, if it names just one."""
    part = part.lower().removeprefix("cause.")
    groups = {
        name: {*cause.documents, *(key.name for key in cause.keys)}
        for name, cause in CAUSES.items()
    }
    for name in names:
        if name.startswith("cause.") and name.split(".")[1] not in CAUSES:
            groups.setdefault(name.split(".")[1], set()).add(name)
    fitting = [part] if part in groups else [name for name in CAUSES if part in name]
    return [name for name in names if name in groups[fitting[0]]] if len(fitting) == 1 else []


def _named(parts: Iterable[str], names: Collection[str], where: str) -> dict[str, bool]:
    """By key, whether it was named on its own rather than with its cause."""
    named: dict[str, bool] = {}
    for part in parts:
        is_cause = any(
            name.startswith(f"cause.{part.lower().removeprefix('cause.')}.") for name in names
        )
        if (is_cause or len(keys_like(part, names)) != 1) and (group := _of_cause(part, names)):
            named = dict.fromkeys(group, False) | named
        else:
            named[single_key(part, names, where)] = True
    return named


class Choices:
    def __init__(
        self, ours: Contents, names: Collection[str], keep: Iterable[str], replace: Iterable[str]
    ) -> None:
        self._aliases = ours.provenance.settings.aliases
        kept, replaced = (_named(parts, names, str(ours.path)) for parts in (keep, replace))
        if both := [key for key in kept if replaced.get(key) is kept[key]]:
            raise InputError(f"{listing(both, 3)}: named in both --keep and --replace. Choose one.")
        # A key that is named on its own is an exception to what is said of its cause.
        self.kept = [key for key, alone in kept.items() if alone or key not in replaced]
        self.confirmed = {key for key in replaced if key not in self.kept}
        for key in self.confirmed:
            if replaced[key] and (source := self.kept_source(key)):
                raise InputError(
                    f"{key} is derived from {source}, which is kept, so it cannot be replaced. "
                    "Rates and the keys derived from them must go together."
                )

    def kept_source(self, name: str) -> str | None:
        """A kept key that this one is derived from. An alias and its original are one quantity."""
        behind = needs.behind(self._aliases.get(name, name))
        return next(
            (key for key in self.kept if key != name and self._aliases.get(key, key) in behind),
            None,
        )

    def decide(self, name: str, old: Any, ratio: float | None) -> KeyChange:
        """``old`` is the host's value, or ``None`` where it has none."""
        if (source := self.kept_source(name)) or name in self.kept:
            why = None if name in self.kept else f"derived from {source}"
            return KeyChange(name, "left_out" if old is None else "kept", ratio, why)
        if old is None:
            return KeyChange(name, "added")
        problem = None
        if isinstance(old, Opaque):
            problem = f"cannot be compared: {old.reason}"
        elif ratio is not None and not 1 / _MOST_CHANGE <= ratio <= _MOST_CHANGE:
            problem = "moves more than twofold"
        is_refused = problem and name not in self.confirmed
        return KeyChange(name, "refused" if is_refused else "replaced", ratio, problem)


def _level(value: Any, years: Sequence[int], women: Floats) -> float | None:
    """The mean over draws, with each age group counting as much as its women."""
    if not isinstance(value, Frame):
        return float(value) if type(value) in (int, float) else None
    if not value.values.size:
        return None
    columns = [at for name, at in value.axes.position.items() if name.startswith("draw_")]
    try:
        means = value.values[:, columns or slice(None)].astype(float).mean(axis=1)
    except (ValueError, TypeError):  # text
        return None
    weights = np.ones(len(means))
    if "year_start" in value.axes.levels:
        weights *= np.isin(value.axes.level("year_start"), years)
    with suppress(Misfit):
        found = sources(demographic_rows(value), years)
        is_ours = found >= 0
        if means[is_ours].any():
            shares = women / np.maximum(1, np.bincount(found[is_ours], minlength=len(women)))
            weights = np.append(shares, 0)[found]
    counted = weights > 0
    return (
        float(np.average(means[counted], weights=weights[counted]))
        if counted.any()
        else float(means.mean())
    )


def change(old: Any, new: Any, years: Sequence[int], women: Floats) -> float | None:
    """Ours over the host's. ``women`` has one figure for each of our rows in these years."""
    before, after = _level(old, years, women), _level(new, years, women)
    if after is None or old is None:
        return None
    if before == after:
        return 1.0
    return after / before if before else math.inf
