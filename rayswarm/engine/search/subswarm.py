"""One subswarm: its arrays, how particles come and go, and how it is stored."""

import ctypes
from collections import Counter
from typing import Any

import numpy as np

from rayswarm.engine.evaluation.callback import C_CALLBACK, Callback
from rayswarm.engine.plan import Plan
from rayswarm.engine.storage import snapshot as stored
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.bundle import address_of_bundle
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.random import new_stream
from rayswarm.policies.selection import Choice
from rayswarm.swarms.assembly import Seats, assemble
from rayswarm.swarms.evaluation import evaluate_rows, take_inside
from rayswarm.swarms.iteration import summarize
from rayswarm.swarms.neighborhoods import free_slots, grid_width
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
    Gate,
    Status,
    Swarm,
)
from rayswarm.swarms.workspace import Workspace

# In coordinates: a compiled objective's batch stays in the cache, any other's in memory.
_COMPILED_BATCH, _LARGEST_BATCH = 2048, 2**26


class Shared:
    """What the subswarms of one group have in common.

    Attributes:
        addresses: Of each subswarm's `Swarm`, for kernels.
        reseated: Some subswarm's size, settings or state were replaced since this was cleared.
    """

    def __init__(self, plan: Plan, numbers: range, callback: Callback, native: bool) -> None:
        space, compiled = plan.objective.space, plan.objective.native()
        self.first, self.callback = numbers.start, callback
        self.workspace = Workspace(space)
        self.addresses = np.zeros(len(numbers), np.int64)
        self.reseated = True
        self.choice = Choice.among(1, space.dim)
        self.c_callback = C_CALLBACK(callback)
        # Positions are read off after each row of history.
        self.history = np.empty((1 if plan.record_positions else 128, HISTORY_WIDTH))
        width = POINT + space.dim
        self.improvements = np.empty((max(2, min(256, 2**16 // width)), width))
        self._most_rows = max(1, (_COMPILED_BATCH if native else _LARGEST_BATCH) // space.dim)
        self.gate = Gate(
            np.array([space.low, space.high, space.true_low, space.true_high]),
            self.workspace.box.reshape(2, -1),
            # Copies, since a read-only array would be another type to the kernels.
            space.special.copy(),
            np.array(compiled[1] if compiled else [], dtype=np.float64),
            *(np.empty((0, space.dim)), np.empty(0, np.int64), np.empty(0), np.empty((0, 2))),
            np.empty(0),
        )

    def gate_for(self, batch: int, champion: Floats) -> Gate:
        """A gate that takes this many points at once."""
        if (batch := max(1, min(batch, self._most_rows))) > len(self.gate.points):
            self.gate = self.gate._replace(
                points=self.workspace.points(batch),
                rows=np.empty(batch, np.int64),
                values=np.empty(batch),
                results=np.empty((batch, 2)),
            )
        return self.gate._replace(champion=champion)

    def choice_among(self, size: int) -> Choice:
        if size > len(self.choice.chosen):
            self.choice = Choice.among(2 * size, len(self.choice.centroid))
        return self.choice


class Subswarm:
    """The Python side of a `Swarm`. It is empty until `populate` or `restore`."""

    swarm: Swarm

    def __init__(self, plan: Plan, number: int, status: Status, shared: Shared) -> None:
        self.plan, self.number, self.status, self._shared = plan, number, status, shared
        self.rule = plan.algorithm.rules[number]
        self.space = plan.objective.space
        self.retuned: dict[str, Any] = {}
        self.state: State = {}
        self.call: Any = None  # How its group advances it, until it is reseated.
        self._born = 0
        self._grid_width = 1

        status.number, status.iteration, status.planned = number, -1, plan.planned_iterations
        status.violation = status.best = np.inf
        status.key = new_stream(plan.seed, "links", number)[0] >> 1
        status.dense_history = 1024 if len(plan.sizes) <= 16 else 128
        status.callback = ctypes.c_void_p.from_buffer(shared.c_callback).value
        status.sign, status.constrained = plan.sign, plan.objective.constrained

        notes = np.zeros((3, POINT + self.space.dim))
        notes[:, VIOLATION] = notes[:, VALUE] = np.inf
        notes[:, POINT:] = (self.space.start_low + self.space.start_high) / 2
        notes[:, SOURCE] = number
        self.champion = notes[2]
        self._lasting: dict[str, Any] = {
            "guide": notes[:2],
            "offers": shared.improvements[:0],
            "history": shared.history,
            "improvements": shared.improvements[: None if number in plan.reporters else 0],
            "stream": new_stream(plan.seed, "swarm", number),
            "status": status,
        }

    def populate(self, size: int, box: Floats | None, points: Floats | None) -> None:
        """Begin anew, at `points` first. If there are more of those than `size`, the best stay."""
        space, count = self.space, size if points is None else max(size, len(points))
        box = self._shared.workspace.start if box is None else self.inside(box)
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
        self._seat(born, self._fresh_seats(np.arange(count)))
        if count and not self.status.evals and self.status.violation == np.inf:
            self.champion[POINT:] = born.position[0]  # In case nothing has a value.
        born.fitness[:] = born.best_fitness[:] = self.evaluate(born.position, ids)
        if count > size:
            self._seat(born.take(ranking(born.fitness)[:size]), self._fresh_seats(np.arange(size)))
        summarize(self.swarm)
        self.state = self.rule.new_state(self.swarm)

    def evaluate(self, points: Floats, ids: Ints | None = None) -> Floats:
        """The fitness of `(k, D)` points, each credited to the particle with its id."""
        if len(points) > len(self.swarm.gate.points):
            self._use(self.swarm._replace(gate=self._shared.gate_for(len(points), self.champion)))
        fitness = np.empty((len(points), 2))
        ids = np.empty(0, np.int64) if ids is None else ids
        evaluate_rows(self.swarm, ids, points, fitness, 0, len(points))
        self._shared.callback.check(self.status)
        return fitness

    def inside(self, points: Floats) -> Floats:
        """A copy of `(k, D)` points, each taken to the nearest place inside the bounds."""
        points = points.copy()
        take_inside(points, self.space.low, self.space.high)
        return points

    def remove(self, rows: list[int]) -> None:
        stays = np.ones(self.particles.size, bool)
        stays[rows] = False
        staying = stays.nonzero()[0]
        self._seat(
            self.particles.take(staying), Seats._make(a.take(staying, 0) for a in self.seats)
        )
        summarize(self.swarm)

    def append(self, newcomers: Particles) -> None:
        fresh = self._fresh_seats(free_slots(self.seats.slot, newcomers.size))
        seats = Seats._make(map(np.concatenate, zip(self.seats, fresh, strict=True)))
        self._seat(self.particles.joined(newcomers), seats)

    def queue_offers(self, offers: Floats) -> None:
        """Guides to read, each after its iteration."""
        waiting = np.concatenate([self._lasting["offers"], offers])
        self._set_offers(waiting[np.lexsort((waiting[:, POLICY], waiting[:, ITERATION]))])

    def take_read_offers(self) -> Floats:
        """The heads of the offers that it has read."""
        offers, read = self.swarm.offers, self.status.offers_read
        if read:
            self._set_offers(offers[read:])
        return offers[:read, :POINT]

    def pause(self, paused: bool) -> None:
        self.status.paused = paused
        self._price()

    def retune(self, settings: dict[str, Any]) -> None:
        self._change_rule(settings)
        self._seat(self.particles, self.seats)

    def snapshot(self) -> dict[str, Any]:
        """Copies of all that it remembers."""
        arrays = stored.by_key(self.particles, stored.PARTICLES)
        arrays |= stored.by_key(self.seats, stored.SEATS)
        arrays |= {key: self._lasting[key] for key in ("guide", "offers", "stream")}
        return {
            "arrays": stored.copy_state(arrays | {"champion": self.champion}),
            "state": stored.copy_state(self.state),
            "status": stored.by_key(self.status, stored.STATUS),
            "retuned": dict(self.retuned),
            "born": self._born,
            "grid_width": self._grid_width,
            "failures": dict(self._shared.callback.failures.get(self.number, ())),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        arrays = stored.copy_state(snapshot["arrays"])
        self.state = stored.copy_state(snapshot["state"])
        self._born, self._grid_width = snapshot["born"], snapshot["grid_width"]
        if snapshot["retuned"]:
            self._change_rule(snapshot["retuned"])
        for name, value in stored.by_field(snapshot["status"], stored.STATUS).items():
            setattr(self.status, name, value)
        if failures := snapshot.get("failures"):
            self._shared.callback.failures[self.number] = Counter(failures)
            self._shared.callback.failed += sum(failures.values())
        self._lasting |= {key: arrays[key] for key in ("guide", "offers", "stream")}
        self.champion[:] = arrays["champion"]
        particles = Particles(**stored.by_field(arrays, stored.PARTICLES))
        self._seat(particles, Seats(**stored.by_field(arrays, stored.SEATS)))

    def _change_rule(self, settings: dict[str, Any]) -> None:
        self.retuned |= settings
        self.rule = type(self.rule).model_validate(dict(self.rule) | settings)

    def _set_offers(self, offers: Floats) -> None:
        self._lasting["offers"], self.status.offers_read = offers, 0
        if self.status.iteration >= 0:  # A leader may have started before its followers.
            self._use(self.swarm._replace(offers=offers))

    def _fresh_seats(self, slots: Ints) -> Seats:
        return Seats.fresh(slots, self.rule.memory_width(self.space.dim))

    def _seat(self, particles: Particles, seats: Seats) -> None:
        """Change who is in the subswarm."""
        shared = self._shared
        self.particles, self.seats, self.call, shared.reseated = particles, seats, None, True
        shared.choice_among(particles.size)
        lasting: Any = self._lasting | {"gate": shared.gate_for(self._price(), self.champion)}
        self._use(
            assemble(self.rule, shared.workspace, particles, seats, self._grid_width, **lasting)
        )

    def _use(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self._shared.addresses[self.number - self._shared.first] = address_of_bundle(swarm)
        self._shared.callback.gates[self.number] = swarm.gate, self.status

    def _price(self) -> int:
        """Update the cost of an iteration, and return what it is when not paused."""
        size = self.particles.size
        cost = self.rule.most_evaluations(size, self.space.dim) if size else 0
        self.status.cost = 0 if self.status.paused else cost
        return cost
