"""Small runs, opened up for tests."""

import numpy as np

from rayswarm.engine.coordinator import Coordinator
from rayswarm.engine.host import Host
from rayswarm.engine.local import LocalPost
from rayswarm.engine.member import Member
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of


def bowl(points):
    return 1 + ((points - 1) ** 2).sum(axis=1)


def plan(swarms, policies=(), objective=bowl, dim=3, **settings):
    problem = {"objective": objective, "bounds": [(-10, 10)] * dim, "batch": True}
    algorithm = {"swarms": swarms, "policies": list(policies)}
    experiment = {"problem": problem, "algorithm": algorithm, "seed": 1, "max_evals": 10**6}
    return plan_of(read_experiment(experiment | settings))


def member(rule, iterations=0, **settings):
    """One subswarm after some iterations, with no limit on what it may spend."""
    subswarm = Member(plan([rule], **settings), 0)
    subswarm.allow(10**9)
    subswarm.start()
    subswarm.advance(iterations)
    return subswarm


def opened(run_plan):
    """A coordinator, and its subswarms by number."""
    host = Host(run_plan, range(len(run_plan.sizes)))
    return Coordinator(run_plan, LocalPost(host)), host.members


def values(subswarm):
    return np.array(subswarm.swarm.best_fitness[:, 1])
