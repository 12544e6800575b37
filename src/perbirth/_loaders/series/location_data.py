"""All that is known of one location before its rows are looked at. A worker gets it whole."""

from collections.abc import Hashable
from dataclasses import dataclass

from perbirth._loaders.layouts.rows import Rows, UnclearRow
from perbirth._model.calibration import OwnFigure
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.places import Location


@dataclass(frozen=True)
class LocationData:
    location: Location
    pieces: list[Rows]  # its rows, in one piece for each table
    doubts: list[UnclearRow]  # its rows that have a label which cannot be read
    assumed: dict[Series, float]  # the figures from the settings
    refusal: str | None = None  # why it cannot be built, if that is already known
    refusal_topic: Hashable = None
    calibration: tuple[OwnFigure, ...] = ()
    notes: tuple[Note, ...] = ()
    stillbirths: tuple[Rows, ...] = ()  # its rows in UN IGME's tables
    stillbirth_tables: tuple[str, ...] = ()  # the names of all of UN IGME's tables
    is_covered_by_igme: bool = False  # whether UN IGME's whole table has a figure for it
    doubt_on_country: str | None = None  # why it may be a state, though named like a country
    sbr_file: str | None = None  # the name of the stillbirth_ratio_file
    next_parts: tuple[str, ...] = ()  # the names that further parts of the downloads would have
