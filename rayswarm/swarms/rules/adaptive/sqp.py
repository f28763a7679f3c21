"""Sequential quadratic programming from many starts, on finite differences.

The method is Powell's (1978): a damped BFGS estimate of the Lagrangian's Hessian, and a line search
on the value plus the weighted violations. Chapter 18 of Nocedal and Wright (2006) explains it.
"""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.matrices import exps, logs, product
from rayswarm.numerics.quadratic import Step, constrained_step
from rayswarm.problems.space import INTEGER, PINNED
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import Size, State
from rayswarm.swarms.rules.adaptive.probing import (
    WaveRule,
    coordinate_kinds,
    draw_point,
    fill_wave,
    probe,
    start_widths,
)
from rayswarm.swarms.rules.adaptive.resolution import (
    WIDENINGS,
    last_digit,
    least_difference,
    next_descents_widening,
)
from rayswarm.swarms.rules.sides import Sides
from rayswarm.swarms.scale import Scale, next_multiple
from rayswarm.swarms.swarm import Swarm

# A step takes time with the cube of the dimension.
MOST_DIMENSIONS = 200

# Lengths are shares of each variable's range.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.5, 0.5, 1e-9
_DIFFERENCE = 1e-8
# The line search tries the whole step, the whole step with a correction, and then ever less of it.
_MOST_TRIES, _SHORTENING = 8, 0.3
# A step aims this share of its own length inside each limit, so that it lands on the right side,
# and at least this far.
_CAUTION, _LEAST_MARGIN = 1e-4, 1e-10
# A descent is over after so many iterations in a row that gain less than this share of the merit.
_PATIENCE, _LEAST_GAIN = 2, 1e-10


class SQP(WaveRule):
    """Closes in on the optimum along active constraints and equalities, then starts elsewhere.

    It starts at the champion if that came from outside and is new, and otherwise at random.
    Integers keep their starting values.
    """

    size: Size = 2

    def relevance(self, scale: Scale) -> float:
        return float(scale.constrained and scale.has_reals and scale.dim <= MOST_DIMENSIONS)

    def most_evaluations(self, size: int, dim: int) -> int:
        return 2 * next_multiple(dim + 1, self.wave) + _MOST_TRIES * self.wave

    def new_state(self, swarm: Swarm) -> State:
        return _Descent.new_state(swarm)

    def advance(self, swarm: Swarm, state: State) -> None:
        descent = _Descent(swarm, state, self.wave)
        with np.errstate(all="ignore"):  # Failed points are NaN, and compare as no gain.
            while next_iteration(swarm):
                descent.iterate()


class _Slopes(NamedTuple):
    """The value and the excesses at a point, and their derivatives."""

    numbers: Floats  # (1 + S,)
    derivatives: Floats  # (1 + S, F), by the coordinates that are free.


