"""Findings on the YLDs that are lived long after the birth."""

from collections.abc import Sequence

import numpy as np

from perbirth._arrays import Floats
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._loaders.series.cells import Cells
from perbirth._loaders.series.implied import Quotients
from perbirth._loaders.series.readings import Reader
from perbirth._model import gbd, needs
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.lifetime import INFERTILITY, YLDS_PAST_54
from perbirth._model.places import Location, country_of
from perbirth._text import percent_of

_KIND = "long_term_ylds"
_UP_TO_54 = YLDS_PAST_54._replace(older=False)
_PAKISTAN_ID = 165


def _note_left_out(reader: Reader) -> None:
    """From whichever rows are there. They feed no key, so a fault in them stops nothing."""
    cells = reader.cells
    within = (reader[_UP_TO_54].means * reader[gbd.POPULATION].means).sum(axis=1)
    for form, years in cells.winners(YLDS_PAST_54):
        later = np.nan_to_num(form.means)
        if form.rank.is_rate:
            later = np.where(later > 0, later * _older_women(cells), 0.0)
        total = later.sum(axis=1)
        for year in np.flatnonzero(years & (total != 0)).tolist():
            share = "an unknown share (there is no population for those ages)"
            if not np.isnan(total[year]):
                share = percent_of(total[year] / (total[year] + within[year]))
            message = (
                f"{share} of the {_UP_TO_54} are at ages {YLDS_PAST_54.ages(form.present[year])}, "
                "and are left out; --lifetime-ylds adds keys that count them"
            )
            cells.note(_UP_TO_54, np.arange(len(years)) == year, message, _KIND)


def _older_women(cells: Cells) -> Floats:
    """Even where only some of the groups are given."""
    women = np.full((len(cells.years), gbd.AGES), np.nan)
    if pairs := cells.pairs_for(gbd.OLDER_POPULATION):
        women = Quotients(pairs).best
    for form, years in cells.winners(gbd.OLDER_POPULATION):
        women[years] = form.means[years]
    return women


def _note_fistula(reader: Reader, location: Location) -> None:
    cells = reader.cells
    if location.id == _PAKISTAN_ID or country_of(location.name) == "PAK":
        message = (
            "there are no YLDs past 54, and so no fistula. GBD 2021 and 2023 wrongly have none "
            "in Pakistan: give corrected YLDs of c370, at all ages, with --override"
        )
        cells.note(YLDS_PAST_54, cells.without_fistula, message, _KIND, "warning")
    else:
        message = "there are no YLDs past 54, and so no fistula: both new keys equal ylds_per_case"
        cells.note(YLDS_PAST_54, cells.without_fistula, message, _KIND)
    patched = [reader[one].from_priority(OVERRIDE) for one in (_UP_TO_54, YLDS_PAST_54)]
    message = (
        f"an override gives the {_UP_TO_54} on only one side of age 55, and the extracts the rest"
    )
    cells.note(YLDS_PAST_54, patched[0] != patched[1], message, "inputs_disagree", "warning")


def note_long_term(
    reader: Reader, location: Location, causes: Sequence[Cause], needed: Sequence[Series]
) -> None:
    if YLDS_PAST_54 in needed:
        _note_fistula(reader, location)
    elif _UP_TO_54 in needed and YLDS_PAST_54 in reader.cells.forms:
        _note_left_out(reader)
    if INFERTILITY not in needed and INFERTILITY in needs.usable(causes):
        message = (
            f"the extracts have no {INFERTILITY}, so sepsis gets no acute or lifetime YLDs per case"
        )
        reader.cells.notes.append(Note(None, None, message, _KIND))
