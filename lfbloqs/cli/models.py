"""The theory that `--model` and the other flags of a model name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

import lfbloqs as lf
from lfbloqs.stored import Document

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory

BUILT_IN = {
    "yukawa": "Yukawa",
    "phi4": "Phi4",
    "schwinger": "Schwinger",
    "qcd2": "QCD2",
    "adjoint-qcd2": "AdjointQCD2",
    "qcd": "QCD",
}
_USUAL_K = 6


def _value(text: str) -> object:
    """A number, several with commas between them, a truth value, or else the text."""
    for convert in (int, float, lambda text: tuple(map(float, text.split(",")))):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _settings(assignments: Sequence[str], flags: Mapping[str, object]) -> Document:
    values = dict(flags)
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        name = name.replace("-", "_")
        if not (name and equals and text):
            raise ValueError(f"--set takes name=value, got {assignment!r}")
        if name == "K":
            raise ValueError("give the resolution with --K, not with --set")
        if name in values:
            raise ValueError(f"the parameter {name!r} is given twice")
        values[name] = _value(text)
    return values


def _check_flags(model: str, flags: Mapping[str, object], parameters: Sequence[str]) -> None:
    for name in flags:
        if name not in parameters:
            raise ValueError(
                f"--{name.replace('_', '-')} does not apply to {model}. Use --set name=value for "
                f"its parameters: {', '.join(parameters) or 'it has none'}"
            )


def _built_in(model: str, K: int | None, assignments: Sequence[str], flags: Document) -> "Theory":
    from lfbloqs.physics.language.terms import unknown

    kind = getattr(lf, BUILT_IN[model])
    parameters = [field.name for field in attrs.fields(kind) if field.name != "K"]
    _check_flags(model, flags, parameters)
    values = _settings(assignments, flags)
    for name in values:
        if name not in parameters:
            raise unknown(f"parameter of {model},", name, parameters)
    if "quark_masses" in values:  # they say how many flavours there are
        masses = values["quark_masses"]
        values["quark_masses"] = masses if isinstance(masses, tuple) else (masses,)
        values.setdefault("n_flavors", len(values["quark_masses"]))
    return kind(**values) if K is None else kind(K, **values)


def _from_file(
    path: str, K: int | None, max_particles: int | None, assignments: Sequence[str], flags: Document
) -> "Theory":
    """A command's JSON also records K and the transverse cutoff. A flag replaces the file's."""
    from lfbloqs.physics.language.definition import stored_content
    from lfbloqs.physics.language.terms import naming
    from lfbloqs.physics.language.toml_file import is_report, read_document, theory_in
    from lfbloqs.physics.theory import theory_from

    with naming(path):
        document = read_document(path)
        data = {"name": Path(path).stem} | theory_in(document)
        content = stored_content(data, {})
    if max_particles is not None and "max_particles" in data:
        data["max_particles"] = max_particles
    recorded = document.get("model") if is_report(document) else {}
    if not isinstance(recorded, dict):
        raise ValueError(f'{path}: its "model" must hold K and the parameters')
    cutoff = flags.pop("transverse_cutoff", None)
    if cutoff is None and content.get("transverse_dimensions"):
        cutoff = recorded.get("transverse_cutoff")
    _check_flags(path, flags, list(content["parameters"]))
    values = _settings(assignments, flags)
    with naming(path):
        return theory_from(data, recorded.get("K", _USUAL_K) if K is None else K, values, cutoff)


def chosen_model(
    model: str,
    K: int | None,
    assignments: Sequence[str] | None,
    max_particles: int | None,
    **flags: object,
) -> "Theory":
    """Each of the `flags` that is not None sets the parameter of its name."""
    flags = {name: value for name, value in flags.items() if value is not None}
    if (name := model.lower().replace("_", "-")) in BUILT_IN:
        theory = _built_in(name, K, assignments or (), flags)
    elif model and Path(model).exists():
        theory = _from_file(model, K, max_particles, assignments or (), flags)
    else:
        raise ValueError(
            f"--model takes {', '.join(BUILT_IN)} or a file, and there is no {model!r}"
        )
    return theory if max_particles is None else theory.truncated(max_particles)


def arguments_of(model: "Theory") -> Document:
    """K and the parameters, as the model's class or `Theory.from_dict` takes them."""
    from lfbloqs.physics.theory import TypedTheory

    if isinstance(model, TypedTheory):
        grid = {"transverse_cutoff": model.transverse_cutoff} if model.transverse_dimensions else {}
        return {"K": model.K, **grid, **dict(model.parameters)}
    values = attrs.asdict(model)  # type: ignore[arg-type]
    max_particles = values.pop("max_particles")
    return values | {"max_particles": max_particles} if max_particles else values


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def describe(model: "Theory") -> str:
    if isinstance(model, lf.Yukawa):
        text = (
            f"Yukawa model at K={model.K}, bare masses {model.boson_mass:g} (boson) and "
            f"{model.fermion_mass:g} (fermion), coupling {model.coupling:g}"
        )
    else:
        values = arguments_of(model)
        shown = [f"{k}={_shown(value)}" for k, value in values.items() if k != "max_particles"]
        text = f"{model.name} at {', '.join(shown)}"
    return f"{text}, max_particles={model.max_particles}" if model.max_particles else text
