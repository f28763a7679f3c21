"""Runs on three hosts in network namespaces, which do not share the user's files."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import ray
from ray.autoscaler.v2.sdk import get_cluster_status

import rayswarm
from rayswarm.engine import losses
from rayswarm.engine.ray import dispatch
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.tasks import map_unordered
from rayswarm.experiment.presets import preset

TESTBED = Path(__file__).parents[3] / "scripts" / "testbed"
ADDRESS = "10.77.0.1:6379"
BOUNDS = [(-5, 5)] * 6

MODEL = """
import os
import socket

def loss(x, visits):
    from terms import ripple

    os.close(os.open(os.path.join(visits, socket.gethostname()), os.O_CREAT))
    return float((x * x + ripple(x)).sum())
"""
TERMS = "def ripple(x): return abs(x - x.round())"


def three_dsdpso():
    algorithm = preset("dsdpso")
    algorithm["swarms"][0]["count"] = 3
    return algorithm


ALGORITHMS = {"mpso": "mpso", "pso-dlp": "pso-dlp", "dsdpso": three_dsdpso(), "islands": "islands"}


def all_at_once():
    """The four algorithms side by side, each with its policies on its own subswarms."""
    swarms, policies = [], []
    for label, algorithm in ALGORITHMS.items():
        algorithm = preset(algorithm) if isinstance(algorithm, str) else algorithm
        own = [{"name": label} | rule for rule in algorithm["swarms"]]
        swarms += own
        policies += [p | {"swarms": [rule["name"] for rule in own]} for p in algorithm["policies"]]
    return {"swarms": swarms, "policies": policies}


def operate(*words):
    environment = os.environ | {"PYTHON": sys.executable}
    subprocess.run([TESTBED, *map(str, words)], env=environment, check=True)


@pytest.fixture(scope="module")
def cluster(namespaces):
    try:
        operate("up")
        with session(ADDRESS):
            yield
    finally:
        operate("down")


@pytest.fixture
def damage(cluster, eventually):
    """Kills or cuts off a host. The next test finds it well again."""
    damaged = set()

    def strike(how, host):
        damaged.add(host)
        operate(how, host)

    yield strike
    for host in damaged:
        operate("start", host)
    eventually(lambda: sum(node["Alive"] for node in ray.nodes()) == 3)


@pytest.fixture(scope="module")
def project(namespaces):
    """The user's files, in the home directory, which only the head can see."""
    directory = Path.home() / "project"
    directory.mkdir()
    (directory / "model.py").write_text(MODEL)
    (directory / "terms.py").write_text(TERMS)
    yield directory
    shutil.rmtree(directory)


@pytest.fixture
def compare(cluster, project, assert_same, eventually, tmp_path):
    """Runs on the cluster, doing `steps[i]` after iteration i, and compares with a local run."""

    def run(algorithm, steps, max_iter=200):
        def callback(so_far):
            steps.pop(so_far.nit, lambda: None)()

        call = f"{project}/model.py:loss", BOUNDS, (str(tmp_path),)
        options = {"algorithm": algorithm, "seed": 5, "max_iter": max_iter, "check_every": 10}
        expected = rayswarm.minimize(*call, executor="local", max_evals=10**7, **options)
        eventually(lambda: ray.available_resources().get("CPU") == ray.cluster_resources()["CPU"])
        result = rayswarm.minimize(*call, workers=3, max_evals=10**7, callback=callback, **options)
        assert not steps
        assert_same(result, expected)
        return result

    return run


def hosts_in(visits):
    return {visit.name for visit in visits.iterdir()}


def forget(visits):
    for visit in visits.iterdir():
        visit.unlink()


