"""The evaluated points that a subswarm's model can learn from."""

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.numerics.fitness import ranking
from rayswarm.swarms.rule import State

# Beyond this many points, the oldest are forgotten unless they are among the best.
_CAPACITY = 8192


class Archive:
    """`(n, D)` points in unit coordinates, their fitness and their excesses, kept in `state`."""

    @staticmethod
    def new_state(dim: int, sides: int = 0) -> State:
        return {
            "points": np.empty((0, dim)),
            "fitness": np.empty((0, 2)),
            "excesses": np.empty((0, sides)),  # As `Sides` gives them.
            "current": np.empty(0, bool),  # Whether a point came after the last restart.
        }

    def __init__(self, state: State) -> None:
        self._state = state
        self._seen = set(_keys(state["points"]))

    def __len__(self) -> int:
        return len(self._state["points"])

    def current(self) -> tuple[Floats, Floats]:
        state = self._state
        return state["points"][state["current"]], state["fitness"][state["current"]]

    def current_excesses(self) -> Floats:
        return self._state["excesses"][self._state["current"]]

    def restart(self) -> None:
        self._state["current"][:] = False

    def unseen(self, points: Floats) -> Bools:
        """Which rows are neither here nor copies of an earlier row."""
        firsts = {key: row for row, key in reversed(list(enumerate(_keys(points))))}
        fresh = np.zeros(len(points), bool)
        fresh[[row for key, row in firsts.items() if key not in self._seen]] = True
        return fresh

    def add_unseen(self, points: Floats, fitness: Floats, excesses: Floats) -> None:
        if (fresh := self.unseen(points)).any():
            self.add(points[fresh], fitness[fresh], excesses[fresh])

    def add(self, points: Floats, fitness: Floats, excesses: Floats | None = None) -> None:
        state = self._state
        if excesses is None:
            excesses = np.empty((len(points), 0))
        added = {"points": points, "fitness": fitness, "excesses": excesses}
        added["current"] = np.ones(len(points), bool)
        for name, rows in added.items():
            state[name] = np.concatenate([state[name], rows])
        self._seen.update(_keys(points))
        if (count := len(state["points"])) > _CAPACITY:
            kept = np.arange(count) >= count - _CAPACITY // 2
            kept[ranking(state["fitness"])[: _CAPACITY // 4]] = True
            state.update({name: state[name][kept] for name in added})
            self._seen = set(_keys(state["points"]))


def _keys(points: Floats) -> list[bytes]:
    """Equal for points that differ by a trip to search coordinates and back."""
    rounded = np.rint(points * 2.0**44) + 0.0  # Adding zero turns -0.0 into 0.0.
    return np.ascontiguousarray(rounded).view(f"V{8 * points.shape[1]}").ravel().tolist()
