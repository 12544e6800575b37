"""Which location each figure in the settings is for, and what to say where that is not certain.

Every setting that gives figures by location is matched here, so that all behave alike.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from perbirth._errors import InputError
from perbirth._loaders.layouts.locations import Fit, Place, closest, ids_of
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.places import country_requested, is_shared_name, short_name
from perbirth._settings.schema import EVERYWHERE
from perbirth._text import fold, printable, shortened, suggestion

_NEAR_SPELLING = 0.8  # the least likeness, as difflib measures it
_LONGEST_NAME = 100  # characters of a name in a message


class NameFinder:
    """Finds the places that a name, an ISO 3166 code or an id in the settings stands for."""

    def __init__(self, places: Sequence[Place], with_causes: Collection[int]) -> None:
        self.places = places
        self._with_causes = [
            place for place in places if any(token in with_causes for token in place.tokens)
        ]

    def fitting(self, name: str) -> list[Place]:
        """Return the places that fit best. One with cause extracts wins over one without."""
        return closest(name, self._with_causes) or closest(name, self.places)

    def is_unknown(self, name: str) -> bool:
        """Return whether a name is neither in the extracts nor a country's.

        One settings file may serve the downloads of many countries, so any country may be named.
        """
        return not self.fitting(name) and not country_requested(name)

    def describe_unknown(self, name: str) -> str:
        """Return the end of a sentence on an unknown name, with the name that may be meant."""
        if name.strip().isdigit():
            return "which is the id of no location in the extracts. Correct it, or write the name."
        known = [place.location.name for place in self.places]
        known += [short_name(code) for place in self.places for code in place.countries]
        remedy = suggestion(name, known) or " Correct the name, or remove it."
        return f"which is neither a location in the extracts nor a country.{remedy}"


class NamedFigures:
    """The figures of one setting, each matched to the location that it names.

    ``noun`` is their name in the plural, and ``series`` is the one that warnings are filed under.
    """

    def __init__(
        self,
        setting: str,
        figures: Iterable[tuple[str, float]],
        finder: NameFinder,
        *,
        noun: str = "figures",
        series: Series | None = None,
    ) -> None:
        self._setting = setting
        self._finder = finder
        self._noun = noun
        self._series = series
        self._figures: dict[str, set[float]] = defaultdict(set)  # by name
        for name, figure in figures:
            self._figures[name].add(figure)
        self._general = self._figures.pop(EVERYWHERE, set())
        self._names: dict[Place, list[str]] = defaultdict(list)
        self._doubts: dict[Place, list[str]] = defaultdict(list)
        fitting = {name: finder.fitting(name) for name in self._figures}
        self._unmatched = [name for name, places in fitting.items() if not places]
        self._match(fitting)

    def _match(self, fitting: dict[str, list[Place]]) -> None:
        """Give each name to its places. A name in doubt yields to one that is certain."""
        in_doubt = [name for name, places in fitting.items() if _doubt_on(name, places)]
        for name, places in fitting.items():
            if places and name not in in_doubt:
                self._names[places[0]].append(name)
        with_certain_name = set(self._names)
        for name in in_doubt:
            self._match_in_doubt(name, fitting[name], with_certain_name)

    def _match_in_doubt(self, name: str, fitting: list[Place], taken: set[Place]) -> None:
        """Give a name to those of its places that are not taken, and of those to a country."""
        places = [place for place in fitting if place not in taken]
        if not places and len(fitting) > 1:
            places = fitting  # so that a second figure for any of them is refused
        countries = [place for place in places if place.countries]
        doubt = _doubt_on(name, places)
        for place in countries or places:
            self._names[place].append(name)
            if doubt:
                self._doubts[place].append(f"the figure for {quoted(name)} {doubt}")

    def is_named(self, place: Place) -> bool:
        """Return whether the place has a figure of its own."""
        return place in self._names

    def at(self, place: Place) -> float | None:
        """Return the place's own figure, or else the one for all. Two are an ``InputError``."""
        own = {figure for name in self._names.get(place, ()) for figure in self._figures[name]}
        figures = own or self._general
        if len(figures) > 1:
            raise InputError(
                f"{self._setting}: {place.location.name} has two {self._noun}, "
                f"{min(figures):g} and {max(figures):g}. Keep one.",
                topic=f"{self._setting}: two figures",
            )
        return min(figures, default=None)

    def notes(self, place: Place) -> Iterator[Note]:
        """Yield a warning for each name that may wrongly have hit or missed this place."""
        for doubt in self._doubts.get(place, ()):
            yield self._warning(doubt, topic="a name in doubt")
        for name in self._near_misses(place):
            problem = (
                f"the figure for {quoted(name)} fits no location, so it was not used here. "
                f"If it is meant for this one, write '{place.location.name}'"
            )
            yield self._warning(problem, topic="a near miss")

    def _warning(self, problem: str, topic: str) -> Note:
        return Note(
            series=self._series,
            message=f"in {self._setting}, {problem}",
            kind="unused_input",
            level="warning",
            topic=f"{self._setting}: {topic}",
        )

    def unknown_names(self, built: Sequence[Place]) -> Iterator[tuple[str, str]]:
        """Yield each unknown name with its warning, unless a built location has one on it."""
        near_misses = {name for place in built for name in self._near_misses(place)}
        for name in self._unmatched:
            if name not in near_misses and self._finder.is_unknown(name):
                reason = self._finder.describe_unknown(name)
                yield (
                    name,
                    f"{self._setting}: no location took the figure for {quoted(name)}, {reason}",
                )

    def _near_misses(self, place: Place) -> list[str]:
        """Return, of the names that fit no location, those that were probably meant for this."""
        if self.is_named(place):
            return []
        return [name for name in self._unmatched if _is_near(name, place)]


def quoted(name: str) -> str:
    """Return a name from the settings as it stands in a message."""
    return f"'{shortened(printable(name), _LONGEST_NAME)}'"


def _doubt_on(name: str, places: Sequence[Place]) -> str:
    """Return why a name may not mean the places that it fits, as the end of a sentence."""
    if len(places) > 1:
        return (
            f"was used here, but that name fits the location ids {ids_of(places)}. "
            "Write the id of the one that is meant"
        )
    if not places:
        return ""
    (place,) = places
    if place.is_doubtful_match(name):
        return f"was used here, but {place.doubt}, or write '{place.location.name}' in the setting"
    if is_shared_name(name) and place.fit_of(name) is Fit.LOOSE:
        return (
            "was used here, but a state and a country have names that differ only in an accent. "
            f"If this one is meant, write '{place.location.name}'"
        )
    return ""


def _is_near(name: str, place: Place) -> bool:
    """Return whether a name may be a slip for one of a place's names, or a part of one."""
    # The name of another country is far likelier meant than misspelt.
    if country_requested(name) and place.countries:
        return False
    spellings = place.spellings | {fold(short_name(code)) for code in place.countries}
    return any(_is_like(fold(name), spelling) for spelling in spellings)


def _is_like(name: str, spelling: str) -> bool:
    name_words = set(re.findall(r"\w+", name))
    spelling_words = set(re.findall(r"\w+", spelling))
    if name_words and (name_words <= spelling_words or spelling_words <= name_words):
        return True
    return difflib.SequenceMatcher(None, name, spelling).ratio() >= _NEAR_SPELLING
