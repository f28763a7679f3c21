import functools

import pytest

import rayswarm


@pytest.fixture
def minimize():
    """`rayswarm.minimize` with one swarm, a seed and a small budget, in this process."""
    options = {"algorithm": "pso", "executor": "local", "max_evals": 1000, "seed": 1}
    return functools.partial(rayswarm.minimize, **options)
