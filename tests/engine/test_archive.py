"""`cache`, `known`, and rules that learn from every point."""

import itertools
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import rayswarm
from rayswarm.engine.driver import run_plan
from rayswarm.swarms.rules.standard.pso import PSO
from rayswarm.testing import check_algorithm
from tests.released import digest
from tests.subswarms import plan

BOUNDS = [(-5, 5)] * 2


def run(optimize=rayswarm.minimize, bounds=BOUNDS, **options):
    def bowl(x):
        calls.append(tuple(x))
        return float((x - 1) @ (x - 1))

    calls = []
    options = {"seed": 1, "max_evals": 600, "executor": "local"} | options
    return optimize(bowl, bounds, **options), calls


@pytest.mark.parametrize("options", [{}, {"algorithm": "islands", "cache": True}])
def test_no_point_of_an_integer_problem_is_paid_for_twice(options):
    result, calls = run(bounds=[(-9, 9)] * 4, integrality=True, **options)
    assert len(set(calls)) == len(calls) == result.nfev == 600
    assert result.fun == min(np.sum(np.subtract(calls, 1) ** 2, axis=1))


@pytest.mark.parametrize("options", [{"cache": False}, {"algorithm": "pso"}])
def test_without_the_cache_it_is(options):
    result, calls = run(integrality=True, **options)
    assert len(set(calls)) < len(calls) == result.nfev == 600


def test_a_run_that_has_seen_every_point_ends():
    result, calls = run(
        bounds=[(0, 3), (1, 1), (-2, 2)], integrality=True, known=([[0, 1, 0]], [2])
    )
    assert sorted([*calls, (0, 1, 0)]) == list(itertools.product(range(4), [1], range(-2, 3)))
    assert (result.nfev, result.message) == (19, "every point has been evaluated")


def test_a_search_that_has_come_to_rest_ends():
    stuck = {"swarms": [{"size": 3, "inertia": 0, "c1": 0, "c2": 0}]}
    result, _ = run(algorithm=stuck, cache=True)
    assert (result.nfev, result.message) == (3, "found no new point in 1,000 iterations")


@pytest.mark.parametrize("integrality", [True, [True, True, False]])
def test_the_cache_keeps_the_promises(integrality):
    algorithm = {
        "swarms": [{"size": 5, "count": 4}],
        "policies": [{"kind": "islands", "interval": 3, "delay": 2}, "dispersion"],
    }
    problem = {"name": "rastrigin", "dim": 3, "integrality": integrality}
    check_algorithm(algorithm, problem=problem, max_evals=303, cache=True)


def test_a_cached_run_is_resumed_with_its_cache(tmp_path):
    options = {"bounds": [(-9, 9)] * 3, "integrality": True}
    expected, _ = run(**options)
    run(out=tmp_path, callback=lambda so_far: so_far.nfev > 200, **options)
    assert digest(rayswarm.resume(tmp_path, lambda x: float((x - 1) @ (x - 1)))) == digest(expected)


