"""Tables and JSON on standard output; progress and errors on standard error."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from lfbloqs.analysis.stored import stamped


def say(text: str) -> None:
    Console(highlight=False, markup=False, soft_wrap=True).print(text)


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return (
        f"{value:,}"
        if isinstance(value, int)
        else f"{value:.6g}"
        if isinstance(value, float)
        else str(value)
    )


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers are set to the right, and are never cut short."""
    rows, table = list(rows), Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, heading in enumerate(headings):
        is_text = all(isinstance(row[i], str) for row in rows)
        table.add_column(
            heading, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_cell, row))
    say(title)
    console = Console(highlight=False, markup=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)


def print_json(kind: str, model: Any, **content: Any) -> None:
    print(json.dumps(stamped(kind, {"model": attrs.asdict(model), **content}), indent=2))


def describe(model: Any) -> str:
    return (
        f"Yukawa model at K={model.K}, bare masses {model.boson_mass:g} (boson) and "
        f"{model.fermion_mass:g} (fermion), coupling {model.coupling:g}"
    )


@contextmanager
def working(description: str) -> Iterator[Any]:
    """A progress bar, on a terminal only. Yields a function of the steps done and their total."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
