"""The record of how an artifact was made. The same types serve for writing and for reading."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from perbirth._model import gbd, reference
from perbirth._version import FORMAT_VERSION, __version__

_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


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


class MergeRecord(_Record):
    """Only in a simulation's own artifact, into which our keys were merged."""

    left_out: list[str]  # our keys that it does not have from us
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
    merge: MergeRecord | None = None
    checksums: dict[str, str] = {}  # of each key's content, by which a later edit is noticed

    @model_validator(mode="after")
    def _population_fits(self) -> Self:
        if self.merge and len(self.merge.population) != len(self.settings.years):
            raise ValueError("a population for each year")
        return self

    def gives_same_values(self, other: "Provenance") -> bool:
        # The input files' hashes move with every other location's rows. The checksums do not.
        of_files = {"inputs", "series"}
        return self.model_dump(exclude=of_files) == other.model_dump(exclude=of_files)


def as_table(pairs: Sequence[Sequence[float]]) -> reference.Pairs:
    return tuple((first, second) for first, second in pairs)
