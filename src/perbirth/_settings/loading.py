"""How the presets, a YAML file and the flags combine."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from perbirth._errors import InputError
from perbirth._settings.presets import PRESETS
from perbirth._settings.schema import (
    EVERYWHERE,
    AcceptedWarning,
    Assumptions,
    Calibration,
    Settings,
    YldsPerCase,
)
from perbirth._text import suggestion

log = logging.getLogger("perbirth")
_LARGEST_FILE = 1_000_000  # bytes
_MOST_PROBLEMS_SHOWN = 10
_PATH_LISTS = ("extracts", "overrides")
_PATHS = ("output_dir", "stillbirth_ratio_file", "postpartum_fraction_file")
_Layer = TypeVar("_Layer", bound=BaseModel)


def load_settings(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, **flags: object
) -> Settings:
    """Return the settings. The flags win over the file or mapping, and that over any preset."""
    if config is None or isinstance(config, Mapping):
        settings = _validate(config or {})
    else:
        path = Path(config)
        settings = _validate(_read_yaml(path), prefix=f"{path}: ")
        settings = _anchor_paths(settings, path.parent)
    combined = _overlay(settings, _validate(flags))
    _log_displaced_presets(settings.preset, combined.preset)
    # Each preset fills only what is still unset, so the last one that is named wins.
    for name in reversed(combined.preset):
        combined = _fill_from_preset(combined, name)
    return combined


def _log_displaced_presets(in_settings: Sequence[str], used: Sequence[str]) -> None:
    displaced = [name for name in in_settings if name not in used]
    if displaced:
        log.warning(
            "The settings' preset %s is not used, since --preset takes its place. "
            "To keep it, pass %s.",
            " and ".join(displaced),
            " ".join(f"--preset {name}" for name in (*displaced, *used)),
        )


def _anchor_paths(settings: Settings, folder: Path) -> Settings:
    """Return the settings of a file, with its relative paths starting from the file's folder."""
    anchored: dict[str, object] = {}
    for name in settings.model_fields_set:
        value = getattr(settings, name)
        if name in _PATH_LISTS:
            anchored[name] = tuple(folder / path.expanduser() for path in value)
        elif name in _PATHS:
            anchored[name] = folder / value.expanduser()
    return settings.model_copy(update=anchored)


def _overlay(base: _Layer, winner: _Layer) -> _Layer:
    """Return the base, with every field that the winner sets taken from the winner."""
    return base.model_copy(update={name: getattr(winner, name) for name in winner.model_fields_set})


def _fill_from_preset(settings: Settings, name: str) -> Settings:
    """Return the settings, with the preset's values for whatever they leave out.

    Assumptions and aliases win one by one, so that adding one does not drop the preset's.
    """
    preset = _validate(_read_yaml(PRESETS[name]), prefix=f"the preset {name}: ")
    assumptions = _overlay_assumptions(preset.assumptions, settings.assumptions)
    aliases = dict(sorted((preset.aliases | settings.aliases).items()))
    combined = _overlay(preset, settings)
    return combined.model_copy(update={"assumptions": assumptions, "aliases": aliases})


def _overlay_assumptions(preset: Assumptions, given: Assumptions) -> Assumptions:
    """Return the given assumptions over the preset's, with the figures by location of both."""
    if EVERYWHERE in given.stillbirth_rate_per_1000:
        # The user's rate for all locations takes the place of the preset's ratio.
        ratios = dict(given.stillbirth_ratio)
    else:
        ratios = preset.stillbirth_ratio | given.stillbirth_ratio
    by_location = {
        "stillbirth_ratio": ratios,
        "severe_fraction": preset.severe_fraction | given.severe_fraction,
    }
    return _overlay(preset, given).model_copy(update=by_location)


class _UniqueKeyLoader(yaml.SafeLoader):
    """Refuses a key that is set twice. PyYAML would keep the last, and drop the other silently."""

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
    """Return the mapping in a YAML file. An empty file gives an empty one."""
    try:
        values = yaml.load(_read_short_file(path), _UniqueKeyLoader)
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


def _read_short_file(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(
            f"{path}: a settings file may be at most 1 MB. Is this an extract? "
            "--config takes a short YAML file."
        )
    return content


def _validate(values: Mapping[str, Any], prefix: str = "") -> Settings:
    """Return the values as settings, or raise with a line for each problem, after the prefix."""
    values = _without_blanks(values)
    for section in ("assumptions", "calibration"):
        if isinstance(values.get(section), Mapping):
            values[section] = _without_blanks(values[section])
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = error.errors()[:_MOST_PROBLEMS_SHOWN]
        lines = [prefix + _describe_problem(problem) for problem in problems]
        raise InputError("\n".join(lines)) from None


def _without_blanks(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values without the known settings that are blank, so that those take defaults.

    A setting is blank when all its entries are commented out. An unknown one stays, to be refused.
    """
    known = {*Settings.model_fields, *Assumptions.model_fields, *Calibration.model_fields}
    return {key: value for key, value in values.items() if value is not None or key not in known}


def _describe_problem(problem: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors in our words."""
    keys = problem["loc"]
    # A bare figure is kept under a key that the user did not write.
    setting = ".".join(map(str, keys)).removesuffix(f".{EVERYWHERE}")
    if problem["type"] == "extra_forbidden":
        known = list(_section_of(keys).model_fields)
        hint = suggestion(str(keys[-1]), known) or f" Known: {', '.join(known)}."
        return f"unknown setting '{setting}'.{hint}"
    reason = problem["msg"].removeprefix("Value error, ")
    given = problem["input"]
    # A value error comes from one of our validators, whose message is complete.
    if problem["type"] != "value_error" and isinstance(given, str | int | float):
        is_percentage = str(given).endswith("%") or problem.get("ctx", {}).get("le") == 1
        hint = " Write a share, such as 0.08 for 8%." if is_percentage else ""
        return f"{setting}: {reason}, but it is {given!r}.{hint}"
    return f"{setting}: {reason}"


def _section_of(keys: Sequence[str | int]) -> type[BaseModel]:
    """Return the part of the settings that holds the last of these nested keys."""
    if len(keys) == 1:
        return Settings
    if keys[0] == "accept":
        return AcceptedWarning
    if keys[0] == "calibration":
        return Calibration
    if len(keys) == 2:
        return Assumptions
    return YldsPerCase
