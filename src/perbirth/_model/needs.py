"""Which keys and input series a selection of causes calls for."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from perbirth._model import gbd
from perbirth._model.causes import (
    CAUSES,
    COMMON_KEYS,
    DEATHS_ONLY,
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_PARTS,
    OTHER_DIRECT_WHOLE,
    RESIDUAL,
)
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Extracted, Key, Term, Unclaimed, WeightedMean
from perbirth._model.gbd import Entity, Series
from perbirth._model.lifetime import INFERTILITY
from perbirth._model.structure import STRUCTURE_KEYS
from perbirth._version import FORMAT_VERSION

# Says whether the extracts have a series.
Has = Callable[[Series], bool]


@cache
def causes_in(format_version: int) -> tuple[Cause, ...]:
    """Return all the causes of a format, as it declares them and in the order of the graph."""
    declared = (cause.in_format(format_version) for cause in CAUSES.values())
    return tuple(cause for cause in declared if cause)


@cache
def _with_stored_keys(cause: Cause, switched_on: frozenset[str], format_version: int) -> Cause:
    keys = tuple(
        key
        for key in cause.keys
        if key.since <= format_version and (not key.setting or key.setting in switched_on)
    )
    return cause if keys == cause.keys else replace(cause, keys=keys)


def select(
    names: Iterable[str], switched_on: Iterable[str] = (), format_version: int = FORMAT_VERSION
) -> tuple[Cause, ...]:
    """Return the named causes in the order of the graph.

    Each lacks the keys whose setting is not on, and those that came with a later format.
    """
    wanted = set(names)
    settings = frozenset(switched_on)
    return tuple(
        _with_stored_keys(cause, settings, format_version)
        for cause in causes_in(format_version)
        if cause.name in wanted
    )


def switched_on(settings: object) -> tuple[str, ...]:
    """Return those of the settings that add keys and are on."""
    return tuple(name for name in SWITCHES if getattr(settings, name))


def keys_of(causes: Iterable[Cause]) -> list[Key]:
    return [*COMMON_KEYS, *(key for cause in causes for key in cause.keys)]


def _other_direct(measure: int, has: Has) -> list[Entity]:
    if has(Series(measure, OTHER_DIRECT_WHOLE)):
        return [OTHER_DIRECT_WHOLE]
    parts = [part for part in OTHER_DIRECT_PARTS if has(Series(measure, part))]
    return [OTHER_DIRECT_CORE, *parts]


def _unclaimed(
    measure: int, causes: Sequence[Cause], has: Has, format_version: int
) -> tuple[Series, ...]:
    """Return the series that add up to the residual beside these causes."""
    entities = [entity for cause in causes_in(format_version) for entity in cause.claims]
    if measure == gbd.DEATHS:
        entities += DEATHS_ONLY
    entities += _other_direct(measure, has)
    claimed = {entity for cause in causes for entity in cause.claims}
    unclaimed = (entity for entity in dict.fromkeys(entities) if entity not in claimed)
    return tuple(Series(measure, entity) for entity in unclaimed)


def summands(
    causes: Sequence[Cause], has: Has, format_version: int = FORMAT_VERSION
) -> dict[Key, tuple[Series, ...]]:
    """Return for each key that is read from the extracts the series that add up to it."""
    series_by_key = {}
    for key in keys_of(causes):
        if isinstance(key.rule, Unclaimed):
            series_by_key[key] = _unclaimed(key.rule.measure, causes, has, format_version)
        elif isinstance(key.rule, Extracted):
            is_left_out = key.rule.optional and not all(map(has, key.rule.series))
            if not is_left_out:
                series_by_key[key] = key.rule.series
    return series_by_key


def needed(causes: Sequence[Cause], has: Has) -> list[Series]:
    """Return the series that a build uses, given which of the optional ones are there."""
    parts = [series for group in summands(causes, has).values() for series in group]
    populations = [gbd.POPULATION, *(series.women for series in parts)]
    return list(dict.fromkeys(populations + parts))


def usable(causes: Sequence[Cause]) -> list[Series]:
    """Return every series that a build could use, in either form of "other direct"."""
    whole = needed(causes, lambda series: True)
    in_parts = needed(causes, lambda series: series.entity != OTHER_DIRECT_WHOLE)
    return list(dict.fromkeys(whole + in_parts))


def subcauses(has: Has) -> tuple[Series, ...]:
    """Return the deaths that add up to c366's."""
    return _unclaimed(gbd.DEATHS, (), has, FORMAT_VERSION)


