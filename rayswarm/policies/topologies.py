"""The topologies that have names: which islands send to which."""

import math
from itertools import combinations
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

_REWIRING_PROBABILITY = 0.2  # Of `small_world`.


def edges_of(
    topology: Topology, islands: int, degree: int | None, random: np.random.Generator
) -> list[Edge]:
    """The directed edges of a named topology, sorted, with no island sending to itself."""
    if islands < 2:
        return []
    if topology == "ring":
        return _ring(islands)
    if topology == "random":
        return _random_targets(islands, degree or 1, random)
    edges = set()
    for a, b in _undirected_edges(topology, islands, degree, random):
        if a != b:
            edges.update([(a, b), (b, a)])
    return sorted(edges)


def _undirected_edges(
    topology: Topology, islands: int, degree: int | None, random: np.random.Generator
) -> list[Edge]:
    match topology:
        case "two_way_ring":
            return _ring(islands)
        case "torus":
            return _torus(islands)
        case "hypercube":
            return _hypercube(islands)
        case "star":
            return [(0, island) for island in range(islands)]
        case "full":
            return list(combinations(range(islands), 2))
    import networkx  # Only here, since it is slow to import.

    seed = int(random.integers(2**32))
    if topology == "small_world":
        nearest = max(2, min(degree or 4, islands))
        graph = networkx.connected_watts_strogatz_graph(
            islands, nearest, _REWIRING_PROBABILITY, seed=seed
        )
    else:
        graph = networkx.barabasi_albert_graph(islands, min(degree or 2, islands - 1), seed)
    return list(graph.edges)


def _ring(islands: int) -> list[Edge]:
    return [(island, (island + 1) % islands) for island in range(islands)]


def _random_targets(islands: int, degree: int, random: np.random.Generator) -> list[Edge]:
    count = min(degree, islands - 1)
    edges = []
    for source in range(islands):
        steps = 1 + random.choice(islands - 1, count, replace=False)
        edges += [(source, (source + step) % islands) for step in steps.tolist()]
    return sorted(edges)


def _torus(islands: int) -> list[Edge]:
    """The squarest full grid. For a prime number that is a ring."""
    rows = max(n for n in range(1, math.isqrt(islands) + 1) if islands % n == 0)
    columns = islands // rows
    edges = []
    for island in range(islands):
        row, column = divmod(island, columns)
        right = row * columns + (column + 1) % columns
        below = (island + columns) % islands
        edges += [(island, right), (island, below)]
    return edges


def _hypercube(islands: int) -> list[Edge]:
    """Joins the islands whose numbers differ in one bit."""
    edges = []
    for island in range(islands):
        for bit in range(islands.bit_length()):
            neighbor = island ^ (1 << bit)
            if neighbor < islands:
                edges.append((island, neighbor))
    return edges
