import pytest
import scipy.optimize

import rayswarm


def test_as_a_method_of_scipy():
    points = []
    result = scipy.optimize.minimize(
        lambda x, centre: ((x - centre) ** 2).sum(),
        [0, 0],
        args=(2,),
        bounds=scipy.optimize.Bounds(-5, 5),
        constraints={"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]},
        tol=1e-9,
        callback=lambda x: points.append(x) or True,
        method=rayswarm.scipy_method,
        options={"seed": 1, "maxfev": 10**5},
    )
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert (result.status, result.message) == (0, "stalled for 200 iterations")
    assert len(points) == result.nit
    assert points[-1].tolist() == result.x.tolist()
    with pytest.raises(rayswarm.InputError, match="must be given bounds"):
        scipy.optimize.minimize(sum, [0], method=rayswarm.scipy_method)


def solve(method=rayswarm.scipy_method, fun=scipy.optimize.rosen, **arguments):
    if method is rayswarm.scipy_method:
        arguments["options"] = {"seed": 1} | arguments.get("options", {})
    return scipy.optimize.minimize(fun, [-1, 2], bounds=[(-5, 5)] * 2, method=method, **arguments)


def stop(intermediate_result):
    raise StopIteration


@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize(
    "cut", [{"options": {"maxfev": 20}}, {"options": {"maxiter": 2}}, {"callback": stop}]
)
def test_a_run_that_is_cut_short_is_no_success_as_with_scipys_methods(cut, tol):
    ours, theirs = solve(tol=tol, **cut), solve("Nelder-Mead", tol=tol, **cut)
    assert not ours.success
    assert not theirs.success
    assert ours.status == (theirs.status if "callback" in cut else 1)


@pytest.mark.parametrize(
    "options", [{}, {"maxfev": 3000}, {"maxfev": 250}, {"maxfev": 3000, "target": 1e-3}]
)
def test_a_run_that_has_converged_within_its_limit_is_a_success(options):
    result = solve(options=options)
    assert (result.success, result.status) == (True, 0)
    assert result.fun <= 1e-3


def test_a_run_without_any_value_has_a_status_of_its_own():
    result = solve(fun=lambda x: float("nan"), options={"maxfev": 20})
    assert (result.success, result.status) == (False, 2)


def test_as_a_method_of_minimize_scalar():
    def loss(x, centre):
        assert isinstance(x, float)
        return (x - centre) ** 2

    result = scipy.optimize.minimize_scalar(
        loss, bounds=(-9, 9), args=(2,), method=rayswarm.scipy_method, options={"maxfev": 90}
    )
    assert isinstance(result.x, float)
    assert result.x == pytest.approx(2, abs=1e-3)
    with pytest.raises(rayswarm.InputError, match="must be given bounds"):
        scipy.optimize.minimize_scalar(abs, bracket=(0, 1), method=rayswarm.scipy_method)
