"""``perbirth diff``: a comparison of artifacts."""

from __future__ import annotations

import json
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perbirth._cli.options import PATH, jobs_option, json_flag
from perbirth._cli.terminal import print_json, print_table, progress_of_many, say
from perbirth._model.causes import CAUSES
from perbirth._text import counted, figure, listing

if TYPE_CHECKING:
    from perbirth._views.alignment import Move
    from perbirth._views.diff import Difference, Differences


def _brief(value: object) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 70 else text[:67] + "..."


def _name(key: str) -> str:
    """On a terminal a whole key would crowd out the numbers, so it is given in words that wrap."""
    if not sys.stdout.isatty():
        return key
    words = (CAUSES[part].title if part in CAUSES else part for part in key.split("."))
    return ": ".join(words).removeprefix("cause: ").replace("_", " ")


def _row(move: Move) -> tuple[object, ...]:
    size = "from 0" if move.a == 0 else "not finite"
    if isinstance(move.a, str) or isinstance(move.b, str):
        size = "text differs"
    if math.isfinite(move.relative_change):
        size = ("+" if move.relative_change > 0 else "") + f"{figure(100 * move.relative_change)}%"
    values = (None if value is None else _brief(value) for value in (move.a, move.b))
    return (
        _name(move.key),
        move.note or size,
        move.age,
        move.year,
        move.column,
        *values,
        move.cells,
    )


def _print_pair(pair: Difference) -> None:
    verdict = "the values are the same" if pair.same else "the values differ"
    if not (pair.same or pair.moved):
        verdict = "no compared value moved, but not everything could be compared"
    say(f"{pair.a} and {pair.b}: {verdict}")
    for note in pair.notes:
        say(f"  {note}")
    for word, keys in (("added", pair.added), ("removed", pair.removed)):
        for key in keys:
            say(f"  key {word}: {key}")
    by_part = defaultdict(list)
    for key, parts in pair.left_out.items():
        by_part["; ".join(parts)].append(key)
    for part, keys in by_part.items():
        say(f"  not compared: {part}, in {listing(keys, 3)}")
    for name, change in pair.inputs.items():
        say(f"  input {change}: {name}")
    for name, (old, new) in pair.settings.items():
        if name == "causes":
            old, new = (
                [one for one in old if one not in new],
                [one for one in new if one not in old],
            )
        say(f"  setting {name}: {_brief(old)} -> {_brief(new)}")
    if pair.moved:
        say("  The largest change of each key, and how many of its cells moved:")
        headings = ("key", "change", "age", "year", "in", "A", "B", "cells")
        print_table(headings, map(_row, pair.moved), ("change", "A", "B", "cells"))
        say()


def _print_differences(differences: Differences, rtol: float, as_json: bool) -> None:
    pairs = differences.pairs
    if as_json:
        artifacts = [{"same": pair.same, **vars(pair)} for pair in pairs]
        only = {"only_in_a": differences.only_in_a, "only_in_b": differences.only_in_b}
        print_json({"same": differences.same, "rtol": rtol, **only, "artifacts": artifacts})
        return
    for pair in pairs:
        if len(pairs) == 1 or not pair.same or pair.notes or pair.inputs or pair.settings:
            _print_pair(pair)
    for side, names in (("A", differences.only_in_a), ("B", differences.only_in_b)):
        for name in names:
            say(f"only in {side}: {name}")
    if len(pairs) != 1:
        same = sum(pair.same for pair in pairs)
        say(f"The values are the same in {same} of {counted(len(pairs), 'pair')}.")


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

    Exit status 0 only when everything was compared and is the same; otherwise 1.

    \b
    Example:
      perbirth diff artifacts/demoland.hdf artifacts/examplia.hdf --rtol 0.01
    """
    if not 0 <= rtol < float("inf"):
        raise click.BadParameter("expected a number, zero or more", param_hint="--rtol")
    from perbirth._views.diff import compare_paths

    with progress_of_many("Comparing") as progress:
        differences = compare_paths(a, b, rtol, jobs, progress)
    _print_differences(differences, rtol, as_json)
    sys.exit(0 if differences.same else 1)
