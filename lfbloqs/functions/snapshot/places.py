"""The places in which a function's data can change: names, cells, containers and arrays."""

import operator
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from types import CellType, MemberDescriptorType

import numpy as np

from lfbloqs.integer_arrays import Array

Names = dict[str, object]
Container = list | dict | set | deque


class Place:
    """What it holds is a list, which is empty for a name that is not bound.

    Attributes:
        held: That list, when the place was first looked at.
    """

    def __init__(
        self,
        read: Callable[[], Sequence[object]],
        write: Callable[[Sequence[object]], object],
        are_same: Callable[[object, object], bool] = operator.is_,
    ) -> None:
        self._read, self._write, self._are_same, self.held = read, write, are_same, read()

    @property
    def has_changed(self) -> bool:
        now = self._read()
        return len(now) != len(self.held) or not all(map(self._are_same, now, self.held))

    def restore(self) -> None:
        self._write(self.held)


def of_name(names: Names, name: str) -> Place:
    def bind(held: Sequence[object]) -> None:
        names.pop(name, None)
        names.update(zip([name], held))

    return Place(lambda: [names[name]] if name in names else [], bind)


def of_class_attribute(owner: type, name: str) -> Place:
    return Place(lambda: [vars(owner).get(name)], lambda held: setattr(owner, name, *held))


def of_slot(owner: object, slot: MemberDescriptorType) -> Place:
    return Place(lambda: [slot.__get__(owner)], lambda held: slot.__set__(owner, *held))


def contents_of(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # a name that is not yet bound
        return []


def fill_cell(cell: CellType, contents: Sequence[object]) -> None:
    """Pickles name this."""
    for item in contents:
        cell.cell_contents = item


def of_cell(cell: CellType) -> Place:
    return Place(partial(contents_of, cell), partial(fill_cell, cell))


def _items(container: Container) -> list[object]:
    """Of a dict, its keys and values in turn."""
    if isinstance(container, dict):
        return [part for pair in container.items() for part in pair]
    return list(container)


def refill(container: Container, items: Sequence[object]) -> None:
    container.clear()
    if isinstance(container, dict):
        container.update(zip(items[::2], items[1::2]))
    elif isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)


def of_container(container: Container) -> Place:
    return Place(partial(_items, container), partial(refill, container))


def _have_the_same_bits(a: object, b: object) -> bool:
    return np.asarray(a).tobytes() == np.asarray(b).tobytes()


def of_memory(array: Array) -> Place:
    def write(held: Sequence[object]) -> None:
        (array[...],) = held

    return Place(lambda: [array.copy()], write, _have_the_same_bits)
