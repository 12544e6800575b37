"""The keys that --keep, --replace and --drop name."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

from perbirth._errors import InputError
from perbirth._merge.flags import HostFlags, KeyFlags
from perbirth._model import needs
from perbirth._model.causes import CAUSES
from perbirth._model.key_names import ABBREVIATIONS, keys_like, single_key
from perbirth._text import listing

# By key: True if it was named alone, and False if it was named with its cause.
_IsNamedAlone = dict[str, bool]


@dataclass(frozen=True, kw_only=True)
class NamedKeys:
    """The whole names of the keys that each flag applies to."""

    keep: set[str]
    replace: set[str]
    drop: set[str]


def resolve_flags(
    flags: HostFlags,
    *,
    ours: Collection[str],
    aliases: Mapping[str, str],
    earlier: Iterable[str],
    where: str,
) -> NamedKeys:
    """Return the keys that the flags name for one host.

    They may be ``ours``, those of ``earlier`` merges into the host, or any that a build writes.
    What is said for the host's location is an exception to what is said for all.
    """
    known = dict.fromkeys([*needs.KEYS, *needs.DOCUMENTS, *earlier])
    absent = [key for key in known if key not in ours]
    finder = _KeyFinder(ours=ours, aliases=aliases, absent=absent, where=where)
    for_all = _keys_by_flag(flags.for_all, finder)
    for_location = _keys_by_flag(flags.for_location, finder)
    exceptions = set().union(*for_location.values())
    return NamedKeys(
        **{flag: (keys - exceptions) | for_location[flag] for flag, keys in for_all.items()}
    )


def _keys_by_flag(flags: KeyFlags, finder: "_KeyFinder") -> dict[str, set[str]]:
    by_flag = {
        "keep": finder.named_by("keep", flags.keep),
        "replace": finder.named_by("replace", flags.replace),
        "drop": finder.named_by("drop", flags.drop),
    }
    for flag, other_flag in combinations(by_flag, 2):
        _require_no_conflict(by_flag, flag, other_flag, finder.ours)
    return _without_exceptions(by_flag)


def _require_no_conflict(
    by_flag: dict[str, _IsNamedAlone], flag: str, other_flag: str, ours: Collection[str]
) -> None:
    """Raise if two flags name one key in the same way, so that neither is the exception."""
    other_keys = by_flag[other_flag]
    in_both = [key for key, is_alone in by_flag[flag].items() if other_keys.get(key) is is_alone]
    if "replace" in (flag, other_flag):
        # That flag has no effect on a key that this build lacks.
        in_both = [key for key in in_both if key in ours]
    if in_both:
        raise InputError(
            f"{listing(in_both, 3)}: named in both --{flag} and --{other_flag}. Choose one."
        )


def _without_exceptions(by_flag: dict[str, _IsNamedAlone]) -> dict[str, set[str]]:
    """Return each flag's keys. A key named alone is an exception to what is said of its cause."""
    named_alone = {key for keys in by_flag.values() for key, is_alone in keys.items() if is_alone}
    return {
        flag: {key for key, is_alone in keys.items() if is_alone or key not in named_alone}
        for flag, keys in by_flag.items()
    }


@dataclass(frozen=True, kw_only=True)
class _KeyFinder:
    """Finds keys by a part of their name, or of their cause's."""

    ours: Collection[str]
    aliases: Mapping[str, str]
    absent: Collection[str]  # the keys that this build lacks
    where: str

    def named_by(self, flag: str, parts: Iterable[str]) -> _IsNamedAlone:
        named: _IsNamedAlone = {}
        for part in parts:
            for key, is_alone in self._named_by_part(flag, part).items():
                named[key] = is_alone or named.get(key, False)
        return named

    def _named_by_part(self, flag: str, part: str) -> _IsNamedAlone:
        if part.lower() in ABBREVIATIONS:
            return self._names_of(ABBREVIATIONS[part.lower()])
        among_absent = self._among_absent(part)
        try:
            among_ours = self._among_ours(part)
        except InputError:
            is_ambiguous = bool(keys_like(part, self.ours))
            if is_ambiguous or not among_absent:
                raise
            return among_absent
        # --drop is mostly for stale keys, so it looks first among those that this build lacks.
        if flag == "drop" and among_absent and part not in self.ours:
            return among_absent
        names_a_cause = not any(among_ours.values())
        return among_absent | among_ours if names_a_cause else among_ours

    def _names_of(self, quantity: str) -> _IsNamedAlone:
        """Return a key with its aliases, which are then named together as a cause's keys are."""
        names = [name for name in self.ours if self.aliases.get(name, name) == quantity]
        return dict.fromkeys(names, len(names) == 1)

    def _among_absent(self, part: str) -> _IsNamedAlone:
        """Return the keys that a part fits among those that this build lacks, however many."""
        of_cause = _keys_of_cause(part, self.absent)
        if of_cause:
            return dict.fromkeys(of_cause, False)
        return dict.fromkeys(keys_like(part, self.absent), True)

    def _among_ours(self, part: str) -> _IsNamedAlone:
        """Return the keys of the cause that a part names, or else the one key that it fits."""
        prefix = f"cause.{_bare(part)}."
        is_whole_cause = any(name.startswith(prefix) for name in self.ours)
        if is_whole_cause or len(keys_like(part, self.ours)) != 1:
            of_cause = _keys_of_cause(part, self.ours)
            if of_cause:
                return dict.fromkeys(of_cause, False)
        return {single_key(part, self.ours, self.where): True}


def _bare(part: str) -> str:
    return part.lower().removeprefix("cause.")


def _keys_of_cause(part: str, names: Collection[str]) -> list[str]:
    """Return those of the names that belong to the cause that a part names, if it names one."""
    part = _bare(part)
    by_cause = _keys_by_cause(names)
    causes = [part] if part in by_cause else [cause for cause in CAUSES if part in cause]
    if len(causes) != 1:
        return []
    return [name for name in names if name in by_cause[causes[0]]]


def _keys_by_cause(names: Collection[str]) -> dict[str, set[str]]:
    """Return the keys of each cause, and of each other name that follows "cause." in a key."""
    by_cause = {cause: declared_names(cause) for cause in CAUSES}
    for name in names:
        if name.startswith("cause."):
            subject = name.split(".")[1]
            if subject not in CAUSES:
                by_cause.setdefault(subject, set()).add(name)
    return by_cause


def declared_names(cause_name: str) -> set[str]:
    """Return the names of a cause's keys in every format, since a host may hold any of them."""
    names: set[str] = set()
    declaration = CAUSES.get(cause_name)
    while declaration:
        names.update(declaration.documents)
        names.update(key.name for key in declaration.keys)
        declaration = declaration.before
    return names
