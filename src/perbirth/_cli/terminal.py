"""Tables, JSON, CSV and progress. Text from users' files is never taken for markup or a formula."""

import csv
import dataclasses
import json
import math
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from perbirth._text import printable


def say(text: str = "") -> None:
    click.echo(printable(text))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[str] = ()
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        justify = "right" if heading in right else "left"
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    styles = {"fail": "bold red", "failed": "bold red", "warning": "yellow", "pass": "green"}
    for row in rows:
        cells = ["-" if cell is None else printable(str(cell)) for cell in row]
        table.add_row(*(Text(cell, styles.get(cell, "")) for cell in cells))
    # A log has no edge to wrap at, and a wrapped name cannot be searched for.
    console = Console(width=None if sys.stdout.isatty() else 100_000)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def plain(value: object) -> object:
    """Built-in types for JSON, which has no NaN and no infinity."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(value: object) -> None:
    click.echo(json.dumps(plain(value), indent=2))


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return (
        f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] == "\t" else text
    )


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in (headings, *rows))


@contextmanager
def progress_lines(title: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and one plain line for each step elsewhere."""
    if not sys.stderr.isatty():
        yield lambda text, done, total: click.echo(printable(f"[{done}/{total}] {text}"), err=True)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = (
        TextColumn(title),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}", markup=False),
    )
    # Without a refreshing thread, since workers are forked only from a process that has none.
    with Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True
    ) as bar:
        task = bar.add_task("", total=None)
        bar.refresh()
        yield lambda text, done, total: bar.update(
            task, description=printable(text), completed=done, total=total, refresh=True
        )
