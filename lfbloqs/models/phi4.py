"""A scalar with a quartic self-interaction."""

import attrs

from lfbloqs.checks import checked, instance, integer
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare, parameter

_TERMS = (
    Term("a+(n) a(n)", "mass**2 / n"),
    Term("a+(k) a+(l) a(m) a(n)", "coupling / (16 * pi) / sqrt(k * l * m * n)"),
    Term("a+(k) a(l) a(m) a(n)", "coupling / (24 * pi) / sqrt(k * l * m * n)", plus_adjoint=True),
)
_PHI_SQUARED = (Term("a(k) a(l)", "1 / sqrt(k * l)"), Term("a+(k) a(l)", "2 / sqrt(k * l)"))
_SQUARES = (
    TypedSquare("coupling / (48 * pi)", _PHI_SQUARED),
    TypedSquare("coupling / (96 * pi)", _PHI_SQUARED, zero_mode=True),
)


@attrs.frozen(repr=False)
class Phi4(BuiltIn):
    """The scalar theory whose interaction is `coupling * phi**4 / 4!`, normal-ordered.

    Args:
        K: The harmonic resolution.
        mass: The bare mass.
        coupling: The Lagrangian's coupling.
        antiperiodic: Whether the momenta are odd.

    >>> Phi4(K=16, mass=1, coupling=24).dimension()
    231
    """

    K: int = checked(integer, default=6)
    mass: float = checked(parameter, default=1.0)
    coupling: float = checked(parameter, default=1.0)
    antiperiodic: bool = checked(instance, bool, default=False, kw_only=True)

    @property
    def definition(self) -> Definition:
        parameters = ("mass", self.mass), ("coupling", self.coupling)
        antiperiodic = ("boson",) if self.antiperiodic else ()
        return Definition("phi^4", antiperiodic, parameters, _TERMS, squares_within=_SQUARES)
