"""A run in threads of the caller's process, which is ahead of the caller until it needs values."""

import contextlib
import json
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rayswarm.engine.evaluation.ask_tell import AskTell
from rayswarm.engine.evaluation.cache import KnownPoints, no_known_points
from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.executor import Observer
from rayswarm.engine.local import LocalExecutor, LocalTransport
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import Stretch
from rayswarm.engine.search.messages import Report, Request
from rayswarm.engine.snapshot import Snapshot

# Past this many, subswarms share a thread, and then offer their points one after another.
_MOST_THREADS = 64
_UNASKED_FILE = "unasked.jsonl"


class ThreadedExecutor(LocalExecutor):
    """Lets all subswarms wait for an `AskTell` at once.

    Attributes:
        unasked: Points that were told without being asked for, each with the iteration
            after which the search takes it in.
    """

    def __init__(self, directory: Path | None) -> None:
        self.evaluator = AskTell()
        self.unasked: list[tuple[int, KnownPoints]] = []
        self.outcome: Future[Any] = Future()
        self._file = directory and directory / _UNASKED_FILE
        self._transport: _ThreadedTransport | None = None

    def begin(self, run: Callable[[], Any]) -> None:
        """Call `run`, which is to use this executor, in a thread."""

        def work() -> None:
            try:
                self.outcome.set_result(run())
            except BaseException as error:
                self.outcome.set_exception(error)
            with self.evaluator.changed:
                self.evaluator.changed.notify_all()

        self._thread = threading.Thread(target=work, name="rayswarm-driver", daemon=True)
        self._thread.start()

    def rest(self) -> None:
        """Wait until the run is over or needs more values. Hold `evaluator.changed`."""
        self.evaluator.changed.notify_all()
        self.evaluator.changed.wait_for(
            lambda: self.outcome.done() or (self._transport and self._transport.at_rest)
        )
        if self.outcome.done():
            self.outcome.result()

    def end(self) -> None:
        self.evaluator.close()
        # The garbage collector may call this from one of the run's own threads.
        if not threading.current_thread().name.startswith("rayswarm-"):
            self._thread.join()

    def adopt(self, row: KnownPoints) -> None:
        self.unasked.append(entry := (self._coordinator.iteration + 1, row))
        if self._file:
            with self._file.open("a") as file:
                print(
                    "\n" + json.dumps([entry[0], row.view(np.float64).tolist()]), end="", file=file
                )

    def start(self, plan: Plan, snapshot: Snapshot | None, observer: Observer) -> None:
        self.plan, self.observer = plan, observer
        nothing = no_known_points(plan.objective)
        for line in (
            self._file.read_text().split("\n") if self._file and self._file.exists() else ()
        ):
            with contextlib.suppress(ValueError):  # The last may be torn.
                iteration, row = json.loads(line)
                self.unasked.append((iteration, np.array(row).view(nothing.dtype)))
        known = nothing if plan.known is None else plan.known
        super().start(replace(plan, longest_round=1, known=known), snapshot, observer)

    def transport(self, plan: Plan, observer: Observer) -> LocalTransport:
        def keep(records: Records) -> None:
            with self.evaluator.changed:
                observer.log.add(records)
                observer.log.flush()

        self._transport = _ThreadedTransport(plan, self.evaluator, keep)
        return self._transport

    def proceed(self, seconds: float) -> Stretch:
        coordinator = self._coordinator
        if due := [row for iteration, row in self.unasked if iteration == coordinator.iteration]:
            coordinator.adopt(np.concatenate(due))
        return coordinator.proceed(0.0)

    def close(self) -> None:
        self.evaluator.close()
        if self._transport is not None:
            self._transport.close()
        super().close()


class _ThreadedTransport(LocalTransport):
    """Each request is handled in a thread."""

    def __init__(self, plan: Plan, evaluator: AskTell, keep: Callable[[Records], None]) -> None:
        super().__init__(plan, _MOST_THREADS, evaluator, record=keep)
        self._evaluator, self._changed = evaluator, evaluator.changed
        self._threads: dict[int, threading.Thread] = {}  # Of the open requests, by group.
        self._answers: list[tuple[int, Report | BaseException]] = []
        self._receiving = False

    @property
    def at_rest(self) -> bool:
        return self._receiving and len(self._threads) == self._evaluator.waiting

    def send(self, requests: list[Request]) -> None:
        for request in requests:
            if not request.evaluates:  # It cannot have to wait.
                super().send([request])
                continue
            thread = threading.Thread(target=self._handle, args=(request,), daemon=True)
            thread.name = "rayswarm-subswarm"
            with self._changed:
                self._threads[request.group] = thread
            thread.start()

    def receive(self) -> list[Report]:
        if reports := super().receive():
            return reports
        with self._changed:
            self._receiving = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._answers)
            self._receiving = False
            group, answer = self._answers.pop()
            thread = self._threads.pop(group)
        thread.join()
        if isinstance(answer, BaseException):
            raise answer
        return [answer]

    def close(self) -> None:
        for thread in self._threads.values():
            thread.join()

    def _handle(self, request: Request) -> None:
        answer: Report | BaseException
        try:
            answer = self.groups[request.group].handle(request)
        except BaseException as error:
            answer = error
        with self._changed:
            self._answers.append((request.group, answer))
            self._changed.notify_all()
