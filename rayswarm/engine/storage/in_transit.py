"""Delayed migrants as a checkpoint stores them: an entry for those that travel together."""

from typing import Any

import numpy as np

from rayswarm.engine.storage.snapshot import PARTICLES, by_field, by_key
from rayswarm.numerics.arrays import Floats
from rayswarm.policies import migrants as columns
from rayswarm.policies.migrants import EDGE_WIDTH, HOMEBOUND, migrants_of, particles_of
from rayswarm.policies.selection import REPLACE
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.swarm import ITERATION, POLICY, SOURCE, TARGET

_ROUTE = {
    "due": ITERATION,
    "policy": POLICY,
    "source": SOURCE,
    "target": TARGET,
    "homebound": HOMEBOUND,
}
_TERMS = {
    "sent": columns.SENT,
    "copy": columns.COPY,
    "replace": columns.REPLACE,
    "accept": columns.ACCEPT,
}


def write_in_transit(blocks: list[Floats]) -> list[dict[str, Any]]:
    entries = []
    for block in blocks:
        routes = block[:, [*_ROUTE.values(), columns.SENT, columns.EDGE]]
        for migrants in np.split(block, 1 + np.flatnonzero(np.diff(routes, axis=0).any(axis=1))):
            route = {key: int(migrants[0, column]) for key, column in (_ROUTE | _TERMS).items()}
            entries.append(route | {"migrants": by_key(particles_of(migrants), PARTICLES)})
    return entries


def read_in_transit(entries: list[dict[str, Any]], policies: list[Any]) -> Floats:
    """Release 0.1.0 stored no terms. There they follow from the policy, which was `islands`."""
    blocks = []
    for number, entry in enumerate(entries):
        edge, policy = np.zeros(EDGE_WIDTH), policies[entry["policy"]]
        edge[[*_ROUTE.values(), columns.EDGE]] = [*(entry[key] for key in _ROUTE), number]
        if "copy" in entry:
            edge[list(_TERMS.values())] = [entry[key] for key in _TERMS]
        elif not entry["homebound"]:
            edge[columns.COPY] = not policy.moves_particles
            edge[columns.ACCEPT] = policy.accept == "better"
            edge[columns.REPLACE] = -1 if callable(policy.replace) else REPLACE[policy.replace]
        blocks.append(migrants_of(Particles(**by_field(entry["migrants"], PARTICLES)), edge))
    return np.concatenate(blocks)
