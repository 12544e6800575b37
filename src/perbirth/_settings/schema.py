"""Each setting, with its default and its limits."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from perbirth._model import gbd
from perbirth._model.calibration import EVENTS_OF_MEASURE, require_series_behind
from perbirth._model.causes import CAUSES
from perbirth._model.findings import WARNING_KINDS, Finding
from perbirth._model.key_names import holds_pieces
from perbirth._model.years import parse_years
from perbirth._settings.presets import PRESETS
from perbirth._text import suggestion

MOST_DRAWS = 3000  # the list of columns has to fit one HDF5 attribute
DEFAULT_DRAWS = 250
# The key under which one figure for all locations is kept.
EVERYWHERE = "all"
# The highest stillbirth ratio, and the same limit as stillbirths per 1,000 of all births.
_MOST_STILLBIRTH_RATIO = 0.5
_MOST_STILLBIRTHS_PER_1000 = 333
_KEY_PATTERN = r"[A-Za-z]\w*(\.[A-Za-z]\w*){1,2}"  # two or three words, joined by dots


def _as_list(value: object) -> object:
    """Return a single name, number or path as a list of one."""
    return [value] if isinstance(value, str | int | os.PathLike) else value


def _not_boolean(value: object) -> object:
    """Refuse a boolean, which YAML makes of a bare yes or no and Python would take for a number."""
    if isinstance(value, bool):
        raise ValueError("expected a number or a name, not yes or no; put a name in quotes")
    return value


def _as_text(value: object) -> object:
    """Return an id as text, whether it is one of Python's integers or one of NumPy's."""
    is_integer = hasattr(_not_boolean(value), "__index__")
    return str(value) if is_integer else value


def _by_location(value: object) -> object:
    """Return the figures by location. A bare figure stands for all locations."""
    return value if isinstance(value, Mapping) else {EVERYWHERE: value}


WholeNumber = Annotated[int, BeforeValidator(_not_boolean)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_boolean)]
Share = Annotated[Amount, Field(le=1)]
NameOrId = Annotated[str, BeforeValidator(_as_text)]
Paths = Annotated[tuple[Path, ...], BeforeValidator(_as_list)]
StillbirthRatio = Annotated[Amount, Field(le=_MOST_STILLBIRTH_RATIO)]
StillbirthRate = Annotated[Amount, Field(le=_MOST_STILLBIRTHS_PER_1000)]


class _Section(BaseModel):
    """A group of settings, which refuses unknown names and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class YldsPerCase(_Section):
    moderate: Amount
    severe: Amount


class Assumptions(_Section):
    """The figures that stand in for series that the extracts lack."""

    stillbirth_ratio: Annotated[dict[NameOrId, StillbirthRatio], BeforeValidator(_by_location)] = {}
    stillbirth_rate_per_1000: Annotated[
        dict[NameOrId, StillbirthRate], BeforeValidator(_by_location)
    ] = {}
    severe_fraction: Annotated[dict[NameOrId, Share], BeforeValidator(_by_location)] = {}
    hemorrhage_ylds_per_case: YldsPerCase | None = None


def _for_named_locations(value: object) -> object:
    if not isinstance(value, Mapping) or EVERYWHERE in value:
        raise ValueError("a figure is one location's own, so name that location: {Kenya: 530}")
    return value


_PositiveFigure = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_boolean)]
_FiguresByLocation = Annotated[
    dict[NameOrId, _PositiveFigure], BeforeValidator(_for_named_locations)
]


class Calibration(_Section):
    """The locations' own figures, to which their series are scaled: by cause, then by location."""

    deaths_per_100k_live_births: dict[str, _FiguresByLocation] = {}
    cases_per_birth: dict[str, _FiguresByLocation] = {}

    @field_validator(*EVENTS_OF_MEASURE, mode="before")
    @classmethod
    def _check_causes(cls, by_cause: object, field: ValidationInfo) -> object:
        if not isinstance(by_cause, Mapping):
            raise ValueError(
                "expected a cause and then a location, such as maternal_hemorrhage: {Kenya: 0.1}"
            )
        for name in by_cause:
            require_series_behind(EVENTS_OF_MEASURE[str(field.field_name)], str(name))
        return by_cause


