"""The host's keys that this build has nothing for, but which go with ours."""

from collections.abc import Collection, Iterator

from perbirth._artifact.contents import Contents
from perbirth._merge.host import Host
from perbirth._merge.named_keys import Choices
from perbirth._merge.outcome import KeyChange
from perbirth._model import needs, structure
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._text import listing


def _fatal_keys(cause: Cause) -> set[str]:
    ends = ("cause_specific_mortality_rate", "case_fatality_rate")
    return {key.name for key in cause.keys if key.name.endswith(ends)}


def _unclaimed(causes: Collection[str]) -> set[str]:
    return {name for name, cause in CAUSES.items() if cause.claims and name not in causes}


def residual_holds(ours: Contents, host: Host, choices: Choices) -> set[str]:
    """The causes whose deaths are known to be in the result's residual."""
    fatal, holds = _fatal_keys(RESIDUAL), set()
    staying = (fatal & host.nodes.keys()) - choices.drop
    if RESIDUAL.name in ours.causes:
        staying &= choices.keep
        if not any(name.endswith("mortality_rate") for name in staying):
            holds |= _unclaimed(ours.causes)
    if staying and (record := host.record):
        if record.merge and record.merge.residual_holds is not None:
            holds.update(record.merge.residual_holds)
        elif any(host.was_ours(name) for name in staying):
            holds |= _unclaimed(record.settings.causes)
    return holds


def counted_twice(ours: Contents, host: Host, choices: Choices) -> Iterator[str]:
    """A line for each cause whose deaths would be in the residual too."""
    for name in sorted(residual_holds(ours, host, choices)):
        if name in ours.causes:
            yield (
                f"{name}: its deaths would count twice, since the residual of the earlier merge "
                "includes them. Build with the residual and do not keep the old one, or pass "
                f"--drop {RESIDUAL.name}."
            )
        elif (_fatal_keys(CAUSES[name]) & host.nodes.keys()) - choices.drop:
            yield (
                f"{name}: its deaths would count twice, since the residual includes them. Build "
                f"with that cause, or pass --drop {name}."
            )


def perhaps_twice(ours: Contents, host: Host, choices: Choices) -> list[str]:
    """Our causes that the host lacks, where a residual stays of which we do not know the parts."""
    staying = (_fatal_keys(RESIDUAL) & host.nodes.keys()) - choices.drop
    if RESIDUAL.name in ours.causes:
        staying &= choices.keep
    lacking = (c for c in ours.selection if c.claims and _fatal_keys(c).isdisjoint(host.nodes))
    return [cause.name for cause in lacking if staying and not host.record]


def leftovers(
    host: Host, names: Collection[str], choices: Choices, changed: Collection[str]
) -> Iterator[KeyChange]:
    """``changed`` has our keys that get other values than the host had."""
    for key in host.nodes:
        if key in names or key in structure.STRUCTURE_KEYS:
            continue
        prefix = key.rpartition(".")[0] + "."
        sources = [one.removeprefix(prefix) for one in changed if one.startswith(prefix)]
        if key in choices.drop:
            yield KeyChange(key, "dropped")
        elif host.was_ours(key):
            note = "from an earlier merge, and not in this build"
            yield KeyChange(key, "kept" if key in choices.keep else "refused", None, note)
        elif key in needs.KEY_NAMES or key.startswith("covariate.stillbirth_"):
            yield KeyChange(key, "kept", None, "not in this build, so it may not go with ours")
        elif sources and key.startswith("cause."):
            note = f"the host's own, and may be derived from {listing(sources, 2)}"
            yield KeyChange(key, "kept", None, note)
