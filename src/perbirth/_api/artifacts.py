"""The public functions that work on an artifact: ``read``, ``validate`` and ``merge``."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from perbirth._api.arguments import StrPath, as_keys, as_path
from perbirth._errors import InputError
from perbirth._validation.limits import DEFAULT_SIMULANTS, FALSE_ALARM_RATE, MOST_SIMULANTS

if TYPE_CHECKING:
    from perbirth._artifact.mapping import Artifact
    from perbirth._merge.outcome import Merge
    from perbirth._validation.verdicts import Validation


def read(path: StrPath) -> Artifact:
    """Read a stored artifact. No code from the file is run.

    Parameters
    ----------
    path : path
        An HDF5 file that ``build`` or ``merge`` wrote, in this or an earlier release.

    Returns
    -------
    Artifact
        A read-only mapping from each key to its DataFrame or JSON value. Its ``provenance`` says
        how it was made, and its ``findings`` what was clipped, assumed or doubted.

    Raises
    ------
    InputError
        If ``path`` is not a path.
    ArtifactError
        If the file is missing or damaged, or was not written by perbirth.

    Examples
    --------
    After ``perbirth demo extracts`` and ``perbirth build extracts -o artifacts``:

    >>> import perbirth
    >>> artifact = perbirth.read("artifacts/demoland.hdf")
    >>> artifact["metadata.locations"]
    ['Demoland']
    >>> "cause.maternal_hemorrhage.severe_fraction" in artifact
    True
    """
    from perbirth._artifact.mapping import Artifact
    from perbirth._artifact.reading import read_artifact

    return Artifact(read_artifact(as_path(path, "path")))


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

    It checks the structure, the exact expectation of every draw, and a microsimulation of one draw.

    Parameters
    ----------
    artifact : Artifact or path
        What ``derive`` or ``read`` returned, or an artifact's file.
    simulants : int, default 2,000,000
        How many pregnancies to simulate, at most ten billion. 0 leaves the simulation out.
    seed : int, default 0
        The seed of the simulation.
    draw : int, optional
        The draw to simulate, by default the first. With ``results`` it names the draw that was
        run, or picks one where the results have several.
    false_alarm_rate : float, default 0.001
        A bound on the chance that a right artifact or simulation fails. Divide it among the
        artifacts that you validate in one run.
    results : path, optional
        The counts of your own simulation, as one table or as a results folder of IHME's. They
        take the place of perbirth's simulation.
    scenario : str, optional
        The scenario of ``results`` to check. By default it is the only one, or "baseline".

    Returns
    -------
    Validation
        ``passed`` says whether there were at most warnings, and ``problems`` lists the warnings
        and failures. ``comparisons`` has GBD's, the expected and the simulated numbers. A failed
        check is a result, and raises nothing.

    Raises
    ------
    InputError
        If an argument cannot be used, such as a draw that the artifact lacks, or results in which
        nothing can be checked.
    ArtifactError
        If the artifact's file cannot be read.

    Examples
    --------
    After ``perbirth demo extracts`` and ``perbirth build extracts -o artifacts``:

    >>> import perbirth
    >>> validation = perbirth.validate("artifacts/examplia.hdf", simulants=100_000, draw=3)
    >>> validation.location, validation.draw, validation.passed
    ('Examplia', 3, True)
    """
    from perbirth._artifact.mapping import Artifact, contents_of
    from perbirth._artifact.opened import OpenedArtifact
    from perbirth._batch.validating import ValidationRun

    _require_usable_numbers(simulants, seed, false_alarm_rate)
    if isinstance(artifact, Artifact):
        opened = OpenedArtifact(contents_of(artifact))
    else:
        opened = OpenedArtifact(as_path(artifact, "artifact"))
    run = ValidationRun(
        simulants=int(simulants),
        seed=int(seed),
        draw=draw,
        by_age=True,
        false_alarm_rate=false_alarm_rate,
        results=None if results is None else as_path(results, "results"),
        scenario=scenario,
    )
    return run.on(opened)


def _require_usable_numbers(simulants: int, seed: int, false_alarm_rate: float) -> None:
    for name, value in (("simulants", simulants), ("seed", seed)):
        is_whole = hasattr(value, "__index__")  # which NumPy's integers have too
        if not is_whole or value < 0:
            raise InputError(f"{name}: expected a whole number, zero or more, but it is {value!r}.")
    if simulants > MOST_SIMULANTS:
        raise InputError(
            f"simulants: expected at most {MOST_SIMULANTS:,}, but it is {simulants:,}."
        )
    if not isinstance(false_alarm_rate, float) or not 0 < false_alarm_rate < 1:
        raise InputError(f"false_alarm_rate: expected between 0 and 1, not {false_alarm_rate!r}.")


def merge(
    ours: StrPath,
    host: StrPath,
    output: StrPath,
    *,
    keep: str | Iterable[str] = (),
    replace: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    same_place: str | Iterable[str] = (),
    dry_run: bool = False,
    force: bool = False,
) -> list[Merge]:
    """Put our keys into a simulation's own artifact, as ``perbirth merge`` does.

    In ``keep``, ``replace`` and ``drop``, a unique part of a key's name is enough, and a cause's
    name stands for all its keys. "Pakistan:obstructed.yld_rate" names a key for one location alone.

    Parameters
    ----------
    ours : path
        An artifact that perbirth built, or a folder of them.
    host : path
        The simulation's artifact, or a folder of them. The files of two folders are paired by
        name or by location.
    output : path
        The file to write, or a folder if it is one or ends with a slash. It may be ``host``.
    keep : str or list of str, optional
        The host's keys that stay. Our other keys are derived from them.
    replace : str or list of str, optional
        The host's keys that get our values, even if they may have been patched on purpose.
    drop : str or list of str, optional
        The host's keys to remove. Where we have such a key, ours takes its place.
    same_place : str or list of str, optional
        The locations whose hosts you confirm to be for the same place as our artifacts. It
        matters where a state and a country share a name, such as Georgia, and an id is lacking.
    dry_run : bool, default False
        Whether only to work out what would happen, and write nothing.
    force : bool, default False
        Whether to replace an output file that is there already, and is not the host.

    Returns
    -------
    list of Merge
        One for each pair of files, and one for each file without a partner. Its ``status`` is
        "written", "dry_run" or "unpaired", and its ``keys`` say what became of each key.

    Raises
    ------
    InputError
        If an argument cannot be used, such as two folders with no location in common.
    ArtifactError
        If a file cannot be read or written, or a host is refused. With folders, the other hosts
        are finished first.

    Examples
    --------
    With the demo's artifacts, and a simulation's own artifact for Demoland:

    >>> import perbirth
    >>> results = perbirth.merge("artifacts/demoland.hdf", "simulation/demoland.hdf", "merged/")
    >>> results[0].status, results[0].path.name
    ('written', 'demoland.hdf')
    """
    from perbirth._atomic import names_folder
    from perbirth._merge.flags import Request
    from perbirth._merge.merging import merge_paths, require_success

    request = Request(
        keep=as_keys(keep, "keep"),
        replace=as_keys(replace, "replace"),
        drop=as_keys(drop, "drop"),
        same_place=as_keys(same_place, "same_place"),
        dry_run=dry_run,
        force=force,
    )
    ours_path = as_path(ours, "ours")
    host_path = as_path(host, "host")
    output_path = as_path(output, "output")
    merges = list(merge_paths(ours_path, host_path, output_path, names_folder(output), request))
    require_success(merges)
    return merges
