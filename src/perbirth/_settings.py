"""Settings: their defaults and limits, and how a YAML file and the flags combine."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
)

from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.causes import CAUSES
from perbirth._model.findings import WARNING_KINDS, Finding
from perbirth._model.years import parse_years
from perbirth._text import holds_pieces, suggestion

MOST_DRAWS = 3000  # the list of columns has to fit one HDF5 attribute
DEFAULT_DRAWS = 250
_LARGEST_FILE = 1_000_000
_PATH_LISTS = ("extracts", "overrides")
_PATHS = ("output_dir", "stillbirth_ratio_file", "postpartum_fraction_file")
# The key under which one figure for all locations is kept.
EVERYWHERE = "all"


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | os.PathLike) else value


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number or a name, not yes or no; put a name in quotes")
    return value


def _as_text(value: object) -> object:
    return str(value) if hasattr(_not_boolean(value), "__index__") else value


def _by_location(value: object) -> object:
    return value if isinstance(value, Mapping) else {EVERYWHERE: value}


Whole = Annotated[int, BeforeValidator(_not_boolean)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_boolean)]
Share = Annotated[Amount, Field(le=1)]
NameOrId = Annotated[str, BeforeValidator(_as_text)]
Paths = Annotated[tuple[Path, ...], BeforeValidator(_as_list)]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class YldsPerCase(_Model):
    moderate: Amount
    severe: Amount


class Assumptions(_Model):
    stillbirth_ratio: Annotated[
        dict[NameOrId, Annotated[Amount, Field(le=0.5)]], BeforeValidator(_by_location)
    ] = {}
    stillbirth_rate_per_1000: Annotated[
        dict[NameOrId, Annotated[Amount, Field(le=333)]], BeforeValidator(_by_location)
    ] = {}
    severe_fraction: Share | None = None
    hemorrhage_ylds_per_case: YldsPerCase | None = None


class Accepted(_Model):
    """A known warning. It is still stored and shown, but does not fail --strict."""

    kind: str
    key: str | None = None
    location: Annotated[tuple[NameOrId, ...], BeforeValidator(_as_list)] = ()
    ages: tuple[float, ...] = ()  # the start of each age group

    @field_validator("kind")
    @classmethod
    def _kind(cls, kind: str) -> str:
        if kind not in WARNING_KINDS:
            hint = suggestion(kind, WARNING_KINDS) or f" The kinds are {', '.join(WARNING_KINDS)}."
            raise ValueError(f"'{kind}' is not a kind of warning.{hint}")
        return kind

    @field_validator("ages", mode="before")
    @classmethod
    def _ages(cls, value: object) -> object:
        return gbd.parse_ages(
            ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        )

    def covers(self, finding: Finding) -> bool:
        """The location is the caller's to match."""
        fits_key = self.key is None or holds_pieces(finding.key or "", self.key)
        fits_age = not self.ages or finding.age_start in self.ages
        return finding.kind == self.kind and fits_key and fits_age


def _as_entries(value: object) -> object:
    """A bare kind stands for every warning of that kind."""
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"kind": entry} if isinstance(entry, str) else entry for entry in entries]