def followed(selected: Sequence[Series], has: Has) -> list[Series]:
    """Return the other series on which the sampled draws of the selected ones depend."""
    sources = [
        Series(gbd.INCIDENCE, series.entity) for series in selected if series.measure == gbd.YLDS
    ]
    if any(series.measure == gbd.DEATHS for series in selected):
        sources += subcauses(has)
    return [series for series in sources if series not in selected]


def ylls_of(selected: Iterable[Series]) -> list[Series]:
    return [Series(gbd.YLLS, series.entity) for series in selected if series.measure == gbd.DEATHS]


def gaps(has: Has, is_whole: Has, switched_on: Sequence[str]) -> dict[str, list[Series]]:
    """Return what each cause lacks. The residual takes in the causes that cannot be built."""

    def lacking(causes: Sequence[Cause]) -> list[Series]:
        return [series for series in needed(causes, has) if not is_whole(series)]

    by_cause = {cause.name: lacking([cause]) for cause in select(CAUSES, switched_on)}
    lacked_by_all = set(lacking([]))
    buildable = [name for name, gap in by_cause.items() if lacked_by_all.issuperset(gap)]
    by_cause[RESIDUAL.name] = lacking([*select(buildable, switched_on), RESIDUAL])
    return by_cause


def behind(key: Key) -> set[str]:
    """Return the names of a key and of all that it is derived from, however indirectly."""
    names = {key.name}
    if isinstance(key.rule, Term):
        names.update(part.document for part in key.rule.parts if isinstance(part, WeightedMean))
        for used in key.rule.uses:
            names |= behind(used)
    return names


# The causes of every format, the latest last, so that a lookup by name gives today's declaration.
_ALL_DECLARED = [cause for version in range(1, FORMAT_VERSION + 1) for cause in causes_in(version)]
# An artifact's own declaration of a key is `Contents.declaration_of`.
KEYS = {key.name: key for key in keys_of(_ALL_DECLARED)}
SWITCHES = tuple(dict.fromkeys(key.setting for key in KEYS.values() if key.setting))
DOCUMENTS = {name: shares for cause in _ALL_DECLARED for name, shares in cause.documents.items()}
KEY_NAMES = {*KEYS, *DOCUMENTS, *STRUCTURE_KEYS}
SERIES = (*usable(list(CAUSES.values())), gbd.LIVE_BIRTHS)


def ids_named_in(texts: Iterable[str]) -> list[Entity]:
    """Return the causes and sequelae whose ids, such as c367, stand in any of the texts."""
    words = set(re.findall(r"\w+", " ".join(texts)))
    entities = {series.entity for series in SERIES if series.entity}
    return sorted(entity for entity in entities if entity.code in words)


@cache
def first_format_with(name: str) -> int:
    """Return the first format that has a key. One that perbirth does not declare is in any."""
    for version in range(1, FORMAT_VERSION + 1):
        if any(key.name == name for key in keys_of(select(CAUSES, SWITCHES, version))):
            return version
    return 1


def _optional() -> Iterator[Series]:
    for key in KEYS.values():
        if isinstance(key.rule, Extracted) and key.rule.optional:
            yield from key.rule.series
    for measure in (gbd.DEATHS, gbd.YLDS):
        yield from (Series(measure, part) for part in OTHER_DIRECT_PARTS)


# The age groups at which a series without rows counts as zero. GBD ends c1118 and c1119 at 49,
# and has infertility from 15 to 49.
UNMODELLED_AGES: dict[Series, tuple[int, ...]] = dict.fromkeys(_optional(), (gbd.AGES - 1,))
UNMODELLED_AGES[INFERTILITY] = (0, gbd.AGES - 1)
