"""What the built-in theories share."""

from typing import Any, ClassVar, Self

import attrs

from lfbloqs.checks import checked, integer, optional, real
from lfbloqs.physics.theory import Theory


@attrs.frozen(repr=False)
class BuiltIn(Theory):
    """A frozen attrs class of `K` and some parameters, one of which is the `coupling`.

    Each also takes the keyword `max_particles`, which does what `truncated` does.
    """

    max_particles: int | None = checked(optional(integer), default=None, kw_only=True)

    _shown_if_set: ClassVar[tuple[str, ...]] = ("max_particles",)
    """Stored reports name a theory by its `repr`, which later keywords must not change."""

    def __new__(cls, *args: object, **kwargs: object) -> Any:
        theory = super().__new__(cls)
        object.__setattr__(theory, "max_particles", None)  # which an older pickle does not set
        return theory

    def _with_max_particles(self, max_particles: int) -> Self:
        return attrs.evolve(self, max_particles=max_particles)

    def with_interactions_scaled(self, fraction: float) -> Self:
        """The theory with its coupling multiplied by `fraction`."""
        coupling = self.coupling * real("fraction", fraction, 0)  # type: ignore[attr-defined]
        return attrs.evolve(self, coupling=coupling)  # type: ignore[call-arg]

    def __repr__(self) -> str:
        fields = sorted(attrs.fields(type(self)), key=lambda field: field.name == "max_particles")
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in fields
            if field.name not in self._shown_if_set or getattr(self, field.name) != field.default
        )
        return f"{type(self).__qualname__.rpartition('>.')[2]}({', '.join(shown)})"
