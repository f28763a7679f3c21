"""rayswarm as a `method` of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.experiment.minimize import minimize
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import read_bounds

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# With `tol`, the run ends after this many iterations that gain less, unless `stall` is given.
_STALL = 200
# Without `tol`, a run that met a limit has converged if its last evaluations gained less than
# this, relative to a value above 1. They are a share of all, and at least so many per dimension.
_USUAL_TOL, _LAST_SHARE, _LAST_PER_DIMENSION = 1e-4, 0.25, 20
_LIMITS = ("max_evals", "max_iter", "max_time")
# Values of `status`. The last is SciPy's own for a callback's `StopIteration`.
_CONVERGED, _UNFINISHED, _NO_VALUE, _STOPPED = 0, 1, 2, 99


def scipy_method(
    fun: Callable[..., Any],
    x0: Any = None,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    disp: bool = False,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> "OptimizeResult":
    """For `scipy.optimize.minimize(f, x0, bounds=..., method=rayswarm.scipy_method)`.

    Its `options` are `maxiter`, `maxfev`, `disp` and the arguments of `rayswarm.minimize`.
    Derivatives are not used. It is also a method of `minimize_scalar`.
    """
    if bounds is None:
        raise InputError("rayswarm searches a box, so SciPy's function must be given bounds")
    given: dict[str, Any] = {"max_iter": maxiter, "max_evals": maxfev, "progress": bool(disp)}
    if tol is not None:
        given |= {"stall": _STALL, "stall_tol": tol}
    if callback is not None:
        given["callback"] = _as_ours(callback)
    given |= options

    if "bracket" in given:  # Only `minimize_scalar` passes one, and it passes no x0.
        del given["bracket"]
        result = minimize(partial(_of_scalar, fun), [bounds], args, **given)
        result.x = result.x[0]
    else:
        box, x0 = _read_box(bounds, x0)
        result = minimize(fun, box, args, x0=x0, constraints=constraints, **given)
    _set_status(result, given)
    return result


def _of_scalar(fun: Callable[..., Any], x: Floats, *args: Any) -> Any:
    return fun(x[0], *args)


def _read_box(bounds: Any, x0: Any) -> tuple[Floats, Any]:
    """The bounds as `(D, 2)`, and the start inside them."""
    if x0 is None:
        return read_bounds(bounds), None
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    box = read_bounds(bounds)
    if box.shape[0] == len(x0) and (x0 != (inside := np.clip(x0, *box.T))).any():
        warnings.warn("x0 is outside the bounds; the nearest point inside is used", stacklevel=4)
        x0 = inside
    return box, x0


def _set_status(result: "OptimizeResult", given: dict[str, Any]) -> None:
    """To `rayswarm.minimize` a spent budget is a success. To SciPy, only convergence is."""
    if "stopped by the callback" in result.message:
        result.status = _STOPPED
    elif not result.success:
        result.status = _UNFINISHED if math.isfinite(result.fun) else _NO_VALUE
    elif _was_cut_short(result, given):
        result.status = _UNFINISHED
        result.message += " before it had converged"
    else:
        result.status = _CONVERGED
    result.success = result.status == _CONVERGED


def _was_cut_short(result: "OptimizeResult", given: dict[str, Any]) -> bool:
    if result.interrupted:
        return True
    if given.get("target") is not None or not any(limit in result.message for limit in _LIMITS):
        return False
    if given.get("stall") is not None:
        return True
    if result.fun_stderr is not None:  # A noisy run plans for its whole budget.
        return False
    last = max(_LAST_SHARE * result.nfev, _LAST_PER_DIMENSION * np.size(result.x))
    gain = _best_after(result, result.nfev - last) - result.fun
    return gain > _USUAL_TOL * max(1.0, abs(result.fun))


def _best_after(result: "OptimizeResult", evals: float) -> float:
    """The best feasible value that the history shows within so many evaluations."""
    history = result.history
    by_swarm = history.pivot_table("evals", "iteration", "swarm")
    spent = history["iteration"].map(by_swarm.ffill().sum(axis=1))
    early = history[(spent <= evals) & (history.get("violation", 0) == 0)]
    return min(early["best"].dropna(), default=math.inf)


def _as_ours(callback: Callable[..., Any]) -> Callable[[Any], None]:
    """SciPy's `minimize` gives a callback the point, and stops only on `StopIteration`."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        wants_result = False

    def call(result: Any) -> None:
        callback(intermediate_result=result) if wants_result else callback(result.x.copy())

    return call
