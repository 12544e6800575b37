"""The third promise: an edit that can be seen is never overwritten unasked."""

from typing import Any, NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.placement import Placement
from perbirth._merge.host import Host
from perbirth._merge.rederiving import Derived, with_types
from perbirth._model import gbd, structure
from perbirth._model.causes import BIRTH_RATE, SBR
from perbirth._model.formulas import PER_WOMAN_YEAR, Key, Operation
from perbirth._text import figure
from perbirth._transform.evaluate import evaluate

_MOST_CHANGE = 2.0
_REAL_SHARE = 0.01  # of a key's events. In an age group with fewer, two models may well differ more
_NEW_DRAWS = 0.01  # the median change of a draw, beyond that of its mean
_SAME = 1e-9


class Change(NamedTuple):
    """Ours over the host's, on the host's own rows and draws."""

    ratio: float | None = None
    largest_ratio: float | None = None
    age: str | None = None
    too_large: str | None = None
    has_new_draws: bool = False
    is_none: bool = False


def _over(new: Any, old: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(new == old, 1.0, np.divide(new, old))


def _distance(ratios: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(ratios >= 0, np.maximum(ratios, 1 / ratios), np.inf)


def _exposure(key: Key, derived: Derived) -> Floats:
    """(year, age, 1): what a value is multiplied by to give its events, per woman."""
    rule, arrays = key.rule, derived.arrays
    per = arrays[BIRTH_RATE.name]
    if key.unit is PER_WOMAN_YEAR:
        per = np.ones_like(per)
    elif isinstance(rule, Operation) and rule.symbol == "/":
        is_rate = all(one.unit is PER_WOMAN_YEAR for one in rule.right.uses)
        per = evaluate(rule.right, arrays) if is_rate else per
    return np.asarray(per.mean(axis=2, keepdims=True))


def _change(placement: Placement, old: Floats, array: Floats, derived: Derived) -> Change:
    key, women = placement.key, derived.built[structure.STRUCTURE]
    exposure = women * _exposure(key, derived)
    if key is SBR or key.age_starts != gbd.AGE_STARTS:
        women = exposure = np.ones((len(women), 1, 1))
    years = [derived.years.index(year) for year in placement.years or derived.years]
    new = with_types(array)[years]
    if placement.draws and new.shape[3] > 1:
        new = new[..., [derived.draws.index(draw) for draw in placement.draws]]
    old, new = np.broadcast_arrays(old, new)
    before, after = old.mean(axis=3), new.mean(axis=3)
    ratio = float(_over((after * women[years]).sum(), (before * women[years]).sum()))
    by_age = _over(after, before)
    distances = _distance(by_age)

    def at(cell: np.intp) -> tuple[float, str | None]:
        age = key.age_starts[np.unravel_index(cell, by_age.shape)[1]]
        return float(by_age.flat[cell]), None if key is SBR else gbd.age_label(age)

    events = (np.abs(one) * exposure[years] for one in (before, after))
    shares = np.fmax(*(one / (one.sum(axis=1, keepdims=True) + 1e-300) for one in events))
    real = np.where(shares >= _REAL_SHARE, distances, 1.0)
    too_large = None
    if _distance(np.array(ratio)) > _MOST_CHANGE:
        too_large = f"moves more than twofold (x{figure(ratio)})"
    elif real.max() > _MOST_CHANGE:
        size, age = at(real.argmax())
        too_large = f"moves more than twofold{f' at ages {age}' if age else ''} (x{figure(size)})"
    beyond = _distance(_over(new * before[..., None], old * after[..., None]))[new > 0]
    has_new_draws = len(placement.draws) > 1 and beyond.size and np.median(beyond) > 1 + _NEW_DRAWS
    if np.allclose(new, old, rtol=_SAME, atol=0):
        return Change(1.0, is_none=True)
    return Change(ratio, *at(distances.argmax()), too_large, bool(has_new_draws))


def change_of(placement: Placement, value: Any, derived: Derived, is_kept: bool = False) -> Change:
    """For a kept key, the change that was avoided."""
    old, name = np.nan_to_num(placement.read(value, average=True)), placement.key.name
    as_built = _change(placement, old, derived.built[name], derived)
    if is_kept:
        return as_built
    change = _change(placement, old, derived.arrays[name], derived)
    # One that agrees with our build only follows a key that is kept, as was asked for.
    return change if as_built.too_large else change._replace(too_large=None)


def visible_edit(name: str, host: Host, change: Change) -> str | None:
    """Why the host's key may be a patch."""
    if change.is_none or host.is_untouched(name):
        return None
    if host.was_kept(name):
        return "was kept in the last merge"
    return "was edited since the last merge" if host.was_ours(name) else change.too_large
