"""What pictures call the steps of a circuit."""

from functools import lru_cache

from qualtran import Bloq
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

from lfbloqs.wiring.fans import is_fan

GATES = "gates"
_LONGEST_NAME = 48


def is_gate(bloq: Bloq) -> bool:
    """Whether a step is a bare gate or a fan of CNOTs, or only takes or gives back qubits."""
    if isinstance(bloq, And | Allocate | Free) or is_fan(bloq):
        return True
    is_basic = type(bloq).__module__.startswith("qualtran.bloqs.basic_gates")
    return is_basic and bloq.signature.n_qubits() <= 3


def printable(text: str) -> str:
    """Users' text as one line, without the control characters that XML forbids."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@lru_cache(maxsize=1 << 12)
def short_name(bloq: Bloq) -> str:
    name = printable(str(bloq))
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
