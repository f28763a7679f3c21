"""The driver's line to the subswarm actors: records come back on it, and halts go out."""

import math
import time
from collections.abc import Callable
from typing import Any

from rayswarm.engine.ray.calls import ActorLost, Remote, finished, get, get_or_lose
from rayswarm.engine.ray.evaluator import StatusUpdate
from rayswarm.engine.storage.evaluation_log import EvaluationLog

# So an evaluation is on disk well within a second.
_SECONDS_BETWEEN_POLLS = 0.3
# With many actors polls get rarer, so that they take little of the driver's time.
_SECONDS_PER_ACTOR = 0.002


class Polls:
    """Polls each subswarm actor, and puts the records that it hands over in the log.

    A poll that fails raises `WorkersLost`. Its actor may be alive, but its records may be gone.

    Attributes:
        halt: Set it to have the actors begin no further evaluation.
        workers: The run's workers. An actor is told when the list has changed.
        latest: The last answer of each actor that is alive.
        redone: The points that were evaluated again, because their workers died.
    """

    def __init__(self, actors: list[Remote], workers: list[Remote], log: EvaluationLog) -> None:
        self.halt, self.workers = False, workers
        self.latest: dict[int, StatusUpdate] = {}
        self.redone = 0
        self._actors, self._log = {actor.id: actor for actor in actors}, log
        self._told = [worker.id for worker in workers]
        self._open: dict[Any, Remote] = {}  # The actor of each call.
        self._interval = max(_SECONDS_BETWEEN_POLLS, len(actors) * _SECONDS_PER_ACTOR)
        self._sent_at = time.monotonic()

    @property
    def calls(self) -> list[Any]:
        return list(self._open)

    @property
    def due(self) -> bool:
        return time.monotonic() - self._sent_at >= self._interval

    def send(self, to_all: bool = False) -> None:
        """An actor that has yet to answer is skipped, unless there is something to tell it."""
        ids = [worker.id for worker in self.workers]
        workers = None if ids == self._told else self.workers
        has_news = to_all or workers is not None
        silent = set() if has_news else {actor.id for actor in self._open.values()}
        for actor in self._actors.values():
            if actor.id not in silent:
                self._open[actor.handle.poll.remote(self.halt, workers)] = actor
        self._told, self._sent_at = ids, time.monotonic()

    def receive(self, call: Any) -> None:
        """Take in one of the `calls`, which has finished."""
        actor = self._open.pop(call)
        self._take_in(actor, get_or_lose(call, actor, "a subswarm actor"))

    def collect(self) -> None:
        """Poll every actor now, and wait for all the answers."""
        self._poll_all(self.receive, math.inf)

    def salvage(self, seconds: float = math.inf) -> None:
        """After a failure: halt the actors, and collect from those that answer in this time."""
        self.halt = True
        self._poll_all(self._receive_or_give_up, seconds)

    def wind_down(self, tick: Callable[[], None]) -> None:
        """`salvage` until the actors have finished the evaluations that they had begun."""
        self.salvage()
        while any(update.busy for update in self.latest.values()):
            tick()
            time.sleep(_SECONDS_BETWEEN_POLLS / 3)
            self.salvage()

    def _poll_all(self, receive: Callable[[Any], None], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self.send(to_all=True)
        while self._open and time.monotonic() < deadline:
            for call in finished(self.calls, _SECONDS_BETWEEN_POLLS):
                receive(call)

    def _receive_or_give_up(self, call: Any) -> None:
        actor = self._open.pop(call)
        try:
            self._take_in(actor, get(call))
        except ActorLost:
            self._actors.pop(actor.id, None)
            self.latest.pop(actor.id, None)

    def _take_in(self, actor: Remote, update: StatusUpdate) -> None:
        if actor.id in self._actors:  # One that was given up must not be waited for.
            self.latest[actor.id] = update._replace(records=None)
        self.redone += update.redone
        if update.records is not None:
            self._log.add(update.records)
