"""The record of how an artifact was made. The same types serve for writing and for reading."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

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


class InputSeries(_Record):
    """One series behind a key, in the years in which it has one origin."""

    name: str
    key: str
    files: list[str]
    form: str
    unit: str
    years: list[int]


class Provenance(_Record):
    format_version: int = FORMAT_VERSION
    perbirth_version: str = __version__
    location: str
    location_id: int | None
    release_id: int | None
    settings: UsedSettings
    inputs: list[InputFile]
    series: list[InputSeries] = []  # not in format 1
    checksums: dict[str, str] = {}  # of each key's content, by which a later edit is noticed

    def gives_same_values(self, other: "Provenance") -> bool:
        # The input files' hashes move with every other location's rows. The checksums do not.
        of_files = {"inputs", "series"}
        return self.model_dump(exclude=of_files) == other.model_dump(exclude=of_files)


def as_table(pairs: Sequence[Sequence[float]]) -> reference.Pairs:
    return tuple((first, second) for first, second in pairs)
