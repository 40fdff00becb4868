"""The gates of random array programs, against plain NumPy."""

import re
from random import Random

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.functions.trace import values
from lfbloqs.functions.trace.accepted import ufuncs
from lfbloqs.functions.wording import Refusal
from tests.functions.plain import assert_gates_meet_numpy
from tests.functions.programs import (
    INPUTS,
    TEMPLATES,
    function_of,
    random_program,
    random_templates,
)


def is_compiled(source):
    function = function_of(source)
    try:
        bloq = lf.oracle(function, inputs=INPUTS, precision=6)
    except Refusal as refusal:  # but the judge must not be what stops it
        assert "the function cannot be compiled" not in str(refusal), source
        return False
    try:
        assert_gates_meet_numpy(bloq, function, INPUTS, count=16)
    except AssertionError as error:
        raise AssertionError(f"{source}\n{error}") from None
    return True


def n_compiled(seeds):
    rngs = map(Random, seeds)
    return sum(is_compiled(random_program(rng, random_templates(rng, 6))) for rng in rngs)


def test_gates_meet_numpy():
    assert n_compiled(range(50)) >= 47


def name_of(key):
    return key[1] if isinstance(key, tuple) else getattr(key, "__name__", key)


def noting(used, table_name, key, model):
    def noted(*args, **options):
        used.add((table_name, key))
        if key == (np.ufunc, "__call__"):
            used.add(("ufunc", args[0]))
        return model(*args, **options)

    noted.__wrapped__ = model  # whose signature lists the arguments
    return noted


@pytest.mark.slow
def test_gates_meet_numpy_on_all_that_the_tracer_lists(monkeypatch):
    every_ufunc = [*ufuncs.OPERATIONS, *ufuncs._COMPOSED, *ufuncs._OF_WHOLE_ARRAYS]
    unused = {("ufunc", ufunc) for ufunc in every_ufunc}
    used = set()
    for name in ("MODELS", "MODELS_ON_SELECTIONS"):
        for key, model in getattr(values, name).items():
            unused.add((name, key))
            monkeypatch.setitem(getattr(values, name), key, noting(used, name, key, model))
    deprecated = ("row_stack", "asmatrix", "bmat")  # the walk over all of NumPy tries these
    unused -= {("MODELS", getattr(np, name, None)) for name in deprecated}
    rng, templates = Random(0), TEMPLATES
    for n_lines in [8, 4, 2, *[1] * 12]:
        shuffled = rng.sample(templates, len(templates))
        for start in range(0, len(shuffled), n_lines):
            source = random_program(rng, shuffled[start : start + n_lines])
            used.clear()
            if is_compiled(source):
                unused -= used
        # A line may not have fitted, or may have met only constants.
        names = {name_of(key) for _, key in unused}
        templates = [text for text in TEMPLATES if names & set(re.findall(r"\w+", text))]
    assert not unused, names
