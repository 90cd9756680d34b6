"""Results go to standard output; notes, progress and questions to standard error.

Customers' data and webhook bodies pass through here, so nothing is read as markup or as a control sequence.
"""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from typing import TypeVar

import typer
from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from rio_partner_cli.failure import Failure
from rio_partner_cli.wording import STATES, moment

ItemT = TypeVar("ItemT")

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Inside a JSON string these are always escaped, so the raw ones are layout.
_JSON_LAYOUT = re.compile(r"[\t\r\n][ \t\r\n]*")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_TONES = {"good": "green", "warn": "yellow", "bad": "red", "busy": "cyan", "plain": ""}
_COLOURS = {state: _TONES[look.tone] for state, look in STATES.items()}
# A pipe has no width, and what reads it wants each row on one line.
_PIPE_WIDTH = 10_000


def printable(text: str) -> str:
    """Spell control characters as JSON would."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def one_line(text: str) -> str:
    """Spell line breaks too, so that a name cannot pass itself off as a line or a row of ours."""
    return printable(text).replace("\n", "\\n")


def json_line(text: str) -> str:
    """Return the same JSON value on one printable line, with its numbers untouched."""
    return printable(_JSON_LAYOUT.sub("", text))


def say(text: str) -> None:
    print(printable(text), flush=True)


def say_json(value: object) -> None:
    say(_for_any_code_page(json.dumps(value, indent=2, ensure_ascii=False)))


def say_json_line(text: str) -> None:
    say(_for_any_code_page(json_line(text)))


def say_json_array(items: Iterable[str]) -> None:
    """Print JSON texts as they arrive, as one array."""
    lead = "["
    for item in items:
        sys.stdout.write(f"{lead}\n{_for_any_code_page(json_line(item))}")
        lead = ","
    say("[]" if lead == "[" else "\n]")


def note(text: str, style: str = "") -> None:
    Console(stderr=True).print(Text(printable(text), style), soft_wrap=True)


def warn(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, as_note: bool = False) -> None:
    columns = [Column(Text(printable(heading)), overflow="fold") for heading in headings]
    grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        cells = [_cell(value) for value in row]
        for column, cell in zip(columns, cells, strict=True):
            # Lines break between words only: an id that is folded cannot be copied.
            column.min_width = max([column.min_width or 0, *map(len, cell.split())])
        grid.add_row(*(Text(cell, _COLOURS.get(cell, "")) for cell in cells))
    _print(grid, as_note)


def long_table(headings: Sequence[str], rows: Callable[[], Iterable[Sequence[object]]]) -> None:
    """Print a table of any length, a row to a line. The rows are read twice, and none is held."""
    widths = [len(heading) for heading in headings]
    for row in rows():
        widths = [max(width, cell_len(_cell(value))) for width, value in zip(widths, row, strict=True)]
    for row in chain([headings], rows()):
        cells = (set_cell_size(_cell(value), width) for width, value in zip(widths, row, strict=True))
        print("  ".join(cells).rstrip())
    sys.stdout.flush()


def verdict(result: str, subject: str, detail: str, remedy: str | None) -> None:
    """Print one line of a report, which grows as the checks are made."""
    grid = Table.grid(Column(width=9), Column(width=17), Column(overflow="fold"))
    grid.add_row(Text(result, _COLOURS.get(result, "")), Text(printable(subject)), Text(printable(detail)))
    if remedy:
        grid.add_row("", "", Text(printable(f"Remedy: {remedy}"), "bold"))
    _print(grid)


def width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPE_WIDTH


def confirm(question: str, yes: bool, flag: str = "--yes") -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise Failure(f"{question} There is no terminal to ask on; pass {flag} to go ahead.")
    typer.confirm(printable(question), abort=True, err=True)


@contextmanager
def progress(activity: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar while the block runs, and yield the function that counts one step."""
    console = Console(stderr=True)
    steps = "{task.completed:,.0f}" + (f"/{total:,}" if total else "")
    columns = [SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn()]
    with Progress(
        *columns,
        TextColumn(steps),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(printable(activity), total=total)
        yield lambda: bar.advance(task)


@contextmanager
def waiting(activity: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner while the block runs, and yield the function that changes its text."""
    with Console(stderr=True).status(Text(printable(activity))) as spinner:
        yield lambda text: spinner.update(Text(printable(text)))


def report(as_json: bool, value: object, text: str) -> None:
    if as_json:
        say_json(value)
    else:
        say(text)


def report_value(as_json: bool, name: str, value: str) -> None:
    """Print one value. Without --json it stands alone, for a shell's variable."""
    report(as_json, {name: value}, value)


def with_progress(activity: str, work: Iterable[ItemT], total: int) -> list[ItemT]:
    """Run lazy `work` to its end, under a progress bar."""
    done = []
    with progress(activity, total) as step:
        for item in work:
            done.append(item)
            step()
    return done


def _for_any_code_page(json_text: str) -> str:
    """Escape all but ASCII unless a person is reading, since a shell may decode a pipe as it likes."""
    if sys.stdout.isatty():
        return json_text
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], json_text)


def _print(grid: Table, as_note: bool = False) -> None:
    console = Console(width=width())
    with console.capture() as drawn:
        console.print(grid, crop=False)
    lines = "\n".join(line.rstrip() for line in drawn.get().splitlines())
    print(lines, file=sys.stderr if as_note else sys.stdout, flush=True)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return moment(value) if isinstance(value, datetime) else one_line(str(value))
