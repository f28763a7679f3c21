"""Which workers a subswarm actor sends its points to."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

Worker = TypeVar("Worker")

# A slice that covers less of a worker than this is not worth the wait behind its other user.
_LEAST_OVERLAP = 0.15


class WorkerAllocation(NamedTuple):
    """A slice of the list of workers, from 0 for its start to 1 for its end.

    The coordinator gives one out with each request. It need not know the workers for that, and the
    slice holds as they come and go.
    """

    start: float = 0.0
    end: float = 1.0

    def among(self, workers: Sequence[Worker]) -> list[Worker]:
        """The workers in the slice. One that lies on its edge comes last, and serves two."""
        start, end = self.start * len(workers), self.end * len(workers)
        places = range(math.floor(start), min(math.ceil(end), len(workers)))
        overlaps = {place: min(end, place + 1) - max(start, place) for place in places}
        ranked = sorted(places, key=lambda place: -overlaps[place])
        worthwhile = [place for place in ranked if overlaps[place] >= _LEAST_OVERLAP]
        return [workers[place] for place in worthwhile or ranked[:1]]


def allocate(widths: Mapping[int, int]) -> dict[int, WorkerAllocation]:
    """Divide the workers among subswarm actors, by how many points each has at once."""
    total, before, allocations = sum(widths.values()), 0, {}
    for actor in sorted(widths):
        allocations[actor] = WorkerAllocation(before / total, (before + widths[actor]) / total)
        before += widths[actor]
    return allocations
