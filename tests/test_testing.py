"""The conformance checks catch what they are for."""

import itertools

import numpy as np
import pytest

import rayswarm
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import step
from rayswarm.testing import check_policy, check_rule


def test_an_unseeded_policy_is_caught():
    class Unseeded(rayswarm.Policy):
        def act(self, view):
            yield rayswarm.Migrate(*np.random.default_rng().permutation(4)[:2])

    with pytest.raises(AssertionError, match="a second time"):
        check_policy(Unseeded)


def test_state_outside_the_view_is_caught():
    class Forgetful(rayswarm.Policy):
        def act(self, view):
            view.turns = getattr(view, "turns", 0) + 1
            yield rayswarm.Migrate(view.turns % 4, (view.turns + 1) % 4)

    with pytest.raises(AssertionError, match="when restored"):
        check_policy(Forgetful)


def test_state_that_cannot_be_stored_is_named():
    class Hoarder(rayswarm.Policy):
        def act(self, view):
            view.state["seen"] = {1, 2}

    with pytest.raises(TypeError, match=r"state\['seen'\]"):
        check_policy(Hoarder)


def test_a_rule_that_depends_on_the_round_is_caught():
    class Counting(rayswarm.Rule):
        def advance(self, swarm, state):
            calls = itertools.count(1)
            while next_iteration(swarm):
                swarm.velocity[:] = -swarm.position / (1 + min(2, next(calls)))
                step(swarm, 0, len(swarm.position))

    with pytest.raises(AssertionError, match=r"rounds of one iteration|a second time"):
        check_rule(Counting(size=5), max_evals=300)


def test_a_rule_that_does_not_loop_is_named_and_does_not_hang():
    class Lazy(rayswarm.Rule):
        def advance(self, swarm, state):
            pass

    with pytest.raises(rayswarm.InputError, match=r"Lazy\.advance must loop"):
        check_rule(Lazy)


class Heavy(rayswarm.VelocityRule):
    def new_state(self, swarm):
        return {"drift": np.zeros(swarm.position.shape[1])}

    def velocity(self, flock):
        flock.state["drift"] = 0.5 * flock.state["drift"] + 0.1 * flock.velocity[0]
        noise = flock.random.random(flock.position.shape)
        return flock.state["drift"] + 2 * noise * (flock.guide - flock.position)


def test_a_numpy_rule_with_state_conforms():
    check_rule(Heavy(size=6), max_evals=1003)


def test_a_numpy_rule_that_returns_the_wrong_shape_is_named():
    class Flat(rayswarm.VelocityRule):
        def velocity(self, flock):
            return flock.velocity[0]

    with pytest.raises(rayswarm.InputError, match=r"Flat.velocity must return shape \(50, 5\)"):
        check_rule(Flat)
