"""``perbirth diff``: a comparison of artifacts."""

from __future__ import annotations

import json
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perbirth._cli.options import PATH, jobs_option, json_flag
from perbirth._cli.terminal import print_json, print_table, progress_of_many, say
from perbirth._model.causes import CAUSES
from perbirth._text import counted, figure, listing

if TYPE_CHECKING:
    from perbirth._views.alignment import Move
    from perbirth._views.diff import Difference, Differences

_LONGEST_VALUE = 70  # characters
_MOST_KEYS_NAMED = 3


def _brief(value: object) -> str:
    """Return a number or a JSON value as text that fits on a line."""
    text = f"{value:.4g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_VALUE:
        return text
    return text[: _LONGEST_VALUE - len("...")] + "..."


def _key_label(key: str) -> str:
    """Return the key, or on a terminal words that wrap: a whole key would crowd out the numbers."""
    if not sys.stdout.isatty():
        return key
    words = (CAUSES[part].title if part in CAUSES else part for part in key.split("."))
    return ": ".join(words).removeprefix("cause: ").replace("_", " ")


def _size_of_change(move: Move) -> str:
    """Return the change as a percentage, or the reason why it has none."""
    if math.isfinite(move.relative_change):
        sign = "+" if move.relative_change > 0 else ""
        return f"{sign}{figure(100 * move.relative_change)}%"
    if isinstance(move.a, str) or isinstance(move.b, str):
        return "text differs"
    if move.a == 0:
        return "from 0"
    return "not finite"


def _as_row(move: Move) -> tuple[object, ...]:
    return (
        _key_label(move.key),
        move.note or _size_of_change(move),
        move.age,
        move.year,
        move.column,
        None if move.a is None else _brief(move.a),
        None if move.b is None else _brief(move.b),
        move.cells,
    )


def _verdict(pair: Difference) -> str:
    if pair.same:
        return "the values are the same"
    if pair.moved:
        return "the values differ"
    return "no compared value moved, but not everything could be compared"


def _print_uncompared(pair: Difference) -> None:
    """Print the keys that only one side has, and the parts of keys that were left out."""
    for key in pair.added:
        say(f"  key added: {key}")
    for key in pair.removed:
        say(f"  key removed: {key}")
    keys_by_part = defaultdict(list)
    for key, parts in pair.left_out.items():
        keys_by_part["; ".join(parts)].append(key)
    for part, keys in keys_by_part.items():
        say(f"  not compared: {part}, in {listing(keys, _MOST_KEYS_NAMED)}")


def _describe_setting(name: str, old: Any, new: Any) -> str:
    if name == "causes":
        # The whole lists would be cut off before the place where they differ.
        removed = [cause for cause in old if cause not in new]
        added = [cause for cause in new if cause not in old]
        return f"{_brief(removed)} -> {_brief(added)}"
    return f"{_brief(old)} -> {_brief(new)}"


def _print_pair(pair: Difference) -> None:
    say(f"{pair.a} and {pair.b}: {_verdict(pair)}")
    for note in pair.notes:
        say(f"  {note}")
    _print_uncompared(pair)
    for name, change in pair.inputs.items():
        say(f"  input {change}: {name}")
    for name, (old, new) in pair.settings.items():
        say(f"  setting {name}: {_describe_setting(name, old, new)}")
    if pair.moved:
        say("  The largest change of each key, and how many of its cells moved:")
        headings = ("key", "change", "age", "year", "in", "A", "B", "cells")
        print_table(headings, map(_as_row, pair.moved), right=("change", "A", "B", "cells"))
        say()


def _has_something_to_tell(pair: Difference) -> bool:
    return not pair.same or bool(pair.notes or pair.inputs or pair.settings)


def _print_differences(differences: Differences) -> None:
    pairs = differences.pairs
    for pair in pairs:
        if len(pairs) == 1 or _has_something_to_tell(pair):
            _print_pair(pair)
    for name in differences.only_in_a:
        say(f"only in A: {name}")
    for name in differences.only_in_b:
        say(f"only in B: {name}")
    if len(pairs) != 1:
        same = sum(pair.same for pair in pairs)
        say(f"The values are the same in {same} of {counted(len(pairs), 'pair')}.")


def _as_json(differences: Differences, rtol: float) -> dict[str, object]:
    return {
        "same": differences.same,
        "rtol": rtol,
        "only_in_a": differences.only_in_a,
        "only_in_b": differences.only_in_b,
        "artifacts": [{"same": pair.same, **vars(pair)} for pair in differences.pairs],
    }


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option(
    "--rtol",
    default=1e-9,
    show_default=True,
    type=float,
    metavar="X",
    help="The relative change that still counts as the same.",
)
@jobs_option
@json_flag
def diff(a: Path, b: Path, rtol: float, jobs: int | None, as_json: bool) -> None:
    """Compare two Vivarium artifacts, or two folders.

    The exit status is 0 if everything was compared and is the same, and otherwise 1.

    \b
    Example:
      perbirth diff artifacts/demoland.hdf artifacts/examplia.hdf --rtol 0.01
    """
    if not 0 <= rtol < math.inf:
        raise click.BadParameter("expected a number, zero or more", param_hint="--rtol")
    from perbirth._views.diff import compare_paths

    with progress_of_many("Comparing") as progress:
        differences = compare_paths(a, b, rtol, jobs, progress)
    if as_json:
        print_json(_as_json(differences, rtol))
    else:
        _print_differences(differences)
    sys.exit(0 if differences.same else 1)
