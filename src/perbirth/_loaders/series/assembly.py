"""From one location's rows to the inputs of a build, or to all the reasons why there are none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from perbirth._checks import agreement, check
from perbirth._errors import InputError
from perbirth._loaders.layouts.rows import UnclearRow
from perbirth._loaders.layouts.sources import ORDINARY, SBR_FILE, Origin, Source
from perbirth._loaders.series.candidates import STANDS_FOR_ASFR
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.choosing import choose
from perbirth._loaders.series.complaints import Complaint, as_one, complaint_of, first_few
from perbirth._loaders.series.converting import convert, implied_asfr, numbers_and_rates
from perbirth._loaders.series.location_data import LocationData
from perbirth._loaders.series.missing import Coverage, MissingSeries, explain
from perbirth._loaders.series.origin_notes import origin_notes
from perbirth._model import gbd, needs
from perbirth._model.causes import RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs, Note
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54
from perbirth._model.places import Location
from perbirth._settings.schema import DEFAULT_DRAWS, MOST_DRAWS
from perbirth._text import spans

# The name of a table, and a series that was taken from it.
_Taken = tuple[str, Series]


class Assembled(NamedTuple):
    inputs: Inputs
    notes: list[Note]
    sources: list[Source]  # the files that gave the inputs
    replaced: set[_Taken]  # what was taken from overrides and the stillbirth_ratio_file


@dataclass(frozen=True, kw_only=True)
class _WantedInputs:
    """What a build asks of one location, whichever files are to give it."""

    location: Location
    draws: tuple[int, ...]
    needed: list[Series]
    optional: list[Series]
    has_all_causes: bool

    def taken_from(self, choice: Choice) -> tuple[Inputs, list[Note]]:
        estimates, notes = convert(choice, [*self.needed, *self.optional])
        inputs = Inputs(
            location=self.location,
            years=choice.years,
            draws=self.draws,
            estimates=estimates,
            needed=self.needed,
            has_all_causes=self.has_all_causes,
            numbers_and_rates=numbers_and_rates(choice, self.needed),
            implied_asfr=implied_asfr(choice, estimates[gbd.POPULATION]),
        )
        return inputs, notes


def assemble(
    given: LocationData, years: tuple[int, ...], causes: Sequence[Cause], asked_draws: int | None
) -> Assembled:
    """Choose, convert and check the series that the causes need."""
    choice, choosing_notes = choose(given, years)
    inputs, converting_notes = inputs_of(choice, given, causes, asked_draws)
    notes = [
        *choosing_notes,
        *converting_notes,
        *origin_notes(inputs, choice, given, causes),
        *check(inputs),
        *given.notes,
    ]
    taken = _taken_by(inputs)
    return Assembled(
        inputs=inputs,
        notes=notes,
        sources=_sources_of(taken, choice),
        replaced=_replacements_among(taken, choice),
    )


def inputs_of(
    choice: Choice, given: LocationData, causes: Sequence[Cause], asked_draws: int | None
) -> tuple[Inputs, list[Note]]:
    """Return the series that the causes need, or raise. Only the rows that are used are judged."""
    if given.refusal:
        raise InputError(given.refusal, topic=given.refusal_topic)
    doubts = _doubts_on_usable_rows(given.doubts, causes, choice.years)
    coverage = Coverage(choice, _switched_on(causes))
    needed = needs.needed(causes, coverage.has)
    lacking = [series for series in needed if not coverage.whole(series)]
    if lacking:
        explanation = explain(lacking, coverage, given)
        raise as_one([*first_few(doubts), explanation]).as_error(MissingSeries)

    wanted = _WantedInputs(
        location=given.location,
        draws=common_draws(_winning_origins(choice, needed), asked_draws),
        needed=needed,
        optional=_optional_series(choice, needed),
        has_all_causes=RESIDUAL in causes,
    )
    inputs, notes = wanted.taken_from(choice)
    _require_sound_rows(inputs, doubts)
    if choice.has_overrides:
        without_overrides, _ = wanted.taken_from(choice.up_to(SBR_FILE))
        inputs = replace(inputs, without_overrides=without_overrides)
    return inputs, notes


def _switched_on(causes: Sequence[Cause]) -> list[str]:
    """Return the settings that added keys to these causes."""
    return [key.setting for cause in causes for key in cause.keys if key.setting]


def _winning_origins(choice: Choice, needed: Sequence[Series]) -> list[Origin]:
    return [
        origin
        for series in needed
        for candidate, years in choice.winners(series)
        for origin in candidate.origins_of_win(years)
    ]


def _optional_series(choice: Choice, needed: Sequence[Series]) -> list[Series]:
    """Return the YLLs, and the series that keep sampled draws the same in any selection of causes.

    These feed no key, so a fault in one only leaves it out.
    """

    def is_sampled(series: Series) -> bool:
        has_draws = any(candidate.rank.has_draws for candidate, _ in choice.winners(series))
        return choice.has_rows(series) and not has_draws

    followed = filter(is_sampled, needs.followed(needed, choice.has_rows))
    ylls = filter(choice.has_rows, needs.ylls_of(needed))
    return [*followed, *ylls]


def _doubts_on_usable_rows(
    doubts: Sequence[UnclearRow], causes: Sequence[Cause], years: Sequence[int]
) -> list[Complaint]:
    """Return a complaint for each row with an unreadable label that a build might have used."""
    if not doubts:
        return []
    # A doubt has no series, or a negative year, where that is the label that cannot be read.
    usable = {None, *STANDS_FOR_ASFR, *needs.usable(causes)}
    return [
        Complaint(text=doubt.message, topic=("unclear row", doubt.series))
        for doubt in doubts
        if doubt.series in usable and (doubt.year < 0 or doubt.year in years)
    ]


def _require_sound_rows(inputs: Inputs, doubts: list[Complaint]) -> None:
    """Raise if any row is in doubt, or any needed series was refused."""
    refusals = [
        complaint_of(refusal, series)
        for series in inputs.needed
        for refusal in inputs[series].refusals
    ]
    if doubts or refusals:
        complaints = [*_wrong_population(inputs), *doubts, *refusals]
        raise as_one(first_few(complaints)).as_error()


def _wrong_population(inputs: Inputs) -> list[Complaint]:
    """Return the first warning on the population, if there is any.

    Whatever is divided by a wrong population is refused for its fault, so that is told first.
    """
    for note in check(inputs, [agreement.population]):
        if note.level == "warning":
            sentence = note.message[0].upper() + note.message[1:]
            text = f"{sentence}. Correct that first; it may explain:"
            return [Complaint(text=text, topic=("wrong population",))]
    return []


def _taken_by(inputs: Inputs) -> set[_Taken]:
    return {
        taken
        for estimate in inputs.estimates.values()
        for lineage in estimate.lineages
        for taken in lineage.tables
    }


def _sources_of(taken: set[_Taken], choice: Choice) -> list[Source]:
    """Return the file of each table that gave something, in the order of the tables' names."""
    sources = {candidate.origin.where: candidate.origin.source for candidate in choice.by_table}
    tables = {table for table, _ in taken}
    return [sources[table] for table in sorted(tables)]


