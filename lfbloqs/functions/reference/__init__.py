"""What a compiled function should give, by which its gates are judged.

The judge is the user's own function on plain numbers (`plain`), which knows nothing of the tracer.
Its floats are too coarse for the last places, so the tape is also run: in `floats` that carry an
estimate of their rounding, and in `exact` arithmetic wherever those leave a doubt.

As in NumPy, NaN and the infinities are values. Unlike in NumPy, nothing wraps and `+` counts truth
values. Where Python would raise, as for `a // 0` or an index out of range, a value is *undefined*,
and so is all that is made of it, unless `np.where`, `&` or `|` passes it over.
"""
