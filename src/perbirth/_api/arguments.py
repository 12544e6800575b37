"""Checking the public functions' arguments, and bringing them into one form."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

from perbirth._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from perbirth._artifact.contents import Contents
    from perbirth._settings.schema import Settings

StrPath: TypeAlias = "str | os.PathLike[str]"
PathsOrFrames: TypeAlias = "StrPath | pd.DataFrame | Iterable[StrPath | pd.DataFrame]"
Config: TypeAlias = "StrPath | Mapping[str, Any]"
Years: TypeAlias = "int | str | Iterable[int]"


def as_path(value: object, argument: str) -> Path:
    """Return the value as a path, or raise an ``InputError`` that names the argument."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument}: expected a path, but got {type(value).__name__}.")
    return Path(value)


def as_keys(value: object, argument: str) -> tuple[str, ...]:
    """Return one key or several as a tuple, or raise an ``InputError`` that names the argument."""
    keys = _as_list(value)
    if not all(isinstance(key, str) for key in keys):
        raise InputError(f"{argument}: expected a key or a list of keys, but got {value!r}.")
    return tuple(keys)


def as_artifact_sources(artifacts: object) -> list[Contents | Path]:
    """Return the artifacts in memory, the files, and the files in folders, in the order given."""
    from perbirth._artifact.mapping import Artifact, contents_of
    from perbirth._artifact.reading import artifact_paths

    # An artifact can be iterated too, which gives its keys.
    items = [artifacts] if isinstance(artifacts, Artifact) else _as_list(artifacts)
    sources: list[Contents | Path] = []
    for item in items:
        if isinstance(item, Artifact):
            sources.append(contents_of(item))
        else:
            sources += artifact_paths([as_path(item, "artifacts")])
    return sources


def settings_and_frames(
    config: Config | None,
    extracts: PathsOrFrames | None,
    overrides: PathsOrFrames | None,
    **flags: object,
) -> tuple[Settings, list[tuple[pd.DataFrame, bool]]]:
    """Return the settings, and each DataFrame among the inputs with whether it is an override.

    The paths among the inputs go into the settings.
    """
    from perbirth._settings.loading import load_settings

    frames: list[tuple[pd.DataFrame, bool]] = []
    if extracts is not None:
        paths, extract_frames = _paths_and_frames(extracts, "extracts")
        flags["extracts"] = paths
        frames += [(frame, False) for frame in extract_frames]
    if overrides is not None:
        paths, override_frames = _paths_and_frames(overrides, "overrides")
        flags["overrides"] = paths
        frames += [(frame, True) for frame in override_frames]
    if not isinstance(config, Mapping | None):
        config = as_path(config, "config")
    return load_settings(config, **flags), frames


def _paths_and_frames(value: object, argument: str) -> tuple[list[Path], list[pd.DataFrame]]:
    # A DataFrame can be iterated too, which gives the names of its columns.
    items = [value] if _is_frame(value) else _as_list(value)
    paths = [as_path(item, argument) for item in items if not _is_frame(item)]
    frames = [item for item in items if _is_frame(item)]
    return paths, frames


def _as_list(value: object) -> list[Any]:
    """Return the items of a collection, or a list of the one value. A string is one value."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def _is_frame(value: object) -> TypeGuard[pd.DataFrame]:
    # A build from files does not load pandas, and nobody can pass a frame without having done so.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)
