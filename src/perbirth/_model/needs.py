"""Which keys and input series a selection of causes calls for."""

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
from perbirth._model.gbd import Series
from perbirth._model.lifetime import INFERTILITY
from perbirth._model.structure import STRUCTURE_KEYS

Has = Callable[[Series], bool]


@cache
def _with_settings(cause: Cause, switched_on: frozenset[str]) -> Cause:
    keys = tuple(key for key in cause.keys if not key.setting or key.setting in switched_on)
    return cause if keys == cause.keys else replace(cause, keys=keys)


def select(names: Iterable[str], switched_on: Iterable[str] = ()) -> tuple[Cause, ...]:
    """The named causes in the order of the graph, less the keys whose setting is not on."""
    wanted, settings = set(names), frozenset(switched_on)
    return tuple(
        _with_settings(cause, settings) for name, cause in CAUSES.items() if name in wanted
    )


def switched_on(settings: object) -> tuple[str, ...]:
    """Of the settings that add keys, those that are on."""
    return tuple(name for name in SWITCHES if getattr(settings, name))


def keys_of(causes: Iterable[Cause]) -> list[Key]:
    return [*COMMON_KEYS, *(key for cause in causes for key in cause.keys)]


def _unclaimed(measure: int, causes: Sequence[Cause], has: Has) -> tuple[Series, ...]:
    selected = {cause.name for cause in causes}
    entities = [e for name, cause in CAUSES.items() if name not in selected for e in cause.claims]
    if measure == gbd.DEATHS:
        entities += DEATHS_ONLY
    if has(Series(measure, OTHER_DIRECT_WHOLE)):
        entities.append(OTHER_DIRECT_WHOLE)
    else:
        entities.append(OTHER_DIRECT_CORE)
        entities += [part for part in OTHER_DIRECT_PARTS if has(Series(measure, part))]
    return tuple(Series(measure, entity) for entity in entities)


def summands(causes: Sequence[Cause], has: Has) -> dict[Key, tuple[Series, ...]]:
    """For each key that is read from the extracts, the series that add up to it."""
    found = {}
    for key in keys_of(causes):
        if isinstance(key.rule, Unclaimed):
            found[key] = _unclaimed(key.rule.measure, causes, has)
        elif isinstance(key.rule, Extracted) and (
            not key.rule.optional or all(map(has, key.rule.series))
        ):
            found[key] = key.rule.series
    return found


def needed(causes: Sequence[Cause], has: Has) -> list[Series]:
    """The series that a build uses, given which of the optional ones are there."""
    parts = [series for group in summands(causes, has).values() for series in group]
    return list(dict.fromkeys([gbd.POPULATION, *(series.women for series in parts), *parts]))


def usable(causes: Sequence[Cause]) -> list[Series]:
    """Every series that a build could use, in either form of "other direct"."""
    whole = needed(causes, lambda series: True)
    in_parts = needed(causes, lambda series: series.entity != OTHER_DIRECT_WHOLE)
    return list(dict.fromkeys(whole + in_parts))


def subcauses(has: Has) -> tuple[Series, ...]:
    """The deaths that add up to c366's."""
    return _unclaimed(gbd.DEATHS, (), has)


def followed(series: Sequence[Series], has: Has) -> list[Series]:
    """Those on which the sampled draws of these series depend, and that are not among them."""
    cases = (Series(gbd.INCIDENCE, one.entity) for one in series if one.measure == gbd.YLDS)
    deaths = subcauses(has) if any(one.measure == gbd.DEATHS for one in series) else ()
    return [one for one in (*cases, *deaths) if one not in series]


def ylls_of(series: Iterable[Series]) -> list[Series]:
    return [Series(gbd.YLLS, one.entity) for one in series if one.measure == gbd.DEATHS]


def gaps(has: Has, whole: Has, switched_on: Sequence[str]) -> dict[str, list[Series]]:
    """What each cause lacks. The residual takes in the other causes that cannot be built."""

    def lacking(causes: Sequence[Cause]) -> list[Series]:
        return [series for series in needed(causes, has) if not whole(series)]

    found = {cause.name: lacking([cause]) for cause in select(CAUSES, switched_on)}
    common = set(lacking([]))
    fit = select((name for name, lack in found.items() if common.issuperset(lack)), switched_on)
    found[RESIDUAL.name] = lacking([*fit, RESIDUAL])
    return found


KEYS = {key.name: key for key in keys_of(CAUSES.values())}
SWITCHES = tuple(dict.fromkeys(key.setting for key in KEYS.values() if key.setting))
DOCUMENTS = {name: one for cause in CAUSES.values() for name, one in cause.documents.items()}
KEY_NAMES = {*KEYS, *DOCUMENTS, *STRUCTURE_KEYS}
SERIES = (*usable(list(CAUSES.values())), gbd.LIVE_BIRTHS)


def behind(name: str) -> set[str]:
    """A key and all that it is derived from, however indirectly."""
    rule = KEYS[name].rule if name in KEYS else None
    uses = rule.uses if isinstance(rule, Term) else ()
    shares = [
        part.document for part in getattr(rule, "parts", ()) if isinstance(part, WeightedMean)
    ]
    return {name, *shares}.union(*(behind(key.name) for key in uses))


def _optional() -> Iterator[Series]:
    for key in KEYS.values():
        if isinstance(key.rule, Extracted) and key.rule.optional:
            yield from key.rule.series
    yield from (Series(m, part) for m in (gbd.DEATHS, gbd.YLDS) for part in OTHER_DIRECT_PARTS)


# The age groups at which a series without rows counts as zero. GBD ends c1118 and c1119 at 49.
UNMODELLED_AGES: dict[Series, tuple[int, ...]] = dict.fromkeys(_optional(), (gbd.AGES - 1,))
UNMODELLED_AGES[INFERTILITY] = (0, gbd.AGES - 1)  # it has it from 15 to 49
