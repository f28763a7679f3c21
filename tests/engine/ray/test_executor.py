"""Real failures of real processes, on one node."""

import os
import signal
import time

import pytest
import ray

import rayswarm
from rayswarm.engine.driver import Driver
from rayswarm.errors import RunError

pytestmark = pytest.mark.usefixtures("ray_session")

BOUNDS = [(-5, 5)] * 3
ONE_SWARM = {"swarms": [{"rule": "pso", "size": 6, "update": "deferred"}]}


def test_few_subswarms_have_an_actor_each_and_none_outlives_the_run(actors, assert_ends):
    seen = []
    rayswarm.minimize(
        rayswarm.problem("rastrigin", dim=3),
        algorithm={"swarms": [{"rule": "pso", "count": 3}]},
        callback=lambda _: seen.extend([actors("Subswarm"), actors("Coordinator")]) or True,
    )
    assert [len(kind) for kind in seen] == [3, 1]
    assert actors() == []
    assert_ends([pid for kind in seen for pid, _ in kind])


def test_an_exception_comes_with_its_traceback_and_the_run_can_be_resumed(
    tmp_path, assert_same, actors, eventually
):
    def fragile(x):
        if (tmp_path / "broken").exists():
            raise ZeroDivisionError("no licence")
        return float(x @ x)

    def break_it(so_far):
        if so_far.nit == 20:
            (tmp_path / "broken").touch()

    options = {"algorithm": "mpso", "seed": 1, "max_evals": 3000}
    expected = rayswarm.minimize(fragile, BOUNDS, executor="local", **options)
    with pytest.raises(ZeroDivisionError, match=r"failed at x = \[") as raised:
        rayswarm.minimize(fragile, BOUNDS, callback=break_it, out=tmp_path / "run", **options)
    assert 'raise ZeroDivisionError("no licence")' in str(raised.value.__cause__)
    eventually(lambda: not actors())
    (tmp_path / "broken").unlink()
    assert_same(rayswarm.resume(tmp_path / "run", fragile, executor="local"), expected)


def test_a_worker_that_dies_costs_only_its_own_piece(tmp_path, assert_same):
    def slow(x):
        time.sleep(0.03)
        try:
            (tmp_path / "poison").unlink()
        except FileNotFoundError:
            return float(x @ x)
        os.kill(os.getpid(), signal.SIGKILL)

    def poison(so_far):
        if so_far.nit == 2:
            (tmp_path / "poison").touch()

    options = {"algorithm": ONE_SWARM, "seed": 1, "max_evals": 30}
    expected = rayswarm.minimize(slow, BOUNDS, executor="local", **options)
    result = rayswarm.minimize(slow, BOUNDS, callback=poison, **options)
    assert_same(result, expected)
    assert 1 <= result.redone_evals <= 3  # At most its half of an iteration.


def test_a_point_that_always_kills_its_process_ends_the_run_and_is_named():
    with pytest.raises(RunError, match=r"keeps killing its process at x = \[1"):
        rayswarm.minimize(
            lambda x: os._exit(1) if x[0] == 1 else 0.0, BOUNDS, algorithm=ONE_SWARM, x0=[1, 2, 3]
        )


def test_a_library_that_a_worker_lacks_is_named():
    class NeedsLibrary:
        def __call__(self, x):
            return 0.0

        def __reduce__(self):
            return __import__, ("not_installed_here",)

    with pytest.raises(RunError, match=r"cannot import 'not_installed_here'.*install it"):
        rayswarm.minimize(NeedsLibrary(), BOUNDS, algorithm="pso")


def test_a_failure_that_keeps_coming_back_in_a_subswarm_actor_ends_the_run():
    def deadly(x):
        return os._exit(1) if x @ x < 1e-200 else float(x @ x)

    with pytest.raises(
        RunError, match=r"5 times in a row: a subswarm actor was lost|keeps killing"
    ):
        rayswarm.minimize(deadly, BOUNDS, algorithm="pso", seed=1, max_evals=10**7)


