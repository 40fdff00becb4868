"""Any theory of discretised light-front quantisation: how one is made, stored and varied."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from lfbloqs.checks import checked, integer, optional, real
from lfbloqs.physics.algebra import color_symmetry, free_part
from lfbloqs.physics.algebra.expansion import (
    Expansion,
    check_squares_within,
)
from lfbloqs.physics.algebra.vanishing import vanishing_terms
from lfbloqs.physics.hamiltonian import Hamiltonian
from lfbloqs.physics.hamiltonian import Pattern as Pattern
from lfbloqs.physics.language import definition as documents
from lfbloqs.physics.language import terms as typed
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare
from lfbloqs.physics.language.toml_file import read_file
from lfbloqs.physics.states.colors import MOST_COLORS
from lfbloqs.physics.states.fields import field_names, field_of
from lfbloqs.physics.states.fock import (
    Species,
)
from lfbloqs.pickles import opens_older_pickles


class Theory(Hamiltonian):
    """A Hamiltonian `H` at total momentum `K`, typed as a paper prints it.

    The mass-squared operator is `K * H`. The arguments after `transverse_cutoff` are the keys of a
    theory file, which `Theory.load` reads; docs/theories.md has the rules. No text is executed.

    Args:
        K: The harmonic resolution.
        transverse_cutoff: With `transverse_dimensions`, the largest size of a component.
        name: What reports call the theory.
        antiperiodic: The fields, `"fermion"` or `"boson"`, whose momenta are odd.
        even: The fields whose momenta are even: periodic, beside an antiperiodic one.
        max_particles: `H` is projected on the states with at most this many.
        majorana: Whether `b` is its own antiparticle. The charge is then a parity.
        transverse_dimensions: 1 or 2, if particles have transverse momenta.
        n_colors: Above 1, `H` has SU(N) colour and only singlets are physical. Without `colors`, a
            fermion's label is then `flavor * n_colors + color`.
        colors: The multiplets of each representation, as in `{"adjoint": ["a0 a1 a2"]}`.
        parameters: The numbers that the coefficients name.
        terms: Each a dict of `operators`, a `coefficient` and, if wanted, `plus_adjoint`. It is
            summed over all momenta that conserve the total.
        squares: Each a dict of a `weight`, `terms` and, if wanted, `zero_mode`. It adds
            `weight(x) * J(x)^dagger J(x)`, where `J(x)` is the part of its terms that removes `x`.
        masses_squared: A formula by particle, as in `{"b": "m^2"}`, where the terms do not show it.
        squares_within: Squares that make up much of the `terms`. They add nothing to `H`, and make
            its block encoding by squares cheaper.

    >>> from lfbloqs import FockState
    >>> cubic = Theory(
    ...     K=4,
    ...     parameters={"g": 0.5},
    ...     terms=[
    ...         {"operators": "a+(n) a(n)", "coefficient": "1 / n"},
    ...         {"operators": "a+(k) a(l) a(m)", "coefficient": "g / k", "plus_adjoint": True},
    ...     ],
    ... )
    >>> cubic.dimension(), cubic.entry(FockState(bosons=[4]), FockState(bosons=[2, 2]))
    (5, 0.1767766952966369)
    """

    # A built-in theory is a frozen attrs class of `K` and its parameters, with a `definition`.

    def __new__(cls, *args: object, **kwargs: object) -> Any:
        return super().__new__(TypedTheory if cls is Theory else cls)

    def __init__(
        self,
        K: int,
        *,
        transverse_cutoff: int | None = None,
        name: str = "theory",
        antiperiodic: Sequence[str] = (),
        even: Sequence[str] = (),
        max_particles: int | None = None,
        majorana: bool = False,
        transverse_dimensions: int = 0,
        n_colors: int = 1,
        colors: Mapping[str, Sequence[str]] | None = None,
        parameters: Mapping[str, float] | None = None,
        terms: Sequence[Mapping[str, object]] = (),
        squares: Sequence[Mapping[str, object]] = (),
        masses_squared: Mapping[str, str | float] | None = None,
        squares_within: Sequence[Mapping[str, object]] = (),
    ) -> None:
        raise TypeError("a subclass of Theory must be an attrs class with a K and a definition")

    @staticmethod
    def load(
        path: str | Path, K: int, *, transverse_cutoff: int | None = None, **parameters: float
    ) -> "Theory":
        """The theory in a file, with other values for any of its parameters.

        `max_particles` may stand among those, and takes the place of the file's.
        """
        return load_theory(path, K, parameters, transverse_cutoff)

    @staticmethod
    def from_dict(
        data: Mapping[str, object],
        K: int,
        *,
        transverse_cutoff: int | None = None,
        **parameters: float,
    ) -> "Theory":
        """The same, from what `to_dict` gives or a JSON report has under `"theory"`."""
        return theory_from(data, K, parameters, transverse_cutoff)

    def to_dict(self) -> dict[str, Any]:
        """The content of this theory's file, with its version."""
        return self._checked_text().to_dict()

    def _checked_text(self) -> Definition:
        """The same, if it says all that this theory is."""
        is_overridden = type(self).one_body_energies is not Theory.one_body_energies
        for kind, table in self._expansion.energies.items() if is_overridden else ():
            if not np.allclose(table, self.energies[kind], rtol=1e-12, atol=0):
                raise ValueError(
                    "one-body energies from an overridden method cannot be written out"
                )
        return self._text

    def truncated(self, max_particles: int) -> "Theory":
        """`H` projected on the states with at most this many particles.

        >>> from lfbloqs import Schwinger
        >>> Schwinger(K=160).truncated(2).dimension(charge=0)
        80
        """
        asked = integer("max_particles", max_particles)
        present = self.space.max_particles or asked
        if present < asked:
            documents.warn(
                f"{self.name} has max_particles = {present}, which truncated can only lower. To "
                f"raise it, pass max_particles={asked} where the theory is made or loaded"
            )
        theory = self._with_max_particles(min(asked, present))
        theory.space.check_has_states()
        return theory

    def _with_max_particles(self, max_particles: int) -> "Theory":
        return self._retyped(self._checked_text()._replace(max_particles=max_particles))

    def with_interactions_scaled(self, fraction: float) -> "Theory":
        """The theory on the way from a free one, at 0, to this one, at 1.

        Every square, and every term that does more than count particles, is multiplied by
        `fraction`. With transverse momenta, only the terms of two operators in a square are. A
        built-in theory multiplies its coupling instead.
        """
        scale = real("fraction", fraction, 0)
        return self._retyped(free_part.with_interactions_scaled(self._text, scale))

    def _retyped(self, definition: Definition) -> "Theory":
        cutoff = self.transverse_cutoff
        return TypedTheory(self.K, transverse_cutoff=cutoff, warns=False, **definition._asdict())


