import os
import socket

import pytest

from rayswarm.engine.ray import wire
from rayswarm.engine.ray.line import Line, answer_line


@pytest.fixture
def worker(ray_session):
    import ray

    @ray.remote(num_cpus=0)
    class Worker(wire.Remote):
        on_line = False

        def __init__(self, trouble):
            self.trouble = trouble

        def take_line(self, address, secret):
            if self.trouble == "firewall":
                return
            if self.trouble == "stranger":
                with socket.create_connection(address) as stranger:
                    stranger.sendall(bytes(len(secret)))
                    self.told_stranger = stranger.recv(1)
            self.on_line = True
            answer_line(address, secret, self.serve)
            self.on_line = False

        def echo(self, value):
            return value, self.on_line

        def recall(self):
            return self.told_stranger

        def die(self):
            os._exit(1)

    actors = []
    yield lambda trouble=None: actors.append(Worker.remote(trouble)) or actors[-1]
    wire.kill(actors)


def test_calls_of_any_size_go_over_the_line_and_then_ray_has_the_actor_back(worker):
    actor = worker()
    direct = Line(actor)
    for value in (1, os.urandom(5_000_000), None):
        assert wire.answer(direct.call("echo", value)) == (value, True)
    with pytest.raises(AttributeError, match="missing"):
        wire.answer(direct.call("missing"))
    direct.close()
    assert wire.answer(wire.call(actor, "echo", 2)) == (2, False)


def test_ray_carries_the_calls_where_no_connection_can_be_made(worker):
    direct = Line(worker("firewall"))
    assert [wire.answer(direct.call("echo", n)) for n in (1, 2)] == [(1, False), (2, False)]


def test_a_cluster_with_tls_gets_no_line(worker, monkeypatch):
    actor = worker()
    wire.answer(wire.call(actor, "ping"))
    monkeypatch.setenv("RAY_USE_TLS", "1")
    assert wire.answer(Line(actor).call("echo", 1)) == (1, False)


def test_a_caller_without_the_secret_is_told_nothing(worker):
    direct = Line(worker("stranger"))
    assert wire.answer(direct.call("recall")) == b""
    assert wire.answer(direct.call("echo", 1)) == (1, True)


def test_a_lost_actor_fails_the_call_in_hand_and_any_later_one_with_rays_cause(worker):
    import ray

    direct = Line(worker())
    for method in ("die", "ping"):
        assert isinstance(direct.call(method).exception(60), ray.exceptions.RayActorError)
