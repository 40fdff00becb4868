"""Toffoli, T and qubit counts."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from html import escape

import attrs
from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.symbolics import SymbolicInt, is_symbolic

from lfbloqs.analysis.costs.depth import toffoli_depth
from lfbloqs.analysis.costs.tally import callees, tally
from lfbloqs.checks import instance, integer, optional
from lfbloqs.pickles import opens_older_pickles
from lfbloqs.stored import Document, stamped, unstamped
from lfbloqs.wiring.bloq import WiredBloq
from lfbloqs.wiring.schedule import peak_qubits
from lfbloqs.wiring.traced import without_garbage_collection

_STORED = ("bloq", "toffolis", "t_count", "rotations", "qubits", "breakdown")


@opens_older_pickles
@attrs.frozen
class CostReport:
    """What a bloq costs. With symbolic sizes the counts are SymPy expressions.

    Attributes:
        bloq: Its `repr`.
        toffolis: `And`, Toffoli and controlled-swap gates. The adjoint of `And` is free.
        t_count: 4 for each Toffoli, plus any bare T gates. Rotations are not in it.
        rotations: Rotations by arbitrary angles, which need synthesis.
        qubits: The most alive at once, as in the exported circuit. None if symbolic.
        breakdown: The Toffolis by sub-bloq, largest first. They add up to `toffolis`.
    """

    bloq: str
    toffolis: SymbolicInt
    t_count: SymbolicInt
    rotations: SymbolicInt
    qubits: int | None
    breakdown: dict[str, SymbolicInt]
    _depth: Callable[[], int] | int | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False
    )

    @property
    def toffoli_depth(self) -> int | None:
        """The most Toffolis on any path through the exported circuit, which reuses its scratch.

        It is exact up to five million gates. In a longer circuit, and in time evolution, the
        sub-bloqs are taken one after another, which gives an upper bound. It takes as long as the
        other counts together, and so is worked out only when read. None if symbolic, or if the
        report was stored without it.
        """
        return self._depth() if callable(self._depth) else self._depth

    def __reduce__(self) -> tuple[Callable[..., "CostReport"], tuple[object, ...]]:
        """With the depth as a number: the bloq that it is read from may not pickle."""
        counts = tuple(getattr(self, name) for name in _STORED)
        return partial(CostReport, depth=self.toffoli_depth), counts

    def to_dict(self) -> Document:
        """A versioned form for JSON."""
        if is_symbolic(self.toffolis):
            raise ValueError(
                "a symbolic cost cannot be stored as JSON: give the bloq integer sizes"
            )
        depth = {} if self.toffoli_depth is None else {"toffoli_depth": self.toffoli_depth}
        counts = attrs.asdict(self, filter=lambda field, _: field.name in _STORED)
        return stamped("cost", counts | depth)

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> "CostReport":
        counts = unstamped("cost", data, _STORED)
        depth = optional(integer)("toffoli_depth", data.get("toffoli_depth"), 0)
        return cls(**counts, depth=depth)

    def _rows(self) -> list[tuple[str, str]]:
        totals = {"T gates": self.t_count, "rotations": self.rotations, "qubits": self.qubits}
        totals["Toffoli depth"] = self.toffoli_depth
        rows = (
            {"Toffolis": self.toffolis} | {f"  {k}": v for k, v in self.breakdown.items()} | totals
        )
        return [
            (k, f"{v:,}" if isinstance(v, int) else str(v))
            for k, v in rows.items()
            if v is not None
        ]

    def __str__(self) -> str:
        rows = self._rows()
        left, right = (max(map(len, column)) for column in zip(*rows))
        return "\n".join(f"{name:<{left}}  {value:>{right}}" for name, value in rows)

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left; white-space: pre">'
        rows = "".join(
            f"<tr>{cell}{escape(k)}</td><td>{escape(v)}</td></tr>" for k, v in self._rows()
        )
        return f"<table><caption>{escape(self.bloq.partition('(')[0])}</caption>{rows}</table>"


def _breakdown(bloq: Bloq, depth: int) -> Counter[str]:
    parts: Counter[str] = Counter()
    for callee, n in callees(bloq).items():
        if not (toffolis := tally(callee).toffolis):
            continue
        is_opened = depth > 1 and isinstance(callee, WiredBloq)
        if is_opened and (inner := _breakdown(callee, depth - 1)):
            for name, count in inner.items():
                parts[f"{callee} > {name}"] += n * count
        else:
            parts[str(callee)] += n * toffolis
    return parts


@without_garbage_collection()
def cost(bloq: Bloq, *, depth: int = 1) -> CostReport:
    """Count the gates and qubits of a bloq. The counts agree with Qualtran's `QECGatesCost`.

    Ours are read from their circuits. For other bloqs, a declared call graph is believed.

    Args:
        bloq: Any bloq.
        depth: How many levels of sub-bloqs the breakdown opens.

    >>> import lfbloqs as lf
    >>> print(cost(lf.Square(8)))
    Toffolis         51
      IntegerSqrt†   51
    T gates         204
    rotations         0
    qubits           40
    Toffoli depth    51
    """
    bloq = instance("bloq", bloq, Bloq)
    try:
        toffolis, bare_t, rotations, _ = tally(bloq)
    except (DecomposeNotImplementedError, DecomposeTypeError) as error:
        raise ValueError(f"cannot cost {bloq}: {error}") from None
    parts = _breakdown(bloq, integer("depth", depth))
    if sum(parts.values()) != toffolis:  # a gate, or a cost declared outright
        parts = Counter({str(bloq): toffolis})
    symbolic = is_symbolic(toffolis) or any(is_symbolic(reg.total_bits()) for reg in bloq.signature)
    return CostReport(
        bloq=repr(bloq),
        toffolis=toffolis,
        t_count=4 * toffolis + bare_t,
        rotations=rotations,
        qubits=None if symbolic else int(peak_qubits(bloq)),
        breakdown=dict(parts if symbolic else parts.most_common()),
        depth=None if symbolic else partial(toffoli_depth, bloq),
    )
