"""Tells the user, once, when a slow objective leaves most of the CPUs without work."""

import logging

from rayswarm.engine.executor import Executor

# The verdict waits for so many looks at which something was being evaluated.
_LOOKS = 4
# With less time than this between two results, more CPUs would mostly wait for messages.
_SLOW_SECONDS = 2e-3


class IdleNotice:
    """Looks at an executor's workers as a run goes on."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._busy: list[int] = []

    def look(self, elapsed: float, evals: int) -> None:
        if len(self._busy) == _LOOKS or not evals or elapsed < _SLOW_SECONDS * evals:
            return
        if busy := self._executor.workers()[0]:
            self._busy.append(busy)
        if len(self._busy) == _LOOKS:
            usual, capacity = sum(self._busy) / _LOOKS, self._executor.capacity()
            if usual < capacity / 2:
                logging.getLogger("rayswarm").warning(
                    "About %d of %d workers are busy. parallel=%d makes auto and niching use them "
                    "all; any other algorithm needs a larger size.",
                    round(usual),
                    capacity,
                    capacity,
                )
