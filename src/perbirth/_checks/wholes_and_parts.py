"""The series that GBD gives both whole and in parts, which several checks single out."""

from collections.abc import Iterable

from perbirth._arrays import Mask
from perbirth._model import gbd
from perbirth._model.causes import C366, C367, S180, S181
from perbirth._model.estimates import Estimate, Inputs
from perbirth._model.gbd import Series

ALL_DEATHS = Series(gbd.DEATHS, C366)
HEMORRHAGE_CASES = Series(gbd.INCIDENCE, C367)
MODERATE_CASES = Series(gbd.INCIDENCE, S180)
SEVERE_CASES = Series(gbd.INCIDENCE, S181)
BOTH_SEQUELAE = f"{S180.code_and_name} and {S181.code_and_name}"


def subcause_deaths(inputs: Inputs) -> list[Estimate]:
    """Return the needed series of deaths, without their total."""
    return [deaths for deaths in inputs.of(gbd.DEATHS) if deaths.series != ALL_DEATHS]


def files_of(estimates: Iterable[Estimate], years: Mask | int) -> list[str]:
    """Return the sorted names of the files that gave any of the estimates in those years."""
    return sorted({file for estimate in estimates for file in estimate.files_in(years)})