def _replacements_among(taken: set[_Taken], choice: Choice) -> set[_Taken]:
    """Return what was taken from the files that replace others, as their own rows name it."""
    # The share of the YLDs past 54 is recorded even where they feed no key.
    used = taken | {
        (origin.where, YLDS_PAST_54)
        for candidate, _ in choice.winners(YLDS_PAST_54)
        for origin in candidate.origins
    }
    return {
        (candidate.origin.where, candidate.kind.series)
        for candidate in choice.by_table
        if candidate.rank.priority != ORDINARY
        and (candidate.origin.where, candidate.series) in used
    }


def common_draws(origins: Sequence[Origin], asked: int | None) -> tuple[int, ...]:
    """Return the numbers of the draws that all the tables have, or of those to be sampled."""
    # Many series come from one table, and its draws are slow to hash, so each is looked at once.
    origin_by_draws = {origin.draws: origin for origin in dict.fromkeys(origins) if origin.draws}
    if not origin_by_draws:
        return tuple(range(asked or DEFAULT_DRAWS))
    if len(origin_by_draws) > 1:
        raise _different_draws(list(origin_by_draws.values())).as_error()
    (origin,) = origin_by_draws.values()
    _require_count_of_draws(origin, asked)
    return origin.draws


def _require_count_of_draws(origin: Origin, asked: int | None) -> None:
    count = len(origin.draws)
    if count > MOST_DRAWS:
        text = f"{_draws_in(origin)}, and an artifact holds at most {MOST_DRAWS:,}. Pass --draws."
        raise Complaint(text=text, topic=("too many draws",)).as_error()
    if asked and count < asked:
        text = f"{asked} draws were asked for, but {_draws_in(origin)}. Pass --draws {count}."
        raise Complaint(text=text, topic=("too few draws",)).as_error()


def _different_draws(origins: Sequence[Origin]) -> Complaint:
    shared = _count_shared_first_draws([origin.draws for origin in origins])
    remedy = f"Pass --draws {shared} to use those that all have" if shared else "Extract them again"
    held = "; ".join(_draws_in(origin) for origin in origins)
    return Complaint(
        text=f"The series have different sets of draws: {held}. {remedy}.",
        topic=("different draws", bool(shared)),
    )


def _count_shared_first_draws(draw_sets: Sequence[tuple[int, ...]]) -> int:
    """Return how many draws the sets share, or 0 unless those come first in every set."""
    shared = sum(len(set(nth_draws)) == 1 for nth_draws in zip(*draw_sets, strict=False))
    come_first = len({draws[:shared] for draws in draw_sets}) == 1
    return shared if come_first else 0


def _draws_in(origin: Origin) -> str:
    return f"{origin.where} has draws {spans(origin.draws)}"
