"""Keeps workers supplied with jobs, and gives a lost worker's jobs to another."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rayswarm.engine.ray.calls import ActorLost, Remote, finished, get
from rayswarm.errors import RunError

Job = TypeVar("Job")

# A job on which this many workers crash in turn is taken to be the cause.
MOST_CRASHES = 5


class FatalJob(RunError):
    """Every worker that took one job died."""


@dataclass
class _Attempt(Generic[Job]):
    """A job, and how many workers have crashed on it."""

    job: Job
    crashes: int = 0


class Dispatcher(Generic[Job]):
    """Has the calls to workers that are under way, for a subswarm actor's pieces or a study.

    A worker may be shared, and then a job can die with it while it waits behind another's. So
    before a job is tried again, an idle worker is *reserved* for it. The worker's answer shows that
    it is alive and has nothing else to do. If it then crashes, the job is to blame.

    Args:
        call: Starts a job on a worker's handle, and returns Ray's reference to the call.
        on_retry: Hears of each job that a lost worker had begun.

    Attributes:
        lost: The ids of the workers that it has found dead.
    """

    def __init__(
        self, call: Callable[[Any, Job], Any], on_retry: Callable[[Job], None] = lambda job: None
    ) -> None:
        self.lost: set[int] = set()
        self._call, self._on_retry = call, on_retry
        self._open: dict[Any, tuple[Remote, _Attempt[Job]]] = {}  # By call, oldest first.
        self._calls_to: dict[int, list[Any]] = {}  # By worker, if it has any.
        self._retries: deque[_Attempt[Job]] = deque()
        self._reserving: dict[Any, Remote] = {}  # By call to `reserve`.
        self._reserved: set[int] = set()  # The workers that said yes in the last `collect`.

    @property
    def calls(self) -> list[Any]:
        return [*self._open, *self._reserving]

    @property
    def busy_workers(self) -> int:
        return len(self._calls_to)

    @property
    def running(self) -> list[Job]:
        """The jobs that workers have now."""
        return [attempt.job for _, attempt in self._open.values()]

    @property
    def unfinished(self) -> list[Job]:
        """Those that are `running`, and those that wait for another try."""
        return self.running + [attempt.job for attempt in self._retries]

    def free(self, workers: Sequence[Remote], depth: int = 1) -> list[Remote]:
        """Those of these workers that have fewer than `depth` jobs from here."""
        living = (worker for worker in workers if worker.id not in self.lost)
        return [worker for worker in living if len(self._calls_to.get(worker.id, ())) < depth]

    def give_out(self, workers: Sequence[Remote], jobs: Iterator[Job]) -> None:
        """Give each of these workers one more job: one to try again, or else the next new one."""
        for worker in workers:
            if self._retries:
                self._retry_on(worker)
            elif (job := next(jobs, None)) is not None:
                self._start(worker, _Attempt(job))
            else:
                return

    def collect(self, seconds: float) -> Iterator[tuple[Job, Any]]:
        """The jobs that end in this time, each with what it returned or with a `FatalJob`."""
        self._reserved.clear()
        for call in finished(self.calls, seconds):
            if call in self._reserving:
                self._take_reservation(call)
                continue
            if call not in self._open:  # Its worker has just been found dead.
                continue
            worker, attempt = self._open[call]
            try:
                value = get(call, worker.node)
            except ActorLost as loss:
                yield from self._take_back(worker, loss)
                continue
            del self._open[call]
            self._calls_to[worker.id].remove(call)
            if not self._calls_to[worker.id]:
                del self._calls_to[worker.id]
            yield attempt.job, value

    def _start(self, worker: Remote, attempt: _Attempt[Job]) -> None:
        call = self._call(worker.handle, attempt.job)
        self._open[call] = worker, attempt
        self._calls_to.setdefault(worker.id, []).append(call)

    def _retry_on(self, worker: Remote) -> None:
        """Start the next retry there, or else ask to. That may take as long as another's job."""
        if worker.id in self._calls_to:
            return
        if worker.id in self._reserved:
            self._reserved.remove(worker.id)
            self._start(worker, self._retries.popleft())
        elif all(each.id != worker.id for each in self._reserving.values()):
            self._reserving[worker.handle.reserve.remote()] = worker

    def _take_reservation(self, call: Any) -> None:
        worker = self._reserving.pop(call)
        try:
            if get(call):
                self._reserved.add(worker.id)
        except ActorLost:
            self.lost.add(worker.id)

    def _take_back(self, worker: Remote, loss: ActorLost) -> Iterator[tuple[Job, FatalJob]]:
        """Queue a dead worker's jobs again. Only the one that it was on may be to blame."""
        self.lost.add(worker.id)
        begun, *queued = (self._open.pop(call)[1] for call in self._calls_to.pop(worker.id))
        self._retries += queued
        if loss.crashed:
            begun.crashes += 1
        if begun.crashes < MOST_CRASHES:
            self._on_retry(begun.job)
            self._retries.appendleft(begun)
        else:
            yield (
                begun.job,
                FatalJob(f"{MOST_CRASHES} workers in turn died on the same work: {loss}"),
            )
