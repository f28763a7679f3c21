import heapq

import numpy as np
import pytest

from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.placement import Load, Timing, prefers_pool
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


def simulate(seconds, workers):
    """The time and the messages that a pool takes for these points, after one rehearsal."""
    timing = Timing()
    for _ in range(2):
        left, free_at, pieces = list(seconds), [0.0] * workers, 0
        while left:
            now = free_at[0]
            idle = free_at.count(now)
            size = timing.piece_size(len(left), workers, idle)
            for _ in range(idle):
                piece, left = left[:size], left[size:]
                timing.note(Load(sum(piece), len(piece)))
                heapq.heapreplace(free_at, now + sum(piece))
                pieces += bool(piece)
    return max(free_at), pieces


def test_even_times_take_one_message_for_each_worker():
    assert simulate([0.05] * 64, 32) == (pytest.approx(0.1), 32)


def test_slow_points_go_one_at_a_time():
    assert simulate([60.0] * 64, 4) == (16 * 60, 64)


@pytest.mark.parametrize(("points", "workers"), [(64, 32), (640, 32), (50, 2), (1000, 8)])
def test_uneven_times_end_nearly_as_soon_as_with_a_message_for_each_point(points, workers):
    ratios = []
    for seed in range(20):
        seconds = np.random.default_rng(seed).lognormal(-4, 1, points).tolist()
        free_at = [0.0] * workers
        for each in seconds:
            heapq.heapreplace(free_at, free_at[0] + each)
        ratios.append(simulate(seconds, workers)[0] / max(free_at))
    assert np.mean(ratios) < 1.1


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
