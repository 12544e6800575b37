"""UN IGME's table of stillbirth rates, which has a row for each country and no location ids."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from perbirth._loaders.forms.table import Chunk, Table
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import KINDS, Kind
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import AGE, KIND, ROW, YEAR, Rows
from perbirth._loaders.layouts.sources import Origin, Source
from perbirth._model import gbd
from perbirth._model.places import Location, country_of
from perbirth._text import fold, ungarbled

_FIRST_YEAR = 2000  # its tables of child mortality look the same, but start earlier
_SBR = KINDS.index(Kind(gbd.SBR, True))
_UNIT = "converted from UN IGME's median per 1,000 total births"
# Of GBD's places with an ISO 3166 code, those for which UN IGME makes no estimate.
_NOT_COVERED = {"ASM", "BMU", "GRL", "GUM", "HKG", "MAC", "MNP", "PRI", "TKL", "TWN", "VIR"}


def is_about_stillbirths(header: Header) -> bool:
    return min(header.years) >= _FIRST_YEAR


def _as_rows(chunk: Chunk, row: int, header: Header, origin: Origin) -> Rows:
    """A country's row of rates, as one row of SBR for each year that it has."""
    filled = np.flatnonzero(~np.isnan(chunk.values[row]))
    rates, number = chunk.values[row, filled], chunk.first_row + row
    ids = np.zeros((len(filled), 6), np.int64)
    ids[:, KIND], ids[:, AGE], ids[:, ROW] = _SBR, ALL_AGES, number
    ids[:, YEAR] = np.array(header.years)[filled]
    live = header.layout.per - rates
    ratios = np.divide(rates, live, out=rates.copy(), where=live > 0)  # the rest will be refused
    own = [flaw for (at, _), flaw in chunk.flaws.items() if at == row]
    flaws = {(number, 0): own[0]} if own else {}
    return Rows(origin, ids, ratios[:, None], flaws)


class Stillbirths:
    """All such tables among the inputs."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self._by_name: dict[str, list[Rows]] = defaultdict(list)  # a country by its code

    def read(self, table: Table[Header], source: Source) -> set[str]:
        """Returns the countries that it has."""
        origin = Origin(source, table.where, ("a rate",), (), 1, _UNIT, True, is_fallback=True)
        names = set()
        for chunk in table.chunks(len(table.header.values), 1):
            is_median = chunk.labels["bound"].map(lambda text: fold(text) == "median") > 0
            for row in np.flatnonzero(is_median & ~np.isnan(chunk.values).all(axis=1)).tolist():
                name = fold(ungarbled(chunk.labels["location"].at(row)))
                names.add(name := country_of(name) or name)
                self._by_name[name].append(_as_rows(chunk, row, table.header, origin))
        self.files.append(source.name)
        return names

    def at(self, place: Place) -> list[Rows]:
        names = sorted({*place.countries, *place.spellings}) if self.files else []
        return [rows for name in names for rows in self._by_name.get(name, ())]


def is_covered(location: Location) -> bool:
    """Whether UN IGME's whole table has a figure for it."""
    return country_of(location.name, location.id) not in (None, *_NOT_COVERED)


def carried_forward(pieces: Sequence[Rows], years: Sequence[int]) -> tuple[list[Rows], int]:
    """With the last year's figure in each later year, and which year that is."""
    last = max((int(rows.ids[:, YEAR].max()) for rows in pieces), default=0)
    extended = list(pieces)
    for rows in pieces if (later := [year for year in years if year > last]) else ():
        if len(at := np.flatnonzero(rows.ids[:, YEAR] == last)):
            extended.append(copies := rows.where(np.repeat(at[:1], len(later))))
            copies.ids[:, YEAR] = later
    return extended, last
