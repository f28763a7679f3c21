"""One simulation gives all the outputs of a point. It is paid for once, and they stay with it."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

import rayswarm
from rayswarm import Limit
from rayswarm.problems.outputs import Band, OutputSchema
from tests.combinations.running import as_if_slow, left_by_a_kill

BOX = [(0, 4), (0, 4)]
# The least mass is 4, at (2, 2), where the stress is on its limit.
SAFE = Limit("stress", max=2e8)
SETTINGS = {"objectives": "mass", "constraints": [SAFE], "max_evals": 60, "seed": 1}
ISLANDS = {
    "swarms": [{"size": 4, "count": 2}, {"rule": "clpso", "size": 4}],
    "policies": [
        {"kind": "islands", "interval": 2, "delay": 1, "transfer": "move", "accept": "better"},
        {"kind": "dispersion", "interval": 3},
    ],
}
each_algorithm = pytest.mark.parametrize("algorithm", ["auto", ISLANDS], ids=["auto", "islands"])
minimize = functools.partial(rayswarm.minimize, executor="local", **SETTINGS)


def outputs_at(x):
    """For one point, or for columns of them."""
    return {"mass": x[0] + x[1], "stress": 1e8 * (6 - x[0] * x[1]), "sag": x[0] - x[1]}


class Simulator:
    """Keeps the points that it was called at. Its first `failures` calls raise."""

    def __init__(self, failures=0):
        self.points, self._failures = [], failures

    def __call__(self, x):
        self.points.append(tuple(x))
        if len(self.points) <= self._failures:
            raise ArithmeticError("no mesh")
        return outputs_at(x)


def assert_outputs_belong_to_their_points(result):
    assert result.outputs == outputs_at(result.x)
    assert result.fun == result.outputs["mass"]
    table = result.evaluations.query("status == 'ok'")
    for name, expected in outputs_at([table["x0"], table["x1"]]).items():
        assert table[name].tolist() == expected.tolist()
    assert table["violation"].tolist() == (table["stress"] - 2e8).clip(lower=0).tolist()


@each_algorithm
@pytest.mark.parametrize("failures", [0, 30])
@pytest.mark.parametrize("settings", [{}, {"cache": True}, {"parallel": 8}], ids=str)
def test_each_evaluation_is_one_simulation(algorithm, failures, settings):
    simulator = Simulator(failures)
    result = minimize(
        simulator, BOX, algorithm=algorithm, on_error="skip", record_evaluations=True, **settings
    )
    assert len(simulator.points) == result.nfev == len(result.evaluations) == 60
    assert result.nan_count == failures
    assert_outputs_belong_to_their_points(result)


@pytest.mark.parametrize("settings", [{"noisy": True}, {"parallel": 4, "mode": "async"}], ids=str)
def test_also_with_noise_or_without_waves(settings):
    simulator = Simulator()
    result = minimize(simulator, BOX, **settings)
    assert len(simulator.points) == result.nfev == 60
    assert result.outputs == pytest.approx(outputs_at(result.x))  # With noise they are means.


def test_the_lightest_safe_design_is_found():
    result = minimize(outputs_at, BOX)
    assert result.success
    assert result.fun == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("form", ["batch", "vectorized"])
def test_a_batch_gives_an_array_for_each_output(form):
    sizes = []

    def simulate(points):
        columns = points.T if form == "batch" else points
        sizes.append(columns.shape[1])
        return outputs_at(columns)

    result = minimize(simulate, BOX, record_evaluations=True, **{form: True})
    assert sum(sizes) == result.nfev == 60
    assert result.x.tolist() == minimize(outputs_at, BOX).x.tolist()
    assert_outputs_belong_to_their_points(result)


@pytest.mark.slow
def test_outputs_come_back_from_a_child_process(tmp_path):
    calls = tmp_path / "calls"

    def simulate(x):
        with calls.open("a") as file:
            file.write(".")
        return {"mass": x[0] + x[1], "stress": 1e8 * (6 - x[0] * x[1]), "sag": x[0] - x[1]}

    result = minimize(simulate, BOX, eval_timeout=60, record_evaluations=True)
    assert len(calls.read_text()) == result.nfev == 60
    assert_outputs_belong_to_their_points(result)


def test_constraint_functions_follow_the_objective_at_each_point():
    remembered = functools.lru_cache(maxsize=1)(outputs_at)
    limits = [
        Limit(lambda x: remembered(tuple(x))["stress"], max=2e8),
        {"type": "ineq", "fun": lambda x: remembered(tuple(x))["sag"]},
    ]
    minimize(
        lambda x: remembered(tuple(x))["mass"],
        BOX,
        objectives=None,
        constraints=limits,
        algorithm=ISLANDS,
    )
    assert remembered.cache_info().misses == 60


@each_algorithm
@pytest.mark.parametrize("failures", [0, 20])
@pytest.mark.parametrize("killed_after", [2, 21, 45])  # Before and after the first values.
def test_a_killed_run_goes_on_without_paying_again(algorithm, failures, killed_after, tmp_path):
    simulator, copies = Simulator(failures), []

    def killed(x):
        if len(simulator.points) == killed_after:
            copies.append(left_by_a_kill(tmp_path / "run"))
            raise KeyboardInterrupt
        return simulator(x)

    settings = {"algorithm": algorithm, "on_error": "skip"}
    with as_if_slow(checkpoints_often=True):
        minimize(killed, BOX, out=tmp_path / "run", checkpoint_every=1e-9, **settings)
    assert rayswarm.load(copies[0]).nfev == killed_after
    result = rayswarm.resume(copies[0], simulator, executor="local")

    unbroken = Simulator(failures)
    assert result.outputs == minimize(unbroken, BOX, **settings).outputs
    assert simulator.points == unbroken.points
    assert_outputs_belong_to_their_points(result)


def test_ask_and_tell_takes_what_the_objective_would_return():
    simulator = Simulator()
    with rayswarm.Optimizer(BOX, parallel=4, **SETTINGS) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(points, [simulator(x) for x in points])
        result = optimizer.result()
    assert len(simulator.points) == result.nfev == 60
    assert result.outputs == minimize(outputs_at, BOX, parallel=4).outputs
    assert_outputs_belong_to_their_points(result)


KNOWN_X = [[2.0, 2.0], [1.0, 1.0]]
KNOWN_Y = [outputs_at(x) for x in KNOWN_X]


@pytest.mark.parametrize(
    "known",
    [
        (KNOWN_X, KNOWN_Y),
        (KNOWN_X, pd.DataFrame(KNOWN_Y)),
        pd.DataFrame(KNOWN_X, columns=["x0", "x1"]).join(pd.DataFrame(KNOWN_Y)),
    ],
    ids=["mappings", "columns", "table"],
)
def test_known_points_bring_their_outputs(known):
    simulator = Simulator()
    result = minimize(simulator, BOX, known=known, max_evals=10)
    assert len(simulator.points) == result.nfev == 10
    assert (2, 2) not in simulator.points
    assert result.outputs == {"mass": 4, "stress": 2e8, "sag": 0}
    assert result.known["violation"].tolist() == [0, 3e8]


def test_the_outputs_of_known_points_outlast_a_break_before_the_first_value(tmp_path):
    with pytest.raises(ArithmeticError):
        minimize(Simulator(failures=1), BOX, known=(KNOWN_X, KNOWN_Y), out=tmp_path)
    result = rayswarm.resume(tmp_path, outputs_at, executor="local")
    assert result.known["sag"].tolist() == [0, 0]


def test_an_output_named_like_a_column_is_not_taken_for_that_column():
    def simulate(x):
        return {"error": x[0], "seconds": 100 + x[1]}

    settings = {"objectives": "error", "constraints": (), "max_evals": 5, "algorithm": "pso"}
    ours = minimize(simulate, BOX, record_evaluations=True, **settings).evaluations
    theirs = pd.DataFrame({"x0": [1.0], "x1": [2.0], "error": [1.0], "seconds": [102.0]})
    for table in ours, theirs:
        known = minimize(simulate, BOX, known=table, **settings).known
        assert known["fun"].tolist() == known["y_error"].tolist() == table["x0"].tolist()
        assert known["y_seconds"].tolist() == (100 + table["x1"]).tolist()


def test_a_known_table_must_have_each_limited_output():
    with pytest.raises(rayswarm.InputError, match="give a table with a column 'stress'"):
        minimize(outputs_at, BOX, known=(KNOWN_X, [4.0, 2.0]))


def test_a_missing_output_is_a_failure_that_names_it():
    def simulate(x):
        return outputs_at(x) if x[0] > 1 else {"mass": 0.0, "stres": 0.0}

    with pytest.raises(rayswarm.RunError, match=r"'stress' is missing \(did you mean 'stres'\?\)"):
        minimize(simulate, BOX, x0=[0, 0])
    result = minimize(simulate, BOX, x0=[0, 0], on_error="skip", record_evaluations=True)
    table = result.evaluations
    assert (table["status"] == "failed").tolist() == (table["x0"] <= 1).tolist()
    assert result.failures == {"MissingOutput": (table["x0"] <= 1).sum()}
    assert_outputs_belong_to_their_points(result)


def test_when_the_first_500_fail_the_message_says_how_to_go_on():
    simulator, swarm = Simulator(failures=math.inf), {"swarms": [{"size": 10}]}
    result = minimize(simulator, BOX, algorithm=swarm, on_error="skip", max_evals=1000)
    assert len(simulator.points) == result.nfev == 500
    assert result.message.startswith("every evaluation failed")
    assert "no mesh" in result.message
    assert result.message.endswith("start a new run with that point as x0")


@each_algorithm
def test_no_simulation_is_spent_where_a_cheap_constraint_fails(algorithm):
    simulator, fits = Simulator(), Limit(lambda x: x[0], min=3, cheap=True, name="width")
    result = minimize(
        simulator, BOX, algorithm=algorithm, constraints=[SAFE, fits], record_evaluations=True
    )
    assert len(simulator.points) == result.nfev == 60
    assert np.min(simulator.points, axis=0)[0] >= 3
    assert result.evaluations["width"].tolist() == result.evaluations["x0"].tolist()
    assert_outputs_belong_to_their_points(result)


def test_a_known_point_beats_those_that_a_cheap_constraint_rules_out():
    never = Limit(lambda x: x[0], min=5, cheap=True)
    settings = {"algorithm": "pso", "constraints": [never], "max_iter": 3}
    result = minimize(outputs_at, BOX, known=(KNOWN_X, KNOWN_Y), **settings)
    assert (result.x.tolist(), result.fun, result.violation, result.nfev) == ([2, 2], 4, 3, 0)


def test_a_cheap_constraint_that_no_point_meets_ends_the_run():
    simulator, never = Simulator(), Limit(lambda x: x[0], min=5, cheap=True)
    result = minimize(simulator, BOX, algorithm={"swarms": [{"size": 3}]}, constraints=[never])
    assert (simulator.points, result.nfev, result.nit) == ([], 0, 1000)
    assert (result.x[0], result.violation, result.success) == (4, 1, False)
    assert math.isnan(result.fun)
    assert result.message.endswith("no point met the cheap constraints")


def test_what_an_earlier_run_optimized_is_not_taken_for_another_output():
    def simulate(x):
        return {"mass": x[0], "cost": 100 + x[0]}

    options = {"max_evals": 10, "seed": 1, "record_evaluations": True}
    table = rayswarm.minimize(lambda x: x[0], [(0, 1)], **options).evaluations
    with pytest.raises(rayswarm.InputError, match="none named 'cost'"):
        rayswarm.minimize(simulate, [(0, 1)], objectives="cost", known=table, **options)
    options |= {"known": table, "known_columns": {"fun": "fun"}}
    result = rayswarm.minimize(simulate, [(0, 1)], objectives="mass", **options)
    assert result.known["fun"].tolist() == table["fun"].tolist()


def test_outputs_can_be_told_as_a_frame():
    with rayswarm.Optimizer([(0, 1)], objectives="cost", parallel=4, max_evals=4, seed=1) as search:
        points = search.ask()
        search.tell(points, pd.DataFrame({"cost": points[:, 0], "mass": 2 * points[:, 0]}))
        assert search.result().outputs == {"cost": points.min(), "mass": 2 * points.min()}


def test_a_constraint_that_gave_one_number_at_first_is_limited_in_its_later_ones():
    schema = OutputSchema(bands=(Band("g", (-np.inf,), (0.0,), 0.0, cheap=False, computed=True),))
    schema = schema.having_seen(["g"], np.array([[1.0]]))
    names = schema.term_names("g", 3)
    schema = schema.having_seen(names, np.array([[1.0, 2.0, 4.0]]))
    assert schema.violation(np.array([[1.0, 2.0, 4.0]])).tolist() == [7.0]
