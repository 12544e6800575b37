"""Tables, JSON, CSV and progress. Text from users' files is never taken for markup or a formula."""

import csv
import dataclasses
import json
import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from perbirth._text import Progress, printable, shortened, spreadsheet_safe

_COLUMN_GAP = "  "
_RULE = "\u2500"
_CELL_STYLES = {"fail": "bold red", "failed": "bold red", "warning": "yellow", "pass": "green"}


def say(text: str = "") -> None:
    """Print a line, without any control characters."""
    click.echo(printable(text))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[str] = ()
) -> None:
    """Print a table. The columns whose headings are in ``right`` are aligned to the right."""
    texts = [[_cell_text(cell) for cell in row] for row in (headings, *rows)]
    is_right = [heading in right for heading in headings]
    render = _terminal_table if sys.stdout.isatty() else _plain_table
    click.echo(render(texts, is_right))


def _cell_text(cell: object) -> str:
    return "-" if cell is None else printable(shortened(str(cell)))


def _terminal_table(rows: list[list[str]], is_right: list[bool]) -> str:
    """Return a table in colour, wrapped to the terminal's width. Its first row is the headings."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, right in zip(rows[0], is_right, strict=True):
        table.add_column(Text(heading), justify="right" if right else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*(Text(cell, _CELL_STYLES.get(cell, "")) for cell in row))
    console = Console()
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def _plain_table(rows: list[list[str]], is_right: list[bool]) -> str:
    """Return a table for a log, which has no edge to wrap at and needs no colours.

    rich could draw it too, but would take most of a run's time over a few hundred tables.
    """
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        columns = zip(row, widths, is_right, strict=True)
        cells = [_padded(cell, width, right) for cell, width, right in columns]
        lines.append(_COLUMN_GAP.join(cells).rstrip())
    table_width = sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1)
    lines.insert(1, _rule_character() * table_width)
    return "\n".join(lines)


def _width(text: str) -> int:
    """Return the columns that a text takes on a screen, where a Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(text: str, width: int, is_right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if is_right else text + padding


def _rule_character() -> str:
    can_encode = bool(_RULE.encode(sys.stdout.encoding or "utf-8", errors="ignore"))
    return _RULE if can_encode else "-"


def print_json(value: object) -> None:
    click.echo(json.dumps(_for_json(value), indent=2))


def success_fields(error: Exception | None) -> dict[str, object]:
    """Return the fields that open a command's JSON, and say whether it ended in an error."""
    if error is None:
        return {"ok": True, "error": None}
    return {"ok": False, "error": str(error)}


def _for_json(value: object) -> object:
    """Return a value in the built-in types of JSON, which has no NaN and no infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Path):
        return str(value)
    if dataclasses.is_dataclass(value):
        return _record_for_json(value)
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return value


def _record_for_json(record: Any) -> dict[str, object]:
    """Return a dataclass's fields, but not those that its ``repr`` leaves out as internal."""
    names = [field.name for field in dataclasses.fields(record) if field.repr]
    return {name: _for_json(getattr(record, name)) for name in names}


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (headings, *rows):
        writer.writerow(spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row)


@contextmanager
def showing_progress(title: str) -> Iterator[Progress]:
    """Yield a function that shows progress: as a bar on a terminal, and else as plain lines."""
    if sys.stderr.isatty():
        with _progress_bar(title) as progress:
            yield progress
    else:
        yield _print_step


@contextmanager
def progress_of_many(title: str) -> Iterator[Progress]:
    """Yield a function like that of ``showing_progress``, which is silent about a single step."""
    with showing_progress(title) as progress:

        def show_step(text: str, done: int, total: int) -> None:
            if total > 1:
                progress(text, done, total)

        yield show_step


def _print_step(text: str, done: int, total: int) -> None:
    click.echo(printable(f"[{done}/{total}] {text}"), err=True)


@contextmanager
def _progress_bar(title: str) -> Iterator[Progress]:
    import rich.progress
    from rich.console import Console

    bar = rich.progress.Progress(
        rich.progress.TextColumn(title),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        # Refreshing would take a thread, and workers are forked only from a process that has none.
        auto_refresh=False,
        transient=True,
    )
    with bar:
        task = bar.add_task("", total=None)
        bar.refresh()

        def show_step(text: str, done: int, total: int) -> None:
            bar.update(task, description=printable(text), completed=done, total=total, refresh=True)

        yield show_step
