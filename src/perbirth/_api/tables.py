"""The public functions that turn artifacts into a DataFrame: ``export`` and ``summary``."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING

from perbirth._api.arguments import StrPath, as_artifact_sources, as_keys
from perbirth._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from perbirth._artifact.mapping import Artifact


def export(
    artifacts: Artifact | StrPath | Iterable[Artifact | StrPath],
    *,
    keys: str | Iterable[str] = (),
    all_draws: bool = False,
) -> pd.DataFrame:
    """Return the artifacts' values as one tidy table, which ``perbirth export`` writes.

    Parameters
    ----------
    artifacts : Artifact, path, or a list of them
        Artifacts in memory, their files, or folders of such files.
    keys : str or list of str, optional
        Parts of the names of the keys to export. One part may fit several keys. By default the
        table has all of perbirth's keys that are given by year.
    all_draws : bool, default False
        Whether to give a row for each draw, and not the mean and interval.

    Returns
    -------
    pandas.DataFrame
        A row for each location, year, age group and key. ``mean``, ``lower`` and ``upper`` are
        the mean and the 95% interval over the draws. With ``all_draws``, the columns ``draw`` and
        ``value`` take their place.

    Raises
    ------
    InputError
        If an argument cannot be used, such as a part in ``keys`` that fits no key.
    ArtifactError
        If files cannot be read, all of which it names, or a folder holds no artifact.

    Examples
    --------
    After ``perbirth demo extracts`` and ``perbirth build extracts -o artifacts``:

    >>> import perbirth
    >>> table = perbirth.export("artifacts", keys="hemorrhage.severe_fraction")
    >>> list(table["location"].unique())
    ['Demoland', 'Examplia', 'Mock Islands']
    >>> len(table)  # nine age groups in each location
    27
    """
    from perbirth._views.export import KeySelection, exported_table

    selection = KeySelection(as_keys(keys, "keys"), all_draws)
    sources = list(dict.fromkeys(as_artifact_sources(artifacts)))
    table = exported_table(sources, selection, jobs=1, progress=_ignore_progress)
    frame: pd.DataFrame = table.as_frame()
    return frame


def summary(
    artifacts: Artifact | StrPath | Iterable[Artifact | StrPath],
    *,
    by_age: bool = False,
    pool: str | None = None,
    by_timing: bool = False,
    all_draws: bool = False,
) -> pd.DataFrame:
    """Return the cases, deaths and DALYs of each cause, which ``perbirth summary`` writes.

    The table's caveats are logged as warnings of the logger "perbirth". Call
    ``logging.basicConfig()`` first to see them.

    Parameters
    ----------
    artifacts : Artifact, path, or a list of them
        Artifacts in memory, their files, or folders of such files.
    by_age : bool, default False
        Whether to add rows for the nine age groups to those for all ages together.
    pool : str, optional
        A name under which to add rows for all the artifacts together. They must be of different
        locations, with the same causes, years and draws.
    by_timing : bool, default False
        Whether to add the causes ``postpartum_hemorrhage`` and ``antepartum_hemorrhage``. They
        are parts of ``maternal_hemorrhage``, so leave them out of a sum over the causes.
    all_draws : bool, default False
        Whether to give a row for each draw and a column for each measure, as a probabilistic
        sensitivity analysis takes them.

    Returns
    -------
    pandas.DataFrame
        A row for each location, year, age range, cause and measure. The measures are numbers a
        year, per birth and per case. ``value`` is a mean count or a ratio of two mean counts, and
        ``lower`` and ``upper`` are its 95% interval over the draws. With ``all_draws`` it has a
        row for each location, year, age range and ``draw``, and a column for each
        ``CAUSE.MEASURE`` with that draw's own count or ratio.

    Raises
    ------
    InputError
        If an argument cannot be used, or the artifacts cannot be pooled.
    ArtifactError
        If files cannot be read, all of which it names, or a folder holds no artifact.

    Examples
    --------
    After ``perbirth demo extracts`` and ``perbirth build extracts -o artifacts``:

    >>> import perbirth
    >>> table = perbirth.summary("artifacts", pool="All three")
    >>> deaths = table.query("cause == 'maternal_hemorrhage' and measure == 'deaths'")
    >>> list(deaths["location"])
    ['Demoland', 'Examplia', 'Mock Islands', 'All three']
    >>> draws = perbirth.summary("artifacts/demoland.hdf", by_timing=True, all_draws=True)
    >>> "postpartum_hemorrhage.cases_per_birth" in draws
    True
    """
    from perbirth._views.summary.run import SummaryRun
    from perbirth._views.summary.tables import table_of

    if not isinstance(pool, str | None):
        raise InputError(f"pool: expected a name, but got {pool!r}.")
    sources = as_artifact_sources(artifacts)
    # A file that is named twice counts once, but in a pool it is likelier a slip, and is refused.
    if not pool:
        sources = list(dict.fromkeys(sources))
    run = SummaryRun(sources=sources, by_age=by_age, by_timing=by_timing, pool_name=pool)
    summaries = run.summaries(jobs=1, progress=_ignore_progress)
    frame: pd.DataFrame = table_of(run, summaries, all_draws, _ignore_progress).as_frame()
    for note in run.notes:
        logging.getLogger("perbirth").warning("%s", note)
    return frame


def _ignore_progress(text: str, done: int, total: int) -> None:
    """Show nothing, since the public functions never print."""
