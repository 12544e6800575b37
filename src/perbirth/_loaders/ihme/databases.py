"""IHME's packages: which are installed, how each is called, and how each says "no data"."""

import importlib
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from perbirth._errors import PerbirthError
from perbirth._loaders.ihme.calls import Call, age_ids
from perbirth._model import gbd
from perbirth._model.gbd import Series

log = logging.getLogger("perbirth")
_PAUSES = (0.5, 1.0, 2.0)  # seconds before each further attempt
# These exceptions are told by name, since each lives in a package that may not be installed.
_NO_DATA = {"EmptyDataFrameException", "NoBestVersionsException"}
_NO_COVARIATE = ("No best model found", "Invalid covariate_id")


def _means_no_data(error: Exception) -> bool:
    if isinstance(error, AssertionError):
        return any(words in str(error) for words in _NO_COVARIATE)
    return any(kind.__name__ in _NO_DATA for kind in type(error).__mro__)


class Unanswered(PerbirthError):
    """A call raised each time. The newer package's way of saying "no data" is not known."""


def _ask_patiently(
    ask: Callable[[], Any], call: Call, pauses: Sequence[float]
) -> pd.DataFrame | None:
    """Return a reply, or ``None`` for "no data". A failure is tried again after each pause."""
    attempt = 1
    while True:
        try:
            return pd.DataFrame(ask())
        except Exception as error:  # their packages have no common type for a lost connection
            if _means_no_data(error):
                return None
            problem = f"Pulling {call} failed ({type(error).__name__}: {error})."
            if attempt > len(pauses):
                raise Unanswered(f"{problem} That was attempt {attempt}.") from error
            log.warning("%s Trying again.", problem)
            time.sleep(pauses[attempt - 1])
        attempt += 1


def _with_id_columns(reply: pd.DataFrame | None, asked: Mapping[str, int]) -> pd.DataFrame:
    """Return a reply with its ids as columns, and with those of ``asked`` that it left out."""
    if reply is None:
        return pd.DataFrame()
    if any(name is not None and name not in reply.columns for name in reply.index.names):
        reply = reply.reset_index()
    left_out = {name: value for name, value in asked.items() if name not in reply.columns}
    return reply.copy().assign(**left_out)


def _metric(series: Series) -> int:
    return gbd.NUMBER if series.measure in (gbd.DEATHS, gbd.YLLS) else gbd.RATE


def _newer_package() -> Callable[..., Any] | None:
    """Return the function that gives draws in IHME's newer package, if that is installed."""
    try:
        package = importlib.import_module("ihme_cc_get_estimates")
    except ImportError:
        return None
    get_estimates: Callable[..., Any] = package.get_machinery_estimates
    return get_estimates


class Databases:
    """One release of GBD, through whichever of IHME's packages are installed."""

    def __init__(self, release: int) -> None:
        self._release = release
        self._get_machinery_estimates = _newer_package()
        try:
            self._queries = importlib.import_module("db_queries")
            if self._get_machinery_estimates is None:
                self._draws = importlib.import_module("get_draws.api")
        except ImportError as error:
            raise PerbirthError(
                "fetch needs IHME's packages db_queries, and ihme_cc_get_estimates or get_draws, "
                f"which exist only on IHME's cluster ({error}). Elsewhere, download a public file "
                "from the GBD Results Tool and build with --preset public: `perbirth build --help` "
                "says what to select."
            ) from None

    @property
    def takes_one_id(self) -> bool:
        """Whether each call can name only one cause or sequela."""
        return self._get_machinery_estimates is not None

    def reply(self, call: Call, retry: bool) -> pd.DataFrame:
        """Return what the databases have for a call, which is an empty frame for "no data"."""
        pauses = _PAUSES if retry else ()
        series = call.series[0]
        entity = series.entity
        scope = {
            "location_id": [call.location],
            "year_id": list(call.years),
            "release_id": self._release,
        }
        women = {"age_group_id": list(age_ids(series)), "sex_id": gbd.FEMALE}
        asked_ids = {}
        if entity is None:
            ask = partial(self._queries.get_population, **scope, **women)
        elif series.measure is None:
            asked_ids = {"covariate_id": entity.id}
            ask = partial(self._queries.get_covariate_estimates, **asked_ids, **scope)
        elif self._get_machinery_estimates is not None:
            return pd.concat([self._from_machinery(call, year, pauses) for year in call.years])
        else:
            ask = partial(
                self._draws.get_draws,
                gbd_id_type=f"{entity.kind}_id",
                gbd_id=[member.entity.id for member in call.series if member.entity],
                source=call.model,
                measure_id=[series.measure],
                metric_id=_metric(series),
                **scope,
                **women,
            )
        return _with_id_columns(_ask_patiently(ask, call, pauses), asked_ids)

    def _from_machinery(self, call: Call, year: int, pauses: Sequence[float]) -> pd.DataFrame:
        """Return the newer package's draws for one entity and one year.

        That is how its public callers ask. Every id is named, since it sums over any that is not.
        """
        (series,) = call.series
        assert self._get_machinery_estimates and series.entity and series.measure
        ids = {
            "measure_id": series.measure,
            "metric_id": _metric(series),
            "location_id": call.location,
            "sex_id": gbd.FEMALE,
            "year_id": year,
        }
        ask = partial(
            self._get_machinery_estimates,
            entity=series.entity.kind,
            entity_id=series.entity.id,
            release_id=self._release,
            estimates="draws",
            age_group_id=list(age_ids(series)),
            **ids,
        )
        asked_ids = ids | {f"{series.entity.kind}_id": series.entity.id}
        reply = _with_id_columns(_ask_patiently(ask, call, pauses), asked_ids)
        # The population comes from its own call, and must not be taken for a draw's.
        return reply.drop(columns="population", errors="ignore")