class AcceptedWarning(_Section):
    """A known warning. It is still stored and shown, but does not fail --strict."""

    kind: str
    key: str | None = None
    location: Annotated[tuple[NameOrId, ...], BeforeValidator(_as_list)] = ()
    ages: tuple[float, ...] = ()  # the start of each age group

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in WARNING_KINDS:
            hint = suggestion(kind, WARNING_KINDS) or f" The kinds are {', '.join(WARNING_KINDS)}."
            raise ValueError(f"'{kind}' is not a kind of warning.{hint}")
        return kind

    @field_validator("ages", mode="before")
    @classmethod
    def _parse_ages(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            return gbd.parse_ages(",".join(map(str, value)))
        return gbd.parse_ages(str(value))

    def covers(self, finding: Finding) -> bool:
        """Return whether the kind, key and age fit. The caller has to match the location."""
        fits_key = self.key is None or holds_pieces(finding.key or "", self.key)
        fits_age = not self.ages or finding.age_start in self.ages
        return finding.kind == self.kind and fits_key and fits_age


def _as_entries(value: object) -> object:
    """Return the entries of ``accept``. A bare kind stands for every warning of that kind."""
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"kind": entry} if isinstance(entry, str) else entry for entry in entries]


def _require_cause(name: str) -> None:
    if name not in CAUSES and name != "all":
        hint = suggestion(name, CAUSES) or f" The causes are {', '.join(CAUSES)}."
        raise ValueError(f"'{name}' is not a cause.{hint}")


class Settings(_Section):
    """All the settings of a build."""

    preset: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    extracts: Paths = ()
    overrides: Paths = ()
    output_dir: Path = Path("artifacts")
    locations: Annotated[tuple[NameOrId, ...], BeforeValidator(_as_list)] = ()
    years: tuple[int, ...] | Literal["all", "latest"] = "latest"
    causes: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = tuple(CAUSES)
    draws: Annotated[WholeNumber, Field(ge=1, le=MOST_DRAWS)] | None = None
    seed: Annotated[WholeNumber, Field(ge=0)] = 0
    age_correlation: Share = 0.5
    asfr: Literal["sampled", "mean"] = "sampled"
    hemorrhage_300ml: bool = False
    lifetime_ylds: bool = False
    stillbirth_ratio_file: Path | None = None
    postpartum_fraction_file: Path | None = None
    aliases: dict[str, str] = {}
    assumptions: Assumptions = Assumptions()
    calibration: Calibration = Calibration()
    accept: Annotated[tuple[AcceptedWarning, ...], BeforeValidator(_as_entries)] = ()

    @field_validator("preset")
    @classmethod
    def _check_presets(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in PRESETS:
                known = " and ".join(PRESETS)
                raise ValueError(f"'{name}' is not a preset. The presets are {known}.")
        return names

    @field_validator("years", mode="before")
    @classmethod
    def _parse_years(cls, value: object) -> object:
        return parse_years(value)

    @field_validator("locations")
    @classmethod
    def _parse_locations(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return the names, or none where they include "all", since none selects them all."""
        wants_all = any(name.strip().lower() == "all" for name in names)
        return () if wants_all else names

    @field_validator("causes")
    @classmethod
    def _check_causes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return the named causes once each, in the order of ``CAUSES``."""
        if not names:
            raise ValueError("the list is empty; name a cause, or leave the setting out for all")
        for name in names:
            _require_cause(name)
        if "all" in names:
            return tuple(CAUSES)
        return tuple(name for name in CAUSES if name in names)

    @field_validator("aliases")
    @classmethod
    def _check_aliases(cls, aliases: dict[str, str]) -> dict[str, str]:
        for new, existing in aliases.items():
            if not re.fullmatch(_KEY_PATTERN, new, re.ASCII):
                raise ValueError(
                    f"'{new}' is not a key: write two or three words of letters, digits and _, "
                    "joined by dots"
                )
            if new.startswith("metadata.") or existing.startswith("metadata."):
                raise ValueError(f"'{new}: {existing}': keys under metadata take no aliases")
        return dict(sorted(aliases.items()))
