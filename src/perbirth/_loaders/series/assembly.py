"""From one location's rows to the inputs of a build, or to all the reasons why there are none."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from perbirth._checks import agreement, check
from perbirth._errors import InputError
from perbirth._loaders.layouts.rows import Doubt
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Origin, Source
from perbirth._loaders.series.candidates import STANDS_FOR_ASFR
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.choosing import choose
from perbirth._loaders.series.converting import convert, second_sources
from perbirth._loaders.series.given import LocationData
from perbirth._loaders.series.missing import Coverage, MissingSeries, explain
from perbirth._loaders.series.origin_notes import remarks
from perbirth._model import gbd, needs
from perbirth._model.causes import RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs, Note
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54
from perbirth._settings.schema import DEFAULT_DRAWS, MOST_DRAWS
from perbirth._text import spans

_MOST_PROBLEMS = 10


class Assembled(NamedTuple):
    inputs: Inputs
    notes: list[Note]
    sources: list[Source]  # the files that gave them
    replaced: set[tuple[str, Series]]  # by table: what the files of a higher priority gave


def assemble(
    given: LocationData, years: tuple[int, ...], causes: Sequence[Cause], asked_draws: int | None
) -> Assembled:
    choice, on_choosing = choose(given, years)
    inputs, on_converting = inputs_of(choice, given, causes, asked_draws)
    notes = [*on_choosing, *on_converting, *remarks(inputs, choice, given, causes), *check(inputs)]
    return Assembled(inputs, [*notes, *given.notes], *_used(inputs, choice))


def inputs_of(
    choice: Choice, given: LocationData, causes: Sequence[Cause], asked_draws: int | None
) -> tuple[Inputs, list[Note]]:
    """The series that the causes need. Only the rows that are used are judged."""
    if given.refusal:
        raise InputError(given.refusal)
    coverage = Coverage(choice, [key.setting for one in causes for key in one.keys if key.setting])
    needed = needs.needed(causes, coverage.has)
    problems = _doubted(given.doubts, causes, choice.years)
    if lacking := [series for series in needed if not coverage.whole(series)]:
        raise MissingSeries(_listed(problems, explain(lacking, coverage, given)))
    winners = [winner for series in needed for winner in choice.winners(series)]
    draws = common_draws(
        [o for one, years in winners for o in one.origins_of_win(years)], asked_draws
    )

    def converted(choice: Choice) -> tuple[Inputs, list[Note]]:
        estimates, notes = convert(choice, [*needed, *besides])
        evidence = second_sources(choice, estimates[gbd.POPULATION], needed)
        whole = RESIDUAL in causes
        return Inputs(
            given.location, choice.years, draws, estimates, needed, whole, *evidence
        ), notes

    besides = _besides(choice, needed)
    inputs, notes = converted(choice)
    if problems := problems + [one.message for series in needed for one in inputs[series].refusals]:
        # Whatever is divided by a wrong population is refused for its fault.
        if wrong := [
            one for one in check(inputs, [agreement.population]) if one.level == "warning"
        ]:
            cause = wrong[0].message
            problems = [
                f"{cause[0].upper()}{cause[1:]}. Correct that first; it may explain:",
                *problems,
            ]
        reasons = {
            (series, refusal.reason) for series in needed for refusal in inputs[series].refusals
        }
        raise InputError(_listed(problems), topic=frozenset(reasons) or None)
    if any(one.rank.priority == OVERRIDE for one in choice.each):
        inputs = replace(inputs, without_overrides=converted(choice.up_to(SBR_FILE))[0])
    return inputs, notes


def _besides(choice: Choice, needed: Sequence[Series]) -> list[Series]:
    """The YLLs, and what keeps sampled draws the same whichever causes are selected.

    These feed no key, so a fault in one only leaves it out.
    """
    has = choice.candidates.__contains__
    followed = [
        series
        for series in filter(has, needs.followed(needed, has))
        if not any(one.rank.has_draws for one, _ in choice.winners(series))
    ]
    return [*followed, *filter(has, needs.ylls_of(needed))]


def _used(inputs: Inputs, choice: Choice) -> tuple[list[Source], set[tuple[str, Series]]]:
    lineages = (one for estimate in inputs.estimates.values() for one in estimate.lineages)
    gave = {table for lineage in lineages for table in lineage.tables}
    sources = {one.origins[0].where: one.origins[0].source for one in choice.each}
    # The share of the YLDs past 54 is recorded even where they feed no key.
    later = {
        (o.where, YLDS_PAST_54) for one, _ in choice.winners(YLDS_PAST_54) for o in one.origins
    }
    replaced = {
        (one.origins[0].where, one.kind.series)
        for one in choice.each
        if one.rank.priority != ORDINARY and (one.origins[0].where, one.series) in gave | later
    }
    return [sources[table] for table in sorted({table for table, _ in gave})], replaced


def common_draws(origins: Sequence[Origin], asked: int | None) -> tuple[int, ...]:
    by_set = {origin.draws: origin for origin in dict.fromkeys(origins) if origin.draws}
    if not by_set:
        return tuple(range(asked or DEFAULT_DRAWS))
    held = (f"{origin.where} has draws {spans(draws)}" for draws, origin in by_set.items())
    if len(by_set) > 1:
        shared = sum(len(set(nth)) == 1 for nth in zip(*by_set, strict=False))
        alike = len({draws[:shared] for draws in by_set}) == 1 and shared
        remedy = (
            f"Pass --draws {shared} to use those that all have" if alike else "Extract them again"
        )
        raise InputError(f"The series have different sets of draws: {'; '.join(held)}. {remedy}.")
    (draws,) = by_set
    if len(draws) > MOST_DRAWS:
        raise InputError(f"{next(held)}, and an artifact holds at most 3,000. Pass --draws.")
    if asked and len(draws) < asked:
        raise InputError(
            f"{asked} draws were asked for, but {next(held)}. Pass --draws {len(draws)}."
        )
    return draws


def _doubted(doubts: Iterable[Doubt], causes: Sequence[Cause], years: Sequence[int]) -> list[str]:
    """The messages on rows that a build might have used."""
    usable = {None, *STANDS_FOR_ASFR, *needs.usable(causes)} if doubts else set()
    return [
        one.message
        for one in doubts
        if one.series in usable and (one.year < 0 or one.year in years)
    ]


def _listed(problems: list[str], *more: str) -> str:
    lines = problems[:_MOST_PROBLEMS]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more like these.")
    return "\n".join([*lines, *more])
