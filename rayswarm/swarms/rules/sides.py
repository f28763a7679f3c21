"""The limits of a run as rules see them: one inequality for each side of each."""

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.outputs import distances_beyond
from rayswarm.swarms.swarm import Swarm


class Sides:
    """Turns outputs into *excesses*: one for each side, at most 0 where it holds.

    Each is in units of its own constraint's scale.

    Attributes:
        room: `(S,)`, how far below 0 each can be aimed at before the opposite side is nearer.
    """

    def __init__(self, swarm: Swarm) -> None:
        self._sides = swarm.gate.sides
        self.room = self._sides["room"]

    def excesses(self, outputs: Floats) -> Floats:
        """`(k, S)`, of points with these `(k, M)` outputs."""
        return distances_beyond(self._sides, outputs) / self._sides["scale"]
