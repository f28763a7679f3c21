"""Notices an objective that works only in a main thread, as `signal.signal` and asyncio may.

A worker evaluates in its main thread, and a subswarm actor cannot. Only a second call, on a worker,
can show that a failure was due to that. An ordinary failure must not be paid for twice, so a point
is tried again only where there is a sign.
"""

from rayswarm.engine.evaluation.batch import Part


class ThreadCheck:
    """Compares the failures in a subswarm actor with those on its workers."""

    def __init__(self) -> None:
        self._has_worked_in_place = False
        self._thread_was_named = False
        self._kinds_on_workers: set[str] = set()
        self._doubtful_kinds: set[str] = set()

    @property
    def allows_in_place(self) -> bool:
        """A doubtful kind of failure proves ordinary once a worker has had it too."""
        return not self._thread_was_named and self._doubtful_kinds <= self._kinds_on_workers

    def saw_on_worker(self, part: Part) -> None:
        self._kinds_on_workers.update(failure.kind for failure in part.failures.values())

    def saw_in_place(self, part: Part, error: BaseException | None) -> None:
        """The signs are a message about a thread, or nothing but failures from the start."""
        failures = [(each.kind, each.message) for each in part.failures.values()]
        if error is not None:
            failures.append((type(error).__name__, str(error)))
        if any("thread" in message.lower() for _, message in failures):
            self._thread_was_named = True
        if len(part.fitness) > len(part.failures):
            self._has_worked_in_place = True
        if not self._has_worked_in_place:
            self._doubtful_kinds.update(kind for kind, _ in failures)
