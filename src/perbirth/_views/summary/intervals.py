"""Where the spread of an artifact's draws comes from, and whether it has any."""

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd, needs
from perbirth._model.declaration import Cause
from perbirth._transform.evaluate import evaluate

_SERIES_OF_CAUSES = {str(series) for series in needs.SERIES if series.is_burden}
_SERIES_OF_DEATHS = {str(series) for series in needs.SERIES if series.measure == gbd.DEATHS}


def has_intervals(artifact: OpenedArtifact) -> bool:
    """Return whether its table has intervals that are worth showing.

    Where none of GBD's rates has one, what spread is left comes from the births and from a few
    published figures, and says little of how certain the table is.
    """
    if len(artifact.contents.draws) == 1:
        return False
    rates = [rate for rate in _gbd_rates(artifact).values() if rate.any()]
    return not rates or any((rate != rate[..., :1]).any() for rate in rates)


def without_intervals(artifact: OpenedArtifact) -> list[tuple[Cause, str]]:
    """Return each cause and measure whose rate is the same in every draw of some year."""
    return [name for name, rate in _gbd_rates(artifact).items() if any(map(_is_fixed, rate))]


def _gbd_rates(artifact: OpenedArtifact) -> dict[tuple[Cause, str], Floats]:
    return {
        (cause, measure): evaluate(target, artifact.arrays)
        for cause in artifact.causes
        for measure, target in cause.targets.items()
    }


def _is_fixed(rate_of_year: Floats) -> bool:
    """Return whether (age, draw) rates are alike in all draws, and not all zero."""
    return bool((rate_of_year == rate_of_year[:, :1]).all() and rate_of_year.any())


def is_sampled(artifact: Contents) -> bool:
    """Return whether the draws of any cause's series may have been sampled from a summary."""
    return _may_be_sampled(artifact, _SERIES_OF_CAUSES)


def has_sampled_deaths(artifact: Contents) -> bool:
    """Return whether the draws of any cause's deaths may have been sampled from a summary."""
    return _may_be_sampled(artifact, _SERIES_OF_DEATHS)


def _may_be_sampled(artifact: Contents, names: set[str]) -> bool:
    inputs = artifact.provenance.series
    if not inputs:
        return True  # format 1 does not say
    return any(series.form.startswith("summary") for series in inputs if series.name in names)