class _Descent:
    """One subswarm's descents. All that it remembers is in `state`."""

    @staticmethod
    def new_state(swarm: Swarm) -> State:
        return {
            "point": np.zeros(swarm.position.shape[1]),
            "numbers": np.empty(0),  # At the point, once it has been evaluated.
            "hessian": np.empty((0, 0)),  # Empty at the start of a descent.
            "penalties": np.empty(0),
            "step": np.empty(0),  # The last one.
            "gradient": np.empty(0),  # The Lagrangian's, before that step.
            "multipliers": np.empty(0),  # Those of that gradient.
            "difference": np.array(_DIFFERENCE),  # As the rounding of the values calls for.
            "widening": np.array(0),  # Which of the `WIDENINGS` it has come to.
            "reach": np.array(_FIRST_STEP),
            "stalled": np.array(_PATIENCE),  # Iterations in a row without a gain.
            "since": np.array(-1),  # The iteration at which the descent began.
        }

    def __init__(self, swarm: Swarm, state: State, wave: int) -> None:
        self._swarm, self._state, self._wave, self._sides = swarm, state, wave, Sides(swarm)
        self._free = np.flatnonzero((coordinate_kinds(swarm) & (INTEGER | PINNED)) == 0)
        self._widths = start_widths(swarm)[self._free]
        self._low, self._high = swarm.gate.limits[:2, self._free]

    def iterate(self) -> None:
        state = self._state
        if state["stalled"] >= _PATIENCE:
            self._start()
        slopes = self._measure_slopes()
        if slopes is None:
            return
        self._update_hessian(slopes)
        found = self._step(slopes, slopes.numbers[1:])
        if found is None or self._has_arrived(slopes, found):
            state["stalled"][...] = _PATIENCE
        else:
            self._search_line(slopes, found)

    def _has_arrived(self, slopes: _Slopes, found: Step) -> bool:
        """A tiny step is worth taking only if it makes the point feasible."""
        makes_feasible = found.is_consistent and (slopes.numbers[1:] > 0).any() and found.step.any()
        return abs(found.step).max() < _SHORTEST_STEP and not makes_feasible

    def _start(self) -> None:
        swarm, state, status = self._swarm, self._state, self._swarm.status
        has_new_champion = state["since"] < 0 or (
            status["imported"] and status["improved_at"] > state["since"]
        )
        widening = next_descents_widening(int(state["widening"]))
        state.update(self.new_state(swarm), widening=np.array(widening))
        state["stalled"][...], state["since"][...] = 0, status["iteration"]
        if has_new_champion:
            state["point"][:] = swarm.gate.champion_point
        else:
            draw_point(swarm.stream, swarm.start, 1.0, state["point"])

    def _evaluate(self, points: Floats) -> Floats:
        """`(k, 1 + S)`: each point's value and excesses. The value is NaN if one is missing."""
        swarm, count = self._swarm, len(points)
        batch = np.empty((next_multiple(count, self._wave), points.shape[1]))
        batch[:count], fitness = points, np.empty((len(batch), 2))
        probe(swarm, batch, fitness, fill_wave(swarm, batch, count, self._wave))
        excesses = self._sides.excesses(swarm.trial_outputs[:count])
        numbers = np.column_stack([fitness[:count, 1], excesses])
        numbers[~np.isfinite(numbers).all(axis=1), 0] = np.nan
        return numbers

    def _measure_slopes(self) -> _Slopes | None:
        """None if they are of no use."""
        state, free = self._state, self._free
        point = state["point"]
        difference = max(float(state["difference"]), WIDENINGS[int(state["widening"])])
        here, step = point[free], difference * self._widths
        there = np.where(here + step <= self._high, here + step, here - step)
        is_known = len(state["numbers"]) > 0
        stencil = self._probes(free, there)
        rows = self._evaluate(stencil if is_known else np.vstack([point, stencil]))
        if not is_known:
            state["numbers"] = rows[0].copy()
        numbers, probed = state["numbers"], rows[len(rows) - len(free) :]
        if np.isnan(numbers[0]) or not len(free):
            state["stalled"][...] = _PATIENCE
            return None
        # Beside a cheap limit or a region that fails, a probe may have no value. Try its opposite.
        failed = np.isnan(probed[:, 0]) & (here - step >= self._low) & (there > here)
        if failed.any():
            there[failed] = (here - step)[failed]
            probed[failed] = self._evaluate(self._probes(free[failed], there[failed]))
        if self._widen_difference(numbers, probed):
            return None
        probed[np.isnan(probed[:, 0])] = np.nan
        derivatives = (probed - numbers).T * (self._widths / (there - here))
        return _Slopes(numbers, np.nan_to_num(derivatives, nan=0.0))

    def _probes(self, coordinates: Ints, places: Floats) -> Floats:
        """The point, with each of these coordinates in turn moved to its place."""
        probes = np.tile(self._state["point"], (len(coordinates), 1))
        probes[np.arange(len(coordinates)), coordinates] = places
        return probes

    def _widen_difference(self, numbers: Floats, probed: Floats) -> bool:
        """Whether to measure again, since the differences were lost in a simulation's rounding."""
        state = self._state
        values = np.append(probed[~np.isnan(probed[:, 0]), 0], numbers[0])
        if np.ptp(values) > 0:
            wanted = least_difference(last_digit(values), abs(numbers[0]))
            if wanted > 10 * state["difference"]:
                state["difference"][...] = wanted
                return True
        is_flat = 2 * (probed[:, 0] == numbers[0]).sum() > len(probed)
        if is_flat and not state["hessian"].size and state["widening"] + 1 < len(WIDENINGS):
            state["widening"] += 1
            return True
        return False

    def _update_hessian(self, slopes: _Slopes) -> None:
        state, identity = self._state, np.eye(len(self._free))
        if not state["hessian"].size:
            steepness = np.sqrt(np.square(slopes.derivatives[0]).sum())
            state["hessian"] = identity * (steepness / _FIRST_STEP or 1.0)
        if not len(step := state["step"]):
            return
        change = _lagrangian_gradient(slopes, state["multipliers"]) - state["gradient"]
        expected = product(state["hessian"], step)
        bend, expected_bend = (step * change).sum(), (step * expected).sum()
        if bend < 0.2 * expected_bend:  # Powell's damping keeps the estimate positive definite.
            share = 0.8 * expected_bend / (expected_bend - bend)
            change, bend = share * change + (1 - share) * expected, 0.2 * expected_bend
        gained, lost = np.outer(change, change / bend), np.outer(expected, expected / expected_bend)
        if np.isfinite(gained - lost).all():
            state["hessian"] = state["hessian"] + gained - lost

    def _step(self, slopes: _Slopes, excess: Floats) -> Step | None:
        """To where the linearized constraints hold, if they start from these excesses."""
        state, (gradient, jacobian) = self._state, np.split(slopes.derivatives, [1])
        here, reach = state["point"][self._free], float(state["reach"])
        low = np.maximum((self._low - here) / self._widths, -reach)
        high = np.minimum((self._high - here) / self._widths, reach)
        found = constrained_step(state["hessian"], gradient[0], jacobian, excess, low, high)
        if found is None:
            return None
        inside = max(_CAUTION * np.sqrt(np.square(found.step).sum()), _LEAST_MARGIN)
        margins = inside * np.sqrt(np.square(jacobian).sum(axis=1))
        excess = excess + np.minimum(margins, self._sides.room)
        return constrained_step(state["hessian"], gradient[0], jacobian, excess, low, high)

    def _search_line(self, slopes: _Slopes, found: Step) -> None:
        state, start = self._state, slopes.numbers
        weights = self._merit_weights(found)
        before = _merits(start[None], weights)[0]
        # A wave tries many lengths at once.
        ladder = exps(logs(_SHORTENING) * np.arange(self._wave) / np.sqrt(self._wave))
        lengths = ladder
        steps = lengths[:, None] * found.step
        for attempt in range(_MOST_TRIES):
            points = self._moved(steps)
            rows = self._evaluate(points)
            merits = np.nan_to_num(_merits(rows, weights), nan=np.inf)
            if merits[best := merits.argmin()] < before:
                break
            # After the first miss, try the corrected step as far. After any other, shorten it.
            corrected = self._corrected(slopes, found, rows[0]) if attempt == 0 else None
            if corrected is None:
                lengths = ladder * lengths[-1] * _SHORTENING
            steps = lengths[:, None] * (found.step if corrected is None else corrected)
        else:
            # With no curvature to forget, another try would repeat this one.
            state["stalled"] += 1 if len(state["step"]) else _PATIENCE
            state.update(hessian=np.empty((0, 0)), step=np.empty(0))
            return

        has_gained = before - merits[best] > _LEAST_GAIN * abs(before)
        state["stalled"][...] = 0 if has_gained else state["stalled"] + 1
        taken, was_whole = steps[best], lengths[best] == 1
        reach = max(2 * state["reach"] if was_whole else 0.0, 2 * abs(taken).max())
        state["reach"][...] = min(max(reach, 0.1 * state["reach"]), _LONGEST_STEP)
        state.update(point=points[best].copy(), numbers=rows[best].copy(), step=taken.copy())
        if found.is_consistent:
            gradient = _lagrangian_gradient(slopes, found.multipliers)
            state.update(multipliers=found.multipliers, gradient=gradient)
        else:
            state["step"] = np.empty(0)

    def _merit_weights(self, found: Step) -> Floats:
        """Of the value and of each violation. With them the step leads downhill."""
        state = self._state
        if not found.is_consistent:  # The violations come first.
            return np.concatenate([[0.0], found.multipliers])
        needed = 1.5 * found.multipliers
        earlier = state["penalties"] if len(state["penalties"]) else needed
        state["penalties"] = np.maximum(needed, (earlier + needed) / 2)
        return np.concatenate([[1.0], state["penalties"]])

    def _corrected(self, slopes: _Slopes, found: Step, reached: Floats) -> Floats | None:
        """The step that also allows for the constraints' curvature, as the first try showed it."""
        if not (reached[1:] > 0).any():
            return None
        excess = reached[1:] - product(slopes.derivatives[1:], found.step)
        # A point that was ruled out has the excesses of the cheap constraints alone.
        excess = np.where(np.isnan(excess), slopes.numbers[1:], excess)
        corrected = self._step(slopes, excess)
        return None if corrected is None or not corrected.is_consistent else corrected.step

    def _moved(self, steps: Floats) -> Floats:
        points = np.tile(self._state["point"], (len(steps), 1))
        moved = points[:, self._free] + steps * self._widths
        points[:, self._free] = np.clip(moved, self._low, self._high)
        return points


def _lagrangian_gradient(slopes: _Slopes, multipliers: Floats) -> Floats:
    return product(slopes.derivatives.T, np.concatenate([[1.0], multipliers]))


def _merits(rows: Floats, weights: Floats) -> Floats:
    return weights[0] * rows[:, 0] + (weights[1:] * np.maximum(rows[:, 1:], 0.0)).sum(axis=1)
