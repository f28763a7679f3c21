import heapq

import numpy as np
import pytest

from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.pieces import Timing
from rayswarm.engine.ray.shares import CheckIn, Shares
from rayswarm.errors import InputError


def shares_for(work, widths, workers):
    shares = Shares()
    shares.begin(widths)
    shares.news(dict.fromkeys(range(workers), b""))
    shares.assign(dict(enumerate(work)))
    return shares


@pytest.mark.parametrize(
    ("work", "widths", "workers", "expected"),
    [
        pytest.param([25, 25], [25, 25], 2, [{0: 1}, {1: 1}], id="even"),
        pytest.param([35, 15], [35, 15], 2, [{0: 1, 1: 0.4}, {1: 0.6}], id="uneven"),
        pytest.param([20, 20], [1, 20], 4, [{0: 1}, {1: 1, 2: 1, 3: 1}], id="a point at a time"),
        pytest.param([0, 20], [20, 20], 2, [{}, {0: 1, 1: 1}], id="paused"),
        pytest.param([5] * 4, [5] * 4, 2, [{0: 0.5}] * 2 + [{1: 0.5}] * 2, id="few workers"),
    ],
)
def test_workers_are_shared_in_proportion_to_the_work(work, widths, workers, expected):
    shares = shares_for(work, widths, workers)
    for host, share in enumerate(expected):
        assert shares.directions(host).share == pytest.approx(share)


def test_the_workers_of_an_actor_that_has_finished_go_to_one_that_has_points_waiting():
    shares = shares_for([8, 8], [8, 8], 4)
    asking = CheckIn([], [], 8, running=[2, 3], waiting=6, lost=[], redone=0)
    shares.hear(1, asking, finished=False)
    assert set(shares.directions(1).share) == {2, 3}
    shares.hear(0, asking._replace(running=[], waiting=None), finished=True)
    shares.hear(1, asking, finished=False)
    assert set(shares.directions(1).share) == {0, 1, 2, 3}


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
                    timing.note(sum(piece), len(piece))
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
