"""The third promise: an edit that can be seen is never overwritten unasked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.placement import ROUNDING, Placement, as_frame
from perbirth._merge.host import Host
from perbirth._merge.job import MergeJob
from perbirth._merge.outcome import MAY_BE_PATCH, Objection
from perbirth._merge.rederiving import Rederived, with_case_types
from perbirth._model import gbd, structure
from perbirth._model.causes import BIRTH_RATE, SBR
from perbirth._model.formulas import PER_WOMAN_YEAR, Key, Operation
from perbirth._text import figure
from perbirth._transform.evaluate import evaluate

# A key that moves by more than this factor, up or down, may be a patch.
_LARGEST_FACTOR = 2.0
# In an age group with a smaller share of a key's events, two models may well differ by more.
_LEAST_SHARE_OF_EVENTS = 0.01
# The draws are new if the median draw changes by this much, beyond the change of its mean.
_CHANGE_OF_NEW_DRAWS = 0.01
# Added to a sum that may be zero before it divides.
_TINY = 1e-300
LOSES_SPREAD = "loses its uncertainty, since ours is the same in every draw"


@dataclass(frozen=True, kw_only=True)
class RatioAtAge:
    """Ours over the host's, in one age group or else in all together."""

    ratio: float
    age: str | None = None


@dataclass(frozen=True, kw_only=True)
class ValueChange:
    """How ours differs from the host's key, on the host's own rows and draws."""

    ratio: float | None = None  # with each age group weighted by its women
    largest: RatioAtAge | None = None  # where the ratio is farthest from 1
    too_large: RatioAtAge | None = None  # a ratio that suggests a patch
    has_new_draws: bool = False
    loses_spread: bool = False
    is_document: bool = False
    is_same: bool = False


def _ratio(new: Any, old: Any) -> Floats:
    """Return new over old, and 1 where they are equal, as when both are zero."""
    with np.errstate(all="ignore"):
        return np.where(new == old, 1.0, np.divide(new, old))


def _factor(ratios: Floats) -> Floats:
    """Return how many times larger the larger side is, so that 2 and 0.5 both give 2."""
    with np.errstate(all="ignore"):
        return np.where(ratios >= 0, np.maximum(ratios, 1 / ratios), np.inf)


def _exposure_per_woman(key: Key, arrays: dict[str, Floats]) -> Floats:
    """Return as (year, age, 1) what a key's value is multiplied by to give events per woman."""
    rule = key.rule
    exposure = arrays[BIRTH_RATE.name]
    if key.unit is PER_WOMAN_YEAR:
        exposure = np.ones_like(exposure)
    elif isinstance(rule, Operation) and rule.symbol == "/":
        divides_by_rate = all(used.unit is PER_WOMAN_YEAR for used in rule.right.uses)
        if divides_by_rate:
            exposure = evaluate(rule.right, arrays)
    return np.asarray(exposure.mean(axis=2, keepdims=True))


@dataclass(frozen=True, kw_only=True)
class _OldAndNew:
    """The host's values of a key and ours, as (year, age, case type, draw)."""

    placement: Placement
    old: Floats
    new: Floats
    women: Floats  # (year, age, 1)
    exposure: Floats  # (year, age, 1): what a value is multiplied by to give its events

    @cached_property
    def _old_mean(self) -> Floats:
        return np.asarray(self.old.mean(axis=3))

    @cached_property
    def _new_mean(self) -> Floats:
        return np.asarray(self.new.mean(axis=3))

    @cached_property
    def _ratio_by_cell(self) -> Floats:
        return _ratio(self._new_mean, self._old_mean)

    def change(self) -> ValueChange:
        if np.allclose(self.new, self.old, rtol=ROUNDING, atol=0):
            return ValueChange(ratio=1.0, is_same=True)
        new_total = (self._new_mean * self.women).sum()
        old_total = (self._old_mean * self.women).sum()
        ratio = float(_ratio(new_total, old_total))
        return ValueChange(
            ratio=ratio,
            largest=self._at_largest(_factor(self._ratio_by_cell)),
            too_large=self._too_large(ratio),
            has_new_draws=self._has_new_draws(),
        )

    def _at_largest(self, factors: Floats) -> RatioAtAge:
        """Return the ratio and the age group of the cell with the largest factor."""
        key = self.placement.key
        cell = np.unravel_index(factors.argmax(), factors.shape)
        age = None if key is SBR else gbd.age_label(key.age_starts[cell[1]])
        return RatioAtAge(ratio=float(self._ratio_by_cell[cell]), age=age)

    def _too_large(self, ratio: float) -> RatioAtAge | None:
        """Return the ratio of all ages if it is too large, or else that of an age that matters."""
        if _factor(np.array(ratio)) > _LARGEST_FACTOR:
            return RatioAtAge(ratio=ratio)
        shares = np.fmax(self._event_shares(self._old_mean), self._event_shares(self._new_mean))
        factors = np.where(shares >= _LEAST_SHARE_OF_EVENTS, _factor(self._ratio_by_cell), 1.0)
        if factors.max() > _LARGEST_FACTOR:
            return self._at_largest(factors)
        return None

    def _event_shares(self, means: Floats) -> Floats:
        """Return each age group's share of the events of its year."""
        events = np.abs(means) * self.exposure
        shares: Floats = events / (events.sum(axis=1, keepdims=True) + _TINY)
        return shares

    def _has_new_draws(self) -> bool:
        if len(self.placement.draws) <= 1:
            return False
        # This compares each draw over its own mean, without dividing by a mean of zero.
        ratios = _ratio(self.new * self._old_mean[..., None], self.old * self._new_mean[..., None])
        factors = _factor(ratios)[self.new > 0]
        return bool(factors.size and np.median(factors) > 1 + _CHANGE_OF_NEW_DRAWS)


