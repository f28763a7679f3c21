"""A subswarm's side of the policies' commands."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from rayswarm.engine.subswarm import Subswarm
from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Bools, Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.numerics.random import rekey
from rayswarm.policies.selection import REPLACE, SELECT, Replace, Select
from rayswarm.swarms.assembly import Seats
from rayswarm.swarms.evaluation import crown
from rayswarm.swarms.iteration import summarize
from rayswarm.swarms.neighborhoods import free_slots
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.swarm import Swarm

# These choose without chance, which saves keying a generator.
_CERTAIN = ("best", "worst", "most_distant", "most_similar")


class Member(Subswarm):
    def emigrate(self, count: int, select: str | Select, copy: bool, keep: int) -> Particles:
        size = self.particles.size
        count = max(0, min(count, size if copy else size - keep))
        rows = self._choose(SELECT, select, count, count)
        migrants = self.particles.take(rows)
        if len(rows) and not copy:
            staying = np.delete(np.arange(size), rows)
            self.seat(self.particles.take(staying), Seats._make(a[staying] for a in self.seats))
            summarize(self.swarm)
        return migrants

    def immigrate(
        self, migrants: Particles, copy: bool, replace: str | Replace, accept: str
    ) -> Bools:
        """Take in migrants, and say which were accepted."""
        size, accepted = self.particles.size, np.zeros(migrants.size, bool)
        if copy:
            housed = migrants if migrants.size <= size else migrants.take(np.arange(size))
            rows = self._choose(REPLACE, replace, housed, housed.size)
            _settle(self.swarm, rows, *migrants, accept == "better", accepted)
            return accepted
        accepted[:] = True
        if accept == "better" and size:
            worst = max(self.particles.best_fitness.tolist())
            accepted[:] = [fitness < worst for fitness in migrants.best_fitness.tolist()]
        if count := int(accepted.sum()):
            joining = migrants.take(np.flatnonzero(accepted))
            seats = zip(
                self.seats, self.fresh_seats(free_slots(self.seats.slot, count)), strict=True
            )
            self.seat(self.particles.joined(joining), Seats._make(map(np.concatenate, seats)))
            _settle(self.swarm, size + np.arange(count), *joining, False, accepted.copy())
        return accepted

    def relocate(
        self, points: Floats, select: str | Select, inertia: float | None
    ) -> tuple[Ints, Floats]:
        """Return the ids and the new fitness of the particles that were moved."""
        count = min(len(points), self.particles.size)
        rows = self._choose(SELECT, select, count, count)
        points, ids = self.inside(points[: len(rows)]), self.particles.id.take(rows)
        fitness = self.evaluate(points, ids)
        _put_at_rest(self.swarm, rows, points, fitness, np.nan if inertia is None else inertia)
        return ids, fitness

    def probe(self, points: Floats) -> Floats:
        return self.evaluate(self.inside(points))

    def pause(self, paused: bool) -> None:
        self.status.paused = paused
        self.price()

    def change_settings(self, settings: Mapping[str, Any]) -> None:
        self.retune(dict(settings))
        self.seat(self.particles, self.seats)

    def copy_particles(self) -> Particles:
        return self.particles.take(np.arange(self.particles.size))

    def champion(self) -> Floats:
        return self.swarm.gate.champion.copy()

    def optima(self) -> tuple[Floats, Floats] | None:
        found = self.rule.optima(self.swarm, self.state)
        return None if found is None else (np.array(found[0]), np.array(found[1]))

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(0))

    def _choose(self, known: dict[str, Any], rule: Any, argument: Any, most: int) -> Ints:
        """Apply a selection or a replacement rule."""
        if most == 0:
            return np.empty(0, np.int64)
        if isinstance(rule, str):
            if rule not in known:
                raise unknown_name("selection or replacement", rule, known)
            random = None if rule in _CERTAIN else rekey(self._generator, self.swarm.stream)
            return np.ascontiguousarray(known[rule](self.particles, argument, random), np.int64)
        random = rekey(self._generator, self.swarm.stream)
        rows = np.atleast_1d(rule(self.particles.read_only(), argument, random))
        chosen, size = rows.tolist(), self.particles.size
        whole = rows.ndim == 1 and (rows.dtype.kind in "iu" or not chosen)
        if not (whole and len(set(chosen) & set(range(size))) == len(chosen) <= most):
            raise InputError(
                f"{getattr(rule, '__name__', rule)} must return up to {most} different rows "
                f"from 0 to {size - 1}, not {chosen!r:.80}"
            )
        return np.array(chosen, np.int64)


@kernel(inline=True)
def _begin_afresh(swarm: Swarm, row: int, inertia: float) -> None:
    swarm.own_inertia[row] = inertia
    for column in range(swarm.memory.shape[1]):
        swarm.memory[row, column] = 0.0


@kernel(inline=True)
def _finish(swarm: Swarm) -> None:
    swarm.status.own_inertias = False
    for row in range(len(swarm.id)):
        swarm.status.own_inertias |= not np.isnan(swarm.own_inertia[row])
    summarize(swarm)


@kernel
def _settle(
    swarm: Swarm,
    rows: Ints,
    position: Floats,
    velocity: Floats,
    fitness: Floats,
    best_position: Floats,
    best_fitness: Floats,
    ids: Ints,
    only_better: bool,
    accepted: Bools,
) -> None:
    """Write migrants into rows."""
    for index, row in enumerate(rows):
        best = fitness_at(best_fitness, index)
        accepted[index] = not only_better or better(best, fitness_at(swarm.best_fitness, row))
        if accepted[index]:
            copy_into(swarm.position[row], position[index])
            copy_into(swarm.velocity[row], velocity[index])
            copy_into(swarm.best_position[row], best_position[index])
            set_fitness(swarm.fitness, row, fitness_at(fitness, index))
            set_fitness(swarm.best_fitness, row, best)
            swarm.id[row] = ids[index]
            _begin_afresh(swarm, row, np.nan)
            crown(swarm.gate, swarm.status, best_position[index], best, ids[index], True)
    _finish(swarm)


@kernel
def _put_at_rest(swarm: Swarm, rows: Ints, points: Floats, fitness: Floats, inertia: float) -> None:
    for row in range(len(swarm.id)):
        swarm.own_inertia[row] = np.nan
    for index, row in enumerate(rows):
        copy_into(swarm.position[row], points[index])
        copy_into(swarm.best_position[row], points[index])
        set_fitness(swarm.fitness, row, fitness_at(fitness, index))
        set_fitness(swarm.best_fitness, row, fitness_at(fitness, index))
        for d in range(points.shape[1]):
            swarm.velocity[row, d] = 0.0
        _begin_afresh(swarm, row, inertia)
    _finish(swarm)
