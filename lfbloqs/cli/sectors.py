"""The flags that choose a sector: a charge or a baryon number, a parity, and a state to be like."""

import re
from typing import TYPE_CHECKING, NamedTuple

import lfbloqs as lf
from lfbloqs.checks import integer
from lfbloqs.cli.options import Baryons, Charge, Like, ParityFlag, built_from
from lfbloqs.stored import Document

if TYPE_CHECKING:
    from lfbloqs.physics.states.fock import FockState, GridMode
    from lfbloqs.physics.theory import Theory

_PARTICLE = re.compile(
    r"""(?P<n> \d+ )
        (\( (?P<kx> [-+]?\d+ ) , (?P<ky> [-+]?\d+ ) \))?
        (_ (?P<label> \d+ ))?
        (\^ (?P<copies> \d+ ))?""",
    re.VERBOSE,
)
_COMMA_BETWEEN_PARTICLES = re.compile(r",(?![^(]*\))")


def _modes(text: str, K: int) -> "list[GridMode] | None":
    """Those of one species, or None if they are misspelt."""
    modes = []
    for entry in _COMMA_BETWEEN_PARTICLES.split(text) if text not in ("", "-") else ():
        if not (found := _PARTICLE.fullmatch(entry)):
            return None
        n, kx, ky, label = (int(found[name] or 0) for name in ("n", "kx", "ky", "label"))
        copies = integer("the number of particles in a mode", int(found["copies"] or 1), 1, K)
        modes += [(n, kx, ky, label)] * copies
    return modes


def parse_state(text: str, K: int) -> "FockState":
    """As a `FockState` is printed. The brackets, and empty lists at the end, may be left out."""
    inside = text.strip().removeprefix("|").removesuffix(">")
    parts = [re.sub(r"\s*([,()])\s*", r"\1", part.strip()) for part in inside.split(";")]
    lists = [modes for part in parts if (modes := _modes(part, K)) is not None]
    if len(lists) < len(parts) or len(parts) > 3:
        raise ValueError(
            '--like takes "fermions; antifermions; bosons" as spectrum prints them, such as '
            f'"3_1,1; -; 1^2": each a momentum, then any (kx,ky), _label and ^copies. Got {text!r}'
        )
    return lf.FockState(*lists)


class ChosenSector(NamedTuple):
    charge: int
    parity: str | None
    like: "FockState | None"

    @property
    def arguments(self) -> Document:
        """Those of `lf.spectrum`."""
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def recorded(self) -> Document:
        return self.arguments | ({"like": str(self.like)} if self.like else {})

    def described(self, model: "Theory") -> str:
        text = f"charge {self.charge}"
        if model.n_colors > 1 and _has_baryons(model):
            text += f" (colour singlets of baryon number {self.charge // model.n_colors})"
        elif model.n_colors > 1:
            text += " (colour singlets)"
        if self.parity:
            text += f", {self.parity} number of bosons"
        return f"{text}, like {self.like}" if self.like else text


def _has_baryons(model: "Theory") -> bool:
    quarks = (kinds for name, kinds in model.colors.multiplets if name == "fundamental")
    return not model.space.majorana and any(kinds[0][0] == "fermion" for kinds in quarks)


class SectorFlags(NamedTuple):
    charge: int | None
    baryon_number: int | None
    parity: str | None
    like: str | None

    def of(self, model: "Theory") -> ChosenSector:
        from lfbloqs.physics.matrices.sectors import usual_charge

        like = None if self.like is None else model.space.check(parse_state(self.like, model.K))
        if self.baryon_number is not None:
            if self.charge is not None:
                raise ValueError("give --charge or --baryon-number, not both")
            if not _has_baryons(model):
                lacking = "colour" if model.n_colors == 1 else "quarks"
                raise ValueError(
                    f"{model.name} has no {lacking}, so give --charge for --baryon-number"
                )
            charge = self.baryon_number * model.n_colors
        elif self.charge is not None:
            charge = self.charge
        else:
            charge = model.space.charge(like) if like else usual_charge(model.space)
        return ChosenSector(charge, self.parity, like)


def _sector(
    charge: Charge = None,
    baryon_number: Baryons = None,
    parity: ParityFlag = None,
    like: Like = None,
) -> SectorFlags:
    return SectorFlags(charge, baryon_number, parity and parity.value, like)


takes_sector = built_from("sector_flags", _sector)
