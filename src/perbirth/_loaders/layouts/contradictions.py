"""Rows whose id says one thing, and whose English name another."""

from collections.abc import Iterator

from perbirth._arrays import Ints, Mask, distinct
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.forms.table import Chunk
from perbirth._loaders.layouts.ages import age_of_id, age_of_name
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import OTHER, OTHER_DIRECT_BY_NAME, id_of_name
from perbirth._model import gbd
from perbirth._model.causes import OTHER_DIRECT_CORE, OTHER_DIRECT_WHOLE
from perbirth._text import fold

# GBD has used the names within each of these for more than one of its ids.
_ALIKE = {
    "cause": {one.id for one in (OTHER_DIRECT_BY_NAME, OTHER_DIRECT_CORE, OTHER_DIRECT_WHOLE)},
    "measure": {gbd.FERTILITY_IN_GHDX, gbd.FERTILITY_IN_RESULTS},
}
# No build reads these, but one may stand in the place of a series that it does read.
_OTHER_MEASURES = {"dalys": 2, "dalys (disability-adjusted life years)": 2, "prevalence": 5}


def _contradict(role: str, id_text: str, name: str) -> bool:
    if (id := whole_number(id_text)) is None:
        return False
    named = age_of_name(fold(name)) if role == "age" else id_of_name(role, name)
    if role == "measure":
        named = _OTHER_MEASURES.get(fold(name), named)
        # "Deaths per 100,000 live births" is a name of the mortality ratio.
        id = gbd.DEATHS if (id, named) == (gbd.RATIO, gbd.DEATHS) else id
    id = age_of_id(id) if role == "age" else id
    return named not in (OTHER, id) and not {id, named} <= _ALIKE.get(role, set())


def contradictions(
    chunk: Chunk, header: Header, places: Ints, used: Mask
) -> Iterator[tuple[int, str]]:
    """Each location that has such rows among those used, with what they say."""
    for role in ("cause", "measure", "metric", "sex", "age"):
        if header.holds_ids(role) and (names := chunk.labels.get(f"{role}_words")):
            ids = chunk.labels[role]
            pairs = ids.codes * len(names.texts) + names.codes
            for pair in distinct(pairs):
                id, name = ids.texts[pair // len(names.texts)], names.texts[pair % len(names.texts)]
                if _contradict(role, id, name):
                    for place in distinct(places[used & (pairs == pair)]):
                        yield (
                            place,
                            f"rows have the {header.column(role)} {id}, but the name '{name}'",
                        )
