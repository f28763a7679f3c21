"""Options and variables of every kind survive storing, loading, resuming and `known`."""

import enum
import math
from collections import namedtuple

import pytest

import rayswarm
from rayswarm import Choice, InputError, Integer

Shape = namedtuple("Shape", "rows columns")
Mesh = enum.Enum("Mesh", "COARSE FINE")


class Model:
    def __init__(self, offset):
        self.offset = offset


DATA = {
    "tuples": [(16,), (32, 32), (64, (1, 2)), "(8,)"],
    "dicts": [{"shape": (1, 2)}, {"shape": (3,)}],
    "numbers": [1, 2.5, math.inf],
    "alike": [1, "1", None, "None"],
    "large": [2**64, 1],
    "bytes": ["caf\udce9.dat", "tea.dat"],
}
OBJECTS = {
    "lambdas": [lambda: 1, lambda: 2, lambda: 3],
    "models": [Model(1), Model(2), Model(3)],
    "named tuples": [Shape(1, 2), Shape(2, 1)],
    "members": list(Mesh),
    "numbers as keys": [{1: 2}, {2: 1}],
}
SEARCH = {"algorithm": {"swarms": [{"size": 6}]}, "seed": 3}


def problem(options):
    def cost(p):
        same = (type(it) is type(p["pick"]) and it == p["pick"] for it in options)
        return list(same).index(True) + p["rate"]

    return cost, {"pick": Choice(options), "rate": (0, 1)}


@pytest.mark.parametrize("kind", [*DATA, *OBJECTS])
def test_a_resumed_run_and_a_later_one_name_the_option_that_has_the_value(tmp_path, kind):
    options = (DATA | OBJECTS)[kind]
    cost, bounds = problem(options)
    x0 = {"pick": options[1], "rate": 0.5}
    rayswarm.minimize(cost, bounds, x0=x0, max_evals=18, out=tmp_path, **SEARCH)
    again = {}
    if kind in OBJECTS:
        with pytest.raises(InputError, match=r"bounds=\.\.\."):
            rayswarm.resume(tmp_path, cost, max_evals=24)
        again = {"bounds": bounds}
    resumed = rayswarm.resume(tmp_path, cost, max_evals=24, **again)
    assert resumed.fun == cost(resumed.params)
    if kind in DATA:
        assert rayswarm.load(tmp_path).params == resumed.params

    bounds["pick"] = Choice(options[::-1])
    later = rayswarm.minimize(cost, bounds, known=tmp_path, max_evals=1, **SEARCH | {"seed": 4})
    assert later.fun == cost(later.params) <= resumed.fun


def test_resume_refuses_options_in_another_order_and_warns_of_changed_ones(tmp_path):
    models = [Model(1), Model(2)]
    cost, bounds = problem(models)
    rayswarm.minimize(cost, bounds, max_evals=6, out=tmp_path, **SEARCH)
    with pytest.raises(InputError, match="same order"):
        rayswarm.resume(tmp_path, cost, bounds=bounds | {"pick": Choice(models[::-1])})
    models[0].calls = 7
    with pytest.warns(UserWarning, match="taken to be the same"):
        assert rayswarm.resume(tmp_path, cost, bounds=bounds, max_evals=12).nfev == 12


def run(bounds):
    return rayswarm.minimize(lambda p: 9.0, bounds, max_evals=6, record_evaluations=True, **SEARCH)


def test_an_integer_with_more_digits_than_a_float_stays_within_its_bounds():
    low, high = 10**18 + 1, 10**18 + 300
    assert all(low <= int(n) <= high for n in run({"n": Integer(low, high)}).evaluations["n"])
    assert all(low <= int(n) <= high for n in run([(low, high)]).evaluations["x0"])
    with pytest.raises(InputError, match="too few digits"):
        run({"n": Integer(low, low + 8)})


def test_every_variable_keeps_its_name_and_has_a_column():
    bounds = {"fun": (0, 1), "x_fun": (5, 6), "depth ": (2, 3)}
    result = run(bounds)
    assert list(result.params) == list(bounds)
    first = result.evaluations.iloc[0]
    assert [int(first[name]) for name in ("x_x_fun", "x_fun", "depth ", "fun")] == [0, 5, 2, 9]
