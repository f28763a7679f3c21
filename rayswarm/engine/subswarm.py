"""One subswarm: its arrays, and how it advances and is stored."""

import operator
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.bridge import Bridge, Evaluator
from rayswarm.engine.plan import Plan
from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.random import new_stream
from rayswarm.swarms.assembly import Seats, assemble
from rayswarm.swarms.evaluation import evaluate_rows, take_inside
from rayswarm.swarms.iteration import idle, summarize
from rayswarm.swarms.neighborhoods import grid_width
from rayswarm.swarms.particles import Particles, scattered
from rayswarm.swarms.rule import State
from rayswarm.swarms.swarm import (
    HISTORY_WIDTH,
    ITERATION,
    POINT,
    POLICY,
    SOURCE,
    VALUE,
    VIOLATION,
    Status,
    Summary,
    Swarm,
)
from rayswarm.swarms.workspace import Workspace

_STORED_STATUS = (*Summary._fields, "improved")
_read_summary = operator.attrgetter(*Summary._fields)


class Report(NamedTuple):
    """What happened during `advance`, as lists of blocks of rows."""

    history: list[Floats]
    improvements: list[Floats]
    offers: list[Floats]  # The heads of those that it has read.
    positions: list[Floats]  # iteration, particle, violation, value, then the point


