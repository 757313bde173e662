"""Which rows each slab owns, and whose rows it reads."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise


def split_rows(points: int, workers: int) -> list[range]:
    """One slab for each worker, of nearly equal heights, and none empty."""
    count = min(points, workers)
    return [range(*ends) for ends in pairwise(points * index // count for index in range(count + 1))]


def sources(slabs: Sequence[range], reads: range) -> list[tuple[int, range]]:
    """The rows `reads`, which may wrap many times, as runs of (slab, rows counted from its first)."""
    starts, runs, row = [slab.start for slab in slabs], [], reads.start
    while row < reads.stop:
        wrapped = row % slabs[-1].stop
        owner = bisect_right(starts, wrapped) - 1
        rows = range(len(slabs[owner]))[wrapped - starts[owner] :][: reads.stop - row]
        runs.append((owner, rows))
        row += len(rows)
    return runs
