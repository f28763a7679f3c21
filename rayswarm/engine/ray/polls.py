"""The driver's line to the subswarm actors: records come back on it, and halts go out."""

import math
import time
from typing import Any

from rayswarm.engine.ray.calls import ActorLost, Remote, finished, get
from rayswarm.engine.ray.evaluator import StatusUpdate
from rayswarm.engine.storage.evaluation_log import EvaluationLog

# So an evaluation is on disk well within a second.
_SECONDS_BETWEEN_POLLS = 0.3
# With many actors polls get rarer, so that they take little of the driver's time.
_SECONDS_PER_ACTOR = 0.002


class Polls:
    """Polls each subswarm actor, and puts the records that it hands over in the log.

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
        self._open: dict[Any, int] = {}  # The actor of each call.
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
        silent = set() if to_all or workers is not None else set(self._open.values())
        for actor in self._actors.values():
            if actor.id not in silent:
                self._open[actor.handle.poll.remote(self.halt, workers)] = actor.id
        self._told, self._sent_at = ids, time.monotonic()

    def receive(self, call: Any) -> None:
        """Take in one of the `calls`, which has finished."""
        actor = self._open.pop(call)
        try:
            update: StatusUpdate = get(call)
        except ActorLost:  # The coordinator finds that out too, and the run goes back.
            self._actors.pop(actor, None)
            self.latest.pop(actor, None)
            return
        self.latest[actor] = update._replace(records=None)
        self.redone += update.redone
        if update.records is not None:
            self._log.add(update.records)

    def collect(self, seconds: float = math.inf) -> None:
        """Poll every actor now, and wait this long at most for all the answers."""
        deadline = time.monotonic() + seconds
        self.send(to_all=True)
        while self._open and time.monotonic() < deadline:
            for call in finished(self.calls, _SECONDS_BETWEEN_POLLS):
                self.receive(call)

    def wind_down(self) -> None:
        """Halt the actors, and collect the evaluations that they had begun."""
        self.halt = True
        self.collect()
        while any(update.busy for update in self.latest.values()):
            time.sleep(_SECONDS_BETWEEN_POLLS / 3)
            self.collect()
