"""Coordinated retry."""

from collections.abc import Iterator

import numpy as np

from rayswarm.numerics.fitness import ranking
from rayswarm.policies.commands import Restart
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View

FRESH, CROSS, HOP = range(3)


class Retry(Policy):
    interval: Iterations = 15
    spacing: float = 0.1
    capacity: int = 200
    fresh: float = 0.4
    hop: float = 0.3
    patience: float = 5.0
    least: int = 3
    growth: float = 0.0
    greed: float = 5.0
    reach: float = 1.5
    guess: int = 0
    bar: int = 3
    tol: float = 1e-3
    narrow: float = 0.05
    wide: float = 0.15
    first: float = 0.1

    def start(self, view: View) -> None:
        n, dim = len(view.names), view.space.dim
        view.state.update(
            points=np.empty((0, dim)),
            fitness=np.empty((0, 2)),
            legs=np.zeros(n, int),
            trail=np.full((n, 2), np.inf),
            parent=np.full(n, np.inf),
            kind=np.zeros(n, int),
            searches=0,
            log=[],
        )

    def act(self, view: View) -> Iterator[Restart]:
        s = view.state
        ended = []
        for n, swarm in enumerate(view.swarms):
            s["legs"][n] += 1
            v, before = swarm.lead, s["trail"][n, 0]
            s["trail"][n] = s["trail"][n, 1], v
            stretch = 1 + self.growth * view.evals / view.max_evals
            if s["legs"][n] < self.least * stretch:
                continue
            values = s["fitness"][:, 1]
            gain = before - v
            if len(values):
                bar = min(s["parent"][n], values[min(self.bar, len(values)) - 1])
                if s["kind"][n] and self.bar > 20:
                    bar = s["parent"][n]
                scale = abs(values[min(10, len(values) - 1)] - v)
                go = v - self.patience * stretch * gain < bar and gain > self.tol * scale * (
                    0.1 if v < values[0] else 1
                )
            else:
                go = False
            if not go:
                ended.append(n)
        if not ended:
            return
        low, width = view.space.start_low, view.space.start_high - view.space.start_low
        swarms = view.swarms
        for n in ended:
            p = view.particles(n)
            x = (p.best_position[p.ranking()[0]] - low) / width
            v = swarms[n].lead
            s["log"].append(
                (int(s["kind"][n]), int(s["legs"][n]), round(v, 2), round(float(s["parent"][n]), 2))
            )
            near = np.square(s["points"] - x).mean(axis=1) < self.spacing**2
            if v < s["parent"][n] + 0 * self.spacing or self.guess >= 2:
                if not (s["fitness"][near, 1] <= v).any():
                    pts, fit = (
                        np.vstack([s["points"][~near], x]),
                        np.vstack([s["fitness"][~near], (0, v)]),
                    )
                    order = ranking(fit)[: self.capacity]
                    s["points"], s["fitness"] = pts[order], fit[order]
        r, pts = view.random, s["points"]
        for n in ended:
            s["legs"][n], s["trail"][n], s["parent"][n], s["kind"][n] = 0, np.inf, np.inf, FRESH
            if len(pts) < 4 or view.evals < self.first * view.max_evals or r.random() < self.fresh:
                yield Restart(n)
                continue
            mean = 1 + (self.greed - 1) * r.random() * 2
            i = min(r.geometric(1 / mean) - 1, len(pts) - 2)
            x0, start = pts[i], None
            if r.random() < self.hop:
                s["kind"][n] = HOP
                half = np.where(
                    r.random(len(x0)) < self.wide * 2 * r.random(),
                    1.0,
                    self.narrow * (0.2 + 1.6 * r.random()),
                )
            else:
                s["kind"][n] = CROSS
                j = min(i + r.geometric(1 / mean), len(pts) - 1)
                half = np.maximum(1e-3, abs(pts[j] - x0) * self.reach * (0.5 + r.random()))
                if self.guess % 2:
                    start = low + width * pts[j][None]
            s["parent"][n] = s["fitness"][i, 1]
            yield Restart(n, box=low + width * np.clip([x0 - half, x0 + half], 0, 1), points=start)
