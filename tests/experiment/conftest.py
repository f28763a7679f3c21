import functools

import pytest

import rayswarm


@pytest.fixture
def minimize():
    """`rayswarm.minimize` with a seed and a small budget, in this process."""
    return functools.partial(rayswarm.minimize, executor="local", max_evals=1000, seed=1)
