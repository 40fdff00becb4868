"""From the user's function to a tape.

`run` calls a copy of the function from the `sandbox`, on the stand-ins of `values`. What it does
with them goes to a model in `accepted/`, or in `python` for the built-in functions and `math`. A
model reads its `operands` and writes steps to the `recorder`, or refuses with one of the `hints`.
"""
