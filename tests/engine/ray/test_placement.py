import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.engine.ray.allocation import allocate
from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.pieces import Timing
from rayswarm.errors import InputError


@pytest.mark.parametrize(
    ("widths", "workers", "expected"),
    [
        pytest.param([25, 25], 2, [[0], [1]], id="even"),
        pytest.param([35, 15], 2, [[0, 1], [1]], id="uneven"),
        pytest.param([1, 20], 4, [[0], [1, 2, 3, 0]], id="a point at a time"),
        pytest.param([5] * 4, 2, [[0], [0], [1], [1]], id="few workers"),
    ],
)
def test_workers_are_given_out_in_proportion_to_the_points(widths, workers, expected):
    allocations = allocate(dict(enumerate(widths))).values()
    assert [allocation.among(range(workers)) for allocation in allocations] == expected


@given(st.lists(st.integers(1, 200), min_size=1, max_size=20), st.integers(1, 64))
@settings(derandomize=True)
def test_every_actor_has_a_worker_and_every_worker_an_actor(widths, workers):
    given_out = [each.among(range(workers)) for each in allocate(dict(enumerate(widths))).values()]
    assert all(given_out)
    assert set().union(*given_out) == set(range(workers))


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
                if piece:
                    timing.record(sum(piece), len(piece))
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
