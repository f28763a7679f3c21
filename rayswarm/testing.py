"""The checks that every built-in rule and policy passes. Run them on your own.

    rayswarm.testing.check_algorithm({"swarms": [...], "policies": [MyPolicy()]})

Each raises `AssertionError` with what differed and the usual cause.
"""

import pickle
import random
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rayswarm.engine.coordinator import Coordinator
from rayswarm.engine.host import Host, Reply, Request
from rayswarm.engine.local import LocalPost
from rayswarm.engine.plan import Plan
from rayswarm.engine.state import RunState
from rayswarm.engine.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of
from rayswarm.numerics.arrays import Floats

__all__ = ["check_algorithm", "check_policy", "check_rule"]


def check_policy(policy: Any, **settings: Any) -> None:
    """Check a policy (an object, a class or a mapping) between four small subswarms."""
    swarms = [{"rule": "pso", "size": 6, "count": 4}]
    check_algorithm({"swarms": swarms, "policies": [policy]}, **settings)


def check_rule(rule: Any, **settings: Any) -> None:
    """Check a rule alone, and while particles leave and arrive."""
    check_algorithm({"swarms": [rule]}, **settings)
    moves = {"kind": "islands", "transfer": "move", "interval": 7, "select": "random"}
    moves |= {"trigger": "probability", "migrants": 0.5}
    check_algorithm({"swarms": [rule, {"rule": "pso", "size": 4}], "policies": [moves]}, **settings)


def check_algorithm(
    algorithm: str | Mapping[str, Any],
    *,
    problem: Mapping[str, Any] | None = None,
    max_evals: int = 5003,
    seed: int = 1,
) -> None:
    """Check that the answer is true, and that the seed alone fixes the whole run."""
    experiment = {"algorithm": algorithm, "max_evals": max_evals, "seed": seed}
    plan = plan_of(read_experiment(experiment | {"problem": problem or _PROBLEM}))
    expected = _run(plan)
    _expect(expected, _run(plan), "a second time", "draw random numbers only from those given")
    _check_answer(plan, expected)
    short = replace(plan, longest_round=1)
    _expect(expected, _run(short), "in rounds of one iteration", "keep no state between calls")
    stepped = replace(plan, longest_round=max(1, expected.nit // 11))
    _expect(expected, _run(stepped, restoring=True), "when restored", "keep all state in `state`")
    _expect(expected, _run(plan, _ShuffledPost), "with replies out of order", "read only the view")


_PROBLEM = {"name": "rastrigin", "dim": 5}


class _ShuffledPost(LocalPost):
    """Like a cluster: messages are copied, and subswarms answer in any order."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._queues: dict[int, list[Request]] = {}
        self._chance = random.Random(0)

    def send(self, requests: list[Request]) -> None:
        for request in requests:
            self._queues.setdefault(request.swarm, []).append(request)

    def receive(self) -> list[Reply]:
        requests = self._queues.pop(self._chance.choice(sorted(self._queues)))
        return pickle.loads(pickle.dumps(self._host.handle(requests), protocol=4))


def _run(
    plan: Plan, post: type[LocalPost] = LocalPost, restoring: bool = False, evaluate: Any = None
) -> RunState:
    def start(snapshot: Any) -> Coordinator:
        host = Host(plan, range(len(plan.sizes)), snapshot and snapshot["swarms"], evaluate)
        return Coordinator(plan, post(host), snapshot)

    coordinator, logged, restorations = start(None), [], 0
    while True:
        stretch = coordinator.proceed(0.0 if restoring else 1.0)
        logged.append(stretch.tables)
        if stretch.stop:
            found = coordinator.optima()
            return RunState(plan, *stretch[:2], tuple(logged), stretch.stop, found)
        if restoring and len(logged) > restorations**2 // 4:  # Ever more rarely, to stay quick.
            restorations += 1
            coordinator = start(_through_disk(coordinator.snapshot()))


def _through_disk(snapshot: dict[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as directory:
        write_checkpoint(Path(directory), Checkpoint(None, 0, snapshot))
        return read_checkpoint(Path(directory)).snapshot


def _check_answer(plan: Plan, expected: RunState) -> None:
    objective, space = plan.objective, plan.objective.space
    seen = [np.empty((0, space.dim))]

    def watched(points: Floats) -> Floats:
        seen.append(points.copy())
        return objective.evaluate(points)

    _expect(expected, _run(plan, evaluate=watched), "through Python", "report this as a bug")
    points = np.concatenate(seen)
    if not ((space.true_low <= points) & (points <= space.true_high)).all():
        raise AssertionError("the objective was called outside the bounds")
    if not len(points) == expected.nfev <= plan.max_evals:
        raise AssertionError(f"{len(points)} points were evaluated, and nfev is {expected.nfev}")
    best = min(objective.evaluate(points).tolist())
    if not objective.evaluate(expected.x[None])[0].tolist() == best:
        raise AssertionError("x is not the best point that was evaluated")
    optima, values = expected.optima
    if not np.array_equal(expected.values(*objective.evaluate(optima).T), values):
        raise AssertionError("the optima's values are not the objective's at those points")


def _expect(expected: RunState, actual: RunState, circumstance: str, advice: str) -> None:
    def parts(outcome: RunState) -> dict[str, Any]:
        numbers = {name: getattr(outcome, name) for name in ("x", "fun", "nfev", "nit")}
        return outcome.tables._asdict() | numbers | {"optima": outcome.optima[0]}

    others = parts(actual)
    different = [
        name
        for name, part in parts(expected).items()
        if not np.array_equal(part, others[name], equal_nan=True)
    ]
    if different:
        raise AssertionError(f"run {circumstance}, {', '.join(different)} differ: {advice}")
