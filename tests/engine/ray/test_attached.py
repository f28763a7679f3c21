"""Clusters as people have them: a head with no CPU, nodes that come late, and Ray Client."""

import logging
import socket
import subprocess
import sys
import time

import pytest
import ray
from ray.cluster_utils import Cluster

import rayswarm
from rayswarm.engine.ray import capacity

BOUNDS = [(-5, 5)] * 3
SMALL = {"object_store_memory": 10**8}

THROUGH_A_CLIENT = """
import sys
import rayswarm

def loss(x):
    return float(x @ x)

for problem in [loss, [(-5, 5)] * 3], [rayswarm.problem("rastrigin", dim=3)]:
    options = {"algorithm": "mpso", "seed": 1, "max_evals": 2000}
    remote = rayswarm.minimize(*problem, address=sys.argv[1], **options)
    assert remote.x.tobytes() == rayswarm.minimize(*problem, **options).x.tobytes()
"""


@pytest.fixture
def start_head(may_start_ray):
    clusters = []

    def start(**options):
        options |= SMALL | {"include_dashboard": False}
        clusters.append(Cluster(initialize_head=True, head_node_args=options))
        return clusters[-1]

    yield start
    for cluster in clusters:
        cluster.shutdown()


def test_a_run_waits_for_its_first_nodes_and_spreads_over_them(
    start_head, monkeypatch, caplog, tmp_path
):
    def boot_when_missed(record):
        if record.getMessage().startswith("Waiting for Ray"):
            cluster.add_node(num_cpus=2, **SMALL)
        return True

    def slow(x):
        (tmp_path / ray.get_runtime_context().get_node_id()).touch()
        time.sleep(0.2)
        return float(x @ x)

    cluster = start_head(num_cpus=0)
    monkeypatch.setattr(capacity, "_SECONDS_BEFORE_NOTICE", 0.0)
    monkeypatch.setattr(logging.getLogger("rayswarm"), "filters", [boot_when_missed])
    options = {"address": cluster.address, "max_evals": 8}
    result = rayswarm.minimize(lambda x: 0.0, BOUNDS, parallel="auto", **options)
    assert "a worker needs 1 CPU on one node; the cluster has 0 CPU" in caplog.text
    assert result.experiment["parallel"] == 2
    assert "If the cluster will grow, give parallel as a number" in caplog.text

    cluster.add_node(num_cpus=2, **SMALL)
    rayswarm.minimize(slow, BOUNDS, parallel=2, workers=2, **options)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_run_through_ray_client_gives_the_local_result(start_head):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    start_head(num_cpus=2, ray_client_server_port=port)
    command = [sys.executable, "-c", THROUGH_A_CLIENT, f"ray://127.0.0.1:{port}"]
    for _ in range(5):  # On a busy machine, Ray gives up on starting its own server for a client.
        done = subprocess.run(command, capture_output=True, text=True)
        if "Starting Ray client server failed" not in done.stderr:
            break
    assert done.returncode == 0, done.stderr
