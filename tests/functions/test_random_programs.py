"""The gates of random array programs, against plain NumPy."""

from random import Random

import pytest

import lfbloqs as lf
from lfbloqs.functions.wording import Refusal
from tests.functions.plain import assert_gates_meet_numpy
from tests.functions.programs import INPUTS, function_of, random_program


def is_compiled(seed):
    source = random_program(Random(seed), n_lines=6)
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


def test_gates_meet_numpy():
    assert sum(map(is_compiled, range(50))) >= 47


@pytest.mark.slow
def test_gates_meet_numpy_on_many_more():
    assert sum(map(is_compiled, range(50, 200))) >= 142
