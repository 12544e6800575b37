"""Finding the overrides that replace nothing, before any artifact is written."""

from collections.abc import Sequence

from perbirth._batch.deriving import Recipe
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.location_index import LocationIndex
from perbirth._loaders.replacements import OverrideFile, Replaced
from perbirth._loaders.series.assembly import assemble
from perbirth._model import needs


def find_idle_overrides(
    index: LocationIndex, places: Sequence[Place], recipe: Recipe
) -> list[OverrideFile]:
    """Return the overrides that no location takes anything from.

    The search for each ends at the first location that uses it, so it usually costs little.
    """
    replaced_by_place: dict[Place, Replaced | None] = {}

    def may_use(place: Place, override: OverrideFile) -> bool:
        if place not in replaced_by_place:
            replaced_by_place[place] = _replaced_at(index, place, recipe)
        replaced = replaced_by_place[place]
        return replaced is None or override.is_among(replaced)

    return [
        override
        for override in index.replacements.overrides_within(set(places))
        if not any(may_use(place, override) for place in override.places)
    ]


def _replaced_at(index: LocationIndex, place: Place, recipe: Recipe) -> Replaced | None:
    """Return what a location takes from the files that replace others, or ``None`` if it fails."""
    causes = needs.select(recipe.causes, recipe.switched_on)
    try:
        return set(assemble(index.given(place), recipe.years, causes, recipe.draws).replaced)
    except Exception:  # whatever it is, the location's own task will meet it and tell of it
        return None
