"""The island model, from parts that combine freely."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator

from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Ints
from rayswarm.plugins import load_reference, reference_to
from rayswarm.policies.commands import MigrateAlong
from rayswarm.policies.policy import Relaxed
from rayswarm.policies.selection import REPLACE, SELECT
from rayswarm.policies.topologies import Topology, edges_of
from rayswarm.policies.view import View
from rayswarm.settings import SettingError, fold_name

# Every edge carries migrants each time, so more than this would not end.
MAX_EDGES = 2_000_000


def _named_or_own(what: str, known: Iterable[str]) -> Any:
    """Validates a built-in rule's name, a function, or the `"file.py:name"` of one."""

    def read(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and ":" in value:
            value = load_reference(value, (info.context or {}).get("base_dir"))
        if callable(value):
            return value
        if fold_name(value) not in known:
            raise unknown_name(what, value, known)
        return fold_name(value)

    return PlainValidator(read, json_schema_input_type=str)


_AS_TEXT = PlainSerializer(lambda rule: rule if isinstance(rule, str) else reference_to(rule))


class Islands(Relaxed):
    """Islands exchange particles along the edges of a topology.

    Attributes:
        topology: A name, directed `[source, target]` pairs of names or numbers, or a networkx
            graph with a node for each island.
        degree: The neighbors in `small_world` (4), the links that a new node makes in
            `scale_free` (2), or the targets in `random` (1), which is redrawn each time.
        trigger: Which islands send when the interval is up: all, each with a `probability`,
            those without an improvement for `stagnation` iterations, or those whose diversity
            is below `diversity` times the mean range.
        migrants: For each edge: a count, or below 1, a share of the source.
        transfer: A copy replaces a resident. A move changes the islands' sizes.
    """

    topology: Topology | list[tuple[int | str, int | str]] = "ring"
    degree: int | None = Field(None, ge=1)
    trigger: Literal["interval", "probability", "stagnation", "diversity"] = "interval"
    probability: float = Field(0.5, ge=0, le=1)
    stagnation: int = Field(20, ge=1)
    diversity: float = Field(0.01, ge=0)
    migrants: int | float = Field(1, gt=0)
    select: Annotated[Any, _named_or_own("selection", SELECT), _AS_TEXT] = "best"
    transfer: Literal["copy", "move"] = "copy"
    replace: Annotated[Any, _named_or_own("replacement", REPLACE), _AS_TEXT] = "worst"
    accept: Literal["always", "better"] = "always"

    @field_validator("topology", mode="before")
    @classmethod
    def _read_topology(cls, topology: Any) -> Any:
        names = Topology.__args__  # type: ignore[attr-defined]
        if isinstance(topology, str) and topology not in names:
            raise unknown_name("topology", topology, names)
        if not hasattr(topology, "to_directed"):
            return topology
        nodes = list(topology.nodes)
        if all(isinstance(node, str | int) for node in nodes):
            return list(topology.to_directed().edges())
        number = {
            node: index for index, node in enumerate(nodes)
        }  # Such as a grid's (row, column).
        return [(number[a], number[b]) for a, b in topology.to_directed().edges()]

    @field_validator("migrants")
    @classmethod
    def _count_or_share(cls, migrants: float) -> float:
        if migrants > 1 and migrants != int(migrants):
            raise InputError(f"expected a whole number or a share below 1, not {migrants}")
        return migrants

    @property
    def moves_particles(self) -> bool:
        return self.transfer == "move"

    def check(self, names: list[str]) -> None:
        if not isinstance(self.topology, str):
            self._listed_edges(names)
        elif self.topology == "full" or self.degree:
            edges = len(names) * min(self.degree or len(names), len(names) - 1)
            if edges > MAX_EDGES:
                raise SettingError(f"{edges:,} edges; the limit is {MAX_EDGES:,}", "topology")

    @property
    def foreseeable(self) -> bool:
        return self.trigger in ("interval", "probability")

    def start(self, view: View) -> None:
        if self.topology != "random":
            view.state["edges"] = self._edges(view)

    def act(self, view: View) -> list[MigrateAlong]:
        edges = self._edges(view) if self.topology == "random" else view.state["edges"]
        if self.trigger != "interval":
            edges = edges[np.asarray(self._triggered(view))[edges[:, 0]]]
        copy = self.transfer == "copy"
        return [MigrateAlong(edges, self.migrants, self.select, copy, self.replace, self.accept, 1)]

    def next_stop(self, iteration: int) -> int:
        return iteration + self.interval - iteration % self.interval

    def reach(self, iteration: int) -> int:
        sent = self.next_stop(iteration)
        if self.moves_particles:  # An arrival can send a rejected migrant home.
            sent = min(sent, self.next_stop(iteration - self.delay) + self.delay)
        return sent + self.delay - 1

    def _triggered(self, view: View) -> Any:
        if self.trigger == "probability":
            return view.random.random(len(view.names)) < self.probability
        if self.trigger == "stagnation":
            return [view.iteration - swarm.improved_at >= self.stagnation for swarm in view.swarms]
        ranges = view.space.start_high - view.space.start_low
        least = self.diversity * np.cumsum(ranges)[-1] / len(ranges)
        return [swarm.diversity < least for swarm in view.swarms]

    def _edges(self, view: View) -> Ints:
        if isinstance(self.topology, str):
            edges = edges_of(self.topology, len(view.names), self.degree, view.random)
        else:
            edges = self._listed_edges(view.names)
        return np.array(edges, np.int64).reshape(-1, 2)

    def _listed_edges(self, names: list[str]) -> list[tuple[int, int]]:
        number: dict[Any, int] = {}
        for island in range(len(names)):
            number[island] = number[str(island)] = island
        number |= {name: island for island, name in enumerate(names)}
        for end in (end for edge in self.topology for end in edge if end not in number):
            if isinstance(end, str):
                raise SettingError(unknown_name("subswarm", end, names), "topology")
            raise SettingError(f"no island {end}; they are 0 to {len(names) - 1}", "topology")
        edges = {(number[edge[0]], number[edge[1]]) for edge in self.topology}
        return sorted(edge for edge in edges if edge[0] != edge[1])
