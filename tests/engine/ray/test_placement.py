import pytest

from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.placement import Load, prefers_pool
from rayswarm.errors import InputError


def iteration(sizes, seconds_each, deferred=True):
    return [Load(size * seconds_each, size, 1 if deferred else size) for size in sizes]


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("loads", "workers", "expected"),
    [
        pytest.param(iteration([50], 1e-5), 8, False, id="fast"),
        pytest.param(iteration([50], 1e-3), 8, True, id="one swarm"),
        pytest.param(iteration([50], 1e-3, deferred=False), 8, False, id="a point at a time"),
        pytest.param(iteration([25, 25], 1e-3), 2, False, id="even subswarms"),
        pytest.param(iteration([47, 3], 1e-3), 2, True, id="uneven subswarms"),
        pytest.param(iteration([25, 25], 60), 2, True, id="slow"),
        pytest.param(iteration([20] * 1000, 0.05), 1000, False, id="too much for one dispatcher"),
    ],
)
def test_the_layout_follows_the_cost(loads, workers, expected, pooled):
    assert prefers_pool(loads, len(loads), workers, pooled) is expected


def test_workers_counts_cpus_and_not_actors():
    demand = Demand.of(9, {"cpu": 4, "GPU": 0.5, "licence": 1})
    assert demand.limit == 2
    options = demand.options()
    assert (options["num_cpus"], options["num_gpus"]) == (4, 0.5)
    assert options["resources"] == {"licence": 1}


@pytest.mark.parametrize(
    ("workers", "resources"),
    [(0, None), (1.5, None), (2, {"CPU": 4}), (None, {"GPU": -1}), (None, {"GPU": 1.5})],
)
def test_a_senseless_request_is_bad_input(workers, resources):
    with pytest.raises(InputError):
        Demand.of(workers, resources)
