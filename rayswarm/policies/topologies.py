"""Which islands send to which."""

import math
from typing import Literal

import numpy as np

Topology = Literal[
    "ring",
    "two_way_ring",
    "torus",
    "hypercube",
    "star",
    "full",
    "small_world",
    "scale_free",
    "random",
]
Edge = tuple[int, int]


def edges_of(
    topology: Topology, islands: int, degree: int | None, random: np.random.Generator
) -> list[Edge]:
    """Directed edges, sorted, with no island sending to itself."""
    every = range(islands)
    if islands < 2:
        return []
    if topology == "ring":
        return [(island, (island + 1) % islands) for island in every]
    if topology == "random":
        count = min(degree or 1, islands - 1)
        steps = [1 + random.choice(islands - 1, count, replace=False) for _ in every]
        return sorted((n, (n + step) % islands) for n in every for step in steps[n].tolist())
    links = _links(topology, islands, degree, random)
    return sorted({edge for a, b in links if a != b for edge in ((a, b), (b, a))})


def _links(
    topology: Topology, islands: int, degree: int | None, random: np.random.Generator
) -> list[Edge]:
    every = range(islands)
    match topology:
        case "two_way_ring":
            return [(island, (island + 1) % islands) for island in every]
        case "torus":
            # The squarest full grid. For a prime number that is a ring.
            rows = next(n for n in range(math.isqrt(islands), 0, -1) if islands % n == 0)
            width = islands // rows
            right = [(n, n - n % width + (n + 1) % width) for n in every]
            return right + [(n, (n + width) % islands) for n in every]
        case "hypercube":
            bits = [1 << bit for bit in range(islands.bit_length())]
            return [(n, n ^ bit) for n in every for bit in bits if n ^ bit < islands]
        case "star":
            return [(0, island) for island in every]
        case "full":
            return [(a, b) for a in every for b in range(a)]
    import networkx

    seed = int(random.integers(2**32))
    if topology == "small_world":
        nearest = max(2, min(degree or 4, islands))
        return list(networkx.connected_watts_strogatz_graph(islands, nearest, 0.2, seed=seed).edges)
    return list(networkx.barabasi_albert_graph(islands, min(degree or 2, islands - 1), seed).edges)