class Subswarm:
    """Empty until `start` or `restore`."""

    swarm: Swarm

    def __init__(
        self,
        plan: Plan,
        number: int,
        evaluate: Evaluator | None = None,
        workspace: Workspace | None = None,
    ) -> None:
        self.plan, self.number = plan, number
        self.rule = plan.algorithm.rules[number]
        self.space = plan.objective.space
        self._workspace = workspace or Workspace(self.space)
        self.retuned: dict[str, Any] = {}
        self.state: State = {}
        self._born = 0
        self._grid_width = 1

        self.status = status = Status()
        status.iteration, status.planned = -1, plan.planned_iterations
        status.violation = status.best = np.inf
        status.key = new_stream(plan.seed, "links", number)[0] >> 1
        status.dense_history = 1024 if len(plan.sizes) <= 16 else 128

        width = POINT + self.space.dim
        notes = np.zeros((3, width))
        notes[:, VIOLATION] = notes[:, VALUE] = np.inf
        notes[:, POINT:] = (self.space.start_low + self.space.start_high) / 2
        notes[:, SOURCE] = number
        outbox = max(2, min(256, 2**16 // width)) if number in plan.reporters else 0
        self._bridge = Bridge(plan.objective, evaluate, status, notes[2], self._workspace)
        self._lasting: dict[str, Any] = {
            "guide": notes[:2],
            "offers": np.empty((0, width)),
            # Positions are read off after each row of history.
            "history": np.empty((1 if plan.record_positions else 128, HISTORY_WIDTH)),
            "improvements": np.empty((outbox, width)),
            "stream": new_stream(plan.seed, "swarm", number),
            "status": status,
        }

    def summary(self) -> Summary:
        return Summary(*_read_summary(self.status))

    def allow(self, evaluations: int) -> None:
        """Set how much the next call may spend."""
        status = self.status
        status.allowance = status.limit = status.evals + evaluations

    def start(self) -> Report:
        """Iteration 0: place the particles and evaluate them."""
        plan = self.plan
        x0 = self.space.encode(plan.x0) if plan.x0 is not None and self.number == 0 else None
        self.status.iteration, self.status.open = 0, True
        self.populate(plan.sizes[self.number], None, x0)
        return self._run(0, idle)

    def advance(self, until: int, offers: Floats | None = None) -> Report:
        if offers is not None:
            waiting = np.concatenate([self.swarm.offers, offers])
            self._queue(waiting[np.lexsort((waiting[:, POLICY], waiting[:, ITERATION]))])
        if not self.status.cost:
            return self._run(until, idle)
        return self._run(until, lambda swarm: self.rule.advance(swarm, self.state))

    def _run(self, until: int, kernel: Any) -> Report:
        swarm, status = self.swarm, self.status
        report = Report([], [], [], [])
        status.until = until
        while True:
            before = status.iteration
            kernel(swarm)
            self._bridge.check()
            if status.open or before == status.iteration < until:
                name = type(self.rule).__name__
                raise InputError(f"{name}.advance must loop until next_iteration(swarm) is false")
            if rows := status.history_rows:
                report.history.append(swarm.history[:rows].copy())
                status.history_rows = 0
                if self.plan.record_positions:
                    when = np.full(len(swarm.id), status.iteration)
                    columns = when, swarm.id, swarm.fitness, self.space.decode(swarm.position)
                    report.positions.append(np.column_stack(columns))
            if rows := status.improvement_rows:
                report.improvements.append(swarm.improvements[:rows].copy())
                status.improvement_rows = 0
            if status.iteration >= until:
                break
        if read := status.offers_read:
            report.offers.append(swarm.offers[:read, :POINT].copy())
            self._queue(swarm.offers[read:])
        return report

    def _queue(self, offers: Floats) -> None:
        self._lasting["offers"], self.status.offers_read = offers, 0
        self.swarm = self.swarm._replace(offers=offers)

    def evaluate(self, points: Floats, ids: Ints | None = None) -> Floats:
        """The fitness of `(k, D)` points, each credited to the particle with its id."""
        if len(points) > len(self.swarm.gate.points):
            self.swarm = self.swarm._replace(gate=self._bridge.gate(len(points)))
        fitness = np.empty((len(points), 2))
        ids = np.empty(0, np.int64) if ids is None else ids
        evaluate_rows(self.swarm, ids, points, fitness, 0, len(points))
        self._bridge.check()
        return fitness

    def populate(self, size: int, box: Floats | None, points: Floats | None) -> None:
        """Begin anew, at `points` first. If there are more of those than `size`, the best stay."""
        space, count = self.space, size if points is None else max(size, len(points))
        box = np.array([space.start_low, space.start_high]) if box is None else self.inside(box)
        ids = (self._born + np.arange(count)) * len(self.plan.sizes) + self.number
        born = scattered(self._lasting["stream"], box, ids)
        self.rule.arrange(born.position, box)
        born.best_position[:] = born.position
        if self.rule.first_velocity == "search_space":
            limits = np.array([space.low, space.high])
            limits = np.where(np.isfinite(limits).all(axis=0), limits, box)
            born.velocity[:] = scattered(self._lasting["stream"], limits, ids).position
        if points is not None:
            born.position[: len(points)] = born.best_position[: len(points)] = self.inside(points)
        self._born += count
        self._grid_width = grid_width(size)
        self.seat(born, self.fresh_seats(np.arange(count)))
        if count and not self.status.evals and self.status.violation == np.inf:
            self.swarm.gate.champion[POINT:] = born.position[0]  # In case nothing has a value.
        born.fitness[:] = born.best_fitness[:] = self.evaluate(born.position, ids)
        if count > size:
            self.seat(born.take(ranking(born.fitness)[:size]), self.fresh_seats(np.arange(size)))
        summarize(self.swarm)
        self.state = self.rule.new_state(self.swarm)

    def inside(self, points: Floats) -> Floats:
        """A copy of `(k, D)` points, each taken to the nearest place inside the bounds."""
        points = points.copy()
        take_inside(points, self.space.low, self.space.high)
        return points

    def fresh_seats(self, slots: Ints) -> Seats:
        return Seats.fresh(slots, self.rule.memory_width(self.space.dim))

    def seat(self, particles: Particles, seats: Seats) -> None:
        """Change who is in the subswarm. Call `summarize` when done."""
        self.particles, self.seats = particles, seats
        gate = self._bridge.gate(self.price())
        self.swarm = assemble(
            self.rule,
            self._workspace,
            particles,
            seats,
            self._grid_width,
            gate=gate,
            **self._lasting,
        )

    def price(self) -> int:
        """Update the cost of an iteration, and return what it is when not paused."""
        size = self.particles.size
        cost = self.rule.most_evaluations(size, self.space.dim) if size else 0
        self.status.cost = 0 if self.status.paused else cost
        return cost

    def retune(self, settings: dict[str, Any]) -> None:
        self.retuned |= settings
        self.rule = type(self.rule).model_validate(dict(self.rule) | settings)

    def snapshot(self) -> dict[str, Any]:
        """Copies of all that it remembers."""
        swarm = self.swarm
        arrays = self.particles._asdict() | self.seats._asdict()
        arrays |= {"guide": swarm.guide, "offers": swarm.offers, "stream": swarm.stream}
        return {
            "arrays": copy_state(arrays | {"champion": swarm.gate.champion}),
            "state": copy_state(self.state),
            "status": {name: getattr(self.status, name) for name in _STORED_STATUS},
            "retuned": dict(self.retuned),
            "born": self._born,
            "grid_width": self._grid_width,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        arrays = copy_state(snapshot["arrays"])
        self.state = copy_state(snapshot["state"])
        self._born, self._grid_width = snapshot["born"], snapshot["grid_width"]
        if snapshot["retuned"]:
            self.retune(snapshot["retuned"])
        for name, value in snapshot["status"].items():
            setattr(self.status, name, value)
        self._lasting |= {name: arrays[name] for name in ("guide", "offers", "stream")}
        particles = Particles._make(arrays[name] for name in Particles._fields)
        self.seat(particles, Seats._make(arrays[name] for name in Seats._fields))
        self.swarm.gate.champion[:] = arrays["champion"]


def copy_state(state: State) -> State:
    copy = {name: np.array(value, order="C") for name, value in state.items()}
    for name in (name for name, array in copy.items() if array.dtype.hasobject):
        raise TypeError(f"state[{name!r}] cannot be stored: it must be a number or a numpy array")
    return copy
