"""A bloq's circuit as a few named boxes, drawn in SVG."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from typing import TYPE_CHECKING

from qualtran import Bloq

from lfbloqs.analysis.pictures.boxes import Box, Lane, boxes_of
from lfbloqs.analysis.pictures.names import printable, short_name
from lfbloqs.checks import instance

if TYPE_CHECKING:
    from IPython.display import SVG

# In pixels. The font is monospaced, so that the width of a text is known.
_PAGE, _LETTER, _LINE, _GAP = 900, 7.3, 14, 12
_MOST_NAMES = 4


def _text(x: float, y: float, text: str, anchor: str = "middle", fill: str = "black") -> str:
    place = f'x="{x:.0f}" y="{y + 4:.0f}" text-anchor="{anchor}" fill="{fill}"'
    return f"<text {place}>{escape(printable(text))}</text>"


def _line(x: float, y: float, to_x: float, to_y: float) -> str:
    return f'<line x1="{x:.0f}" y1="{y:.0f}" x2="{to_x:.0f}" y2="{to_y:.0f}" stroke="#555"/>'


def _rectangle(x: float, y: float, width: float, height: float, fill: str) -> str:
    place = f'x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<rect {place} rx="3" fill="{fill}" stroke="#555"/>'


def _count(n: int, noun: str) -> str:
    number = f"{n:,}" if n < 1e7 else f"{n:.2e}"
    return f"{number} {noun}" if n == 1 else f"{number} {noun}s"


def _costs(box: Box) -> list[str]:
    counts = {"Toffoli": box.toffolis, "rotation": box.rotations}
    return [_count(n, noun) for noun, n in counts.items() if n]


def _label(box: Box) -> list[str]:
    names = [name if n == 1 else f"{name} ({n:,} steps)" for name, n in box.calls.items()]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"and {len(names) - _MOST_NAMES + 1} more"]
    return (names or [_count(box.gates, "gate")]) + _costs(box)


def _width(box: Box) -> float:
    return _LETTER * max(map(len, _label(box))) + _GAP


def _draw_box(box: Box, x: float, heights: Sequence[float]) -> Iterator[str]:
    """The label lies on the most lanes that are adjacent, and a small square on each other."""
    runs = groupby(range(len(heights)), box.lanes.__contains__)
    main = max((list(run) for touched, run in runs if touched), key=len)
    label, middle = _label(box), x + _width(box) / 2
    fill = "#dce9f7" if box.calls else "#eeeeee"
    yield _line(middle, heights[min(box.lanes)], middle, heights[max(box.lanes)])
    for lane in sorted(box.lanes.difference(main)):
        yield _rectangle(middle - 6, heights[lane] - 6, 12, 12, fill)
    top, bottom = heights[main[0]], heights[main[-1]]
    centre, height = (top + bottom) / 2, max(bottom - top + 2 * _GAP, _LINE * len(label) + 6)
    yield _rectangle(x, centre - height / 2, _width(box), height, fill)
    for i, line in enumerate(label):
        is_cost = i >= len(label) - len(_costs(box))
        y = centre + _LINE * (i - (len(label) - 1) / 2)
        yield _text(middle, y, line, fill="#666666" if is_cost else "black")


def _rows(boxes: Sequence[Box], room: float) -> list[list[Box]]:
    """Break the circuit into lines, as music is."""
    rows: list[list[Box]] = [[]]
    for box in boxes:
        if rows[-1] and sum(_width(placed) + _GAP for placed in [*rows[-1], box]) > room:
            rows.append([])
        rows[-1].append(box)
    return rows


def _svg(title: str, lanes: Sequence[Lane], boxes: Sequence[Box]) -> str:
    names = [lane.before or lane.after.partition(" (")[0] or "scratch" for lane in lanes]
    left = _LETTER * max(map(len, names), default=0) + 2 * _GAP
    right = _LETTER * max((len(lane.after) for lane in lanes), default=0) + 2 * _GAP
    rows = _rows(boxes, _PAGE - left - _GAP - right)
    parts = [_text(_GAP, _GAP, title, "start")]
    y, page = 2.0 * _GAP, _LETTER * len(title) + 2 * _GAP
    for row in rows:
        pitch = max([32, *(_LINE * len(_label(box)) // min(len(box.lanes), 2) + 8 for box in row)])
        heights = [y + pitch * (i + 0.5) + _GAP for i in range(len(lanes))]
        end = left + _GAP + sum(_width(box) + _GAP for box in row)
        for lane, name, height in zip(lanes, names, heights):
            parts.append(
                _text(left - 6, height, name, "end", "black" if lane.before else "#666666")
            )
            parts.append(_line(left, height, end, height))
            parts.append(_text(end + 6, height, lane.after if row is rows[-1] else "…", "start"))
        x = left + _GAP
        for box in row:
            parts += _draw_box(box, x, heights)
            x += _width(box) + _GAP
        y, page = y + pitch * len(lanes) + 2 * _GAP, max(page, end + right)
    size = f'width="{page:.0f}" height="{y:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {page:.0f} {y:.0f}" '
        f'font-family="monospace" font-size="12"><rect {size} fill="white"/>{"".join(parts)}</svg>'
    )


def diagram(bloq: Bloq) -> "SVG":
    """One level of a bloq's circuit, as an SVG for a notebook. Its text is in `.data`.

    Each register is one line, with its width, and all the scratch is one more. Lines that start
    at zero are named in grey. Bare gates, and sub-bloqs that repeat, are folded into one box, and
    a box names its Toffolis and rotations. To look inside one, draw that sub-bloq.
    """
    from IPython.display import SVG

    if any(register.is_symbolic() for register in instance("bloq", bloq, Bloq).signature):
        raise ValueError(f"cannot draw {bloq}: its sizes are symbolic")
    return SVG(data=_svg(short_name(bloq), *boxes_of(bloq)))
