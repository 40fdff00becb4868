"""Run a user's function once, on values that record it."""

import inspect
import numbers
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qualtran import Register

from lfbloqs.functions.graph import Graph, Node, Output
from lfbloqs.functions.registers import (
    NOT_RESERVED,
    elements,
    grouped,
    is_register_name,
    kind_of,
    places_of,
)
from lfbloqs.functions.trace.poles import translate
from lfbloqs.functions.trace.recording import Recording
from lfbloqs.functions.trace.rewrite import as_kind
from lfbloqs.functions.trace.values import INDEX_HINT, Value, is_users
from lfbloqs.functions.wording import Line, Refusal

_RETURN = "the function must return a number, an array, or a dict that names several"


def _check_parameters(function: Callable[..., Any], names: Sequence[str]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in function may have none
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError:
        raise Refusal(
            f"inputs has the names {list(names)}, but the function takes {signature}: "
            "each input is passed by its name"
        ) from None


def _run(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    try:
        return function(**arguments)
    except Refusal:
        raise
    except (TypeError, IndexError, AttributeError, ValueError, RecursionError) as error:
        if isinstance(error.__cause__, Refusal):  # NumPy rewords some errors
            raise error.__cause__ from None
        frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]
        hint = (
            INDEX_HINT
            if isinstance(error, IndexError)
            else "Use NumPy's operations on the inputs, and lfbloqs.call for a bloq"
        )
        raise Refusal.at(
            Line(frames[0].filename, frames[0].lineno or 0) if frames else None,
            f"the function cannot be traced ({type(error).__name__}: {error}). {hint}",
        ) from error


def _output(name: str, result: Any, any_input: Value) -> Output:
    array = np.array(None if isinstance(result, tuple) else result, object)
    if not array.size or not all(
        isinstance(x, Value | numbers.Real | np.bool_) for x in array.flat
    ):
        raise Refusal(f"{_RETURN}, got {type(result).__name__} for {name}")
    values: list[Any] = [any_input.lifted(x) for x in array.flat]
    kind = max(x.node.kind for x in values)
    return Output(name, array.shape, tuple(as_kind(x, kind).position for x in values))


def trace(
    function: Callable[..., Any], registers: Sequence[Register], ranges: Mapping[str, range]
) -> Graph:
    """The graph of a function of these registers, whose raw values lie in `ranges`."""
    recording = Recording(translate)
    inputs = [
        recording.add(Node("input", (), source, kind_of(register), places_of(register)))
        for register, source in elements(registers, ranges)
    ]
    _check_parameters(function, [register.name for register in registers])
    result = _run(function, grouped(registers, inputs))
    results = result if isinstance(result, Mapping) else {"value": result}
    taken = {register.name for register in registers}
    for name in results:
        if not is_register_name(name) or name in taken:
            raise Refusal(
                f"an output cannot be named {name!r}: return a dict whose keys are identifiers "
                f"that no input has, {NOT_RESERVED}"
            )
    if not results:
        raise Refusal(f"{_RETURN}, got an empty dict")
    return recording.graph([_output(name, result, inputs[0]) for name, result in results.items()])
