"""Which memory a view of an array looks at, and the same view of other memory."""

import numpy as np

from lfbloqs.integer_arrays import Array


def memory_of(array: Array) -> Array:
    """The array of which this one is a view, or else itself."""
    owner: object = array
    while owner is not None:  # NumPy's stride tricks put other objects in between
        array = owner if isinstance(owner, np.ndarray) else array
        owner = getattr(owner, "base", None)
    return array


def same_view(view: Array, replacement: Array) -> Array:
    """The view, on a replacement for its memory that has the same layout but maybe other items."""
    memory = memory_of(view)
    offset = (view.ctypes.data - memory.ctypes.data) // memory.itemsize
    strides = [stride // memory.itemsize * replacement.itemsize for stride in view.strides]
    start = replacement.ravel("K")[offset:]
    return np.lib.stride_tricks.as_strided(
        start, view.shape, strides, writeable=view.flags.writeable
    )


def is_plain_view(view: Array) -> bool:
    """Whether `same_view` can follow it."""
    memory = memory_of(view)
    return memory.dtype == view.dtype and memory.flags.forc
