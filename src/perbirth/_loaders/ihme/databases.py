"""IHME's packages: which are installed, how each is called, and how each says "no data"."""

import importlib
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from perbirth._errors import PerbirthError
from perbirth._loaders.ihme.calls import Call, age_ids
from perbirth._model import gbd
from perbirth._model.gbd import Series

log = logging.getLogger("perbirth")
_PAUSES = (0.5, 1.0, 2.0)  # seconds before each further attempt
# Told by name, since each lives in a package that may not be installed.
_NO_DATA = {"EmptyDataFrameException", "NoBestVersionsException"}
_NO_COVARIATE = ("No best model found", "Invalid covariate_id")


def _means_no_data(error: Exception) -> bool:
    if isinstance(error, AssertionError):
        return any(words in str(error) for words in _NO_COVARIATE)
    return any(kind.__name__ in _NO_DATA for kind in type(error).__mro__)


class Unanswered(PerbirthError):
    """A call raised each time. The newer package's way of saying "no data" is not known."""


def _answer(
    ask: Callable[[], Any], call: Call, asked: Mapping[str, int], pauses: Sequence[float]
) -> pd.DataFrame:
    """With its ids as columns, and with those from ``asked`` that it does not repeat."""
    for pause in (*pauses, None):
        try:
            reply = pd.DataFrame(ask())
            break
        except Exception as error:  # their packages have no common type for a lost connection
            if _means_no_data(error):
                return pd.DataFrame()
            problem = f"Pulling {call} failed ({type(error).__name__}: {error})."
            if pause is None:
                raise Unanswered(f"{problem} That was attempt {len(pauses) + 1}.") from error
            log.warning("%s Trying again.", problem)
            time.sleep(pause)
    if any(name is not None and name not in reply.columns for name in reply.index.names):
        reply = reply.reset_index()
    return reply.copy().assign(
        **{name: id for name, id in asked.items() if name not in reply.columns}
    )


def _metric(series: Series) -> int:
    return gbd.NUMBER if series.measure in (gbd.DEATHS, gbd.YLLS) else gbd.RATE


class Databases:
    def __init__(self, release: int) -> None:
        self._release, self._machinery = release, None
        with suppress(ImportError):
            self._machinery = importlib.import_module(
                "ihme_cc_get_estimates"
            ).get_machinery_estimates
        try:
            self._queries = importlib.import_module("db_queries")
            if not self._machinery:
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
        return self._machinery is not None

    def reply(self, call: Call, retry: bool) -> pd.DataFrame:
        pauses = _PAUSES if retry else ()
        series = call.series[0]
        entity = series.entity
        scope = {
            "location_id": [call.location],
            "year_id": list(call.years),
            "release_id": self._release,
        }
        women = {"age_group_id": list(age_ids(series)), "sex_id": gbd.FEMALE}
        if entity is None:
            return _answer(
                partial(self._queries.get_population, **scope, **women), call, {}, pauses
            )
        if series.measure is None:
            ask = partial(self._queries.get_covariate_estimates, covariate_id=entity.id, **scope)
            return _answer(ask, call, {"covariate_id": entity.id}, pauses)
        if self._machinery:
            return pd.concat([self._from_machinery(call, year, pauses) for year in call.years])
        ask = partial(
            self._draws.get_draws,
            gbd_id_type=f"{entity.kind}_id",
            gbd_id=[one.entity.id for one in call.series if one.entity],
            source=call.model,
            measure_id=[series.measure],
            metric_id=_metric(series),
            **scope,
            **women,
        )
        return _answer(ask, call, {}, pauses)

    def _from_machinery(self, call: Call, year: int, pauses: Sequence[float]) -> pd.DataFrame:
        """One entity and one year, as its public callers ask. It sums over what is not named."""
        (series,) = call.series
        assert self._machinery and series.entity and series.measure
        ids = {
            "measure_id": series.measure,
            "metric_id": _metric(series),
            "location_id": call.location,
            "sex_id": gbd.FEMALE,
            "year_id": year,
        }
        ask = partial(
            self._machinery,
            entity=series.entity.kind,
            entity_id=series.entity.id,
            release_id=self._release,
            estimates="draws",
            age_group_id=list(age_ids(series)),
            **ids,
        )
        reply = _answer(ask, call, ids | {f"{series.entity.kind}_id": series.entity.id}, pauses)
        # The population comes from its own call, and must not be taken for a draw's.
        return reply.drop(columns="population", errors="ignore")
