"""Goes on with a stored run."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayswarm.engine.driver import run_plan
from rayswarm.engine.storage.checkpoint import read_checkpoint
from rayswarm.engine.storage.files import check_format
from rayswarm.errors import InputError
from rayswarm.experiment.minimize import read_arguments
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.problem_settings import ProblemSettings
from rayswarm.experiment.record import differences, holds_python_object
from rayswarm.experiment.run import choose_executor, plan_of, resolved_record
from rayswarm.experiment.validation import located

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# They say when to stop and how to evaluate, so what was searched so far stays valid.
_CHANGEABLE = (
    *("max_evals", "max_iter", "max_time", "target", "stall", "stall_tol", "check_every"),
    *("on_error", "eval_timeout", "resources", "checkpoint_every"),
)


def resume(
    directory: str | os.PathLike[str],
    fun: Callable[..., Any] | str | None = None,
    algorithm: Any = None,
    *,
    watch: Callable[[Any], None] | None = None,
    **arguments: Any,
) -> "OptimizeResult":
    """Go on from the run's last checkpoint, to the result that an unbroken run would have had.

    Pass again whatever was a Python object and not a name: `fun`, `args`, `constraints`, or an
    `algorithm` with classes of your own. The other arguments are those of `minimize`. The stop
    rules, `on_error`, `eval_timeout` and the executor may change; so a larger `max_evals` extends
    a finished run. Any other change is refused.
    """
    directory = Path(directory).expanduser()
    checkpoint = read_checkpoint(directory)
    stored = checkpoint.experiment
    if stored is None:
        raise InputError(f"the checkpoint in {directory} does not say what was run")
    _refuse_changes(stored, _experiment_in_result(directory) or stored, "result.json was edited")

    changes, options = read_arguments({"fun": fun, "algorithm": algorithm, **arguments})
    if Path(options.pop("out", directory)).expanduser().resolve() != directory.resolve():
        raise InputError("a run is resumed in its own directory; copy that first to keep it")
    values = stored | changes | {"problem": _changed_problem(stored["problem"], changes["problem"])}
    needed = [key for key, value in values["problem"].items() if holds_python_object(value)]
    if needed:
        again = ", ".join(f"{'fun' if key == 'objective' else key}=..." for key in needed)
        raise InputError(
            f"this run was given Python objects, which are not stored; pass them again: "
            f"rayswarm.resume({str(directory)!r}, {again})"
        )
    try:
        experiment = read_experiment(values)
    except InputError as error:
        if algorithm is None and str(error).startswith("algorithm"):
            raise InputError(f"{error}; pass algorithm=... to rayswarm.resume again") from None
        raise
    with located(values):
        plan = plan_of(experiment)
    record = resolved_record(experiment, plan)
    _refuse_changes(stored, record, "the experiment has changed")
    spent = sum(summary["evals"] for summary in (checkpoint.snapshot or {}).get("summaries", ()))
    if plan.max_evals < spent:
        raise InputError(
            f"max_evals is {plan.max_evals:,}, and the run has already used {spent:,}; "
            "give the new total"
        )
    callback = options.pop("callback", None)
    return run_plan(
        plan,
        choose_executor(**options, resources=experiment.resources),
        directory=directory,
        experiment=record,
        callback=callback,
        watch=watch,
        checkpoint_every=experiment.checkpoint_every,
        resume=True,
    )


def _changed_problem(stored: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    if "objective" in changes and "name" in stored:
        # The object brings its own name and parameters.
        kept = ProblemSettings.model_fields.keys() - {"name", "dim"}
        stored = {key: value for key, value in stored.items() if key in kept}
    return stored | changes


def _experiment_in_result(directory: Path) -> dict[str, Any] | None:
    path = directory / "result.json"
    try:
        content = json.loads(path.read_bytes())
        version, experiment = content["format_version"], dict(content["experiment"])
    except (OSError, ValueError, KeyError, TypeError):
        return None  # The checkpoint is enough, and the file is written anew.
    check_format(version, path)
    return experiment


def _refuse_changes(stored: dict[str, Any], given: dict[str, Any], cause: str) -> None:
    fixed = ({k: v for k, v in side.items() if k not in _CHANGEABLE} for side in (stored, given))
    found = list(differences(next(fixed), next(fixed)))
    if found:
        more = f" (and {len(found) - 3} more)" if len(found) > 3 else ""
        raise InputError(f"cannot resume, because {cause}: {'; '.join(found[:3])}{more}")
