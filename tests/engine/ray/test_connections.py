"""Pieces over a connection, to a real actor."""

import os
import socket
import time

import pytest
import ray

from rayswarm.engine.ray.calls import Actor, ActorLost, call, plain_request, remote
from rayswarm.engine.ray.connections import Connections
from rayswarm.engine.ray.workers import WorkerActor
from rayswarm.processes.outcome import value_of

pytestmark = pytest.mark.usefixtures("ray_session")


@pytest.fixture(scope="module")
def worker():
    actor = remote(WorkerActor).options(num_cpus=0).remote()
    yield actor
    ray.kill(actor)


@pytest.fixture
def connections():
    connections = Connections()
    yield connections
    connections.close()


def ask(connections, worker, request):
    connections.send(0, worker, request, lasting=True)
    while not (answers := list(connections.receive(1))):
        pass
    ((_, fetch),) = answers
    return value_of(fetch())


def callers(worker):
    import traceback

    return [frame.name for frame in traceback.extract_stack()]


def died(worker):
    os._exit(1)


def request(function):
    return ray.cloudpickle.dumps((type(function)(function.__code__, {"os": os}), ()))


def test_an_idle_connection_frees_the_worker_and_is_made_again(connections, worker):
    assert "serve_connection" in ask(connections, worker, request(callers))
    node = call(worker, Actor.node).value()  # It would never come while the connection lasts.
    for pause in (0, 0.02, 0.03, 0.04, 0.2):
        time.sleep(pause)
        assert ask(connections, worker, plain_request(Actor.node)) == node


def test_a_caller_without_the_secret_is_hung_up_on(connections, worker):
    with socket.create_connection(connections._address()) as stranger:
        stranger.sendall(bytes(32))
        assert "serve_connection" in ask(connections, worker, request(callers))
        assert stranger.recv(1) == b""


def test_where_no_connection_can_be_made_ray_carries_the_piece(connections, worker, monkeypatch):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setattr(connections, "_address", unheard.getsockname)
        assert "serve_connection" not in ask(connections, worker, request(callers))


def test_a_worker_that_dies_on_a_connection_is_lost(connections, worker):
    with pytest.raises(ActorLost, match="died"):
        ask(connections, worker, request(died))
