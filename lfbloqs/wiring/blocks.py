"""Functions on wires that appear in a decomposition as one named box."""

import copyreg
import inspect
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property, lru_cache, wraps
from itertools import chain, compress
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeGuard, TypeVar, cast

import attrs
from qualtran import AddControlledT, Bloq, CtrlSpec, DanglingT, Register, Side, Signature

from lfbloqs.wiring.bits import ZERO, Bit, Bits, Qubits, numbers, qubit
from lfbloqs.wiring.bloq import WiredBloq
from lfbloqs.wiring.circuit import Circuit
from lfbloqs.wiring.steps import Step, raw_dtype
from lfbloqs.wiring.trace import Trace

P = ParamSpec("P")
R = TypeVar("R")

Nest: TypeAlias = "Bit | Sequence[Nest] | None"
"""A bit, or lists and named tuples of them, nested to any depth."""

WireFunction = Callable[..., Any]
"""Takes a circuit, nests and hashable options, and returns a nest."""

_FEW_QUBITS = 8  # are as quick to mark one by one

# Qualtran knows the two ends of a decomposition by identity, so they must unpickle as themselves.
copyreg.pickle(DanglingT, repr)


def _is_flat(nest: Sequence[Nest]) -> TypeGuard[Bits]:
    try:
        sum(cast(Bits, nest))  # far quicker than asking each item for its type
    except TypeError:
        return False
    return True


def _map_bits(function: Callable[[Bit], Bit], nest: Nest, sequence: type) -> Nest:
    """Named tuples keep their type, and other sequences become a `sequence`."""
    if nest is None:
        return None
    if isinstance(nest, int):
        return function(nest)
    if hasattr(nest, "_fields"):
        named_tuple: type = type(nest)
        return named_tuple(*[_map_bits(function, item, sequence) for item in nest])
    if _is_flat(nest):
        return sequence(map(function, nest))
    return sequence([_map_bits(function, item, sequence) for item in nest])


def _bits_in(nest: Nest) -> Bits:
    if nest is None:
        return []
    if isinstance(nest, int):
        return [nest]
    return nest if _is_flat(nest) else list(chain.from_iterable(map(_bits_in, nest)))


def _qubits_of(bits: Bits) -> Bits:
    return bits if min(bits, default=0) >= 0 else [bit if bit >= 0 else ~bit for bit in bits]


class _QubitSet:
    """A flag for each qubit of a circuit. Junk runs to millions, too many for Python's sets."""

    def __init__(self, n_qubits: int) -> None:
        self.flags, self._numbers = bytearray(n_qubits + 1), numbers(n_qubits)

    def mark(self, qubits: Qubits, is_member: bool) -> None:
        first = qubits[0] if qubits else 0
        span = slice(first, first + len(qubits))
        if len(qubits) > _FEW_QUBITS and qubits == self._numbers[span]:  # as they were made
            self.flags[span] = bytes([is_member]) * len(qubits)
        else:
            for member in qubits:
                self.flags[member] = is_member

    def claim(self, nest: Nest) -> Qubits:
        """Take out the members that occur in `nest`, in its order."""
        found = tuple(filter(self.flags.__getitem__, dict.fromkeys(_qubits_of(_bits_in(nest)))))
        self.mark(found, False)
        return found

    def members(self) -> Qubits:
        return tuple(compress(self._numbers, self.flags))


def _left_alive(c: Circuit) -> _QubitSet:
    """The qubits that the circuit's steps create and do not consume."""
    alive = _QubitSet(c.n_qubits)
    for _, ins, outs in c.steps:
        if ins is not outs:  # a register that is on both sides passes through
            for qubits in ins:
                if qubits not in outs:
                    alive.mark(qubits, False)
            for qubits in outs:
                if qubits not in ins:
                    alive.mark(qubits, True)
    return alive


def _n_new_qubits(arguments: Iterable[tuple[str, Nest]]) -> Iterator[tuple[str, int]]:
    """How many each argument has that no earlier one had. They are numbered as they appear."""
    n_known = 0
    for name, value in arguments:
        largest = max(n_known, max(_qubits_of(_bits_in(value)), default=0))
        yield name, largest - n_known
        n_known = largest


class _Traced(NamedTuple):
    signature: Signature
    trace: Trace
    result: Nest
    """What the function returned, in the trace's own numbers."""


