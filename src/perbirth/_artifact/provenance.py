"""The record of how an artifact was made. The same types serve for writing and for reading."""

from collections.abc import Sequence, Sized
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from perbirth._model import gbd, reference
from perbirth._version import FORMAT_VERSION, __version__

_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
LifeTableSource = Literal["default", "file", "ylls"]
_ByAge = Annotated[list[float | None], Field(min_length=gbd.AGES, max_length=gbd.AGES)]


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, extra="allow")


class UsedSettings(_Record):
    """The settings that shaped one location's values."""

    causes: Annotated[list[str], Field(min_length=1)]
    years: Annotated[list[int], Field(min_length=1)]
    draws: int
    seed: int
    age_correlation: Annotated[float, Field(ge=0, le=1)]
    asfr: str = "sampled"
    hemorrhage_300ml: bool = False
    lifetime_ylds: bool = False
    aliases: dict[str, str]
    assumptions: dict[str, Any]
    overrides: list[str]
    postpartum_fraction_table: Annotated[
        list[_Pair], Field(min_length=gbd.AGES, max_length=gbd.AGES)
    ]
    life_table: Annotated[list[_Pair], Field(min_length=1)]
    life_table_source: LifeTableSource

    @model_validator(mode="before")
    @classmethod
    def _before_format_3(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or "life_table_source" in fields:
            return fields
        is_default = fields.get("life_table") == [list(row) for row in reference.LIFE_TABLE]
        return fields | {"life_table_source": "default" if is_default else "file"}


class InputFile(_Record):
    name: str
    sha256: str | None
    role: str
    release_ids: list[int]
    version_ids: list[int] = []


class InputSeries(_Record):
    """One series behind a key, in the years in which it has one origin."""

    name: str
    key: str
    files: list[str]
    form: str
    unit: str
    years: list[int]


class CalibratedFigure(_Record):
    """One figure of the setting calibration, for all ages together."""

    measure: str
    cause: str
    year: int  # in which the figure is met
    figure: float
    before: float  # what the extracts give
    factor: float


class MergeRecord(_Record):
    """Only in a simulation's own artifact, into which our keys were merged."""

    left_out: list[str]  # of our keys' names, those under which the host has something else
    kept: list[str] = []  # the keys that have the host's values
    averaged: list[str] = []  # those that have their mean in every draw, as the host has no draws
    with_other_rows: list[str] = []  # those that keep the host's values for other ages and sexes
    draws: list[int] = []  # those that all our keys have
    residual_holds: list[str] | None = None  # the causes whose deaths are in the residual
    # Ours, by year and age group, since the host keeps its own.
    population: list[Annotated[list[float], Field(min_length=gbd.AGES, max_length=gbd.AGES)]]


class Provenance(_Record):
    format_version: int = FORMAT_VERSION
    perbirth_version: str = __version__
    location: str
    location_id: int | None
    release_id: int | None
    settings: UsedSettings
    inputs: list[InputFile]
    series: list[InputSeries] = []  # not in format 1
    # GBD's, by key of deaths, year and age group, where the extracts have YLLs.
    years_lost_per_death: dict[str, list[_ByAge]] = {}
    calibration: list[CalibratedFigure] = []
    merge: MergeRecord | None = None
    checksums: dict[str, str] = {}  # of each key's content, by which a later edit is noticed

    @model_validator(mode="after")
    def _years_fit(self) -> Self:
        by_year: list[Sized] = list(self.years_lost_per_death.values())
        if self.merge:
            by_year.append(self.merge.population)
        if any(len(rows) != len(self.settings.years) for rows in by_year):
            raise ValueError("a row for each year")
        return self

    def gives_same_values(self, other: "Provenance") -> bool:
        """Return whether an artifact with this record is up to date with the other."""
        # The input files' hashes move with every other location's rows. The checksums do not.
        of_files = {"inputs", "series"}
        return self.model_dump(exclude=of_files) == other.model_dump(exclude=of_files)


def as_table(pairs: Sequence[Sequence[float]]) -> reference.Pairs:
    return tuple((first, second) for first, second in pairs)
