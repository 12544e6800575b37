"""A loss in plain words: what happened to the numbers, why, and what to do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import BIRTH_RATE, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key, Operation
from perbirth._text import figure, share_in_words
from perbirth._transform.burden import ExpectedBurden
from perbirth._transform.graph import Measures

EVENTS_OF = {"cases": "cases of", "deaths": "deaths from", "ylds": "YLDs from"}
_NOUNS = {"cases": "cases", "deaths": "deaths", "ylds": "YLDs"}
_PARAMETERS = {"cases": "risk", "deaths": "case fatality", "ylds": "YLDs per case"}


class WordedLoss(NamedTuple):
    message: str
    share: float  # the one that the message begins with


def word_repair(key: Key, burden: ExpectedBurden) -> WordedLoss:
    """Return the words for a probability that was clipped, or for YLDs that had no cases."""
    lost = burden.lost_to_repairs.get(key)
    if lost is None:
        return _word_repair_outside_graph(key, burden)
    # The first measure is the key's own. A risk loses the deaths and YLDs of its cases too.
    name, measure = next(iter(lost))
    (cause,) = (cause for cause in burden.causes if cause.name == name)
    share = burden.share_of(lost, measure, [cause])
    what = f"{share_in_words(share)} of the {EVENTS_OF[measure]} {cause.title.lower()} are lost"
    what += _share_of_all(lost, measure, burden)
    if measure == "cases" and "deaths" in cause.targets:
        of_deaths = share_in_words(burden.share_of(lost, "deaths", [cause]))
        what += f", and with them {of_deaths} of its deaths{_share_of_all(lost, 'deaths', burden)}"
    return WordedLoss(f"{what}. {_why(key, measure, burden.before_repair[key])}", share)


def _word_repair_outside_graph(key: Key, burden: ExpectedBurden) -> WordedLoss:
    raw = burden.before_repair[key]
    if not key.unit.at_most_one:
        return WordedLoss(f"some YLDs are left out. {_why(key, 'ylds', raw)}", 0.0)
    cases = raw * burden.arrays[BIRTH_RATE.name]
    lost = np.maximum(raw - 1, 0) * burden.arrays[BIRTH_RATE.name]
    share = burden.number(lost) / (burden.number(cases) or 1)
    what = f"{share_in_words(share)} of the cases that this key counts are lost"
    return WordedLoss(f"{what}. {_why(key, 'cases', raw)}", share)


def word_cap(burden: ExpectedBurden, highest_sum: float) -> WordedLoss:
    share = burden.share_of(burden.lost_to_cap, "deaths", burden.causes)
    message = (
        f"{share_in_words(share)} of {_all('deaths', burden.causes)} are lost. The case fatalities "
        f"of a woman with several cases add up to as much as {figure(highest_sum)}, and she can "
        "die only once. Check the deaths against the cases at these ages"
    )
    return WordedLoss(message, share)


def _all(measure: str, causes: Sequence[Cause]) -> str:
    """Without the residual, the causes' deaths are only some of the location's."""
    if measure == "deaths" and any(cause.name == RESIDUAL.name for cause in causes):
        return "all maternal deaths"
    return f"the {_NOUNS[measure]} of all the causes that were built"


def _share_of_all(lost: Measures, measure: str, burden: ExpectedBurden) -> str:
    if sum(measure in cause.targets for cause in burden.causes) < 2:
        return ""
    share = share_in_words(burden.share_of(lost, measure, burden.causes))
    return f" ({share} of {_all(measure, burden.causes)})"


def _why(key: Key, measure: str, raw: Floats) -> str:
    """Return the reason for a repair, and the remedy."""
    assert isinstance(key.rule, Operation)
    events, parameter = _NOUNS[measure], _PARAMETERS[measure]
    among = key.among or ("births" if key.rule.right is BIRTH_RATE else "cases")
    sentences = []
    highest = raw[np.isfinite(raw)].max(initial=0)
    if key.unit.at_most_one and highest > 1:
        sentences.append(
            f"The {parameter} came to as much as {figure(highest)}, and was clipped to 1"
        )
    if np.isinf(raw).any():
        repair = "was set to 1" if key.unit.at_most_one else "were set to 0"
        sentences.append(f"Where there were {events} but no {among}, the {parameter} {repair}")
    sentences.append(f"Check the {events} against the {among} at these ages")
    if among == "severe cases":
        sentences.append("If the severe share is assumed, check the setting severe_fraction too")
    return ". ".join(sentences)