@attrs.frozen(cache_hash=True)
class Block(WiredBloq):
    """One call of a `block` function.

    Its arguments are kept as registers. The qubits that it creates come out as `result` (or the
    fields of a named tuple) and, if it leaves scratch, `junk`.
    """

    name: str
    function: WireFunction = attrs.field(repr=False)
    arguments: tuple[tuple[str, Nest], ...] = attrs.field(repr=False)
    options: tuple[tuple[str, Hashable], ...] = attrs.field(repr=False)
    keep: bool

    @cached_property
    def _traced(self) -> _Traced:
        c = Circuit(keep=self.keep)
        values = [_map_bits(int, value, list) for _, value in self.arguments]
        kept = {name: c.new_qubits(n) for name, n in _n_new_qubits(self.arguments)}
        result = self.function(c, *values, **dict(self.options))

        created = _left_alive(c)
        for qubits in kept.values():  # a step may have moved one to another register
            created.mark(qubits, False)
        fields = result._asdict() if hasattr(result, "_fields") else {"result": result}
        made = {
            f"{name}_" if name in kept else name: created.claim(value)
            for name, value in fields.items()
        }
        made["junk"] = created.members()

        registers = [
            Register(name, raw_dtype(len(qubits)), side=side)
            for group, side in ((kept, Side.THRU), (made, Side.RIGHT))
            for name, qubits in group.items()
            if qubits
        ]
        ins = tuple(filter(None, kept.values()))
        outs = (*ins, *filter(None, made.values()))
        return _Traced(Signature(registers), Trace(ins, c.steps, outs), result)

    @property
    def signature(self) -> Signature:
        return self._traced.signature

    @property
    def ends_in_junk(self) -> bool:
        return any(r.name == "junk" and r.side is Side.RIGHT for r in self.signature)

    def is_symbolic(self) -> bool:
        return False

    def trace(self) -> Trace:
        return self._traced.trace

    @cached_property
    def _inverse(self) -> Bloq:
        return WiredBloq.adjoint(self)

    def adjoint(self) -> Bloq:
        return self._inverse  # always the same object, as steps are counted by identity first

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        return Bloq.get_ctrl_system(self, ctrl_spec)

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[..., "Block"], tuple[object, ...]]:
        # Pickle finds a function by its name, and that name now means the decorated function.
        named: object = sys.modules[self.function.__module__]
        for name in self.function.__qualname__.split("."):
            named = getattr(named, name, None)
        layers = _layers(named)
        if self.function in layers:
            outermost, layer = named, layers.index(self.function)
        else:
            outermost, layer = self.function, 0
        state = self.name, outermost, layer, self.arguments, self.options, self.keep
        return _unpickled_block, state


def _layers(function: object) -> list[object]:
    """A function, and what each of its decorators wrapped."""
    return [function, *_layers(getattr(function, "__wrapped__", None))] if function else []


def _unpickled_block(name: str, decorated: WireFunction, layer: int, *rest: Hashable) -> Block:
    return shared_block(name, _layers(decorated)[layer], *rest)


shared_block = lru_cache(maxsize=1 << 14)(Block)

on_each_block: ContextVar[Callable[[Circuit, Block], None]] = ContextVar(
    "on_each_block", default=lambda c, box: None
)
"""Told of each block as it joins a circuit. It may raise, to give up on one that is too large."""


def apply_block(
    c: Circuit,
    name: str,
    function: WireFunction,
    arguments: Mapping[str, Nest],
    options: Mapping[str, Hashable],
) -> Any:
    """Append `function(c, *arguments, **options)` as one step, and return what it returns."""
    # The block numbers its qubits by first appearance, so that calls of one shape share it.
    bits = [ZERO, *_bits_in(list(arguments.values()))]
    given = tuple(dict.fromkeys(_qubits_of(bits)))
    to_local = dict(zip(given, numbers(len(given))))
    if min(bits) < 0:
        to_local |= {bit: ~to_local[~bit] for bit in bits if bit < 0}
    shapes = tuple(
        [(key, _map_bits(to_local.__getitem__, value, tuple)) for key, value in arguments.items()]
    )
    box = shared_block(name, function, shapes, tuple(options.items()), c.keep)
    signature, trace, result = box._traced

    ins = outs = tuple([given[qubits[0] : qubits[-1] + 1] for qubits in trace.ins])
    made: dict[int, int] = {}
    for register, qubits in list(zip(signature, trace.outs))[len(ins) :]:
        outs += (c.new_qubits(len(qubits)),)
        if register.name != "junk":  # which is large, and holds nothing of the result
            made.update(zip(qubits, outs[-1]))
    if trace.steps:
        c.steps.append(Step(box, ins, outs))
        on_each_block.get()(c, box)

    def to_outer(bit: Bit) -> Bit:
        if bit < 0:
            return ~to_outer(~bit)
        return given[bit] if bit < len(given) else made[bit]

    return _map_bits(to_outer, result, list)


def block(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function(c, *wires, **options)` a sub-bloq, traced once for each shape of its wires.

    Positional arguments are bits, or lists or named tuples of them. Keyword arguments are
    hashable options. The box takes the function's name, in CamelCase.
    """
    name = function.__name__.title().replace("_", "")
    parameters = list(inspect.signature(function).parameters)[1:]

    @wraps(function)
    def boxed(c: Circuit, *wires: Nest, **options: Hashable) -> R:
        return apply_block(c, name, function, dict(zip(parameters, wires)), options)

    return cast(Callable[P, R], boxed)


def _copied_out(function: Callable[P, R], *, keep_inside: bool) -> Callable[P, R]:
    @wraps(function)
    def wrapped(c: Circuit, *wires: Nest, **options: Hashable) -> Nest:
        with c.record(keep=keep_inside) as computation:
            result = cast(WireFunction, function)(c, *wires, **options)
        if c.keep:
            return result
        result = _map_bits(lambda bit: c.copy([bit])[0] if qubit(bit) else bit, result, list)
        c.undo(computation)
        return result

    return cast(Callable[P, R], wrapped)


def tidy(function: Callable[P, R]) -> Callable[P, R]:
    """Unless scratch is being kept, copy a small computation's result and undo it, for free."""
    return _copied_out(function, keep_inside=True)


def staged(function: Callable[P, R]) -> Callable[P, R]:
    """Like `tidy`, for a large computation: it saves qubits inside too, and so is paid twice."""
    return _copied_out(function, keep_inside=False)
