"""The table for a paper: counts, and figures per birth and per case, by location and cause."""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._batch.many_files import all_of
from perbirth._errors import ArtifactError, InputError
from perbirth._model import gbd, needs
from perbirth._model.causes import CAUSES
from perbirth._model.findings import count_warnings
from perbirth._model.places import Location
from perbirth._text import Progress, counted, fold, listing, spans
from perbirth._transform.graph import Measures
from perbirth._views.counts import Figures, counts_of, figures, summed
from perbirth._views.tidy import WHERE, Build, Roll, Source, numbers, texts, where_columns

log = logging.getLogger("perbirth")
SCHEMA = pa.schema(
    [
        *WHERE,
        *((name, pa.string()) for name in ("cause", "measure")),
        *((name, pa.float64()) for name in ("value", "lower", "upper")),
    ]
)
AGES = [(gbd.AGE_STARTS[0], gbd.AGE_END), *((one, gbd.age_end(one)) for one in gbd.AGE_STARTS)]
HEADLINES = {
    "cases_per_birth": "cases per birth",
    "deaths_per_100k_live_births": "deaths per 100k live births",
    "dalys_per_case": "DALYs per case",
}
_OF_CAUSES = {str(series) for series in needs.SERIES if series.is_burden}


class Summary(NamedTuple):
    location: Location
    years: tuple[int, ...]
    figures: Figures

    @property
    def ages(self) -> list[tuple[float, float]]:
        return AGES[: next(iter(self.figures.values())).shape[1]]

    def table(self) -> Any:
        names, values = list(self.figures), np.stack(list(self.figures.values()), axis=2)
        year, age, name = np.nonzero(~np.isnan(values[..., 0]))
        when = np.column_stack([np.array(self.years)[year], np.array(AGES)[age]])
        labels = (texts(column, name) for column in zip(*names, strict=True))
        columns = [
            *where_columns(self.location, when),
            *labels,
            *map(numbers, values[year, age, name].T),
        ]
        return pa.Table.from_arrays(columns, schema=SCHEMA)


def _in_words(figure: Floats) -> tuple[str, str]:
    """A value with about three digits, and its interval with as many decimals."""
    value, lower, upper = figure.tolist()
    if math.isnan(value):
        return "", ""
    decimals = 2 - math.floor(math.log10(value)) if value > 0 else 0
    form = ".2g" if decimals > 6 else f",.{max(0, decimals - (decimals > 3))}f"
    return f"{value:{form}}", "" if math.isnan(lower) else f"({lower:{form}}-{upper:{form}})"


def headlines(found: Figures, year: int, age: int = 0) -> list[tuple[str, list[tuple[str, str]]]]:
    """Each cause's title, and the few measures that most people want."""
    absent = np.full(3, np.nan)
    return [
        (
            CAUSES[cause].title if cause in CAUSES else "All but depression",
            [
                _in_words(found[cause, m][year, age] if (cause, m) in found else absent)
                for m in HEADLINES
            ],
        )
        for cause in dict.fromkeys(cause for cause, _ in found)
    ]


class _Piece(NamedTuple):
    """What one artifact gives."""

    build: Build
    figures: Figures
    counts: Measures  # only for a pool
    traits: dict[str, Any]  # what the artifacts of a pool must share
    is_sampled: bool
    has_warnings: bool
    unchecked: list[str]


def _is_sampled(artifact: Contents) -> bool:
    """Format 1 does not say, so it may be."""
    series = artifact.provenance.series
    return not series or any(
        one.form.startswith("summary") for one in series if one.name in _OF_CAUSES
    )


def _piece(by_age: bool, for_pool: bool, source: Source) -> _Piece:
    opened = OpenedArtifact(source)
    opened.require_sound()
    artifact, unchecked = opened.contents, opened.partial_causes
    if not opened.causes:
        raise ArtifactError(f"{artifact.path}: a merge left no cause whole. Merge it again.")
    counts = summed(counts_of(opened), by_age)
    names = [cause.name for cause in opened.causes]
    traits = {"causes": names, "years": artifact.years, "draws": artifact.draws}
    return _Piece(
        Build.of(artifact, opened.edited),
        figures(counts),
        counts if for_pool else {},
        traits,
        _is_sampled(artifact),
        bool(count_warnings(artifact.findings)),
        unchecked,
    )


class _Pool:
    def __init__(self, name: str) -> None:
        if not name.strip():
            raise InputError("The pool needs a name for its rows, such as 'All three'.")
        self._name = name
        self._first: _Piece | None = None
        self._counts: Measures = {}
        self._sampled = 0

    def add(self, piece: _Piece, roll: Roll) -> None:
        build, first = piece.build, self._first or piece
        where = build.path or build.location.name
        if twin := roll.twin_of(build):
            raise InputError(
                f"{where}: is for {build.location.name}, as is {twin.path or 'an earlier one'}, "
                "and would count twice in the pool. Name one of them."
            )
        if fold(self._name) == fold(build.location.name):
            raise InputError(f"{where}: has the pool's name, {self._name}. Give the pool another.")
        for what, own in piece.traits.items():
            if own != first.traits[what]:
                shown = [
                    listing(one) if what == "causes" else spans(one)
                    for one in (own, first.traits[what])
                ]
                raise InputError(
                    f"{where}: has the {what} {shown[0]}, but {first.build.path or 'the first'} "
                    f"has {shown[1]}, so they cannot be pooled. Build them alike."
                )
        if self._first:
            self._counts = {
                n: one + piece.counts[n] for n, one in self._counts.items() if n in piece.counts
            }
        else:
            self._first, self._counts = piece, piece.counts
        self._sampled += piece.is_sampled

    def summary(self) -> Iterator[Summary]:
        if self._sampled > 1:
            log.warning(
                "The intervals of %s are too narrow: the draws were sampled for each location "
                "independently, where GBD's own move together.",
                self._name,
            )
        if self._first:
            yield Summary(
                Location(None, self._name), self._first.build.years, figures(self._counts)
            )


def summaries(
    sources: Sequence[Source], by_age: bool, pool: str | None, jobs: int | None, progress: Progress
) -> Iterator[Summary]:
    roll, together, warned = Roll(), None if pool is None else _Pool(pool), []
    for done, piece in enumerate(all_of(partial(_piece, by_age, bool(pool)), sources, jobs), 1):
        if together:
            together.add(piece, roll)
        name = roll.admit(piece.build)
        if piece.unchecked:
            log.warning(
                "%s: a merge left out keys of %s, so those are not here.",
                name,
                listing(piece.unchecked),
            )
        warned += [name] * piece.has_warnings
        progress(name, done, len(sources))
        yield Summary(piece.build.location._replace(name=name), piece.build.years, piece.figures)
    roll.warn()
    if warned:
        log.warning(
            "The build had warnings in %s, so figures may differ from GBD's: %s. `perbirth "
            "validate` says by how much.",
            counted(len(warned), "location"),
            listing(warned, 3),
        )
    yield from together.summary() if together else ()
