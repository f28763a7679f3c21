"""How particles join and leave a subswarm, without Python.

The residents are the first `status.size` rows. One that leaves frees the last row, and one that
joins fills it, so a subswarm that gains as many as it loses keeps its arrays.
"""

import numpy as np

from rayswarm.numerics.arrays import Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.neighborhoods import link_grid
from rayswarm.swarms.particles import copy_particle
from rayswarm.swarms.swarm import Swarm
from rayswarm.swarms.together import Swarms, swarm_at

_LEFT = -1  # In place of a slot.


@kernel
def remove_rows(swarm: Swarm, rows: Ints) -> None:
    """Take these particles out. The rest close up, in their order."""
    for row in rows:
        swarm.slot[row] = _LEFT
    staying = 0
    for row in range(swarm.status.size):
        if swarm.slot[row] == _LEFT:
            continue
        if staying < row:
            copy_particle(swarm, staying, swarm, row)
            copy_into(swarm.memory[staying], swarm.memory[row])
            swarm.own_inertia[staying] = swarm.own_inertia[row]
            swarm.slot[staying] = swarm.slot[row]
        staying += 1
    swarm.status.size, swarm.status.reshuffled = staying, True
    mark_changed(swarm)


@kernel
def add_row(swarm: Swarm, scratch: Ints) -> int:
    """Give the next free row the first free slot, and return that row."""
    row = swarm.status.size
    taken = scratch[: row + 1]
    for slot in range(row + 1):
        taken[slot] = False
    for slot in swarm.slot[:row]:
        if slot <= row:
            taken[slot] = True
    free = 0
    while taken[free]:
        free += 1
    swarm.slot[row] = free
    swarm.status.size, swarm.status.reshuffled = row + 1, True
    return row


@kernel(inline=True)
def clear_seat(swarm: Swarm, row: int) -> None:
    """Forget what the subswarm kept for the last particle in this row."""
    swarm.own_inertia[row] = np.nan
    for column in range(swarm.memory.shape[1]):
        swarm.memory[row, column] = 0.0


@kernel
def mark_changed(swarm: Swarm) -> None:
    """Call after replacing particles. The summary is made again only when it is asked for."""
    status = swarm.status
    status.diversity = np.nan
    status.own_inertias = False
    for row in range(status.size):
        if not np.isnan(swarm.own_inertia[row]):
            status.own_inertias = True


@kernel(allocates=True)
def relink(swarms: Swarms) -> None:
    """Mend the links of reshuffled subswarms that have their old size. The rest stay marked."""
    for index in range(len(swarms.addresses)):
        swarm = swarm_at(swarms, index)
        status = swarm.status
        if not (status.reshuffled and status.size == len(swarm.id) == len(swarm.degree)):
            continue
        if status.fully_connected or status.size < 2:
            status.reshuffled = False
        elif status.owns_links and not status.completing:
            link_grid(swarm.slot, status.grid_width, swarm.neighbors, swarm.degree)
            status.reshuffled = False