class Settings(_Model):
    extracts: Paths = ()
    overrides: Paths = ()
    output_dir: Path = Path("artifacts")
    locations: Annotated[tuple[NameOrId, ...], BeforeValidator(_as_list)] = ()
    years: tuple[int, ...] | Literal["all", "latest"] = "latest"
    causes: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = tuple(CAUSES)
    draws: Annotated[Whole, Field(ge=1, le=MOST_DRAWS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    age_correlation: Share = 0.5
    stillbirth_ratio_file: Path | None = None
    postpartum_fraction_file: Path | None = None
    aliases: dict[str, str] = {}
    assumptions: Assumptions = Assumptions()
    accept: Annotated[tuple[Accepted, ...], BeforeValidator(_as_entries)] = ()

    @field_validator("years", mode="before")
    @classmethod
    def _years(cls, value: object) -> object:
        return parse_years(value)

    @field_validator("locations")
    @classmethod
    def _locations(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return () if any(name.strip().lower() == "all" for name in names) else names

    @field_validator("causes")
    @classmethod
    def _causes(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in CAUSES and name != "all":
                hint = suggestion(name, CAUSES) or f" The causes are {', '.join(CAUSES)}."
                raise ValueError(f"'{name}' is not a cause.{hint}")
        if not names:
            raise ValueError("the list is empty; name a cause, or leave the setting out for all")
        return tuple(name for name in CAUSES if name in names or "all" in names)

    @field_validator("aliases")
    @classmethod
    def _aliases(cls, aliases: dict[str, str]) -> dict[str, str]:
        for new, existing in aliases.items():
            if not re.fullmatch(r"[A-Za-z]\w*(\.[A-Za-z]\w*){1,2}", new, re.ASCII):
                raise ValueError(
                    f"'{new}' is not a key: write two or three words of letters, digits and _, "
                    "joined by dots"
                )
            if new.startswith("metadata.") or existing.startswith("metadata."):
                raise ValueError(f"'{new}: {existing}': keys under metadata take no aliases")
        return dict(sorted(aliases.items()))


class _Loader(yaml.SafeLoader):
    """PyYAML keeps the last of two equal keys, which would drop a setting in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is set twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(
                f"{path}: a settings file may be at most 1 MB. Is this an extract? "
                "--config takes a short YAML file."
            )
        values = yaml.load(content, _Loader)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}. Correct the YAML there.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not YAML ({error}). Save it as YAML in UTF-8.") from error
    if not isinstance(values, dict | None):
        raise InputError(f"{path}: expected lines of the form 'setting: value', such as 'seed: 0'.")
    return values or {}


def _without_blanks(values: Mapping[str, Any]) -> dict[str, Any]:
    """A key whose entries are all commented out means its default."""
    known = Settings.model_fields.keys() | Assumptions.model_fields.keys()
    return {key: value for key, value in values.items() if value is not None or key not in known}


def _explain(error: ValidationError, source: str) -> InputError:
    lines = []
    for problem in error.errors()[:10]:
        place = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            nested = (Settings, Assumptions, YldsPerCase)[len(problem["loc"]) - 1]
            in_entry = len(problem["loc"]) > 1 and problem["loc"][0] == "accept"
            known = list((Accepted if in_entry else nested).model_fields)
            hint = suggestion(str(problem["loc"][-1]), known) or f" Known: {', '.join(known)}."
            lines.append(f"{source}unknown setting '{place}'.{hint}")
        else:
            given = problem["input"]
            shown = problem["type"] != "value_error" and isinstance(given, str | int | float)
            reason = problem["msg"].removeprefix("Value error, ")
            lines.append(f"{source}{place}: {reason}{f', but it is {given!r}.' if shown else ''}")
    return InputError("\n".join(lines))


def _checked(values: Mapping[str, Any], source: str) -> Settings:
    values = _without_blanks(values)
    if isinstance(values.get("assumptions"), Mapping):
        values["assumptions"] = _without_blanks(values["assumptions"])
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise _explain(error, source) from None


def load_settings(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, **flags: object
) -> Settings:
    """The settings of a file or a mapping. Flags that are not ``None`` win over them."""
    if config is None or isinstance(config, Mapping):
        settings = _checked(config or {}, "")
    else:
        path = Path(config)
        settings = _checked(_read_yaml(path), f"{path}: ")
        moved: dict[str, object] = {}
        for name in settings.model_fields_set:
            value = getattr(settings, name)
            if name in _PATH_LISTS:
                moved[name] = tuple(path.parent / one.expanduser() for one in value)
            elif name in _PATHS:
                moved[name] = path.parent / value.expanduser()
        settings = settings.model_copy(update=moved)
    given = _checked(flags, "")
    return settings.model_copy(update={n: getattr(given, n) for n in given.model_fields_set})
