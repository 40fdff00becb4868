"""The qubits alive along a circuit, and where they peak."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError

from lfbloqs.analysis.costs.tally import tally
from lfbloqs.analysis.pictures.figures import ShownFigure
from lfbloqs.analysis.pictures.names import GATES, is_gate, short_name
from lfbloqs.checks import instance, integer
from lfbloqs.wiring.schedule import peak_qubits, runs_of, width
from lfbloqs.wiring.trace import Trace

_RESOLUTION = 800  # a stretch shorter than one part in this many is drawn flat, at its peak
_MOST_COLOURS = 10


class Stretch(NamedTuple):
    path: tuple[str, ...]
    """The sub-bloqs that it lies in, outermost first."""
    gates: int
    qubits: int


def _runs(bloq: Bloq) -> list[tuple[Trace, int]]:
    try:
        return [] if is_gate(bloq) else runs_of(bloq)
    except (DecomposeTypeError, DecomposeNotImplementedError):
        return []


def _with_idle(trace: Trace) -> Iterator[tuple[Bloq, int]]:
    """Each step's bloq, and the qubits that are alive beside it."""
    alive = width(trace.ins)
    for bloq, ins, outs in trace.steps:
        yield bloq, alive - width(ins)
        alive += width(outs) - width(ins)


def _repeated(parts: list[Stretch], times: int, shortest: float) -> list[Stretch]:
    """Repeats that are too short to tell apart become one stretch, at the height of their peak."""
    gates = sum(part.gates for part in parts)
    if times == 1 or not parts or gates > shortest:
        return parts * times
    return [max(parts, key=lambda part: part.qubits)._replace(gates=gates * times)]


def stretches(
    bloq: Bloq, shortest: float, depth: int, path: tuple[str, ...] = (), idle: int = 0
) -> Iterator[Stretch]:
    """The circuit in order, opened to `depth` levels and until its parts have `shortest` gates."""
    gates = tally(bloq).gates
    runs = _runs(bloq) if gates > shortest or len(path) < depth else []
    if not any(run.steps for run, _ in runs):
        yield Stretch(path, gates, idle + peak_qubits(bloq))
    for run, repeats in runs:
        once: list[Stretch] = []
        for (part, beside), alike in groupby(_with_idle(run)):
            inner_path = path if is_gate(part) else (*path, short_name(part))
            inner = list(stretches(part, shortest, depth, inner_path, idle + beside))
            once += _repeated(inner, len(list(alike)), shortest)
        yield from _repeated(once, repeats, shortest)


def _coarse(parts: Iterable[Stretch], shortest: float, depth: int) -> list[Stretch]:
    """Join neighbours that are too short to see, at the height of the higher."""
    joined: list[Stretch] = []
    for part in parts:
        last = joined[-1] if joined else None
        if last and last.gates + part.gates < shortest and last.path[:depth] == part.path[:depth]:
            higher = max(last, part, key=lambda stretch: stretch.qubits)
            joined[-1] = higher._replace(gates=last.gates + part.gates)
        else:
            joined.append(part)
    return joined


def plot_qubits(bloq: Bloq, *, depth: int = 1) -> Figure:
    """The qubits alive along a circuit, coloured by sub-bloq, with the place of the peak.

    The peak is the `qubits` of `cost`. What is too short to see is drawn at its own peak, so a long
    algorithm is flat: plot one step of its walk instead.

    Args:
        bloq: Any bloq of concrete size.
        depth: How many levels of sub-bloqs the colours tell apart.
    """
    integer("depth", depth)
    if any(register.is_symbolic() for register in instance("bloq", bloq, Bloq).signature):
        raise ValueError(f"cannot plot {bloq}: its sizes are symbolic")
    shortest = tally(bloq).gates / _RESOLUTION
    parts = _coarse(stretches(bloq, shortest, depth), shortest, depth)
    names = [" > ".join(part.path[:depth]).replace("†", "") or GATES for part in parts]
    areas: Counter[str] = Counter()
    for name, part in zip(names, parts):
        areas[name] += part.gates * part.qubits
    largest = {name for name, _ in areas.most_common(_MOST_COLOURS)}
    in_order = [name for name in areas if name in largest]
    colours = {name: to_hex(colormaps["tab10"](i)) for i, name in enumerate(in_order)}
    if len(areas) > len(largest):
        colours["others"] = "0.8"  # grey
    names = [name if name in largest else "others" for name in names]

    figure = ShownFigure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    edges = [float(edge) for edge in accumulate((part.gates for part in parts), initial=0)]
    fills = []
    for name, colour in colours.items():
        heights = [part.qubits if own == name else 0 for own, part in zip(names, parts)]
        fills.append(axes.fill_between(edges, [*heights, 0], step="post", fc=colour))
    top = max(range(len(parts)), key=lambda i: parts[i].qubits)
    peak = parts[top]
    axes.plot(edges[top], peak.qubits, "kv", markersize=6)
    place = f", in {' > '.join(peak.path[: depth + 2])}" if peak.path else ""
    title = f"{short_name(bloq)}: at most {peak.qubits:,} qubits{place}"
    axes.set_title(textwrap.fill(title, 80), fontsize="medium", parse_math=False)
    axes.set(xlabel="gates so far", ylabel="qubits alive", ylim=(0, 1.08 * max(1, peak.qubits)))
    axes.margins(x=0)
    legend = figure.legend(fills, list(colours), loc="outside right center", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
