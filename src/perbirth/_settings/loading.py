"""How a preset, a YAML file and the flags combine."""

import os
from collections.abc import Mapping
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
    Settings,
    YldsPerCase,
)
from perbirth._text import suggestion

_LARGEST_FILE = 1_000_000
_PATH_LISTS = ("extracts", "overrides")
_PATHS = ("output_dir", "stillbirth_ratio_file", "postpartum_fraction_file")
_Layer = TypeVar("_Layer", bound=BaseModel)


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
            known = list((AcceptedWarning if in_entry else nested).model_fields)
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


def _over(under: _Layer, over: _Layer) -> _Layer:
    """What ``over`` sets wins."""
    return under.model_copy(update={name: getattr(over, name) for name in over.model_fields_set})


def _over_preset(settings: Settings, name: str) -> Settings:
    """Assumptions and aliases win one by one, so that adding one does not drop the preset's."""
    preset = _checked(_read_yaml(PRESETS[name]), f"the preset {name}: ")
    own = settings.assumptions
    general = (
        {} if EVERYWHERE in own.stillbirth_rate_per_1000 else preset.assumptions.stillbirth_ratio
    )
    assumptions = _over(preset.assumptions, own).model_copy(
        update={"stillbirth_ratio": general | own.stillbirth_ratio}
    )
    aliases = dict(sorted((preset.aliases | settings.aliases).items()))
    return _over(preset, settings).model_copy(
        update={"assumptions": assumptions, "aliases": aliases}
    )


def load_settings(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, **flags: object
) -> Settings:
    """The settings of a file or a mapping, under the flags that are set and over any preset."""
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
    settings = _over(settings, _checked(flags, ""))
    return _over_preset(settings, settings.preset) if settings.preset else settings
