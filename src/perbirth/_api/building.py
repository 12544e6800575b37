"""The public functions that turn extracts into artifacts: ``derive`` and ``build``."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from perbirth._api.arguments import Config, PathsOrFrames, StrPath, Years, settings_and_frames
from perbirth._errors import InputError
from perbirth._text import listing

if TYPE_CHECKING:
    from perbirth._artifact.contents import Contents
    from perbirth._artifact.mapping import Artifact
    from perbirth._batch.outcome import Outcome
    from perbirth._batch.plan import BuildPlan


def derive(
    extracts: PathsOrFrames | None = None,
    location: str | int | None = None,
    *,
    years: Years | None = None,
    causes: str | Iterable[str] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    overrides: PathsOrFrames | None = None,
    config: Config | None = None,
    preset: str | Iterable[str] | None = None,
    lifetime_ylds: bool | None = None,
) -> Artifact:
    """Derive one location's parameters in memory. No file is written.

    Parameters
    ----------
    extracts : path, DataFrame, or a list of them, optional
        GBD extracts: files, folders of files, or DataFrames such as ``get_draws`` returns.
        By default they are those that ``config`` names.
    location : str or int, optional
        The location's name, ISO 3166 code or GBD id. It may be left out where the extracts hold
        just one.
    years : int, str or list of int, optional
        A year, several years, a range such as "2019-2021", "all" or "latest". By default it is
        the latest year in the cause extracts.
    causes : str or list of str, optional
        The causes to derive, such as "maternal_hemorrhage". By default all are derived.
    draws : int, optional
        How many draws to keep, from the lowest-numbered up. By default all are kept, and 250
        are sampled where the extracts have none.
    seed : int, optional
        The seed for all that is sampled, 0 by default. The same inputs and seed give the same
        draws.
    overrides : path, DataFrame, or a list of them, optional
        Extracts whose series take the place of the same series in ``extracts``.
    config : path or mapping, optional
        A YAML file of settings, or a mapping with the same keys. The other arguments win over it.
    preset : {"public", "mncnh"} or a list of them, optional
        Ready-made settings, for a download from the GBD Results Tool or for IHME's MNCNH
        simulation. ``config`` wins over them, but a preset that it names is then not used.
    lifetime_ylds : bool, optional
        Whether to add acute and lifetime YLDs per case. That needs the YLDs of obstructed labor
        at ages 55 to 95+ too. It is off unless ``config`` turns it on.

    Returns
    -------
    Artifact
        A read-only mapping from each key to its DataFrame or JSON value. Its ``findings`` list
        what was clipped, assumed or doubted.

    Raises
    ------
    InputError
        If an argument, a setting or an extract cannot be used, if a series is missing, or if
        the extracts hold several locations and none is named.

    Examples
    --------
    With the invented extracts that ``perbirth demo extracts`` writes:

    >>> import perbirth
    >>> artifact = perbirth.derive("extracts", "Demoland", draws=3)
    >>> artifact.location
    'Demoland'
    >>> list(artifact["cause.maternal_hemorrhage.severe_fraction"].columns)
    ['draw_0', 'draw_1', 'draw_2']
    """
    from perbirth._artifact.mapping import Artifact
    from perbirth._batch.plan import plan_build
    from perbirth._loaders.extracts import Extracts

    settings, frames = settings_and_frames(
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
    plan = plan_build(settings, Extracts(settings, frames))
    return Artifact(_derive_only_location(plan))


def _derive_only_location(plan: BuildPlan) -> Contents:
    from perbirth._batch.deriving import derive_artifact
    from perbirth._loaders.series.missing import MissingSeries

    if len(plan.places) > 1:
        names = listing(place.location.name for place in plan.places)
        raise InputError(f"derive takes one location. Pass one of {names} as `location`.")
    location = plan.places[0].location
    plan.warn_of_unplaced()
    try:
        contents, replaced = derive_artifact(next(plan.tasks()))
    except InputError as error:
        remarks = plan.remarks if isinstance(error, MissingSeries) else []
        raise InputError("\n".join([f"{location.name}: {error}", *remarks])) from None
    plan.warn_of_unused({location: replaced})
    return contents


def build(
    extracts: PathsOrFrames | None = None,
    output_dir: StrPath | None = None,
    *,
    locations: str | int | Iterable[str | int] | None = None,
    years: Years | None = None,
    causes: str | Iterable[str] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    overrides: PathsOrFrames | None = None,
    config: Config | None = None,
    preset: str | Iterable[str] | None = None,
    lifetime_ylds: bool | None = None,
    strict: bool = False,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[Outcome, int, int], None] | None = None,
) -> list[Outcome]:
    """Write one artifact for each location, as ``perbirth build`` does.

    An artifact that is up to date is left as it is. Warnings go to the logger "perbirth".

    Parameters
    ----------
    extracts : path, DataFrame, or a list of them, optional
        GBD extracts: files, folders of files, or DataFrames such as ``get_draws`` returns.
        By default they are those that ``config`` names.
    output_dir : path, optional
        The folder for the artifacts, "artifacts" by default. It is made if it is not there.
    locations : str, int, or a list of them, optional
        The names, ISO 3166 codes or GBD ids of the locations. By default all in the cause
        extracts are built.
    years : int, str or list of int, optional
        A year, several years, a range such as "2019-2021", "all" or "latest". By default it is
        the latest year in the cause extracts.
    causes : str or list of str, optional
        The causes to derive, such as "maternal_hemorrhage". By default all are derived.
    draws : int, optional
        How many draws to keep, from the lowest-numbered up. By default all are kept, and 250
        are sampled where the extracts have none.
    seed : int, optional
        The seed for all that is sampled, 0 by default. The same inputs and seed give the same
        draws.
    overrides : path, DataFrame, or a list of them, optional
        Extracts whose series take the place of the same series in ``extracts``.
    config : path or mapping, optional
        A YAML file of settings, or a mapping with the same keys. The other arguments win over it.
    preset : {"public", "mncnh"} or a list of them, optional
        Ready-made settings, for a download from the GBD Results Tool or for IHME's MNCNH
        simulation. ``config`` wins over them, but a preset that it names is then not used.
    lifetime_ylds : bool, optional
        Whether to add acute and lifetime YLDs per case. That needs the YLDs of obstructed labor
        at ages 55 to 95+ too. It is off unless ``config`` turns it on.
    strict : bool, default False
        Whether a location with a warning fails, and is not written. Warnings that are listed in
        the setting ``accept`` do not count.
    force : bool, default False
        Whether to rebuild an artifact that is up to date, unreadable or edited.
    jobs : int or None, default 1
        The number of worker processes. None uses the cores when there is enough work. With more
        than one, put a script's code under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a Dask scheduler to build on, such as "tcp://HOST:8786". Its workers must
        see ``output_dir``. This needs the extra "cluster".
    progress : callable, optional
        It is called as ``progress(outcome, done, total)`` after each location.

    Returns
    -------
    list of Outcome
        One for each location, in the order of their names, with its ``path``, its ``findings``
        and its ``status``, which is "written" or "up_to_date".

    Raises
    ------
    InputError
        If an argument, a setting or an extract cannot be used, so that no location is tried.
    ArtifactError
        If ``output_dir`` cannot be used as a folder.
    BuildError
        If any location fails. The others are finished first, and the error's ``outcomes`` cover
        them all.
    PerbirthError
        If Dask is not installed, or its scheduler does not answer, gets no worker or is lost.

    Examples
    --------
    With the invented extracts that ``perbirth demo extracts`` writes:

    >>> import perbirth
    >>> for outcome in perbirth.build("extracts", "built", draws=10):
    ...     print(outcome.location, outcome.path.name, outcome.status)
    Demoland demoland.hdf written
    Examplia examplia.hdf written
    Mock Islands mock_islands.hdf written
    """
    from perbirth._batch.build import run_build

    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs: expected a whole number from 1 up, or None, but it is {jobs!r}.")
    settings, frames = settings_and_frames(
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
