"""The figures that the setting ``calibration`` can fit, under their names in `summary`."""

from typing import NamedTuple

from perbirth._model.causes import ALL_CAUSES, CAUSES
from perbirth._model.declaration import Branch, Cause
from perbirth._text import suggestion

DEATHS_PER_100K = "deaths_per_100k_live_births"
CASES_PER_BIRTH = "cases_per_birth"
EVENTS_OF_MEASURE = {DEATHS_PER_100K: "deaths", CASES_PER_BIRTH: "cases"}


class OwnFigure(NamedTuple):
    """One location's own figure, for all ages together."""

    measure: str
    subject: str  # a cause, one timing of a cause, or all maternal disorders
    value: float


class Subject(NamedTuple):
    """A cause, or one of its timings."""

    cause: Cause
    timing: Branch | None = None

    @property
    def title(self) -> str:
        title = self.cause.title.lower()
        return f"{self.timing.name} {title}" if self.timing else title


def subjects() -> dict[str, Subject]:
    """Return each cause and each timing by its name."""
    by_name = {name: Subject(cause) for name, cause in CAUSES.items()}
    for cause in CAUSES.values():
        if len(cause.branches) > 1:
            by_name |= {branch.subject: Subject(cause, branch) for branch in cause.branches}
    return by_name


def require_series_behind(events: str, name: str) -> None:
    """Raise ``ValueError`` unless GBD has a series that a figure under this name can scale."""
    if name == ALL_CAUSES:
        if events == "cases":
            raise ValueError(
                f"'{name}' has no series of cases to scale. Give the cases of single causes"
            )
        return
    known = subjects()
    if name not in known:
        names = [ALL_CAUSES, *known]
        hint = suggestion(name, names) or f" The causes are {', '.join(names)}."
        raise ValueError(f"'{name}' is not a cause.{hint}")
    if events not in known[name].cause.targets:
        raise ValueError(
            f"'{name}' has no GBD series of {events} behind it, so there is nothing to scale. "
            "Leave it out"
        )
