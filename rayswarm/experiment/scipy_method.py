"""rayswarm as a `method` of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.experiment.minimize import minimize
from rayswarm.problems.space import read_bounds

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# With `tol`, the run ends after this many iterations that gain less, unless `stall` is given.
_STALL = 200


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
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
    Derivatives are not used.
    """
    if bounds is None:
        raise InputError("rayswarm searches a box, so scipy.optimize.minimize must be given bounds")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    box = read_bounds(bounds)
    if box.shape[0] == len(x0) and (x0 != (inside := np.clip(x0, *box.T))).any():
        warnings.warn("x0 is outside the bounds; the nearest point inside is used", stacklevel=3)
        x0 = inside
    stops = {"max_iter": maxiter, "max_evals": maxfev}
    if tol is not None:
        stops |= {"stall": _STALL, "stall_tol": tol}  # type: ignore[dict-item]
    given: Any = stops | {"callback": callback and _as_ours(callback), "progress": disp} | options
    result = minimize(fun, box, args, x0=x0, constraints=constraints, **given)
    result.status = 0 if result.success else 1 if math.isfinite(result.fun) else 2
    return result


def _as_ours(callback: Callable[..., Any]) -> Callable[[Any], None]:
    """SciPy's `minimize` gives a callback the point, and stops only on `StopIteration`."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        wants_result = False

    def call(result: Any) -> None:
        callback(intermediate_result=result) if wants_result else callback(result.x.copy())

    return call
