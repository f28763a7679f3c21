"""The rules that follow constraints, on problems whose optima are known by hand or in print."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import rayswarm
from rayswarm import Choice, Integer, Limit
from rayswarm.testing import check_algorithm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

each_rule = pytest.mark.parametrize("rule", ["surrogate", "sqp"])


def run(function, bounds, rule="auto", **options):
    alone = {"swarms": [{"rule": rule}], "fit": True, "scale_constraints": True}
    options = {"algorithm": rule if rule == "auto" else alone, "seed": 1} | options
    return rayswarm.minimize(function, bounds, executor="local", **options)


def hs71(x):
    """Problem 71 of Hock and Schittkowski (1981). Its optimum is 17.0140173."""
    cost = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    return {"cost": cost, "product": x.prod(), "squares": x @ x}


HS71 = {
    "objectives": "cost",
    "constraints": [Limit("product", min=25), Limit("squares", equals=40)],
}


@each_rule
@pytest.mark.parametrize(("parallel", "max_evals"), [(1, 400), (16, 1600)])
def test_it_closes_in_on_an_equality_and_an_active_limit(rule, parallel, max_evals):
    start = {"parallel": parallel, "max_evals": max_evals}
    result = run(hs71, [(1, 5)] * 4, rule, **HS71, **start)
    assert result.success
    assert result.fun == pytest.approx(17.0140173, rel=1e-5)


@each_rule
def test_it_finds_a_thin_feasible_region(rule):
    problem = rayswarm.problem("g06")
    assert run(problem, None, rule, max_evals=150).fun == pytest.approx(problem.optimum, rel=1e-4)


@pytest.mark.parametrize("max_evals", [60, 3000])
def test_the_units_of_the_outputs_change_nothing(max_evals):
    def answer(cost, product):
        def simulate(x):
            outputs = hs71(x)
            return outputs | {
                "cost": cost * outputs["cost"],
                "product": product * outputs["product"],
            }

        limits = [Limit("product", min=25 * product), Limit("squares", min=39, max=40)]
        options = {"objectives": "cost", "constraints": limits, "max_evals": max_evals}
        return run(simulate, [(1, 5)] * 4, **options).x

    # Powers of two change no digit, so the same search must come out.
    assert answer(2.0**23, 2.0**-23) == pytest.approx(answer(1.0, 1.0), rel=1e-6)


def test_sqp_conforms():
    check_algorithm({"swarms": [{"rule": "sqp"}, {"rule": "sqp", "wave": 5}]}, max_evals=600)


@pytest.mark.parametrize("rule", ["quasi_newton", "sqp"])
@pytest.mark.parametrize(
    ("read", "written"),
    [("{!r}", "{:.6e}"), ("{!r}", "{:.4f}"), ("{:.4f}", "{!r}"), ("{:.6e}", "{:.6e}")],
)
def test_a_descent_sees_through_rounding(rule, read, written):
    def simulate(x):
        x = np.array([float(read.format(each)) for each in x.tolist()])
        return float(written.format(float(100 + np.square(x - np.arange(10) / 4).sum())))

    inactive = NonlinearConstraint(np.sum, -np.inf, 1000) if rule == "sqp" else ()
    assert run(simulate, [(-5, 5)] * 10, rule, constraints=inactive, max_evals=150).fun < 100.05


def test_the_model_chooses_a_material_a_count_and_a_size():
    materials = {"steel": (7.8, 400), "brass": (8.5, 200), "titanium": (4.5, 900), "tin": (7.3, 15)}

    def ropes(p):
        density, strength = materials[p["material"]]
        area = p["count"] * p["diameter"] ** 2
        return {"mass": density * area + p["count"], "load": strength * area}

    bounds = {"material": Choice(list(materials)), "count": Integer(1, 9), "diameter": (0.1, 2)}
    options = {"objectives": "mass", "constraints": Limit("load", min=9000), "max_evals": 200}
    result = run(ropes, bounds, **options)
    assert (result.params["material"], result.params["count"]) == ("titanium", 3)
    assert result.fun == pytest.approx(48, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_model_keeps_to_the_small_part_of_the_box_that_works(seed):
    def simulate(x):
        if np.linalg.norm(x - 0.45) > 0.42:  # 3% of the box works.
            raise ArithmeticError("diverged")
        return np.square(x - 0.55).sum()

    result = run(simulate, [(0, 1)] * 6, on_error="skip", max_evals=300, seed=seed)
    assert result.fun < 1e-4
    assert result.nan_count < 200


def bowl_with(limited):
    return lambda x: {"cost": np.square(x - 0.8).sum(), "y": limited(x)}


@each_rule
@pytest.mark.parametrize("extreme", [1e308, np.inf])
def test_extreme_outputs_on_either_side_of_a_limit_do_no_harm(rule, extreme):
    def stress(x):
        return extreme if x[1] > 0.9 else -extreme if x[0] < 0.2 else 10 * x[0]

    options = {"objectives": "cost", "constraints": Limit("y", max=5), "max_evals": 200}
    assert run(bowl_with(stress), [(0, 1)] * 2, rule, **options).fun == pytest.approx(0.09, 1e-3)


def test_the_model_avoids_infinite_values_under_a_constraint():
    def walled(x):
        return np.inf if x[0] > 0.5 else np.square(x - 0.8).sum()

    options = {"constraints": Limit(np.sum, max=9), "max_evals": 200, "record_evaluations": True}
    result = run(walled, [(0, 1)] * 2, "surrogate", **options)
    assert result.fun < 0.1
    assert np.isinf(result.evaluations["fun"]).mean() < 0.5


def test_sqp_follows_a_cheap_limit():
    options = {"constraints": Limit(lambda x: x @ x, max=1, cheap=True), "max_evals": 300}
    result = run(lambda x: -x[0] - 2 * x[1] - 2 * x[2], [(0, 1)] * 3, "sqp", **options)
    assert result.fun == pytest.approx(-3, 1e-6)


def test_sqp_may_find_the_first_values_after_known_points():
    known = [[1.0, 1.0], [2.0, 2.0]], [2.0, 4.0]
    options = {"constraints": Limit(np.prod, min=0.25), "known": known, "max_evals": 100}
    assert run(np.sum, [(0, 3)] * 2, "sqp", **options).fun == pytest.approx(1, 1e-6)


def test_sqp_does_not_pay_again_and_again_where_nothing_is_feasible():
    options = {"constraints": Limit(np.sum, min=9), "record_evaluations": True, "parallel": 4}
    table = run(np.prod, [(0, 1), (2, 2), (0, 1)], "sqp", max_evals=400, **options).evaluations
    at_the_corner = (table["x0"] == 1) & (table["x2"] == 1)
    assert 0 < at_the_corner.mean() < 0.3


def test_the_model_takes_constraints_on_integers_alone():
    options = {"constraints": Limit(np.sum, min=7), "integrality": [True] * 3, "max_evals": 80}
    assert run(lambda x: x @ x, [(0, 9)] * 3, **options).fun == 17


def test_a_constraint_of_changing_length_gives_the_same_columns_in_any_batch(monkeypatch):
    def gaps(x):
        return 9.0 if x[0] > 0.95 else x[: 2 + (x[1] > 0.1)] - 0.5

    def table():
        options = {"constraints": Limit(gaps, max=0, name="gap"), "record_evaluations": True}
        result = run(lambda x: -x.sum(), [(0, 1)] * 3, max_evals=150, **options)
        return result.evaluations[["x0", "gap[0]", "gap[1]", "gap[2]", "violation"]]

    together = table()
    monkeypatch.setattr("rayswarm.engine.evaluation.batch.PART_SECONDS", -1.0)
    assert table().equals(together)
    assert (together["gap[0]"] == 9).any()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_noisy_run_spends_its_budget_beside_a_cheap_limit(seed):
    noise, limit = np.random.default_rng(0), Limit(np.sum, min=1, cheap=True)

    def measure(x):
        return np.square(x - 0.3).sum() + 0.05 * noise.normal()

    options = {"noisy": True, "max_evals": 200, "seed": seed}
    result = rayswarm.minimize(measure, [(-2, 2)] * 2, constraints=limit, **options)
    assert result.success
    assert result.nfev == 200
    assert np.square(result.x - 0.3).sum() == pytest.approx(0.08, abs=0.03)


def test_waves_stay_more_than_half_full_beside_a_cheap_limit():
    limit = Limit(np.sum, min=2, cheap=True)
    options = {"parallel": 8, "max_evals": 160, "seed": 1, "constraints": limit}
    waves = 0
    with rayswarm.Optimizer([(-2, 2)] * 4, **options) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(points, np.square(points - 0.3).sum(axis=1))
            waves += 1
    assert waves < 2 * 160 / 8


def test_a_constraint_on_integers_alone():
    options = {"integrality": True, "constraints": Limit(np.sum, min=1), "max_evals": 60}
    assert run(lambda x: np.square(x - 0.3).sum(), [(-2, 2)] * 2, **options).fun == pytest.approx(
        0.58
    )


def test_known_points_without_outputs_are_modelled_from_the_start():
    points = np.random.default_rng(0).random((60, 4))
    table = {f"x{d}": points[:, d] for d in range(4)}
    table |= {"cost": np.square(points - 0.8).sum(axis=1), "miss": 0.0}
    known = {"known": pd.DataFrame(table), "known_columns": {"violation": "miss"}}
    options = {"objectives": "cost", "constraints": Limit("y", max=9), "max_evals": 12, **known}
    assert run(bowl_with(np.sum), [(0, 1)] * 4, "surrogate", **options).fun < 1e-2
