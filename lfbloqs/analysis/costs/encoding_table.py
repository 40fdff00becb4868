"""The paper's Table 1, with numbers."""

from typing import Literal

import attrs

from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding
from lfbloqs.encodings.direct import FERMION_CODES, DirectEncoding, estimated_terms
from lfbloqs.physics.theory import Theory
from lfbloqs.stored import Document

LARGEST_EXPANDED_K = 16
"""Beyond this, or the two limits below, Pauli strings and sparsity take too long to count."""
_MOST_TERMS = 2e7
_MOST_STATES = 1e5

_DIRECT: dict[str, Literal["unary", "binary"]] = {
    "direct-direct": "unary",
    "direct-compact": "binary",
}
_LARGEST_COMPARED_K = 1024


def encoding_table(model: Theory) -> list[Document]:
    """For each encoding: its qubits, Pauli terms and locality, or the sparsity of H."""
    if model.space.is_transverse:
        raise ValueError(
            f"{model.name} has transverse momenta, and these encodings are for 1+1 dimensions. "
            "`lfbloqs count` gives the qubits of its state"
        )
    is_small = model.K <= LARGEST_EXPANDED_K
    expand = is_small and all(estimated_terms(model, b) <= _MOST_TERMS for b in _DIRECT.values())
    rows: list[tuple[str | int | None, ...]] = []
    for name, bosons in _DIRECT.items():
        for fermions in FERMION_CODES:
            encoding = DirectEncoding(model, bosons=bosons, fermions=fermions)
            terms, locality = encoding.terms_and_locality(model) if expand else (None, None)
            rows.append((f"{name}, {fermions}", encoding.n_qubits, terms, locality, None))
    has_matrix = is_small and model.dimension() <= _MOST_STATES
    sparsity = int((model.matrix() != 0).sum(axis=1).max()) if has_matrix else None
    for layout in LAYOUTS:
        n_qubits = CompactEncoding(model, layout=layout).n_qubits
        rows.append((f"compact, {layout}", n_qubits, None, None, sparsity))
    return [dict(zip(("encoding", "qubits", "terms", "locality", "sparsity"), row)) for row in rows]


def crossovers(model: Theory) -> dict[str, dict[str, int | None]]:
    """By compact layout and direct encoding, the K from which the compact one stays smaller.

    It is None if that is beyond the K that are compared.
    """
    spaces = [attrs.evolve(model.space, K=K) for K in range(1, _LARGEST_COMPARED_K + 1)]
    direct = {
        name: [DirectEncoding(space, bosons=bosons).n_qubits for space in spaces]
        for name, bosons in _DIRECT.items()
    }
    found: dict[str, dict[str, int | None]] = {layout: {} for layout in LAYOUTS}
    for layout in LAYOUTS:
        compact = [CompactEncoding(space, layout=layout).n_qubits for space in spaces]
        for name, rival in direct.items():
            last = max((s.K for s, a, b in zip(spaces, compact, rival) if a >= b), default=0)
            found[layout][name] = last + 1 if last < _LARGEST_COMPARED_K else None
    return found
