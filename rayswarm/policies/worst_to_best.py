"""MPSO-1 (Jordan, Helwig and Wanka, 2008, section 4.2)."""

from collections.abc import Iterator

from rayswarm.policies.commands import Migrate
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View


class WorstToBest(Policy):
    """MPSO-1: a random particle moves from the worst subswarm to the best."""

    interval: Iterations = 60

    def act(self, view: View) -> Iterator[Migrate]:
        alive = [(swarm.lead_fitness, n) for n, swarm in enumerate(view.swarms) if swarm.size]
        if len(alive) > 1:
            yield Migrate(source=max(alive)[1], target=min(alive)[1])
