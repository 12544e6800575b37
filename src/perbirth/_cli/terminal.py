"""Tables, JSON, CSV and progress. Text from users' files is never taken for markup or a formula."""

import csv
import dataclasses
import json
import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from perbirth._text import Progress, inert, printable, shortened


def say(text: str = "") -> None:
    click.echo(printable(text))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _plain_table(rows: list[list[str]], is_right: list[bool]) -> str:
    """A log has no edge to wrap at, and needs no colours. rich takes long over a few hundred."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (
            gap + c if right else c + gap for c, gap, right in zip(row, gaps, is_right, strict=True)
        )
        lines.append("  ".join(cells).rstrip())
    rule = "\u2500" if "\u2500".encode(sys.stdout.encoding or "utf-8", "ignore") else "-"
    lines.insert(1, rule * (sum(widths) + 2 * len(widths) - 2))
    return "\n".join(lines)


def _terminal_table(rows: list[list[str]], is_right: list[bool]) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, right in zip(rows[0], is_right, strict=True):
        table.add_column(Text(heading), justify="right" if right else "left", overflow="fold")
    styles = {"fail": "bold red", "failed": "bold red", "warning": "yellow", "pass": "green"}
    for row in rows[1:]:
        table.add_row(*(Text(cell, styles.get(cell, "")) for cell in row))
    console = Console()
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[str] = ()
) -> None:
    texts = [
        ["-" if cell is None else printable(shortened(str(cell))) for cell in row]
        for row in (headings, *rows)
    ]
    render = _terminal_table if sys.stdout.isatty() else _plain_table
    click.echo(render(texts, [heading in right for heading in headings]))


def plain(value: object) -> object:
    """Built-in types for JSON, which has no NaN and no infinity.

    A field that a record leaves out of its ``repr`` is for our own use, and is left out here too.
    """
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [field.name for field in dataclasses.fields(value) if field.repr]
        return {name: plain(getattr(value, name)) for name in fields}
    if isinstance(value, dict):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(value: object) -> None:
    click.echo(json.dumps(plain(value), indent=2))


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (headings, *rows):
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in row)


@contextmanager
def progress_lines(title: str) -> Iterator[Progress]:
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


@contextmanager
def progress_of_many(title: str) -> Iterator[Progress]:
    """The same, but silent where there is only one step."""
    with progress_lines(title) as step:
        yield lambda text, done, total: step(text, done, total) if total > 1 else None
