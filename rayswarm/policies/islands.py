"""The island model, from parts that combine freely."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.plugins import load_reference, reference_to
from rayswarm.policies.commands import MigrateAlong
from rayswarm.policies.links import (
    DELAY,
    PROBABILITY,
    SOURCE,
    TARGET,
    Link,
    Listed,
    at_most,
    links_of,
    read_listed,
)
from rayswarm.policies.policy import Iterations, Relaxed
from rayswarm.policies.selection import REPLACE, SELECT, sees_target
from rayswarm.policies.topologies import Topology, edges_of
from rayswarm.policies.triggers import triggered
from rayswarm.policies.view import View
from rayswarm.settings import SettingError, fold_name

# Every edge carries migrants each time, so more than this would not end.
MAX_EDGES = 2_000_000


_OWN = Annotated[str, Field(pattern=":")]


def _named_or_own(what: str, known: Iterable[str], listed: bool = False) -> Any:
    """Validates a built-in rule's name, a function, or the `"file.py:name"` of one."""

    def read(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and ":" in value:
            value = load_reference(value, (info.context or {}).get("base_dir"))
        if callable(value) and not isinstance(value, Iterable):  # A graph's edges are both.
            return value
        if listed and not isinstance(value, str):
            return read_listed(value)
        if fold_name(value) not in known:
            raise unknown_name(what, value, known)
        return fold_name(value)

    names: Any = Literal[tuple(known)] | _OWN
    return PlainValidator(read, json_schema_input_type=names | Listed if listed else names)


def _written(value: Any) -> Any:
    if isinstance(value, list):
        return [it.model_dump() if isinstance(it, Link) else list(it) for it in value]
    return value if isinstance(value, str) else reference_to(value)


_AS_TEXT = PlainSerializer(_written)


class Islands(Relaxed):
    """Islands exchange particles along the edges of a topology.

    Attributes:
        topology: A name; directed `[source, target]` pairs of names or numbers, or `Link`s; an
            adjacency matrix; a networkx graph; or a function from the view to any of these three.
        degree: The neighbors in `small_world` (4), the links that a new node makes in
            `scale_free` (2), or the targets in `random` (1), which is redrawn each time.
        neighbors: Each island sends to this many of its neighbors, drawn each time.
        max_arrivals: The most migrants that are sent to one island at a time.
        migrants: For each edge: a count, or below 1, a share of the source.
        share: For each edge, this share of the source, in place of `migrants`.
        transfer: A copy replaces a resident. A move changes the islands' sizes.
        max_interval: The interval doubles, up to this, when migrants have improved less than a
            share `success` of the islands since the last turn. Otherwise it halves, to `interval`.
    """

    topology: Annotated[Any, _named_or_own("topology", get_args(Topology), True), _AS_TEXT] = "ring"
    degree: int | None = Field(None, ge=1)
    neighbors: int | None = Field(None, ge=1)
    max_arrivals: int | None = Field(None, ge=1)
    migrants: int | float = Field(1, gt=0)
    share: float | None = Field(None, gt=0, le=1)
    select: Annotated[Any, _named_or_own("selection", SELECT), _AS_TEXT] = "best"
    transfer: Literal["copy", "move"] = "copy"
    replace: Annotated[Any, _named_or_own("replacement", REPLACE), _AS_TEXT] = "worst"
    accept: Annotated[Any, _named_or_own("acceptance", ("always", "better")), _AS_TEXT] = "always"
    max_interval: Iterations | None = None
    success: float = Field(0.2, gt=0, le=1)

    applies_own_trigger: ClassVar[bool] = True
    written_if_used: ClassVar[frozenset[str]] = frozenset(
        ("loss", "neighbors", "max_arrivals", "share", "max_interval", "success")
    )

    @field_validator("migrants")
    @classmethod
    def _count_or_share(cls, migrants: float) -> float:
        if migrants > 1 and migrants != int(migrants):
            raise InputError(f"expected a whole number or a share below 1, not {migrants}")
        return migrants

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.share is not None and self.migrants != 1:
            raise SettingError("give 'migrants' or 'share', not both", "share")
        if (self.max_interval or self.interval) < self.interval:
            raise SettingError(f"expected at least the interval, {self.interval}", "max_interval")
        if (self.max_arrivals or self.migrants) < self.migrants:
            raise SettingError(f"expected at least migrants, {self.migrants}", "max_arrivals")
        return self

    @property
    def moves_particles(self) -> bool:
        return self.transfer == "move"

    @property
    def needs_all_in_step(self) -> str | None:
        listed = self.topology if isinstance(self.topology, list) else ()
        reasons = {
            "a function as topology": callable(self.topology),
            "an edge's own delay": any(isinstance(it, Link) and it.delay for it in listed),
            "a selection that sees the target": sees_target(self.select),
            "max_interval": self.max_interval,
            "max_arrivals with a trigger or a share": self.max_arrivals
            and (self._reads_swarms or self._amount < 1),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    @property
    def foreseeable(self) -> bool:
        return not (self._reads_swarms or self.needs_all_in_step)

    def check(self, names: list[str]) -> None:
        if isinstance(self.topology, list):
            try:
                links_of(self.topology, names)
            except InputError as error:
                raise SettingError(error, "topology") from None
        elif self.topology == "full" or self.degree:
            edges = len(names) * min(self.degree or len(names), len(names) - 1)
            if edges > MAX_EDGES:
                raise SettingError(f"{edges:,} edges; the limit is {MAX_EDGES:,}", "topology")

    def doubts(self, sizes: list[int]) -> Iterator[str]:
        if len(sizes) < 2:
            return
        smallest = min(sizes)
        spare = max(0, smallest - self.moves_particles)
        if self.migrants == 1 and isinstance(self.migrants, float):
            yield "migrants: 1.0 means one particle, not all. For shares, use the key share."
        if self.share is None and self.migrants > max(spare, 1):
            yield (
                f"migrants: {self.migrants:g} is capped at {spare}, all that an island of "
                f"{smallest} can send."
            )
        elif self.topology in ("full", "star") and not (
            self.moves_particles or self.neighbors or self.max_arrivals
        ):
            size = smallest if self.topology == "full" else sizes[0]
            if (arriving := (len(sizes) - 1) * self.count_from(size)) > size:
                yield (
                    f"With topology {self.topology}, up to {arriving:,} migrants arrive at an "
                    f"island of {size}, and overwrite each other. Set neighbors or max_arrivals."
                )

    def count_from(self, size: int) -> int:
        """The migrants for each edge from an island of this size, if it has that many."""
        return int(self._amount) if self._amount >= 1 else max(1, round(self._amount * size))

    def start(self, view: View) -> None:
        if self.topology != "random" and not callable(self.topology):
            links = self._draw_links(view)
            view.state["edges"] = links[:, :PROBABILITY].astype(np.int64)
            if (links[:, PROBABILITY:] != (1, 0)).any():
                view.state["terms"] = links[:, PROBABILITY:].copy()
        if self.max_interval:
            view.state.update(
                interval=np.array(self.interval), gains=np.zeros(len(view.names), np.int64)
            )

    def act(self, view: View) -> list[MigrateAlong]:
        copy, state = self.transfer == "copy", view.state
        terms = self._amount, self.select, copy, self.replace, self.accept, 1
        if self.max_interval:
            self._adapt_interval(view, self.max_interval)
        thinned = self.trigger != "interval" or self.neighbors or self.max_arrivals
        if "edges" in state and not (thinned or "terms" in state):
            return [MigrateAlong(state["edges"], *terms)]
        links = self._links_in_use(view)
        edges, delays = links[:, :PROBABILITY].astype(np.int64), links[:, DELAY]
        return [MigrateAlong(edges[delays == it], *terms, int(it)) for it in np.unique(delays)]

    def horizon(self, view: View) -> int:
        return int(view.state["interval"]) if self.max_interval else self.interval

    def next_stop(self, iteration: int) -> int:
        return iteration + self.interval - iteration % self.interval

    def reach(self, iteration: int) -> int:
        sent = self.next_stop(iteration)
        if self.moves_particles:  # An arrival can send a rejected migrant home.
            sent = min(sent, self.next_stop(iteration - self.delay) + self.delay)
        return sent + self.delay - 1

    @property
    def _reads_swarms(self) -> bool:
        return self.trigger in ("stagnation", "diversity")

    @property
    def _amount(self) -> float:
        """As a command takes it: a count, or below 1, a share."""
        return self.migrants if self.share is None else min(self.share, 1 - 2**-40)

    def _adapt_interval(self, view: View, longest: int) -> None:
        state: Any = view.state
        gains = view.arrivals()[:, 1]
        if view.iteration > self.interval:  # Before the first turn nothing has been sent.
            paid = np.mean(gains > state["gains"]) >= self.success
            interval = state["interval"] // 2 if paid else state["interval"] * 2
            state["interval"] = min(max(interval, self.interval), longest)
        state["gains"] = gains

    def _links_in_use(self, view: View) -> Floats:
        state = view.state
        links = (
            _as_links(state["edges"], state.get("terms"))
            if "edges" in state
            else self._draw_links(view)
        )
        if self.trigger != "interval":
            links = links[triggered(self, view)[links[:, SOURCE].astype(np.int64)]]
        if (links[:, PROBABILITY] < 1).any():
            links = links[view.random.random(len(links)) < links[:, PROBABILITY]]
        if self.neighbors:
            links = at_most(links, self.neighbors, SOURCE, view.random)
        if self.max_arrivals:
            largest = max(swarm.size for swarm in view.swarms) if self._amount < 1 else 0
            senders = self.max_arrivals // self.count_from(largest)
            links = at_most(links, senders, TARGET, view.random)
        return links

    def _draw_links(self, view: View) -> Floats:
        topology = self.topology
        if isinstance(topology, str):
            return _as_links(edges_of(topology, len(view.names), self.degree, view.random))  # type: ignore[arg-type]
        if not callable(topology):
            return links_of(topology, view.names)
        given = topology(view)
        try:
            return links_of(read_listed(given), view.names)
        except ValueError as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"the topology {getattr(topology, '__name__', topology)}: {cause}"
            ) from None


def _as_links(edges: Any, terms: Floats | None = None) -> Floats:
    links = np.empty((len(edges), 4))
    links[:, :PROBABILITY] = np.reshape(edges, (-1, 2))
    links[:, PROBABILITY:] = (1, 0) if terms is None else terms
    return links
