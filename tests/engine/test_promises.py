"""A seed fixes the result, and the answer is true."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rayswarm
from rayswarm.engine import tables
from rayswarm.engine.driver import run_plan
from rayswarm.engine.local import LocalTransport
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.experiment.presets import preset_names
from rayswarm.swarms.swarm import SOURCE, read_summaries
from rayswarm.testing import check_algorithm
from tests.subswarms import bowl, plan


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_conforms(preset):
    # Long enough for penalty points to move particles.
    check_algorithm(preset, max_evals=25_003 if "mpso" in preset or "/m2" in preset else 5003)


@pytest.mark.parametrize(
    ("budget", "spent"),
    [(1, [1, 0, 0]), (7, [4, 3, 0]), (12, [4, 4, 4]), (126, [44, 42, 40])],
)
def test_the_last_evaluations_go_out_in_order(budget, spent):
    result = run_plan(plan([{"size": 4, "count": 3}], max_evals=budget))
    assert result.history.groupby("swarm")["evals"].last().tolist() == spent
    assert result.fun == bowl(result.x[None])[0]


def test_more_start_points_than_particles_are_all_evaluated():
    x0 = np.linspace([-9, -9, -9], [1, 1, 1], 11)
    result = run_plan(plan([{"size": 4}], x0=x0.tolist(), max_iter=0))
    assert (result.nfev, result.fun, result.history["size"].item()) == (11, 1, 4)


def test_history_thins_by_iteration_number_alone():
    problem, algorithm = rayswarm.problem("sphere", dim=1), {"swarms": [{"size": 1}]}
    result = rayswarm.minimize(problem, algorithm=algorithm, max_evals=5002)
    kept = [*range(1024), *range(1024, 2048, 8), *range(2048, 4096, 16), *range(4096, 5001, 32)]
    assert result.history["iteration"].tolist() == [*kept, 5001]


def test_the_migration_log_is_capped_beside_exact_totals(monkeypatch):
    monkeypatch.setattr(tables, "MAX_MIGRATIONS", 10)
    policy = {"kind": "islands", "interval": 1}
    result = run_plan(plan([{"size": 3, "count": 2}], [policy], max_iter=101))
    assert result.migrations["iteration"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert result.edges["sent"].tolist() == [100, 100]


def test_recorded_positions_are_what_was_evaluated():
    result = run_plan(plan([{"size": 4, "count": 2}], max_iter=9, record_positions=True))
    positions = result.positions
    assert len(positions) == result.nfev == 80
    assert (bowl(positions[["x0", "x1", "x2"]].to_numpy()) == positions["value"]).all()
    best = positions.loc[positions["value"].idxmin()]
    assert (best["swarm"], best["particle"]) == (result.best_swarm, result.best_particle)


class OneSlowHost(LocalTransport):
    """Each subswarm has a host of its own, and the first answers only at every tenth chance."""

    def __init__(self, run):
        super().__init__(run, actors=len(run.sizes))
        self.held, self.chances = [], 0

    def send(self, requests):
        self.held += [request for request in requests if request.group == 0]
        super().send([request for request in requests if request.group != 0])

    def receive(self):
        self.chances += 1
        if self.chances % 10 == 0 or not self._reports:
            held, self.held = self.held, []
            super().send(held)
        return super().receive()


@pytest.mark.parametrize(
    "policy",
    [{"kind": "islands", "interval": 3, "transfer": "move"}, {"kind": "master_slave"}],
)
def test_async_lets_fast_subswarms_run_ahead_within_the_budget(policy):
    run = plan([{"size": 5, "count": 3}], [policy | {"mode": "async"}], max_evals=6001)
    run = replace(run, longest_round=3)
    stretch = Coordinator(run, OneSlowHost(run)).proceed(60)
    slow, *fast = (summary.iteration for summary in read_summaries(stretch.summaries))
    assert min(fast) > 1.5 * slow
    assert sum(summary.evals for summary in read_summaries(stretch.summaries)) == 6001
    assert len(stretch.tables.migrations) > 5


@pytest.mark.parametrize("transport", [LocalTransport, OneSlowHost])
def test_an_asynchronous_island_sends_once_in_each_interval(transport):
    policy = {"kind": "islands", "topology": "ring", "interval": 5, "mode": "async"}
    run = replace(plan([{"size": 4, "count": 4}], [policy], max_iter=52), longest_round=1)
    stretch = Coordinator(run, transport(run)).proceed(60)
    sent = np.bincount(stretch.tables.migrations[:, SOURCE].astype(int))
    assert sent.max() == 10  # Fewer arrive from an island that lags behind its target.


@pytest.mark.parametrize("chance", [{"loss": 0.4}, {"neighbors": 1}])
@pytest.mark.parametrize(
    "trigger",
    [
        {"trigger": "stagnation", "stagnation": 2},
        {"trigger": "diversity", "diversity": 0.05, "transfer": "move"},
    ],
)
def test_delayed_islands_with_a_trigger_draw_alike_in_any_number_of_groups(trigger, chance):
    policy = {"kind": "islands", "topology": "full", "interval": 3, "delay": 6, **trigger, **chance}
    run = plan([{"size": 5, "count": 4}], [policy], max_iter=80)
    one, several = (
        Coordinator(run, transport(run)).proceed(600) for transport in (LocalTransport, OneSlowHost)
    )
    assert len(one.tables.migrations) > 5
    assert one.summaries == several.summaries


class Counting(LocalTransport):
    """Keeps the pickled size of each request and its report."""

    def __init__(self, run, parts):
        super().__init__(run, parts)
        self.sizes = []

    def send(self, requests):
        super().send(requests)
        for request, report in zip(requests, self._reports[-len(requests) :], strict=False):
            self.sizes.append(len(pickle.dumps((request, report))))


@pytest.mark.parametrize("select", ["best", "random"])
def test_a_round_is_one_message_a_host_whose_size_does_not_grow_with_the_islands(select):
    def traffic(islands):
        policy = {"kind": "islands", "topology": "two_way_ring", "interval": 1, "select": select}
        run = plan([{"size": 3, "count": islands}], [policy], max_iter=30)
        coordinator = Coordinator(run, transport := Counting(run, parts=4))
        for _ in range(5):
            coordinator.proceed(0)
        transport.sizes.clear()
        coordinator.proceed(60)
        return transport.sizes[:-4]  # The last four fetch the history.

    few, many = traffic(8), traffic(400)
    assert len(few) == len(many) == 4 * 26
    assert sum(many) < 1.02 * sum(few)


@given(st.lists(st.integers(1, 60), min_size=1, max_size=12), st.integers(1, 14))
@settings(derandomize=True, deadline=None, max_examples=40)
def test_every_host_gets_a_run_of_neighbors(sizes, hosts):
    split = plan([{"size": size} for size in sizes]).split(hosts)
    assert len(split) == min(hosts, len(sizes))
    assert all(own for own in split)
    assert [n for own in split for numbers in own for n in numbers] == list(range(len(sizes)))
