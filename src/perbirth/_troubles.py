"""Saying a trouble once, however many locations or files have it."""

import re
from collections import defaultdict
from collections.abc import Iterable

# Figures, rows, years and ages, alone or in lists, but not the ids in c367 and s181.
_FIGURE = r"(?<![\w.])\d[\d.,]*(?:e[+-]?\d+)?%?"
_FIGURES = re.compile(rf"(?:up to )?{_FIGURE}(?:(?:-|, ){_FIGURE})*")
_DETAILS = re.compile(r" \([^()]*\)\.?$")
FEW = 3


def _without_name(name: str, message: str) -> str:
    return re.sub(rf'(?<![\w/])("?){re.escape(name)}\1(?![\w.])', "LOCATION", message)


def likeness(name: str, message: str) -> str:
    """The same for messages that differ only in their figures."""
    return _FIGURES.sub("#", _DETAILS.sub("", _without_name(name, message)))


def shared(troubles: Iterable[tuple[str, str]]) -> list[tuple[list[str], str, list[str]]]:
    """From each name and message to: those who have a message, it, and who has the like of it.

    A few that differ only in their figures are all told. Of more, the first stands for all.
    """
    alike: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for name, message in troubles:
        alike[likeness(name, message)][_without_name(name, message)][name] = message
    found: list[tuple[list[str], str, list[str]]] = []
    for variants in alike.values():
        own = [
            (list(by_name), text if len(by_name) > 1 else next(iter(by_name.values())))
            for text, by_name in variants.items()
        ]
        others = [
            name
            for name in dict.fromkeys(n for names, _ in own[1:] for n in names)
            if name not in own[0][0]
        ]
        if len(own) > FEW and len(others) >= FEW:
            found.append((*own[0], others))
        else:
            found += [(*one, []) for one in own]
    return found


def said_once(troubles: Iterable[tuple[str, str]]) -> list[str]:
    return [
        f"{', '.join(names)}: {message}" + in_others(others)
        for names, message, others in shared(troubles)
    ]


def in_others(names: list[str]) -> str:
    return f"\n  The same, with other figures, in {len(names)} more: {', '.join(names)}" * bool(
        names
    )
