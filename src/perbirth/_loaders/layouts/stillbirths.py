"""UN IGME's table of stillbirth rates, which has a row for each country and no location ids."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from perbirth._loaders.forms.table import Chunk, Table
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.labels import KINDS, Kind
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import AGE, ID_COLUMNS, KIND, ROW, YEAR, Rows
from perbirth._loaders.layouts.sources import Origin, Source
from perbirth._model import gbd
from perbirth._model.places import country_of
from perbirth._text import fold, ungarbled

_FIRST_YEAR = 2000  # UN IGME's tables of child mortality look the same, but start earlier
_SBR_KIND = KINDS.index(Kind(gbd.SBR, is_rate=True))
_UNIT = "converted from UN IGME's median per 1,000 total births"
# Of GBD's places with an ISO 3166 code, those for which UN IGME makes no estimate.
_NOT_COVERED = {"ASM", "BMU", "GRL", "GUM", "HKG", "MAC", "MNP", "PRI", "TKL", "TWN", "VIR"}


def is_about_stillbirths(header: Header) -> bool:
    return min(header.years) >= _FIRST_YEAR


def is_covered(place: Place) -> bool:
    """Return whether UN IGME's whole table has a figure for the place."""
    return bool(place.countries - _NOT_COVERED)


class Stillbirths:
    """The rows of all UN IGME's tables among the inputs."""

    def __init__(self) -> None:
        self.files: list[str] = []
        # By the country's code, or by the folded name of what is no known country.
        self._by_country: dict[str, list[Rows]] = defaultdict(list)

    def read(self, table: Table[Header], source: Source) -> set[str]:
        """Take in a table's medians, and return the countries that it has."""
        origin = Origin(
            source=source,
            where=table.where,
            columns=("a rate",),
            draws=(),
            per=1,
            why_this_unit=_UNIT,
            unit_is_certain=True,
            is_fallback=True,
        )
        countries = set()
        for chunk in table.chunks(len(table.header.values), 1):
            for row in _rows_of_medians(chunk):
                name = ungarbled(chunk.labels["location"].at(row))
                country = country_of(name) or fold(name)
                countries.add(country)
                self._by_country[country].append(_as_sbr_rows(chunk, row, table.header, origin))
        self.files.append(source.name)
        return countries

    def rows_of(self, place: Place) -> list[Rows]:
        if not self.files:  # this spares loading the list of countries
            return []
        names = sorted({*place.countries, *place.spellings})
        return [rows for name in names for rows in self._by_country.get(name, ())]


def _rows_of_medians(chunk: Chunk) -> list[int]:
    is_median = chunk.labels["bound"].map(lambda text: fold(text) == "median") > 0
    is_empty = np.isnan(chunk.values).all(axis=1)
    rows: list[int] = np.flatnonzero(is_median & ~is_empty).tolist()
    return rows


def _as_sbr_rows(chunk: Chunk, row: int, header: Header, origin: Origin) -> Rows:
    """Return a country's row of rates as one row of SBR for each year that it has."""
    filled = np.flatnonzero(~np.isnan(chunk.values[row]))
    row_number = chunk.first_row + row
    ids = np.zeros((len(filled), ID_COLUMNS), np.int64)
    ids[:, KIND] = _SBR_KIND
    ids[:, YEAR] = np.array(header.years)[filled]
    ids[:, AGE] = ALL_AGES
    ids[:, ROW] = row_number

    stillbirths = chunk.values[row, filled]
    live_births = header.layout.per - stillbirths
    # A rate that leaves no live births stays as it is, and will be refused.
    ratios = np.divide(stillbirths, live_births, out=stillbirths.copy(), where=live_births > 0)

    row_flaws = [flaw for (flawed_row, _), flaw in chunk.flaws.items() if flawed_row == row]
    flaws = {(row_number, 0): row_flaws[0]} if row_flaws else {}
    return Rows(origin, ids, ratios[:, None], flaws)


def carried_forward(pieces: Sequence[Rows], years: Sequence[int]) -> tuple[list[Rows], int]:
    """Return the pieces with their last year's figure in each later year, and that last year."""
    last_year = max((int(rows.ids[:, YEAR].max()) for rows in pieces), default=0)
    later_years = [year for year in years if year > last_year]
    extended = list(pieces)
    if not later_years:
        return extended, last_year
    for rows in pieces:
        in_last_year = np.flatnonzero(rows.ids[:, YEAR] == last_year)
        if len(in_last_year):
            copies = rows.where(np.repeat(in_last_year[:1], len(later_years)))
            copies.ids[:, YEAR] = later_years
            extended.append(copies)
    return extended, last_year
