"""Tells bad luck from a failure that will keep coming back."""

from rayswarm.engine.executor import WorkersLost
from rayswarm.errors import RunError

# A failure is not bad luck if the run gets nowhere this many times in a row.
MOST_IN_A_ROW = 5


class Losses:
    """Counts the roll-backs since a run last got any further.

    A run gets further when a snapshot passes the place of every loss, or, if its points are slow,
    when its log grows.
    """

    def __init__(self) -> None:
        self.in_a_row = 0
        self._furthest = 0  # The most evaluations that the run had reached at any loss.
        self._most_kept = 0  # The most that its snapshot and log held at any loss.

    def count(self, loss: WorkersLost, reported: int, kept: int) -> int:
        """Returns about how many evaluations were lost. Raises if the run keeps getting nowhere.

        Args:
            reported: The evaluations at the end of the last stretch.
            kept: Those in the last snapshot and in the log.
        """
        if loss.was_logging and kept > self._most_kept:
            self.in_a_row = 0
        self._most_kept = max(self._most_kept, kept)
        if not loss.preempted:
            self.in_a_row += 1
        if self.in_a_row >= MOST_IN_A_ROW:
            raise RunError(f"the run failed {self.in_a_row} times in a row: {loss}") from loss
        reached = max(loss.spent or 0, reported, kept)
        self._furthest = max(self._furthest, reached)
        return min(reached - kept, loss.most_unlogged) if loss.was_logging else reached - kept

    def snapshot_taken(self, evals: int) -> None:
        if evals > self._furthest:
            self.in_a_row = 0
