"""From an experiment to a plan, an executor and a result."""

import dataclasses
import os
import secrets
import sys
from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayswarm.engine.driver import run_plan
from rayswarm.engine.executor import Executor
from rayswarm.engine.local import LocalExecutor
from rayswarm.engine.plan import Algorithm, Plan
from rayswarm.engine.storage.files import local_directory
from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.known import read_known
from rayswarm.experiment.model import Experiment, read_experiment
from rayswarm.experiment.presets import preset
from rayswarm.experiment.record import digest_of, holds_python_object, record_of
from rayswarm.experiment.validation import blaming, located
from rayswarm.settings import fold_name

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Callback = Callable[["OptimizeResult"], Any]

EVALS_PER_DIMENSION = 10_000


def run_experiment(
    experiment: Experiment | Mapping[str, Any],
    *,
    base_dir: Path | str | None = None,
    executor: str | Executor | None = None,
    address: str | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    watch: Callable[[Any], None] | None = None,
) -> "OptimizeResult":
    """Check an experiment and run it. `watch` gets the progress about twice a second."""
    values = experiment if isinstance(experiment, Mapping) else {}
    if not isinstance(experiment, Experiment):
        experiment = read_experiment(experiment, base_dir)
    directory = None if out is None else local_directory(out)
    with located(values):
        plan = plan_of(experiment, stored=directory is not None)
    return run_plan(
        plan,
        choose_executor(executor, address, workers, experiment.resources),
        directory=directory,
        experiment=resolved_record(experiment, plan, stored=directory is not None),
        callback=callback,
        watch=watch,
        checkpoint_every=experiment.checkpoint_every,
    )


def plan_of(experiment: Experiment, stored: bool = False) -> Plan:
    """Load the objective, and settle what the experiment leaves open, such as the seed."""
    seed = secrets.randbits(32) if experiment.seed is None else experiment.seed
    with blaming("problem"):
        objective = experiment.problem.build(seed, experiment.base_dir)
    with blaming("x0"):
        x0 = None if experiment.x0 is None else objective.space.read_start_points(experiment.x0)
    objective = dataclasses.replace(
        objective, on_error=experiment.on_error, eval_timeout=experiment.eval_timeout
    )
    with blaming("known"):
        known = experiment.known
        known = None if known is None else read_known(known, objective, experiment.base_dir)
    recording, cache = experiment.record_evaluations, experiment.cache
    if recording is None:
        recording = stored and objective.native() is None
    if cache is None:
        cache = objective.space.has_integers and _is_auto(experiment.algorithm)
    with blaming():
        return Plan(
            objective=objective,
            algorithm=experiment.algorithm,
            seed=seed,
            max_evals=experiment.max_evals or EVALS_PER_DIMENSION * objective.space.dim,
            max_iter=experiment.max_iter,
            target=experiment.target,
            stall=experiment.stall,
            stall_tol=experiment.stall_tol,
            check_every=experiment.check_every,
            max_time=experiment.max_time,
            x0=x0,
            record_positions=experiment.record_positions,
            record_evaluations=recording,
            cache=cache,
            known=known,
        )


def _is_auto(algorithm: Algorithm) -> bool:
    return algorithm.names == [swarm["name"] for swarm in preset("auto")["swarms"]]


def resolved_record(experiment: Experiment, plan: Plan, stored: bool = False) -> dict[str, Any]:
    """The experiment as it is stored: enough to repeat the run."""
    record = record_of(experiment)
    record |= {"seed": plan.seed, "max_evals": plan.max_evals}
    record["problem"] |= {"sense": plan.objective.sense, "dim": plan.objective.space.dim}
    if plan.cache:
        record["cache"] = True
    if stored and holds_python_object(args := record["problem"].get("args")):
        args["digest"] = digest_of(experiment.problem.args)
    return record


def choose_executor(
    executor: str | Executor | None = None,
    address: str | None = None,
    workers: int | None = None,
    resources: dict[str, float] | None = None,
) -> Executor:
    """The named executor. Without a name: Ray if it is running or is asked for, else local."""
    if workers is not None and not (
        isinstance(workers, Integral) and (workers > 0 or workers == -1)
    ):
        raise InputError(f"workers must be a number of CPUs, or -1 for all, not {workers!r:.60}")
    if executor is None:
        running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        asked = bool(address or workers or resources or os.environ.get("RAY_ADDRESS"))
        if running and not (address or workers or resources):
            from rayswarm.engine.ray.demand import in_worker

            running = asked = not in_worker()  # A task or an actor has been given its own CPUs.
        executor = "ray" if running or asked else "local"
    if isinstance(executor, Executor):
        return executor
    if fold_name(executor) == "ray":
        from rayswarm.engine.ray.executor import RayExecutor

        return RayExecutor(address=address, workers=workers, resources=resources)
    if fold_name(executor) != "local":
        raise unknown_name("executor", executor, ["ray", "local"])
    if address is not None:
        raise InputError("an address names a Ray cluster, so the executor cannot be 'local'")
    return LocalExecutor()
