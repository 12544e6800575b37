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

# By role, the ids among which GBD has used one name for more than one id.
_IDS_THAT_SHARE_NAMES = {
    "cause": {OTHER_DIRECT_BY_NAME.id, OTHER_DIRECT_CORE.id, OTHER_DIRECT_WHOLE.id},
    "measure": {gbd.FERTILITY_IN_GHDX, gbd.FERTILITY_IN_RESULTS},
}
# No build reads these, but one may stand in the place of a series that it does read.
_OTHER_MEASURES = {"dalys": 2, "dalys (disability-adjusted life years)": 2, "prevalence": 5}


def contradictions(
    chunk: Chunk, header: Header, places: Ints, used: Mask
) -> Iterator[tuple[int, str]]:
    """Yield each location that has such rows among those used, with what the rows say."""
    for role in ("cause", "measure", "metric", "sex", "age"):
        names = chunk.labels.get(f"{role}_words")
        if names is None or not header.holds_ids(role):
            continue
        ids = chunk.labels[role]
        # Each pair of an id and a name gets one number, so that it is looked at only once.
        pairs = ids.codes * len(names.texts) + names.codes
        for pair in distinct(pairs):
            id_code, name_code = divmod(pair, len(names.texts))
            id_text = ids.texts[id_code]
            name = names.texts[name_code]
            if _contradict(role, id_text, name):
                problem = f"rows have the {header.column(role)} {id_text}, but the name '{name}'"
                for place in distinct(places[used & (pairs == pair)]):
                    yield place, problem


def _contradict(role: str, id_text: str, name: str) -> bool:
    """Return whether a name is known, and stands for something other than the id does."""
    id = whole_number(id_text)
    if id is None:
        return False
    if role == "age":
        return age_of_name(fold(name)) not in (OTHER, age_of_id(id))
    named_id = id_of_name(role, name)
    if role == "measure":
        named_id = _OTHER_MEASURES.get(fold(name), named_id)
        # "Deaths per 100,000 live births" is a name of the mortality ratio.
        if id == gbd.RATIO and named_id == gbd.DEATHS:
            return False
    if named_id in (OTHER, id):
        return False
    return not {id, named_id} <= _IDS_THAT_SHARE_NAMES.get(role, set())
