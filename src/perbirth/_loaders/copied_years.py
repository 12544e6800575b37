"""Finding one year's rows under another year. GBD's causes never stay the same to the last digit.

A population, an ASFR, an SBR or an override is often carried over to other years on purpose, so
only the causes in the ordinary extracts are compared.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._loaders.copied_locations import first_columns
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts.labels import KINDS, as_shown
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.series.rounding import digits_of
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._text import spans

# The digits of a series in one year, over all its ages. With fewer, rounded values may coincide.
_ENOUGH_DIGITS = 27
_MOST_SERIES_NAMED = 3


def notes_on_copied_years(
    extracts: Extracts, places: Sequence[Place], years: Sequence[int]
) -> dict[Place, list[Note]]:
    """Return by place a warning for each set of identical years of which any is built."""
    copied: dict[tuple[Place, tuple[int, ...]], dict[Series, None]] = defaultdict(dict)
    for place, identical, series in _copies(extracts, places, years):
        copied[place, identical][series] = None
    notes = defaultdict(list)
    for (place, identical), all_series in copied.items():
        notes[place].append(_note(identical, list(all_series), years))
    return dict(notes)


def _copies(
    extracts: Extracts, places: Sequence[Place], years: Sequence[int]
) -> Iterator[tuple[Place, tuple[int, ...], Series]]:
    twins = [twin for twin in extracts.identical_years() if set(twin.years) & set(years)]
    if not twins:
        return
    values_by_kind = first_columns(extracts.rows, years, places)
    index_by_token = {token: index for index, place in enumerate(places) for token in place.tokens}
    for twin in twins:
        # The rows of a location that is not built may be gone.
        if twin.kind not in values_by_kind or twin.token not in index_by_token:
            continue
        year_index = years.index(min(set(twin.years) & set(years)))
        place_index = index_by_token[twin.token]
        if digits_of(values_by_kind[twin.kind][year_index, place_index]) >= _ENOUGH_DIGITS:
            yield places[place_index], twin.years, as_shown(KINDS[twin.kind].series)


def _note(identical: Sequence[int], all_series: Sequence[Series], built: Sequence[int]) -> Note:
    named = all_series[:_MOST_SERIES_NAMED]
    words = "; ".join(gbd.describe(named))
    if len(all_series) > len(named):
        words += f" and {len(all_series) - len(named)} more series"
    message = (
        f"one year's values may stand in for another's. The years {spans(identical)} are identical "
        f"to the last digit in the {words}. Check that one year's rows were not copied under "
        "another year"
    )
    return Note(
        series=named[0],
        years=np.isin(built, identical),
        message=message,
        kind="mixed_up",
        level="warning",
        topic="copied year",
        size=len(all_series) * (len(identical) - 1),
    )
