"""The interaction of PSO-DLP (Shen et al., 2016)."""

from collections.abc import Iterable
from typing import ClassVar, Literal

from rayswarm.errors import unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.policy import NEVER, Relaxed
from rayswarm.policies.view import View
from rayswarm.settings import SettingError


class MasterSlave(Relaxed):
    """PSO-DLP: each improvement of the master is offered to the others as a guide.

    It is in force from the iteration after it was found. Nothing flows back.

    Attributes:
        master: The default is the first subswarm in scope.
    """

    interval: Literal[1] = 1
    master: str | None = None

    reads_improvements: ClassVar[bool] = True

    @property
    def staggered(self) -> bool:
        return True

    def check(self, names: list[str]) -> None:
        if self.master is not None and self.master not in names:
            raise SettingError(unknown_name("subswarm", self.master, names), "master")

    def reach(self, view: View) -> list[int]:
        master = self._master(view)
        reach = [view.swarms[master].iteration + 1 + self.delay] * len(view.names)
        reach[master] = NEVER
        return reach

    def relay(self, view: View, source: int, improvements: Floats) -> Iterable[int]:
        if source != self._master(view):
            return ()
        return [slave for slave in range(len(view.names)) if slave != source]

    def _master(self, view: View) -> int:
        return 0 if self.master is None else view.names.index(self.master)