@opens_older_pickles
@attrs.frozen(cache_hash=True, repr=False)
class TypedTheory(Theory):
    """What `Theory(...)` and `Theory.load` give."""

    K: int = checked(integer)
    transverse_cutoff: int | None = checked(optional(integer), 0, default=None, kw_only=True)
    name: str = checked(typed.one_line, default="theory", kw_only=True)
    antiperiodic: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    even: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    max_particles: int | None = checked(optional(integer), default=None, kw_only=True)
    majorana: bool = checked(typed.switch, default=False, kw_only=True)
    transverse_dimensions: int = checked(integer, 0, 2, default=0, kw_only=True)
    n_colors: int = checked(integer, 1, MOST_COLORS, default=1, kw_only=True)
    multiplets: tuple[tuple[str, str], ...] = attrs.field(
        default=None, converter=documents.as_colors, alias="colors", kw_only=True
    )
    parameters: tuple[tuple[str, float], ...] = attrs.field(
        default=None, converter=documents.as_parameters, kw_only=True
    )
    terms: tuple[Term, ...] = attrs.field(default=(), converter=typed.as_terms, kw_only=True)
    squares: tuple[TypedSquare, ...] = attrs.field(
        default=(), converter=typed.as_squares, kw_only=True
    )
    stated_masses: tuple[tuple[str, str], ...] = attrs.field(
        default=None, converter=documents.as_masses, alias="masses_squared", kw_only=True
    )
    squares_within: tuple[TypedSquare, ...] = attrs.field(
        default=(), converter=typed.as_squares, kw_only=True
    )
    # A theory that we derive from another does not repeat its warnings.
    _warns: bool = attrs.field(default=True, eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.transverse_dimensions and self.transverse_cutoff is None:
            raise ValueError(
                "a theory with transverse_dimensions needs a transverse_cutoff, which like K is "
                "chosen when it is loaded: pass transverse_cutoff=1, or --transverse-cutoff 1"
            )
        if self.transverse_cutoff is not None and not self.transverse_dimensions:
            raise ValueError(
                "a transverse_cutoff does not apply, as the theory has no transverse_dimensions"
            )
        self._check_hamiltonian()
        free_part.stated_masses_squared(self._reader)
        check_squares_within(self._reader)
        if self._warns:
            documents.check_parameter_names(self._text, is_of_version_2=any(self._text.additions()))
            if places := list(vanishing_terms(self._reader)):
                more = f" and {len(places) - 3} more" if len(places) > 3 else ""
                documents.warn(
                    f"{self.name}: a term vanishes at every momentum, and so adds nothing: "
                    f"{'; '.join(places[:3])}{more}"
                )

    def _check_hamiltonian(self) -> None:
        form = self.as_squares() if self.transverse_dimensions else self._expansion
        if not self.colors.multiplets:
            return
        if isinstance(form, Expansion):
            color_symmetry.check_products(form, self.colors)
        else:
            color_symmetry.check_squares(form, self.colors)

    @property
    def definition(self) -> Definition:
        values = {field.alias: getattr(self, field.name) for field in attrs.fields(TypedTheory)}
        return Definition(*(values[key] for key in Definition._fields))

    def mass(self, species: Species, label: int = 0) -> float:
        """The root of one of the `masses_squared`."""
        return math.sqrt(self.masses_squared[self._kind(species, label)])

    def __repr__(self) -> str:
        limits = (
            ("transverse_cutoff", self.transverse_cutoff),
            ("max_particles", self.max_particles),
        )
        shown = [(name, value) for name, value in (*limits, *self.parameters) if value is not None]
        return f"Theory({self.name!r}, K={self.K}{''.join(f', {k}={v!r}' for k, v in shown)})"


def theory_from(
    data: object, K: int, parameters: Mapping[str, float], transverse_cutoff: int | None = None
) -> Theory:
    """From the content of a file, with other values for some of its parameters."""
    own, changed = documents.stored_content(data, {}), dict(parameters)
    # Version 1 was free to give a parameter the name of one of these keywords.
    is_a_parameter = "transverse_cutoff" in own["parameters"] and not own.get(
        "transverse_dimensions"
    )
    if is_a_parameter and transverse_cutoff is not None:
        changed["transverse_cutoff"], transverse_cutoff = transverse_cutoff, None
    limit = None if "max_particles" in own["parameters"] else changed.pop("max_particles", None)
    content = documents.stored_content(data, changed)
    if limit is not None and "max_particles" in content:
        content["max_particles"] = limit
    theory = Theory(K, transverse_cutoff=transverse_cutoff, **content)
    if documents.stored_version(data) > 1:
        documents.check_parameter_names(theory.definition, is_of_version_2=True)
    elif addition := next(theory.definition.additions(), None):
        raise documents.needs_version_2(addition)
    else:
        _warn_of_mixed_boundaries(theory)
    return theory if limit is None else theory.truncated(integer("max_particles", limit))


def _warn_of_mixed_boundaries(theory: Theory) -> None:
    space = theory.space
    others = {field_of(species) for species, _ in space.kinds} - set(space.antiperiodic)
    for field in others if space.antiperiodic else ():
        documents.warn(
            f"{theory.name}: beside the antiperiodic {space.antiperiodic[0]}, the {field} keeps "
            "both odd and even momenta, where a periodic field has only the even ones. For that, "
            f'write version = 2 and even = ["{field}"]; to keep them all, version = 2 alone'
        )


def load_theory(
    path: str | Path, K: int, parameters: Mapping[str, float], transverse_cutoff: int | None = None
) -> Theory:
    K = integer("K", K)
    with typed.naming(str(path)):
        data = {"name": Path(path).stem} | read_file(path)
        return theory_from(data, K, parameters, transverse_cutoff)
