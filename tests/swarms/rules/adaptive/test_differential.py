import numpy as np
import pytest

import rayswarm


def test_the_crossover_rate_adapts_to_whether_the_variables_interact(started):
    def learned(function):
        subswarm = started(100, dim=20, function=function, rule="differential", size=60)
        return subswarm.state["history"][:, 1].mean()

    assert learned("rastrigin") < 0.4
    assert learned("rosenbrock") > 0.6


def test_it_restarts_when_it_has_converged(alone):
    result = alone({"rule": "differential", "size": 12}, lambda x: 1 + x[0] ** 2, [(-1, 1)], 3000)
    diversity = result.history.diversity.to_numpy()
    assert diversity[np.argmax(diversity < 1e-5) :].max() > 0.1


@pytest.mark.parametrize("name", ["g01", "g11"])
def test_it_solves_constrained_problems(alone, name):
    problem = rayswarm.problem(name)
    result = alone({"rule": "differential", "size": 40}, problem, None, 20_000, vectorized=False)
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, rel=1e-3)
