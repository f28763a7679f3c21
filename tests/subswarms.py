"""Small runs, opened up for tests."""

import numpy as np

from rayswarm.engine.local import LocalTransport
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.messages import Request
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of
from rayswarm.swarms.swarm import read_summaries


def bowl(points):
    return 1 + ((points - 1) ** 2).sum(axis=1)


def plan(swarms, policies=(), objective=bowl, dim=3, **settings):
    problem = {"objective": objective, "bounds": [(-10, 10)] * dim, "batch": True}
    algorithm = {"swarms": swarms, "policies": list(policies)}
    experiment = {"problem": problem, "algorithm": algorithm, "seed": 1, "max_evals": 10**6}
    return plan_of(read_experiment(experiment | settings))


class Opened:
    """A subswarm's attributes, and the calls of its group, with no limit on what they spend."""

    def __init__(self, group, index=0):
        self.group, self.index = group, index

    def __getattr__(self, name):
        return getattr(self.group.members[self.group.members.numbers[self.index]], name)

    def ask(self, method, *args, budget=10**9):
        return self.group.handle(Request(0, [], [(method, args, budget)], False)).values[0]

    def advance(self, until, **options):
        self.ask(SubswarmGroup.advance, until, **options)

    def summary(self):
        return read_summaries(self.group.members.summaries())[self.index]

    def copy_particles(self):
        return self.group.particles(self.number)


def started(run_plan, iterations=0):
    subswarm = Opened(LocalTransport(run_plan).groups[0])
    subswarm.ask(SubswarmGroup.start)
    subswarm.advance(iterations)
    return subswarm


def member(rule, iterations=0, **settings):
    """One subswarm after some iterations."""
    return started(plan([rule], **settings), iterations)


def opened(run_plan):
    """A coordinator, and its subswarms by number."""
    transport = LocalTransport(run_plan)
    subswarms = [
        Opened(g, index) for g in transport.groups for index in range(len(g.members.numbers))
    ]
    return Coordinator(run_plan, transport), dict(enumerate(subswarms))


def take_turns(coordinator):
    """Let the policies that are due act, with no iteration after that."""
    coordinator._turns.take(coordinator.iteration)
    coordinator._groups.flush()


def values(subswarm):
    return np.array(subswarm.swarm.best_fitness[:, 1])
