"""The theory that `--model` and `--set` name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

import lfbloqs as lf

BUILT_IN = {"yukawa": "Yukawa", "phi4": "Phi4", "schwinger": "Schwinger", "qcd2": "QCD2"}


def _value(text: str) -> Any:
    """A number, several with commas between them, a truth value, or else the text."""
    for convert in (int, float, lambda text: tuple(map(float, text.split(",")))):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _settings(assignments: Sequence[str], flags: Mapping[str, Any]) -> dict[str, Any]:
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


def chosen_model(model: str, K: int, assignments: Sequence[str] | None, **flags: Any) -> Any:
    """Each of the `flags` that is not None sets the parameter of its name."""
    from lfbloqs.physics.language.definition import naming, stored_content, unknown
    from lfbloqs.physics.language.toml_file import read_file

    flags = {name: value for name, value in flags.items() if value is not None}
    values = _settings(assignments or (), flags)
    if model.lower() in BUILT_IN:
        kind = getattr(lf, BUILT_IN[model.lower()])
        known = [field.name for field in attrs.fields(kind) if field.name != "K"]
    elif model and Path(model).exists():
        with naming(model):
            kind, known = None, list(stored_content(read_file(model), {})["parameters"])
    else:
        raise ValueError(
            f"--model takes {', '.join(BUILT_IN)} or a file, and there is no {model!r}"
        )
    for name in flags:
        if name not in known:
            raise ValueError(
                f"--{name.replace('_', '-')} does not apply to {model}. Use --set name=value for "
                f"its parameters: {', '.join(known) or 'it has none'}"
            )
    if kind is None:
        from lfbloqs.physics.theory import load_theory

        return load_theory(model, K, values)
    for name in values:
        if name not in known:
            raise unknown(f"parameter of {model},", name, known)
    return kind(K, **values)


def arguments_of(model: Any) -> dict[str, Any]:
    """K and the parameters, as the model's class or `Theory.from_dict` takes them."""
    from lfbloqs.physics.theory import TypedTheory

    if isinstance(model, TypedTheory):
        return {"K": model.K, **dict(model.parameters)}
    return attrs.asdict(model)


def describe(model: Any) -> str:
    values = arguments_of(model)
    if isinstance(model, lf.Yukawa):
        return (
            f"Yukawa model at K={model.K}, bare masses {model.boson_mass:g} (boson) and "
            f"{model.fermion_mass:g} (fermion), coupling {model.coupling:g}"
        )
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items())
    return f"{model.name} at {', '.join(shown)}"
