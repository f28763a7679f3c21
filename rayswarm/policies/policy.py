"""The base of every policy."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rayswarm.policies.commands import Command
from rayswarm.policies.view import View
from rayswarm.settings import Settings

NEVER = 2**62

Iterations = Annotated[int, Field(ge=1, le=10**15)]


class Policy(Settings):
    """Settings, and what to do every `interval` iterations. It remembers in `view.state`.

    Attributes:
        swarms: The names of the subswarms that it sees. The default is all.
    """

    swarms: list[str] | None = Field(None, min_length=1)
    interval: Iterations = 20

    reads_improvements: ClassVar[bool] = False

    def check(self, names: list[str]) -> None:
        """Raise `InputError` if it cannot work on the subswarms with these names."""

    def start(self, view: View) -> Iterable[Command] | None:
        """Called once, when the first particles have been evaluated."""
        return None

    def act(self, view: View) -> Iterable[Command] | None:
        """Yield commands. All migrants are selected before any is delivered."""
        raise NotImplementedError

    def horizon(self, view: View) -> int:
        """The iterations until its next turn. Called after `start` and after each `act`."""
        return self.interval

    @property
    def foreseeable(self) -> bool:
        """Whether `act` only migrates, and reads nothing of the subswarms.

        Its turn is then prepared while they still advance, which saves a message.
        """
        return False


class Relaxed(Policy):
    """A policy under which subswarms need not all be at the same iteration.

    Attributes:
        delay: What is sent arrives this many iterations late. The result stays reproducible.
        mode: `async` never waits, and gives up reproducibility.
    """

    delay: int = Field(0, ge=0, le=10**9)
    mode: Literal["sync", "async"] = "sync"

    @property
    def staggered(self) -> bool:
        """If so, it is asked to `act` whenever some subswarms reach a stop, for those alone."""
        return self.delay > 0 or self.mode == "async"

    @property
    def moves_particles(self) -> bool:
        return False

    def leader(self, names: list[str]) -> int | None:
        """The subswarm whose improvements are offered to all the others as guides, if any."""
        return None

    def next_stop(self, iteration: int) -> int:
        """The first later iteration at which a subswarm may send migrants."""
        return NEVER

    def reach(self, iteration: int) -> int:
        """How far a subswarm can go and miss nothing, once all that was sent up to now is known."""
        raise NotImplementedError
