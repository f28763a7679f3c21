"""A topology that the user gives: as edges, an adjacency matrix or a graph."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import Field

from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.settings import Settings

# Columns of an array of links.
SOURCE, TARGET, PROBABILITY, DELAY = range(4)


class Link(Settings):
    """A directed edge with terms of its own.

    Attributes:
        probability: That migrants are sent along it, each time.
        delay: Iterations, added to the policy's.
    """

    source: int | str
    target: int | str
    probability: float = Field(1.0, ge=0, le=1)
    delay: int = Field(0, ge=0, le=10**9)


# A pair is a tuple, and a row of a matrix is a list.
Listed = list[tuple[int | str, int | str] | Link | list[float]]


def read_listed(given: Any) -> Listed:
    if hasattr(given, "to_directed"):
        nodes = list(given.nodes)
        plain = all(isinstance(node, str | int) for node in nodes)
        # Others, such as a grid's (row, column), are numbered.
        name = {node: node if plain else index for index, node in enumerate(nodes)}
        return [(name[a], name[b]) for a, b in given.to_directed().edges()]
    try:
        rows: list[Any] = [it if isinstance(it, Mapping | Link | str) else list(it) for it in given]
    except TypeError:
        raise InputError(
            f"expected a name, [source, target] pairs or an adjacency matrix, not {given!r:.60}"
        ) from None
    if _is_matrix(rows):
        if not all(
            isinstance(it, Real | np.bool_) and 0 <= float(it) <= 1 for row in rows for it in row
        ):
            raise InputError("an adjacency matrix holds 0, 1 or the probabilities between them")
        return [list(map(float, row)) for row in rows]
    return list(map(_read_edge, rows))


def _is_matrix(rows: list[Any]) -> bool:
    """Two rows of two whole numbers are two pairs."""
    if not rows or any(type(row) is not list or len(row) != len(rows) for row in rows):
        return False
    return len(rows) != 2 or any(isinstance(it, float) and it % 1 for row in rows for it in row)


def _read_edge(edge: Any) -> Any:
    if isinstance(edge, Mapping | Link):
        return Link.model_validate(edge)
    if isinstance(edge, str) or len(edge) != 2:
        raise InputError(
            f"{edge!r:.60} is no [source, target] pair; an adjacency matrix must be square"
        )
    whole = [isinstance(it, Integral) or (isinstance(it, float) and it.is_integer()) for it in edge]
    return tuple(int(it) if is_whole else str(it) for it, is_whole in zip(edge, whole, strict=True))


def links_of(listed: Any, names: list[str]) -> Floats:
    """`(k, 4)`, sorted, with no island sending to itself."""
    if listed and type(listed[0]) is list:
        if len(listed) != len(names):
            raise InputError(
                f"the matrix has {len(listed)} rows; give one for each of the {len(names)} islands"
            )
        found = {(a, b): (it, 0) for a, row in enumerate(listed) for b, it in enumerate(row) if it}
    else:
        number: dict[Any, int] = {key: n for n in range(len(names)) for key in (n, str(n))}
        number |= {name: island for island, name in enumerate(names)}
        found = {}
        for edge in listed:
            own = isinstance(edge, Link)
            ends = (edge.source, edge.target) if own else edge
            for end in (end for end in ends if end not in number):
                if isinstance(end, str):
                    raise unknown_name("subswarm", end, names)
                raise InputError(f"no island {end}; they are 0 to {len(names) - 1}")
            found[number[ends[0]], number[ends[1]]] = (
                (edge.probability, edge.delay) if own else (1, 0)
            )
    rows = sorted((*ends, *terms) for ends, terms in found.items() if ends[0] != ends[1])
    return np.array(rows, float).reshape(-1, 4)


def at_most(links: Floats, count: int, column: int, random: np.random.Generator) -> Floats:
    """A random `count` of each source's links, or of each target's, in their order."""
    order = np.lexsort((random.random(len(links)), links[:, column]))
    ends = links[order, column]
    places = np.arange(len(ends)) - np.searchsorted(ends, ends)
    return links[np.sort(order[places < count])]