@pytest.mark.parametrize("algorithm", ["auto", "pso", "pso-dlp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_known_points_count_for_the_answer_and_not_for_the_budget(algorithm, sign):
    known = [[0.5, 0.25], [3, 4], [2, 2]], [-1000 * sign, 13, np.nan]
    optimize = rayswarm.minimize if sign > 0 else rayswarm.maximize
    result, calls = run(optimize, algorithm=algorithm, known=known, max_evals=100)
    assert (result.x.tolist(), result.fun) == ([0.5, 0.25], -1000 * sign)
    assert result.nfev == len(calls) == 100
    assert not set(calls) & set(map(tuple, known[0]))


def test_every_form_of_known_gives_the_same_run_and_resume_needs_none(tmp_path):
    table = run(out=tmp_path / "first", algorithm="pso", max_evals=80)[0].evaluations
    table.to_csv(tmp_path / "plain.csv")
    table.to_csv(tmp_path / "german.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    forms = [table, (table[["x0", "x1"]], table["fun"]), tmp_path / "first"]
    forms += [
        f"{tmp_path}/{name}" for name in ("plain.csv", "german.csv", "first/evaluations.parquet")
    ]
    results = [run(known=form, algorithm="pso", seed=2)[0] for form in forms]
    assert len(set(map(digest, results))) == 1
    assert results[0].history["best"][0] <= table["fun"].min()
    run(known=table, algorithm="pso", seed=2, out=tmp_path / "second", callback=lambda _: True)
    resumed = rayswarm.resume(tmp_path / "second", lambda x: float((x - 1) @ (x - 1)))
    assert digest(resumed) == digest(results[0])


def test_a_known_point_that_breaks_a_constraint_is_not_the_answer():
    constraint = LinearConstraint([1, 0], lb=2)
    result, _ = run(known=([[0, 0]], [-5]), constraints=constraint, max_evals=300)
    assert result.x[0] >= 2


def test_known_points_outside_the_search_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="2 of 3 known points"):
        result, _ = run(known=([[9, 0], [0.5, 0], [2, 0]], [-3, -2, -1]), integrality=True)
    assert result.fun == -1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('Trial runs\n\n FUN ,x1,x0,note\n-2.5,1,2,"a, b"\n,,,\n', -2.5),
        ("sep=;\r\nx0;x1;fun\r\n2;1;-1.234,5\r\n", -1234.5),
        ("x0\tx1\tfun\n2\t1,0\t-1,234\n", -1.234),
        ('x0,x1,fun\n2.0,1,"-1,234"\n', -1234),
        ("# x0 x1 fun\n  2   1  −0.15D+2\n0 0 NA\n", -15),
        ("x0;x1;fun\n2;1;-1,234\n", "line 2: cannot be sure"),
        ("x0,x1,fun\n2,1,-1,5\n", ":2: there are more cells"),
        ("x0,x1,fun\n2,,-1\n", "line 2 has no value for x1"),
        ("x0,x1,fun\n2,1,-1\n#DIV/0!,1,-5\n", "line 3: cannot be sure"),
        ("x0;x1;fun\n# A remark\n2;1;-1\xa0234,5\n", -1234.5),
        ("x0,x1,loss\n2,1,-1\n", "none named 'fun'"),
    ],
)
def test_a_table_is_read_rightly_or_the_cause_is_named(tmp_path, text, expected):
    (path := tmp_path / "known.csv").write_text(text, encoding="utf-8-sig")
    if isinstance(expected, str):
        with pytest.raises(rayswarm.InputError, match=expected):
            run(known=path)
    else:
        result, _ = run(known=path, max_evals=1)
        assert (result.x.tolist(), result.fun) == ([2, 1], expected)


@pytest.mark.parametrize("known", [([[1, 2, 3]], [1]), [1, 2, 3], pd.DataFrame({"fun": [1]}), "no"])
def test_known_in_a_wrong_shape_is_refused(known):
    with pytest.raises(rayswarm.InputError, match="known"):
        run(known=known)


class Listening(PSO):
    learns: ClassVar[bool] = True

    def new_state(self, swarm):
        return {"heard": np.zeros(1)}

    def learn(self, swarm, state, points, fitness):
        HEARD.extend(fitness[:, 1])
        state["heard"] += len(points)
        swarm.velocity[0] = points[-1] / state["heard"]


HEARD = []


def test_a_rule_that_learns_hears_of_the_known_points_and_of_every_other_subswarms():
    HEARD.clear()
    swarms, known = [{"size": 4, "count": 2}, Listening(size=3)], ([[0, 0, 0]], [-7])
    result = run_plan(plan(swarms, max_iter=5, known=known, record_evaluations=True))
    assert [-7, *result.evaluations.query("swarm < 2")["fun"]] == HEARD
    check_algorithm({"swarms": swarms, "policies": ["dispersion"]}, max_evals=603)