def test_four_subswarms_move_in_four_processes_and_a_fifth_runs_the_policy(tmp_path):
    def sign(role):
        (tmp_path / f"{role} {os.getpid()}").touch()

    class Signing(rayswarm.VelocityRule):
        def velocity(self, flock):
            sign("rule")
            return flock.guide - flock.position

    class Watching(rayswarm.Policy):
        def act(self, view):
            sign("policy")

    def slow(x):
        sign("objective")
        time.sleep(0.25)
        return float(x @ x)

    algorithm = {"swarms": [Signing(size=3, count=4)], "policies": [Watching(interval=1)]}
    rayswarm.minimize(slow, BOUNDS, algorithm=algorithm, max_iter=2, workers=2)
    roles, pids = zip(*(path.name.split() for path in tmp_path.iterdir()), strict=True)
    assert sorted(roles) == ["objective"] * 2 + ["policy"] + ["rule"] * 4
    assert len({*pids, str(os.getpid())}) == 8


def test_a_quick_objective_soon_gives_back_its_spare_workers(actors):
    def only_one_is_left(so_far):
        return len(actors("Worker")) == 1  # It reserves a CPU for the subswarm.

    options = {"algorithm": "pso", "max_evals": 10**7, "check_every": 100}
    result = rayswarm.minimize(lambda x: x[0], BOUNDS, callback=only_one_is_left, **options)
    assert result.message == "stopped by the callback"


def test_a_compiled_problem_has_no_workers(actors):
    def count(so_far):
        seen.append(len(actors("Worker")))
        return True

    seen = []
    rayswarm.minimize(rayswarm.problem("sphere", dim=2), algorithm="pso", callback=count)
    assert seen == [0]


def test_a_slow_start_is_not_taken_for_a_lack_of_room(monkeypatch):
    monkeypatch.setenv("RAYSWARM_WAIT", "0.001")
    assert rayswarm.minimize(lambda x: 0.0, BOUNDS, algorithm=ONE_SWARM, max_evals=6).nfev == 6


@pytest.mark.parametrize(
    ("options", "expected"), [({}, 2), ({"workers": 1}, 1), ({"resources": {"CPU": 0.5}}, 4)]
)
def test_parallel_auto_is_the_number_of_evaluations_that_fit(options, expected):
    result = rayswarm.minimize(lambda x: 0.0, BOUNDS, parallel="auto", max_evals=4, **options)
    assert result.experiment["parallel"] == expected


def test_an_objective_may_submit_ray_tasks(assert_same):
    square = ray.remote(lambda x: float(x @ x))
    options = {"algorithm": ONE_SWARM, "seed": 1, "max_evals": 18}
    result = rayswarm.minimize(lambda x: ray.get(square.remote(x)), BOUNDS, **options)
    expected = rayswarm.minimize(lambda x: float(x @ x), BOUNDS, executor="local", **options)
    assert_same(result, expected)


@pytest.mark.parametrize("executor", [None, "ray"])
def test_a_run_inside_a_ray_task_that_holds_every_cpu(executor, assert_same):
    def run(executor):
        problem = rayswarm.problem("rastrigin", dim=3)
        return rayswarm.minimize(problem, algorithm="pso", seed=1, max_evals=999, executor=executor)

    assert_same(ray.get(ray.remote(num_cpus=2)(run).remote(executor)), run("local"))


@pytest.mark.parametrize("inner", [None, "ray"])
def test_a_run_inside_the_objective_of_another(inner, assert_same):
    def least(x, executor):
        options = {"algorithm": "pso", "seed": 1, "max_evals": 200, "executor": executor}
        return float(x @ x) + rayswarm.minimize(rayswarm.problem("sphere", dim=2), **options).fun

    options = {"algorithm": ONE_SWARM, "seed": 1, "max_evals": 2}
    expected = rayswarm.minimize(least, BOUNDS, ("local",), executor="local", **options)
    assert_same(rayswarm.minimize(least, BOUNDS, (inner,), **options), expected)


def test_the_displays_go_on_while_a_halted_run_waits_for_a_point(tmp_path, monkeypatch):
    def slow(x):
        (tmp_path / "begun").touch()
        while not (tmp_path / "shown").exists():
            time.sleep(0.05)
        return 0.0

    def display(driver, state):
        if driver._executor._deployment._polls.halt:
            (tmp_path / "shown").touch()

    monkeypatch.setattr(Driver, "_seconds_left", lambda _: float(not any(tmp_path.iterdir())))
    monkeypatch.setattr(Driver, "_display", display)
    result = rayswarm.minimize(slow, BOUNDS, algorithm=ONE_SWARM)
    assert result.message == "reached max_time"
