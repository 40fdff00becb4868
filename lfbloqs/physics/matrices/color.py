"""SU(N) colour: whether `H` keeps it, and the singlets, found among states or only counted.

A fermion's or antifermion's label is `flavor * n_colors + color`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import linalg, sparse

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.algebra.expansion import Expansion, expand, nonzero
from lfbloqs.physics.algebra.products import Product
from lfbloqs.physics.language.definition import LARGEST, Definition, Term, TypedSquare
from lfbloqs.physics.matrices.matrix import blocks_of, build_matrix
from lfbloqs.physics.states.fock import CHARGE, FERMIONIC, FockState
from lfbloqs.physics.states.space import FockSpace

MOST_COLORS = 16


def _commutator(product: Product, color: int, n_colors: int) -> Iterator[Product]:
    """With the generator that takes a fermion from `color - 1` to `color`."""
    for i, operator in enumerate(product.operators):
        rise = CHARGE[operator.species] * (1 if operator.creates else -1)
        if rise and operator.label % n_colors == color - (rise > 0):
            operators = list(product.operators)
            operators[i] = operator._replace(label=operator.label + rise)
            yield attrs.evolve(
                product, operators=tuple(operators), strength=rise * product.strength
            )


def check_color_symmetry(expansion: Expansion, space: FockSpace, n_colors: int) -> None:
    """Refuse an `H` that does not commute with SU(N). The raising generators suffice."""
    labels = tuple(range(n_colors * max(1, len(space.fermions) // n_colors)))
    if not space.fermions == space.antifermions == labels:
        raise ValueError(
            f"with n_colors = {n_colors}, b and d must both have every colour of every flavour: "
            f"the labels from 0 to one less than a multiple of {n_colors}"
        )
    for species, label in ((species, label) for species in FERMIONIC for label in labels):
        own, first = (expansion.energies[species, n] for n in (label, label - label % n_colors))
        if abs(own - first).max() > 1e-12 * abs(first).max():
            raise ValueError(
                f"H does not keep SU({n_colors}) colour: the {species} of label {label} has other "
                "one-body energies than the first colour of its flavour"
            )
    for color in range(1, n_colors):
        terms = [t for product in expansion.products for t in _commutator(product, color, n_colors)]
        if left := nonzero(terms, space):
            raise ValueError(
                f"H does not keep SU({n_colors}) colour: a rotation between the colours "
                f"{color - 1} and {color} changes {left[0].name!r}, and nothing makes up for it"
            )


def is_neutral(state: FockState, n_colors: int) -> bool:
    """Whether every colour has the same charge. A singlet is made of such states alone."""
    charges = [0] * n_colors
    for species in FERMIONIC:
        for _, label in state.modes(species):
            charges[label % n_colors] += CHARGE[species]
    return len(set(charges)) == 1


def singlets(neutral: Sequence[FockState], space: FockSpace, n_colors: int) -> sparse.csr_array:
    """Orthonormal columns that span the singlets, on the neutral states of a sector.

    A neutral state is a singlet if each generator that raises a colour by one gives zero. So we
    want the null space of the sum of their squares, which has a block for each set of momenta.
    """
    squares = []
    for color in range(1, n_colors):
        labels = range(color, space.n_labels("fermion"), n_colors)
        raising = [Term(f"b{i}+(n) b{i - 1}(n)", "1") for i in labels]
        raising += [Term(f"d{i - 1}+(n) d{i}(n)", "-1") for i in labels]
        squares.append(TypedSquare("1", tuple(raising), zero_mode=True))
    casimir = expand(Definition("", space.antiperiodic, (), (), tuple(squares)), space, LARGEST)
    matrix = build_matrix(casimir.energies, casimir.vertices, space, neutral)

    blocks, solved, columns = blocks_of(matrix), {}, []
    largest = max(map(len, blocks))
    fits_in_memory(f"Finding the singlets among {largest:,} states", 32 * largest**2, "Lower K.")
    for positions in blocks:
        block = matrix[positions][:, positions]
        key = block.indptr.tobytes(), block.indices.tobytes(), block.data.tobytes()
        if key not in solved:
            values, vectors = linalg.eigh(block.toarray(), driver="evd")
            solved[key] = sparse.coo_array(vectors[:, values < 1e-8])
        columns.append(solved[key])
    return sparse.csr_array(sparse.block_diag(columns))[np.argsort(np.concatenate(blocks))]


def count_singlets(space: FockSpace, n_colors: int, charge: int) -> int:
    """Exactly, by Weyl's character formula.

    Let `g[q]` be the power series that counts one colour's states of charge `q` by their momentum.
    Then the determinant of `g[charge / n_colors + i - j]` counts the singlets. A series is held as
    one integer, with a field of bits for each power.
    """
    if charge % n_colors or not space.dimension(charge):
        return 0
    width = space.dimension().bit_length() + 1
    mask = (1 << width * (space.K + 1)) - 1
    series = Counter({0: 1})
    for species in FERMIONIC:
        for n, label in space.modes(species):
            for q, counts in list(series.items()) if label % n_colors == 0 else ():
                if raised := counts << width * n & mask:
                    series[q + CHARGE[species]] += raised
    colors = range(n_colors)
    matrix = np.array(
        [[series[charge // n_colors + i - j] for j in colors] for i in colors], object
    )
    counts = _determinant(matrix, mask) & mask
    for n, _ in space.modes("boson"):  # which have no colour
        counts = counts * sum(1 << width * total for total in range(0, space.K + 1, n)) & mask
    return counts >> width * space.K


def _determinant(matrix: Any, mask: int) -> int:
    """Modulo `mask + 1`, by Bird's method, which never divides."""
    product = matrix
    for _ in range(len(matrix) - 1):
        upper = np.triu(product, 1)
        np.fill_diagonal(upper, [-sum(product.diagonal()[i + 1 :]) for i in range(len(matrix))])
        product = -upper @ matrix & mask
    return product[0, 0]
