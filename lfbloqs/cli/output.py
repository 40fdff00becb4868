"""Tables and JSON on standard output; progress and errors on standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from lfbloqs.cli.models import arguments_of
from lfbloqs.stored import stamped

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory

_COLUMN_GAP, _LEAST_TEXT_WIDTH, _WIDTH_OFF_TERMINAL = 3, 12, 200  # letters


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"  # which may lack a letter of a theory's name
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as from `head`; exit code 1 would mean a failed check
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return format(value, "," if isinstance(value, int) else ".6g")
    return "-" if value is None else str(value)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """On a narrow terminal text is folded. Numbers are never cut short."""
    rows, table, needed = list(rows), Table(box=box.SIMPLE_HEAD, pad_edge=False), 0
    for heading, *cells in zip(headings, *rows):
        is_text = all(isinstance(cell, str) for cell in cells)
        table.add_column(
            heading, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold"
        )
        least = _LEAST_TEXT_WIDTH if is_text else max(map(len, [heading, *map(_cell, cells)]))
        needed += _COLUMN_GAP + least
    for row in rows:
        table.add_row(*map(_cell, row))
    console = Console(highlight=False, markup=False)
    console.width = max(needed, console.width if console.is_terminal else _WIDTH_OFF_TERMINAL)
    with console.capture() as rendered:
        console.print(table)
    say(f"{title}\n{rendered.get()}".removesuffix("\n"))


def print_json(kind: str, model: "Theory", **content: object) -> None:
    """With the whole theory, so that `--model` reads the document back."""
    print_document(kind, model=arguments_of(model), **content, theory=model.to_dict())


def print_document(kind: str, **content: object) -> None:
    say(json.dumps(stamped(kind, content), indent=2))


@contextmanager
def working(description: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar, on a terminal only. Yields a function of the steps done and their total."""
    console = Console(stderr=True)
    if not console.is_terminal:  # in older versions of Rich even a disabled bar prints a line
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
