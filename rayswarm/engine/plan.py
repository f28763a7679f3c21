"""Everything that fixes a run's result."""

from dataclasses import dataclass
from functools import cached_property

from rayswarm.engine.algorithm import Algorithm
from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.objective import Objective

__all__ = ["Algorithm", "Plan"]

# Each coordinate of each particle takes about 40 bytes, and as much again in a snapshot.
MAX_COORDINATES = 200_000_000
# A completing neighborhood lists every pair of particles.
MAX_COMPLETING = 5_000


@dataclass(frozen=True, eq=False)
class Plan:
    """An objective, an algorithm, a seed and the rules for stopping.

    Attributes:
        stall: Stop after this many iterations without a gain of more than `stall_tol`.
        check_every: Iterations between checks of `target`, `stall` and a callback.
        x0: `(n, D)` in true coordinates. The first subswarm starts from them.
        planned_iterations: Where schedules end. The default follows from the budget.
        longest_round: Caps the iterations between two messages. No result depends on it.
        has_callback: Whether the driver wants to hear of every check.
    """

    objective: Objective
    algorithm: Algorithm
    seed: int
    max_evals: int
    max_iter: int | None = None
    target: float | None = None
    stall: int | None = None
    stall_tol: float = 0.0
    check_every: int | None = None
    max_time: float | None = None
    x0: Floats | None = None
    record_positions: bool = False
    planned_iterations: int = 0
    longest_round: int | None = None
    has_callback: bool = False

    def __post_init__(self) -> None:
        dim, rules = self.objective.space.dim, self.algorithm.rules
        if sum(self.sizes) * dim > MAX_COORDINATES:
            raise InputError(
                f"{sum(self.sizes):,} particles in {dim:,} dimensions are more than the limit of "
                f"{MAX_COORDINATES:,} coordinates; use fewer particles"
            )
        for rule, size in zip(rules, self.sizes, strict=True):
            if rule.neighborhood.endswith("completing") and size > MAX_COMPLETING:
                raise InputError(f"a completing neighborhood takes {MAX_COMPLETING:,} particles")
        if not self.planned_iterations:
            costs = (
                r.most_evaluations(n, dim) for r, n in zip(rules, self.sizes, strict=True) if n
            )
            affordable = self.max_evals // max(1, sum(costs))
            planned = max(1, min(affordable, self.max_iter or affordable))
            object.__setattr__(self, "planned_iterations", planned)

    @cached_property
    def sizes(self) -> list[int]:
        """Each subswarm's size at the start."""
        dim = self.objective.space.dim
        return [rule.initial_size(dim, self.max_evals) for rule in self.algorithm.rules]

    @property
    def sign(self) -> float:
        """Turns a value into one to minimize, and back."""
        return 1.0 if self.objective.sense == "min" else -1.0

    @cached_property
    def last_iteration(self) -> int:
        """Particles that have flown off cost nothing, so the budget alone may never end a run."""
        if self.max_iter is not None:
            return self.max_iter
        if any(rule.bounds == "fly" for rule in self.algorithm.swarms):
            return 1000 + 20 * (self.max_evals // max(1, sum(self.sizes)))
        return 1000 + 20 * self.max_evals

    @cached_property
    def reporters(self) -> set[int]:
        """The subswarms whose improvements some policy reads."""
        pairs = zip(self.algorithm.policies, self.algorithm.scopes, strict=True)
        return {swarm for policy, scope in pairs if policy.reads_improvements for swarm in scope}
