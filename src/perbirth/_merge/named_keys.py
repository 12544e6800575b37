"""The keys that --keep, --replace and --drop name."""

from collections.abc import Collection, Iterable
from itertools import combinations
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._model import needs
from perbirth._model.causes import CAUSES
from perbirth._model.key_names import keys_like, single_key
from perbirth._text import listing


class Choices(NamedTuple):
    keep: set[str]
    replace: set[str]
    drop: set[str]


def _of_cause(part: str, names: Collection[str]) -> list[str]:
    """All the keys of the cause that a part names, if it names just one."""
    part = part.lower().removeprefix("cause.")
    groups = {
        name: {*cause.documents, *(key.name for key in cause.keys)}
        for name, cause in CAUSES.items()
    }
    for name in names:
        if name.startswith("cause.") and name.split(".")[1] not in CAUSES:
            groups.setdefault(name.split(".")[1], set()).add(name)
    fitting = [part] if part in groups else [name for name in CAUSES if part in name]
    return [name for name in names if name in groups[fitting[0]]] if len(fitting) == 1 else []


def _among_ours(part: str, names: Collection[str], where: str) -> dict[str, bool]:
    """By key, whether it was named on its own rather than with its cause."""
    prefix = f"cause.{part.lower().removeprefix('cause.')}."
    is_cause = any(name.startswith(prefix) for name in names)
    if (is_cause or len(keys_like(part, names)) != 1) and (group := _of_cause(part, names)):
        return dict.fromkeys(group, False)
    return {single_key(part, names, where): True}


def _named(
    flag: str, parts: Iterable[str], ours: Collection[str], others: Collection[str], where: str
) -> dict[str, bool]:
    """A part may fit several of the keys that this build lacks, and --drop looks there first."""
    named: dict[str, bool] = {}
    for part in parts:
        of_cause = _of_cause(part, others)
        besides = dict.fromkeys(of_cause or keys_like(part, others), not of_cause)
        try:
            found = _among_ours(part, ours, where)
        except InputError:
            if not besides or keys_like(part, ours):
                raise
            found = besides
        if flag == "drop" and besides and part not in ours:
            found = besides
        elif not any(found.values()):
            found = besides | found
        named |= {key: alone or named.get(key, False) for key, alone in found.items()}
    return named


def choose(
    ours: Collection[str], earlier: Iterable[str], where: str, **parts: Iterable[str]
) -> Choices:
    """``earlier`` has the keys of our last merge into the host."""
    others = [
        key for key in dict.fromkeys([*needs.KEYS, *needs.DOCUMENTS, *earlier]) if key not in ours
    ]
    named = {
        flag: _named(flag, parts[flag], ours, others, where) for flag in ("keep", "replace", "drop")
    }
    for (flag, keys), (other, rivals) in combinations(named.items(), 2):
        both = [key for key in keys if rivals.get(key) is keys[key]]
        if both := [key for key in both if key in ours or {flag, other} == {"keep", "drop"}]:
            raise InputError(
                f"{listing(both, 3)}: named in both --{flag} and --{other}. Choose one."
            )
    # A key that is named on its own is an exception to what is said of its cause.
    alone = {key for keys in named.values() for key in keys if keys[key]}
    return Choices(
        *({key for key in keys if keys[key] or key not in alone} for keys in named.values())
    )