def _compare(placement: Placement, old: Floats, ours: Floats, derived: Rederived) -> ValueChange:
    """Return how our array differs from the host's, in the years and draws that the host has."""
    key = placement.key
    year_indices = [derived.years.index(year) for year in placement.years or derived.years]
    new = with_case_types(ours)[year_indices]
    if placement.draws and new.shape[3] > 1:
        new = new[..., [derived.draws.index(draw) for draw in placement.draws]]
    old, new = np.broadcast_arrays(old, new)

    women = derived.built[structure.STRUCTURE]
    if key is SBR or key.age_starts != gbd.AGE_STARTS:
        # Our population does not have this key's age groups, so all its cells weigh the same.
        women = np.ones((len(women), 1, 1))
        exposure = women
    else:
        exposure = women * _exposure_per_woman(key, derived.arrays)
    values = _OldAndNew(
        placement=placement,
        old=old,
        new=new,
        women=women[year_indices],
        exposure=exposure[year_indices],
    )
    return values.change()


def _host_array(placement: Placement, value: Any) -> Floats:
    return np.nan_to_num(placement.read(value, average=True))


def change_avoided(placement: Placement, value: Any, derived: Rederived) -> ValueChange:
    """Return how a kept key would have changed if it had been given the values of our build."""
    old = _host_array(placement, value)
    return _compare(placement, old, derived.built[placement.key.name], derived)


def change_made(placement: Placement, old: Any, new: Any, derived: Rederived) -> ValueChange:
    """Return how a replaced key changes from the host's value to the new one, of the same shape."""
    old_array = _host_array(placement, old)
    to_built = _compare(placement, old_array, derived.built[placement.key.name], derived)
    to_result = _compare(placement, old_array, derived.arrays[placement.key.name], derived)
    return replace(
        to_result,
        # Where the host agrees with our build, a large change only follows a key that was kept.
        too_large=to_result.too_large if to_built.too_large else None,
        loses_spread=placement.has_spread(old) and not placement.has_spread(new),
        # This compares the cells, since the arrays lack a host's bounds and narrower age groups.
        is_same=np.allclose(as_frame(new).values, as_frame(old).values, rtol=ROUNDING, atol=0),
    )


def sign_of_patch(job: MergeJob, name: str, change: ValueChange) -> Objection | None:
    """Return why the host's key may be a patch, or ``None`` if nothing suggests it."""
    if change.is_same or job.host.is_untouched(name):
        return None
    reasons = _reasons_apart_from_size(job, name, change)
    topic = None
    if change.too_large and not reasons:
        age = change.too_large.age
        at_ages = f" at ages {age}" if age else ""
        reasons.append(f"moves more than twofold{at_ages} (x{figure(change.too_large.ratio)})")
        topic = ("moves at one age" if age else "moves at all ages", change.loses_spread)
    if change.loses_spread:
        reasons.append(LOSES_SPREAD)
    if not reasons:
        return None
    return Objection(grounds=MAY_BE_PATCH, subject=name, text="; ".join(reasons), topic=topic)


def _reasons_apart_from_size(job: MergeJob, name: str, change: ValueChange) -> list[str]:
    reasons = []
    past = _kept_or_edited(job.host, name)
    if past:
        reasons.append(past)
    elif change.is_document:
        reasons.append("differs from ours")
    if any(finding.kind == "definition" and finding.key == name for finding in job.ours.findings):
        reasons.append(
            "ours is not known to count stillbirths from 24 weeks, unless you build with the "
            "file for 24 weeks in stillbirth_ratio_file"
        )
    return reasons


def _kept_or_edited(host: Host, name: str) -> str | None:
    """Return what the user has done with a key that protects it, if anything."""
    if name in host.history.kept:
        last_merge = host.record.merge if host.record else None
        when = "the last" if last_merge and name in last_merge.kept else "an earlier"
        return f"was kept in {when} merge"
    if host.was_just_edited(name):
        return "was edited since the last merge"
    if name in host.history.edited:
        return "was edited after an earlier merge"
    return None
