"""A policy's turn: what it asks for, less what its trigger holds back."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Bools
from rayswarm.policies.commands import COMMANDS, Command, MigrateAlong
from rayswarm.policies.policy import Policy, shared_setting
from rayswarm.policies.view import View


def commands_of_turn(policy: Policy, view: View) -> list[Command]:
    """`act` is always called, so that a policy's memory is kept up between its actions."""
    commands = as_commands(policy, policy.act(view))
    if policy.applies_own_trigger or shared_setting(policy, "trigger") == "interval":
        return commands
    ready = triggered(policy, view)

    def is_ready(swarm: Any) -> bool:  # A wrong number is passed on, to be reported.
        return swarm not in range(len(ready)) or ready[int(swarm)]

    kept: list[Command] = []
    for command in commands:
        if type(command) is MigrateAlong:
            edges = command.edges[[is_ready(source) for source in command.edges[:, 0].tolist()]]
            kept.append(command._replace(edges=edges))
        elif type(command) not in COMMANDS or is_ready(command[0]):
            kept.append(command)
    return kept


def as_commands(policy: Policy, given: Iterable[Command] | None) -> list[Command]:
    """What `start` or `act` gave."""
    if type(given) in COMMANDS or not (given is None or hasattr(given, "__iter__")):
        raise InputError(
            f"the policy {type(policy).__name__} returned one {type(given).__name__}; yield each "
            "command, or return a list of them"
        )
    return list(given or ())


def triggered(policy: Policy, view: View) -> Bools:
    """For each subswarm in scope, whether its trigger fires."""
    if policy.trigger == "probability":
        return view.random.random(len(view.names)) < policy.probability
    if policy.trigger == "stagnation":
        return np.array(
            [view.iteration - it.improved_at >= policy.stagnation for it in view.swarms]
        )
    ranges = view.space.start_high - view.space.start_low
    least = policy.diversity * np.cumsum(ranges)[-1] / len(ranges)
    return np.array([swarm.diversity < least for swarm in view.swarms])
