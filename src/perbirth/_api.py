"""The functions that ``perbirth`` exports. Each loads what it needs when it is called."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, cast

from perbirth._errors import InputError
from perbirth._validation.limits import DEFAULT_SIMULANTS, FALSE_ALARM_RATE, MOST_SIMULANTS

if TYPE_CHECKING:
    import pandas as pd

    from perbirth._artifact.mapping import Artifact
    from perbirth._batch.outcome import Outcome
    from perbirth._merge.outcome import Merge
    from perbirth._settings.schema import Settings
    from perbirth._validation.verdicts import Validation

StrPath: TypeAlias = "str | os.PathLike[str]"
Extracts: TypeAlias = "StrPath | pd.DataFrame | Iterable[StrPath | pd.DataFrame]"
Config: TypeAlias = "StrPath | Mapping[str, Any]"
Years: TypeAlias = "int | str | Iterable[int]"


def _path(value: object, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument}: expected a path, but got {type(value).__name__}.")
    return Path(value)


def _texts(value: object, argument: str) -> tuple[str, ...]:
    texts = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{argument}: expected a key or a list of keys, but got {value!r}.")
    return cast("tuple[str, ...]", texts)


def _is_frame(value: object) -> TypeGuard[pd.DataFrame]:
    # A build from files does not load pandas, and nobody can pass a frame without having done so.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def _settings(
    config: Config | None, extracts: Extracts | None, overrides: Extracts | None, **flags: object
) -> tuple[Settings, list[tuple[pd.DataFrame, bool]]]:
    """The settings, and the DataFrames among the inputs, each marked if it is an override."""
    from perbirth._settings.loading import load_settings

    frames = []
    for name, given in (("extracts", extracts), ("overrides", overrides)):
        if given is not None:
            is_many = (
                isinstance(given, Iterable) and not isinstance(given, str) and not _is_frame(given)
            )
            items = list(cast("Iterable[object]", given)) if is_many else [given]
            frames += [(item, name == "overrides") for item in items if _is_frame(item)]
            flags[name] = [_path(item, name) for item in items if not _is_frame(item)]
    if not isinstance(config, Mapping | None):
        config = _path(config, "config")
    return load_settings(config, **flags), frames


def derive(
    extracts: Extracts | None = None,
    location: str | int | None = None,
    *,
    years: Years | None = None,
    causes: str | Iterable[str] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    overrides: Extracts | None = None,
    config: Config | None = None,
    preset: str | None = None,
    lifetime_ylds: bool | None = None,
) -> Artifact:
    """Derive one location's keys in memory. No file is written.

    ``extracts`` and ``overrides`` are files, folders or DataFrames. ``location`` is a name or an
    id, and may be left out where the extracts hold just one. ``config`` is a settings file, or a
    mapping with the same keys; the other arguments win over it, and it wins over the ``preset``,
    "public" or "mncnh".
    """
    from perbirth._artifact.mapping import Artifact
    from perbirth._batch.deriving import derive_artifact
    from perbirth._batch.plan import BuildPlan
    from perbirth._loaders.extracts import Extracts
    from perbirth._loaders.series.missing import MissingSeries
    from perbirth._text import listing

    settings, frames = _settings(
        config,
        extracts,
        overrides,
        locations=None if location is None else [location],
        years=years,
        causes=causes,
        draws=draws,
        seed=seed,
        preset=preset,
        lifetime_ylds=lifetime_ylds,
    )
    plan = BuildPlan(settings, Extracts(settings, frames))
    names = [place.location.name for place in plan.places]
    if len(names) > 1:
        raise InputError(f"derive takes one location. Pass one of {listing(names)} as `location`.")
    plan.warn_of_unplaced()
    try:
        artifact, used = derive_artifact(next(plan.tasks()))
    except InputError as error:
        remarks = plan.remarks if isinstance(error, MissingSeries) else []
        raise InputError("\n".join([f"{names[0]}: {error}", *remarks])) from None
    plan.warn_of_unused({plan.places[0].location: used})
    return Artifact(artifact)


def build(
    extracts: Extracts | None = None,
    output_dir: StrPath | None = None,
    *,
    locations: str | int | Iterable[str | int] | None = None,
    years: Years | None = None,
    causes: str | Iterable[str] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    overrides: Extracts | None = None,
    config: Config | None = None,
    preset: str | None = None,
    lifetime_ylds: bool | None = None,
    strict: bool = False,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[Outcome, int, int], None] | None = None,
) -> list[Outcome]:
    """Write one artifact for each location, as ``perbirth build`` does.

    If any location fails, the others are finished first and ``BuildError`` is then raised, with
    every outcome. ``jobs=None`` uses the cores when there is enough work. ``progress`` is called
    with each outcome, how many are done, and how many there are.
    """
    from perbirth._batch.build import run_build

    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs: expected a whole number from 1 up, or None, but it is {jobs!r}.")
    settings, frames = _settings(
        config,
        extracts,
        overrides,
        output_dir=output_dir,
        locations=locations,
        years=years,
        causes=causes,
        draws=draws,
        seed=seed,
        preset=preset,
        lifetime_ylds=lifetime_ylds,
    )
    return run_build(
        settings,
        frames,
        strict=strict,
        force=force,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


def read(path: StrPath) -> Artifact:
    """Read a stored artifact. No code from the file is run."""
    from perbirth._artifact.mapping import Artifact
    from perbirth._artifact.reading import read_artifact

    return Artifact(read_artifact(_path(path, "path")))


def validate(
    artifact: Artifact | StrPath,
    *,
    simulants: int = DEFAULT_SIMULANTS,
    seed: int = 0,
    draw: int | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    results: StrPath | None = None,
    scenario: str | None = None,
) -> Validation:
    """Check that an artifact gives GBD back, as ``perbirth validate`` does.

    A failed check is a result and not an exception: look at ``passed``. The simulation runs at
    ``draw`` (default: the first), and ``simulants=0`` leaves it out. ``false_alarm_rate`` bounds
    the chance that it fails a right artifact; divide it among the artifacts of one run.

    With ``results``, a folder or a table of your own simulation takes the place of ours. ``draw``
    then names the draw that was run, and ``scenario`` the one to check.
    """
    from perbirth._artifact.mapping import Artifact, contents_of
    from perbirth._artifact.opened import OpenedArtifact
    from perbirth._batch.validating import ValidationRun

    for name, value in (("simulants", simulants), ("seed", seed)):
        if not hasattr(value, "__index__") or value < 0:
            raise InputError(f"{name}: expected a whole number, zero or more, but it is {value!r}.")
    if simulants > MOST_SIMULANTS:
        raise InputError(
            f"simulants: expected at most {MOST_SIMULANTS:,}, but it is {simulants:,}."
        )
    if not isinstance(false_alarm_rate, float) or not 0 < false_alarm_rate < 1:
        raise InputError(f"false_alarm_rate: expected between 0 and 1, not {false_alarm_rate!r}.")
    if isinstance(artifact, Artifact):
        opened = OpenedArtifact(contents_of(artifact))
    else:
        opened = OpenedArtifact(_path(artifact, "artifact"))
    own = None if results is None else _path(results, "results")
    return ValidationRun(
        int(simulants), int(seed), draw, 1, True, false_alarm_rate, own, scenario
    ).on(opened)


def merge(
    ours: StrPath,
    host: StrPath,
    output: StrPath,
    *,
    keep: str | Iterable[str] = (),
    replace: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    dry_run: bool = False,
    force: bool = False,
) -> list[Merge]:
    """Put our keys into a simulation's own artifact, as ``perbirth merge`` does.

    It takes two files, or two folders. ``keep``, ``replace`` and ``drop`` name keys or causes.
    If any host is refused, the others are finished first and ``ArtifactError`` is then raised.
    """
    from perbirth._atomic import names_folder
    from perbirth._merge.merging import Request, merge_paths, require_success

    named = (_texts(keep, "keep"), _texts(replace, "replace"), _texts(drop, "drop"))
    paths = (_path(ours, "ours"), _path(host, "host"), _path(output, "output"))
    merges = list(merge_paths(*paths, names_folder(output), Request(*named, dry_run, force)))
    require_success(merges)
    return merges


def _sources(artifacts: object, once: bool = True) -> list[Any]:
    from perbirth._artifact.mapping import Artifact, contents_of
    from perbirth._artifact.reading import artifact_paths

    is_many = isinstance(artifacts, Iterable) and not isinstance(artifacts, str | Artifact)
    sources: list[Any] = []
    for one in cast("Iterable[object]", artifacts) if is_many else [artifacts]:
        sources += (
            [contents_of(one)]
            if isinstance(one, Artifact)
            else artifact_paths([_path(one, "artifacts")])
        )
    return list(dict.fromkeys(sources)) if once else sources


def export(
    artifacts: Artifact | StrPath | Iterable[Artifact | StrPath],
    *,
    keys: str | Iterable[str] = (),
    all_draws: bool = False,
) -> pd.DataFrame:
    """The table that ``perbirth export`` writes, from artifacts, their files or folders of them.

    Each of ``keys`` is a part of a name, and may fit several. By default it has all that are given
    by year.
    """
    from perbirth._views.export import Selection, tables
    from perbirth._views.tidy import as_frame

    selection = Selection(_texts(keys, "keys"), all_draws)
    pieces = tables(_sources(artifacts), selection, 1, lambda *step: None)
    frame: pd.DataFrame = as_frame(pieces, selection.schema)
    return frame


def summary(
    artifacts: Artifact | StrPath | Iterable[Artifact | StrPath],
    *,
    by_age: bool = False,
    pool: str | None = None,
) -> pd.DataFrame:
    """The table that ``perbirth summary`` writes, from artifacts, their files or folders of them.

    ``by_age`` adds the nine age groups, and ``pool`` names rows for all the artifacts together.
    """
    from perbirth._views.summary import SCHEMA, summaries
    from perbirth._views.tidy import as_frame

    if not isinstance(pool, str | None):
        raise InputError(f"pool: expected a name, but got {pool!r}.")
    found = summaries(_sources(artifacts, once=not pool), by_age, pool, 1, lambda *step: None)
    frame: pd.DataFrame = as_frame((one.table() for one in found), SCHEMA)
    return frame
