"""MPSO-2 (Jordan, Helwig and Wanka, 2008, section 4.3)."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import Fitness, fitness_at, set_fitness
from rayswarm.policies.commands import Migrate
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View
from rayswarm.swarms.swarm import ITERATION, SOURCE, VALUE, VIOLATION


class PenaltyPoints(Policy):
    """MPSO-2: a subswarm that keeps advancing slower than others gives up particles.

    Each iteration it gets a point for every other subswarm whose advancement, the relative gain
    over `window` iterations and at most `threshold`, is more than `ratio` times its own. At `limit`
    points a random particle leaves for the fastest.
    """

    interval: Literal[1] = 1
    limit: Iterations = 60
    ratio: float = Field(2.0, ge=1)
    window: int = Field(200, ge=1, le=100_000)
    threshold: float = Field(0.01, gt=0)

    reads_improvements: ClassVar[bool] = True

    def start(self, view: View) -> None:
        bests = np.array([swarm.fitness for swarm in view.swarms])
        # trail[t % (window + 1)] holds the champions' fitness at iteration t.
        view.state["trail"] = np.tile(bests, (self.window + 1, 1, 1))
        view.state["points"] = np.zeros(len(bests), np.int64)
        view.state["scored_until"] = np.zeros(1, np.int64)

    def act(self, view: View) -> Iterator[Migrate]:
        state, alive = view.state, self._alive(view)
        points, speed = state["points"], np.empty(len(alive))
        since = int(state["scored_until"][0])
        _score(
            state["trail"], view.improvements, since, view.iteration, alive, points, speed,
            self.ratio, self.threshold,
        )  # fmt: skip
        state["scored_until"][0] = view.iteration
        for swarm, record in enumerate(points.tolist()):
            if record >= self.limit:
                points[swarm] = 0
                fastest = int(speed.argmax())
                if alive[swarm] and fastest != swarm:
                    yield Migrate(source=swarm, target=fastest)

    def horizon(self, view: View) -> int:
        state = view.state
        return _safe_horizon(
            state["trail"], view.iteration, self._alive(view), state["points"],
            self.ratio, self.threshold, self.limit,
        )  # fmt: skip

    @staticmethod
    def _alive(view: View) -> Bools:
        return np.array([swarm.size > 0 for swarm in view.swarms])


@kernel(inline=True)
def _advancement(then: Fitness, now: Fitness, threshold: float) -> float:
    """The relative gain in violation while there is one, and then in value."""
    before, after = (then[0], now[0]) if then[0] > 0.0 else (then[1], now[1])
    if before == after or before == 0.0:
        return 0.0
    if abs(before) == np.inf:
        return threshold
    return min(max((before - after) / abs(before), 0.0), threshold)


@kernel
def _score(
    trail: Floats,
    improvements: Floats,
    since: int,
    until: int,
    alive: Bools,
    points: Ints,
    speed: Floats,
    ratio: float,
    threshold: float,
) -> None:
    """Replay the iterations after `since`. `speed` is left with the last one's advancements."""
    length, read = len(trail), 0
    for iteration in range(since + 1, until + 1):
        now, last = trail[iteration % length], trail[(iteration - 1) % length]
        for swarm in range(len(alive)):
            set_fitness(now, swarm, fitness_at(last, swarm))
        while read < len(improvements) and improvements[read, ITERATION] <= iteration:
            note = improvements[read]
            set_fitness(now, int(note[SOURCE]), (note[VIOLATION], note[VALUE]))
            read += 1
        then = trail[(iteration + 1) % length]
        for swarm in range(len(alive)):
            gain = _advancement(fitness_at(then, swarm), fitness_at(now, swarm), threshold)
            gain = gain if iteration >= length - 1 else threshold
            speed[swarm] = gain if alive[swarm] else -1.0
        for swarm in range(len(alive)):
            for other in range(len(alive)):
                points[swarm] += alive[swarm] and speed[other] > ratio * speed[swarm]


@kernel
def _safe_horizon(
    trail: Floats,
    iteration: int,
    alive: Bools,
    points: Ints,
    ratio: float,
    threshold: float,
    limit: int,
) -> int:
    """The first iteration, counted from now, at which a record could reach the limit.

    Champions only improve, so gains already made set a floor under coming advancements, and a
    subswarm whose floor is high enough cannot be penalized. Any other may be, by every rival.
    """
    length, rivals = len(trail), -1
    for swarm in range(len(alive)):
        rivals += alive[swarm]
    horizon = length - 1 + limit
    now = trail[iteration % length]
    for swarm in range(len(alive)):
        record, ahead = points[swarm], 0
        while alive[swarm] and record < limit and ahead < horizon:
            ahead += 1
            past = iteration + ahead - (length - 1)
            floor = threshold if past < 0 else 0.0
            if 0 <= past <= iteration:
                then = fitness_at(trail[past % length], swarm)
                floor = _advancement(then, fitness_at(now, swarm), threshold)
            if threshold > ratio * floor:
                record += rivals
        if alive[swarm]:
            horizon = max(ahead, 1)
    return horizon
