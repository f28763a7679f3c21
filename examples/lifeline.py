"""A migration policy: islands that are stuck get help from the best one."""

import rayswarm


class Lifeline(rayswarm.Policy):
    patience: int = 20

    def act(self, view):
        swarms = view.swarms
        leader = min(range(len(swarms)), key=lambda number: swarms[number].fitness)
        for number, swarm in enumerate(swarms):
            if number != leader and view.iteration - swarm.improved_at >= self.patience:
                yield rayswarm.Migrate(leader, number, select="best", copy=True)
