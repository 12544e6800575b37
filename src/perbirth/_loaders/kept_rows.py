"""Keeping only the rows that a build may need, while the extracts are still being read."""

import numpy as np

from perbirth._arrays import Ints, Mask, distinct
from perbirth._loaders.fingerprints import YearFingerprints
from perbirth._loaders.layouts.gazetteer import Gazetteer
from perbirth._loaders.layouts.labels import C294, KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.rows import KIND, PLACE, YEAR, Rows
from perbirth._model import gbd, needs
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54
from perbirth._settings.schema import Settings


def _marks_a_cause_extract(series: Series) -> bool:
    """Return whether rows of this series make their location and year candidates for a build."""
    only_assists = series.entity == C294 or series.measure == gbd.YLLS or series.older
    return series.is_burden and not only_assists


_IS_CAUSE = np.array([_marks_a_cause_extract(kind.series) for kind in KINDS])


class KeptRows:
    """The rows kept so far, and the places and years for which causes were seen."""

    def __init__(self, settings: Settings, gazetteer: Gazetteer) -> None:
        self.pieces: list[Rows] = []
        self.cause_places: set[int] = set()
        self.cause_years: set[int] = set()
        self.fingerprints = YearFingerprints()
        self._settings = settings
        self._gazetteer = gazetteer
        self._wanted_kinds = _wanted_kinds(settings)
        self._is_wanted_cause = _IS_CAUSE & np.isin(range(len(KINDS)), self._wanted_kinds)

    def note_values(self, rows: Rows, usable: Mask) -> None:
        """Take the fingerprints of the causes' series in every year, kept or not."""
        self.fingerprints.add(rows, usable & self._is_wanted_cause[rows.ids[:, KIND]])

    def note_causes(self, ids: Ints) -> None:
        """Note the places and years of the causes among these usable rows.

        Where only the latest year is built, a later year drops the rows of earlier ones.
        """
        cause_ids = ids[_IS_CAUSE[ids[:, KIND]]]
        latest_so_far = self._latest_year()
        self.cause_places.update(distinct(cause_ids[:, PLACE]))
        self.cause_years.update(distinct(cause_ids[:, YEAR]))
        if self._settings.years == "latest" and self._latest_year() > latest_so_far:
            earlier_pieces = self.pieces
            self.pieces = []
            for rows in earlier_pieces:
                self.add(rows, self._in_wanted_years(rows))

    def may_be_needed(self, rows: Rows) -> Mask:
        is_needed = self._in_wanted_years(rows)
        # Summaries are small, and any of them may be what gives the population.
        if not rows.origin.draws:
            return is_needed
        is_needed &= np.isin(rows.ids[:, KIND], self._wanted_kinds)
        if self._settings.locations:
            places = rows.ids[:, PLACE]
            wanted_places = self._gazetteer.may_be_wanted(places, self._settings.locations)
            is_needed &= np.isin(places, wanted_places)
        return is_needed

    def add(self, rows: Rows, keep: Mask) -> None:
        if keep.any():
            self.pieces.append(rows.where(keep))

    def drop_table(self, where: str) -> None:
        self.pieces = [rows for rows in self.pieces if rows.origin.where != where]

    def _latest_year(self) -> int:
        return max(self.cause_years, default=0)

    def _in_wanted_years(self, rows: Rows) -> Mask:
        years = self._settings.years
        if isinstance(years, tuple):
            return np.isin(rows.ids[:, YEAR], years)
        first_year = self._latest_year() if years == "latest" else 0
        return rows.ids[:, YEAR] >= first_year


def _wanted_kinds(settings: Settings) -> list[int]:
    """Return the kinds of row that a build of the selected causes could use."""
    usable = needs.usable(needs.select(settings.causes, needs.switched_on(settings)))
    wanted_series = {*usable, *needs.ylls_of(usable), YLDS_PAST_54}
    return [
        number
        for number, kind in enumerate(KINDS)
        if kind.series in wanted_series or kind.series.entity == OTHER_DIRECT_BY_NAME
    ]
