"""The part of a user's results that is checked: one scenario, in one draw or in all."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from perbirth._artifact.contents import Contents
from perbirth._errors import InputError
from perbirth._model.observations import NOT_GIVEN, CountName, Observed, Sums
from perbirth._text import listing, printable, spans

_BASELINE = "baseline"


class Selection(NamedTuple):
    sums: dict[CountName, Sums]  # each stratum has a draw that the artifact has
    not_checked: list[str]  # the other scenarios and draws


def select(
    observed: Observed, contents: Contents, asked_scenario: str | None, asked_draw: int | None
) -> Selection:
    scenarios = labels_in(observed.sums.values(), "scenario")
    scenario = _choose_scenario(scenarios, asked_scenario, observed.where)
    in_scenario = {name: sums[sums["scenario"] == scenario] for name, sums in observed.sums.items()}

    draws = labels_in(in_scenario.values(), "draw")
    chosen_draws = _choose_draws(draws, asked_draw, contents, observed.where)
    chosen = {}
    for name, sums in in_scenario.items():
        sums["draw"][sums["draw"] == NOT_GIVEN] = chosen_draws[0]
        chosen[name] = sums if asked_draw is None else sums[sums["draw"] == asked_draw]

    not_checked = []
    other_scenarios = [other for other in scenarios if other != scenario]
    if other_scenarios:
        not_checked.append(f"the scenarios other than {scenario}: {listing(other_scenarios)}")
    other_draws = set(draws) - set(chosen_draws)
    if other_draws:
        not_checked.append(f"the draws other than {asked_draw}: {spans(other_draws)}")
    return Selection(chosen, not_checked)


def labels_in(counts: Iterable[Sums], field: str) -> list[Any]:
    """Return in order the scenarios, draws, years or outcomes that some counts name."""
    labels = set()
    for sums in counts:
        labels.update(sums[field].tolist())
    return sorted(labels - {None, NOT_GIVEN})


def _choose_scenario(scenarios: list[str], asked: str | None, where: str) -> str | None:
    """Return the scenario that was asked for, or else the only one, or else the baseline."""
    if asked is None and len(scenarios) <= 1:
        return scenarios[0] if scenarios else None
    scenario = asked or _BASELINE
    if scenario in scenarios:
        return scenario
    problem = f"no scenario '{asked}'" if asked else f"several scenarios, and no '{_BASELINE}'"
    if scenarios:
        remedy = f"Pass --scenario with one of {listing(scenarios)}"
    else:
        remedy = "Leave --scenario out"
    raise InputError(printable(f"{where}: has {problem}. {remedy}."))


def _choose_draws(draws: list[int], asked: int | None, contents: Contents, where: str) -> list[int]:
    """Return the draw that was asked for, or else those of the results, or else the only one."""
    if asked is not None:
        if draws and asked not in draws:
            raise InputError(f"{where}: has no draw {asked}. Choose from {spans(draws)}.")
        return [asked]
    if not draws and len(contents.draws) > 1:
        raise InputError(f"{where}: does not say which draw it is of. Name it with --draw.")
    lacking = set(draws) - set(contents.draws)
    if lacking:
        raise InputError(
            f"{contents.path or contents.location}: has no draw {spans(lacking)}, which {where} "
            f"has. Its draws are {spans(contents.draws)}. Name the artifact that the simulation "
            "read, or pick one draw with --draw."
        )
    return draws or list(contents.draws)
