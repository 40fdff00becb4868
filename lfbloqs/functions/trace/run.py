"""Run a user's function once, on values that record what it does."""

import traceback
from collections.abc import Mapping, Sequence

import numpy as np
from qualtran import Bloq, Register, Side

from lfbloqs.functions.arguments import call_by_name
from lfbloqs.functions.graph import Output
from lfbloqs.functions.registers import NOT_RESERVED, dtype_of, elements, is_register_name
from lfbloqs.functions.snapshot.copier import Function, is_library
from lfbloqs.functions.tape import INT, Tape, TapeStep
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.accepted import (  # noqa: F401 (each lists its models)
    algebra,
    choices,
    creation,
    differences,
    folds,
    indexing,
    memory,
    rearranging,
    reductions,
    selections,
    sorting,
    statistics,
    taking,
    ufuncs,
)
from lfbloqs.functions.trace.operands import as_values, unboxed
from lfbloqs.functions.trace.recorder import Recorder, is_users, recorder, recording, refuse
from lfbloqs.functions.trace.sandbox import traceable
from lfbloqs.functions.trace.values import Selection, StandIn, Values, parts_of
from lfbloqs.functions.wording import Line, Refusal
from lfbloqs.wiring import Oracle

_RETURN = "the function must return a number, an array, or a dict that names several"
_TRACING_ERRORS = (TypeError, IndexError, AttributeError, ValueError, RecursionError)


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if is_users(frame.filename)]


def _explained(error: Exception) -> Refusal:
    """The error as a refusal at the user's last line."""
    frames = _frames(error)
    if isinstance(error.__cause__, Refusal):  # NumPy rewords some errors
        error = error.__cause__
    is_in_library = [is_library(frame.filename) for frame in frames]
    if isinstance(error, Refusal) and not any(is_in_library[1:]):
        return error
    own = [frame for frame, is_in in zip(frames, is_in_library) if not is_in] or frames[:1]
    line = Line(own[-1].filename, own[-1].lineno or 0) if own else None
    if any("scipy/stats" in frame.filename.replace("\\", "/") for frame in frames):
        return Refusal.at(line, hints.STATISTICS)
    if isinstance(error, Refusal):
        return Refusal.at(line, str(error).partition("\n")[0])
    reason = f"the function cannot be traced ({type(error).__name__}: {error})"
    if any(is_in_library[1:]):
        return Refusal.at(line, f"{reason}: it may be that {hints.LIBRARY}")
    is_about_a_table = isinstance(error, IndexError | TypeError) and "indices" in str(error)
    return Refusal.at(line, f"{reason}. {hints.TABLE}" if is_about_a_table else reason)


def _raise_if_caught(refusals: Sequence[Refusal]) -> None:
    """The user's `except` has then taken a path that it does not take on plain numbers."""
    for refusal in refusals:
        if any(not is_library(frame.filename) for frame in _frames(refusal)):
            raise refusal


def _grouped(registers: Sequence[Register], positions: Sequence[int]) -> dict[str, object]:
    supply = iter(positions)
    found: dict[str, object] = {}
    for register in registers:
        own = np.array([next(supply) for _ in register.all_idxs()]).reshape(register.shape)
        found[register.name] = unboxed(Values(own, dtype_of(register)))
    return found


def _output(name: str, result: object) -> Output:
    result = np.asarray(result) if isinstance(result, np.matrix) else result
    for part in parts_of(result):
        if isinstance(part, Selection):
            cause = hints.ONE_TRUTH_VALUE if part.kept.size == 1 else hints.SELECTION
            raise Refusal.at(part.line, f"the output {name} must have a fixed shape, but {cause}")
    is_numeric = all(
        isinstance(part, StandIn | np.ndarray) or (np.isscalar(part) and not isinstance(part, str))
        for part in parts_of(result)
    )
    if isinstance(result, tuple) or not is_numeric or not (array := as_values(result)).size:
        raise Refusal(f"{_RETURN}, got {type(result).__name__} for {name}")
    return Output(name, array.shape, tuple(array.positions.ravel().tolist()))


def _outputs(result: object, registers: Sequence[Register]) -> list[Output]:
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
    return [_output(name, result) for name, result in results.items()]


def _recorded(
    tape: Recorder, function: Function, registers: Sequence[Register], ranges: Mapping[str, range]
) -> Tape:
    with recording(tape):
        sources = elements(registers, ranges)
        inputs = [tape.add(TapeStep("input", (), dtype_of(r), source)) for r, source in sources]
        try:
            result = call_by_name(traceable(function), _grouped(registers, inputs))
            _raise_if_caught(tape.refusals)
            return tape.tape(_outputs(result, registers))
        except _TRACING_ERRORS as error:
            refusal = _explained(error)
            raise refusal from None if isinstance(error, Refusal) else error


def trace(function: Function, registers: Sequence[Register], ranges: Mapping[str, range]) -> Tape:
    """Of a function of these registers, whose raw values lie in `ranges`.

    `int`, `float` and `bool` are also types, as in `type(n) is int`, so they are replaced only in
    a function that turns out to call one on a value.
    """
    first = Recorder(replaces_conversions=False)
    try:
        return _recorded(first, function, registers, ranges)
    except Refusal:
        if not first.was_asked_to_convert:
            raise
    return _recorded(Recorder(replaces_conversions=True), function, registers, ranges)


def call_on_values(bloq: Bloq, inputs: Mapping[str, object]) -> dict[str, object]:
    """`lfbloqs.call`, inside a function that is being traced."""
    tape, lefts, rights = recorder(), list(bloq.signature.lefts()), list(bloq.signature.rights())
    arrays = {name: as_values(value) for name, value in inputs.items()}
    shapes = {register.name: register.shape for register in lefts}
    if {name: array.shape for name, array in arrays.items()} != shapes:
        refuse(f"{bloq} takes inputs of these names and shapes: {shapes}")
    operands = [p for register in lefts for p in arrays[register.name].positions.ravel().tolist()]
    packed = tape.add(TapeStep("call", tuple(operands), INT, bloq))
    fields = [tape.add(TapeStep("field", (packed,), dtype_of(r), s)) for r, s in elements(rights)]
    results = _grouped(rights, fields)
    if isinstance(bloq, Oracle):  # it keeps its inputs, whose ranges are known better
        kept = [register for register in rights if register.side is Side.THRU]
        results |= {r.name: unboxed(arrays[r.name].astype(dtype_of(r))) for r in kept}
    return results


def nested(
    function: Function, tape: Tape, registers: Sequence[Register], ranges: Mapping[str, range]
) -> Function:
    """The function of an oracle, for the tracing of one that calls it. `tape` is the oracle's."""
    known = recorder().nested
    if id(function) not in known:
        if trace(function, registers, ranges) != tape:
            refuse(
                "the oracle that is called here reads something that has changed since it was "
                "compiled: compile it again, or use lfbloqs.call for its gates as they are"
            )
        known[id(function)] = traceable(function)
    return known[id(function)]
