"""Number the branches that many paths fork into, so that they can be taken a batch at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]


class Forks:
    """Each path is in a group, and goes on with each outcome of that group.

    Args:
        sizes: How many outcomes each group has. They lie in one table, group after group.
        groups: That of each path.
    """

    def __init__(self, sizes: Places, groups: Places) -> None:
        self.total = int(sizes[groups].sum())
        self._ends = np.cumsum(sizes[groups])  # of each path's branches
        self._table_ends = np.cumsum(sizes)[groups]

    def taken(self, branches: Places) -> tuple[Places, Places]:
        """For branches numbered below `total`: the path of each, and its place in the table."""
        paths = np.searchsorted(self._ends, branches, side="right")
        from_end = self._ends[paths] - branches
        return paths, self._table_ends[paths] - from_end

    def batches(self, size: int) -> Iterator[Places]:
        """The numbers of all the branches."""
        for first in range(0, self.total, size):
            yield np.arange(first, min(first + size, self.total))
