"""Which memory a view of an array looks at, and the same view of other memory."""

import numpy as np

from lfbloqs.integer_arrays import Array

Layout = tuple[int, tuple[int, ...], list[int], bool]
"""A view's offset, shape and strides, counted in items, and whether it can be written to."""


def memory_of(array: Array) -> Array:
    """The array of which this one is a view, or else itself."""
    owner: object = array
    while owner is not None:  # NumPy's stride tricks put other objects in between
        array = owner if isinstance(owner, np.ndarray) else array
        owner = getattr(owner, "base", None)
    return array


def is_plain_view(view: Array) -> bool:
    """Whether a `Layout` can describe it."""
    memory = memory_of(view)
    return memory.dtype == view.dtype and memory.flags.forc


def layout_of(view: Array) -> Layout:
    offset = (view.ctypes.data - memory_of(view).ctypes.data) // view.itemsize
    strides = [stride // view.itemsize for stride in view.strides]
    return offset, view.shape, strides, view.flags.writeable


def view_of(memory: Array, layout: Layout) -> Array:
    """Pickles name this."""
    offset, shape, strides, writeable = layout
    in_bytes = [stride * memory.itemsize for stride in strides]
    start = memory.ravel("K")[offset:]
    return np.lib.stride_tricks.as_strided(start, shape, in_bytes, writeable=writeable)