def test_a_job_runs_a_users_objective(cluster, project, tmp_path):
    (visits := tmp_path / "visits").mkdir()
    problem = {"objective": "model.py:loss", "bounds": BOUNDS, "args": [str(visits)]}
    settings = {"algorithm": "mpso", "seed": 5, "max_evals": 5000}
    (project / "job.yaml").write_text(json.dumps(settings | {"problem": problem}))
    submit = [sys.executable, "-m", "ray.scripts.scripts", "job", "submit"]
    submit += ["--address", "http://127.0.0.1:8265", "--working-dir", project, "--"]
    run = [sys.executable, "-m", "rayswarm", "run", "job.yaml", "--out", tmp_path / "run"]
    done = subprocess.run([*submit, *run], capture_output=True, text=True)
    while "No available agent" in done.stderr:  # The head's agent is still starting.
        done = subprocess.run([*submit, *run], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(hosts_in(visits)) >= 2
    call = f"{project}/model.py:loss", BOUNDS, (str(visits),)
    expected = rayswarm.minimize(*call, executor="local", **settings)
    assert rayswarm.load(tmp_path / "run").x.tobytes() == expected.x.tobytes()


def test_evaluations_go_where_their_resources_are(cluster, project, tmp_path):
    call = f"{project}/model.py:loss", BOUNDS, (str(tmp_path),)
    rayswarm.minimize(*call, algorithm="mpso", max_evals=500, resources={"node:10.77.0.3": 0.1})
    assert hosts_in(tmp_path) == {"host2"}


COUNTING = """
import time

def loss(x, calls, seconds):
    with open(calls, "a") as file:
        print(x.tolist(), file=file)
    time.sleep(seconds)
    return float(x @ x)
"""


def test_no_kill_costs_more_than_the_evaluations_in_flight_and_a_second(
    damage, project, actors, eventually, assert_same, tmp_path
):
    def start(*words):
        command = [sys.executable, "-m", "rayswarm", *words, "--address", ADDRESS]
        return subprocess.Popen(command, cwd=project)

    def called():
        return calls.read_text().splitlines()

    def kill_driver():
        drivers[-1].kill()
        drivers[-1].wait()
        eventually(lambda: not actors())
        drivers.append(start("resume", out))

    out, calls, workers = tmp_path / "run", tmp_path / "calls", 3
    calls.touch()
    (project / "counting.py").write_text(COUNTING)
    problem = {"objective": "counting.py:loss", "bounds": BOUNDS, "args": [str(calls), 0.2]}
    algorithm = {
        "swarms": [{"size": 15, "count": 2}],
        "policies": [{"kind": "islands", "interval": 2}],
    }
    settings = {"algorithm": algorithm, "seed": 5, "max_evals": 230}
    (project / "counting.yaml").write_text(json.dumps(settings | {"problem": problem}))
    drivers, repeated = [start("run", "counting.yaml", "--out", out)], [0]
    kills = [
        lambda: os.kill(actors("Subswarm")[-1][0], signal.SIGKILL),
        lambda: os.kill(actors("Coordinator")[0][0], signal.SIGKILL),
        kill_driver,
        lambda: damage("kill", 1),
    ]
    try:
        for number, kill in enumerate(kills, 1):
            eventually(lambda: len(set(called())) >= 45 * number - 5)  # noqa: B023
            repeated.append(len(called()) - len(set(called())))
            kill()
        assert drivers[-1].wait() == 0
    finally:
        drivers[-1].kill()
    repeated.append(len(called()) - settings["max_evals"])
    assert max(np.diff(repeated)) <= workers + workers / 0.2
    call = f"{project}/counting.py:loss", BOUNDS, (os.devnull, 0)
    assert_same(rayswarm.load(out), rayswarm.minimize(*call, executor="local", **settings))
    assert len(rayswarm.load(out).evaluations) == settings["max_evals"]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_uses_several_hosts_and_survives_a_lost_actor(name, compare, actors, tmp_path):
    def check_hosts():
        assert len(hosts_in(tmp_path)) >= 2

    steps = {
        20: lambda: forget(tmp_path),
        30: check_hosts,
        70: lambda: os.kill(actors("Subswarm")[-1][0], signal.SIGKILL),
    }
    compare(ALGORITHMS[name], steps)


def test_all_survive_a_lost_coordinator_a_dead_node_and_a_cut_link(
    compare, damage, actors, tmp_path, monkeypatch
):
    steps = {
        30: lambda: os.kill(actors("Coordinator")[0][0], signal.SIGKILL),
        # From here on, a loss that is held against the run would end it.
        60: lambda: monkeypatch.setattr(losses, "MOST_IN_A_ROW", 1),
        70: lambda: damage("kill", 1),
        110: lambda: damage("cut", 2),
        170: lambda: forget(tmp_path),
    }
    assert compare(all_at_once(), steps).redone_evals > 0
    assert hosts_in(tmp_path) == {socket.gethostname()}


def test_a_preempted_host_is_not_held_against_the_work_that_it_had(
    damage, eventually, tmp_path, monkeypatch
):
    def work(item):
        if socket.gethostname() == "host1":
            (tmp_path / "begun").touch()
            threading.Event().wait()
        eventually((tmp_path / "begun").exists)
        return item

    def preempt():
        eventually((tmp_path / "begun").exists)
        damage("kill", 1)

    monkeypatch.setattr(dispatch, "MOST_CRASHES", 1)
    cloud = threading.Thread(target=preempt)
    cloud.start()
    outcomes = dict(map_unordered(work, "abc"))
    cloud.join()
    assert outcomes == {0: "a", 1: "b", 2: "c"}


def test_an_autoscaler_sees_the_demand_and_the_node_that_it_adds_is_used(damage, project, tmp_path):
    added = []

    def autoscale(so_far):
        if not added and get_cluster_status(ADDRESS).resource_demands.ray_task_actor_demand:
            added.append(operate("start", 1))
        return "host1" in hosts_in(tmp_path)

    damage("kill", 1)
    call = f"{project}/model.py:loss", BOUNDS, (str(tmp_path),)
    options = {"algorithm": "islands", "max_evals": 10**12, "check_every": 50}
    result = rayswarm.minimize(*call, callback=autoscale, **options)
    assert "callback" in result.message
