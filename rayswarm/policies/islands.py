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
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.plugins import load_reference, reference_to
from rayswarm.policies.commands import MigrateAlong
from rayswarm.policies.links import (
    DEFAULT_TERMS,
    DELAY,
    ENDS,
    PROBABILITY,
    SOURCE,
    TARGET,
    TERMS,
    ExplicitTopology,
    Link,
    link_table,
    read_topology,
    sample_links,
    with_terms,
)
from rayswarm.policies.policy import Iterations, Relaxed
from rayswarm.policies.selection import REPLACE, SELECT, sees_target
from rayswarm.policies.topologies import Topology, edges_of
from rayswarm.policies.triggers import triggered
from rayswarm.policies.view import View
from rayswarm.settings import SettingError, fold_name

# Every edge carries migrants each time, so more than this would not end.
MAX_EDGES = 2_000_000

# A command reads 1 as one particle, so the whole island is a share just below that.
_WHOLE_ISLAND = 1 - 2**-40

_Reference = Annotated[str, Field(pattern=":")]


def _name_or_function(what: str, known: Iterable[str], or_explicit: bool = False) -> Any:
    """A validator for a built-in part's name, a function, or the `"file.py:name"` of one.

    Args:
        or_explicit: Whether it also takes an explicit topology.
    """

    def read(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and ":" in value:
            value = load_reference(value, (info.context or {}).get("base_dir"))
        if callable(value) and not isinstance(value, Iterable):  # A graph's edges are both.
            return value
        if or_explicit and not isinstance(value, str):
            return read_topology(value)
        if fold_name(value) not in known:
            raise unknown_name(what, value, known)
        return fold_name(value)

    in_schema: Any = Literal[tuple(known)] | _Reference
    if or_explicit:
        in_schema |= ExplicitTopology
    return PlainValidator(read, json_schema_input_type=in_schema)


def _as_in_file(value: Any) -> Any:
    if isinstance(value, list):
        return [it.model_dump() if isinstance(it, Link) else list(it) for it in value]
    return value if isinstance(value, str) else reference_to(value)


_WRITER = PlainSerializer(_as_in_file)
_TOPOLOGY_READER = _name_or_function("topology", get_args(Topology), or_explicit=True)
_SELECT_READER = _name_or_function("selection", SELECT)
_REPLACE_READER = _name_or_function("replacement", REPLACE)
_ACCEPT_READER = _name_or_function("acceptance", ("always", "better"))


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

    topology: Annotated[Any, _TOPOLOGY_READER, _WRITER] = "ring"
    degree: int | None = Field(None, ge=1)
    neighbors: int | None = Field(None, ge=1)
    max_arrivals: int | None = Field(None, ge=1)
    migrants: int | float = Field(1, gt=0)
    share: float | None = Field(None, gt=0, le=1)
    select: Annotated[Any, _SELECT_READER, _WRITER] = "best"
    transfer: Literal["copy", "move"] = "copy"
    replace: Annotated[Any, _REPLACE_READER, _WRITER] = "worst"
    accept: Annotated[Any, _ACCEPT_READER, _WRITER] = "always"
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
        if self.max_interval is not None and self.max_interval < self.interval:
            raise SettingError(f"expected at least the interval, {self.interval}", "max_interval")
        if self.max_arrivals is not None and self.max_arrivals < self.migrants:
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
                link_table(self.topology, names)
            except InputError as error:
                raise SettingError(error, "topology") from None
        elif self.topology == "full" or self.degree:
            most_neighbors = len(names) - 1
            edges = len(names) * min(self.degree or most_neighbors, most_neighbors)
            if edges > MAX_EDGES:
                raise SettingError(f"{edges:,} edges; the limit is {MAX_EDGES:,}", "topology")

    def doubts(self, sizes: list[int]) -> Iterator[str]:
        if len(sizes) < 2:
            return
        if self.migrants == 1 and isinstance(self.migrants, float):
            yield "migrants: 1.0 means one particle, not all. For shares, use the key share."
        smallest = min(sizes)
        most_sent = max(0, smallest - 1) if self.moves_particles else smallest
        arrivals_are_limited = self.neighbors or self.max_arrivals
        if self.share is None and self.migrants > max(most_sent, 1):
            yield (
                f"migrants: {self.migrants:g} is capped at {most_sent}, all that an island of "
                f"{smallest} can send."
            )
        elif self.topology in ("full", "star") and not (
            self.moves_particles or arrivals_are_limited
        ):
            size = smallest if self.topology == "full" else sizes[0]  # The hub is the first.
            arriving = (len(sizes) - 1) * self.count_from(size)
            if arriving > size:
                yield (
                    f"With topology {self.topology}, up to {arriving:,} migrants arrive at an "
                    f"island of {size}, and overwrite each other. Set neighbors or max_arrivals."
                )

    def count_from(self, size: int) -> int:
        """The migrants for each edge from an island of this size, if it has that many."""
        if self._amount >= 1:
            return int(self._amount)
        return max(1, round(self._amount * size))

    def start(self, view: View) -> None:
        state = view.state
        is_fixed = self.topology != "random" and not callable(self.topology)
        if is_fixed:
            links = self._draw_links(view)
            state["edges"] = links[:, ENDS].astype(np.int64)
            if (links[:, TERMS] != DEFAULT_TERMS).any():
                state["terms"] = links[:, TERMS].copy()
        if self.max_interval:
            state["interval"] = np.array(self.interval)
            # For each island, the migrants so far that beat its champion.
            state["gains"] = np.zeros(len(view.names), np.int64)

    def act(self, view: View) -> list[MigrateAlong]:
        state = view.state
        if self.max_interval:
            self._adapt_interval(view, self.max_interval)
        uses_all_edges = self.trigger == "interval" and not (self.neighbors or self.max_arrivals)
        if uses_all_edges and "edges" in state and "terms" not in state:
            return [self._migrate_along(state["edges"])]
        links = self._links_in_use(view)
        edges, delays = links[:, ENDS].astype(np.int64), links[:, DELAY]
        return [
            self._migrate_along(edges[delays == delay], int(delay)) for delay in np.unique(delays)
        ]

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
        return self.migrants if self.share is None else min(self.share, _WHOLE_ISLAND)

    def _migrate_along(self, edges: Ints, delay: int = 0) -> MigrateAlong:
        return MigrateAlong(
            edges,
            migrants=self._amount,
            select=self.select,
            copy=self.transfer == "copy",
            replace=self.replace,
            accept=self.accept,
            keep=1,
            delay=delay,
        )

    def _adapt_interval(self, view: View, longest: int) -> None:
        state: Any = view.state
        _, gains = view.arrivals().T
        if view.iteration > self.interval:  # Before the first turn nothing has been sent.
            share_improved = np.mean(gains > state["gains"])
            if share_improved >= self.success:
                interval = state["interval"] // 2
            else:
                interval = state["interval"] * 2
            state["interval"] = min(max(interval, self.interval), longest)
        state["gains"] = gains

    def _links_in_use(self, view: View) -> Floats:
        """The links that carry migrants at this turn."""
        state = view.state
        if "edges" in state:
            links = with_terms(state["edges"], state.get("terms"))
        else:
            links = self._draw_links(view)
        if self.trigger != "interval":
            sources = links[:, SOURCE].astype(np.int64)
            links = links[triggered(self, view)[sources]]
        if (links[:, PROBABILITY] < 1).any():
            links = links[view.random.random(len(links)) < links[:, PROBABILITY]]
        if self.neighbors:
            links = sample_links(links, self.neighbors, SOURCE, view.random)
        if self.max_arrivals:
            senders = self.max_arrivals // self._most_migrants_per_edge(view)
            links = sample_links(links, senders, TARGET, view.random)
        return links

    def _most_migrants_per_edge(self, view: View) -> int:
        if self._amount >= 1:  # The subswarms are not read, since they may not be in step.
            return int(self._amount)
        return self.count_from(max(swarm.size for swarm in view.swarms))

    def _draw_links(self, view: View) -> Floats:
        topology: Any = self.topology
        if topology in get_args(Topology):
            return with_terms(edges_of(topology, len(view.names), self.degree, view.random))
        if not callable(topology):
            return link_table(topology, view.names)
        given = topology(view)
        try:
            return link_table(read_topology(given), view.names)
        except ValueError as error:
            name = getattr(topology, "__name__", topology)
            cause = " ".join(str(error).split())
            raise InputError(f"the topology {name}: {cause}") from None
