"""How calls cross between processes: as plain pickles, with exceptions and their tracebacks.

Ray's own serializer is slower on many small arrays, makes them read-only, and wraps exceptions in
types of its own. With this, a Ray error always means that a process was lost.
"""

import functools
import gc
import logging
import pickle
import time
from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from rayswarm.engine.ray.shipping import Shipment
from rayswarm.processes.outcome import outcome_of, value_of

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# Work on which this many actors die in turn is taken to be the cause.
MOST_ATTEMPTS = 5

_SECONDS_TO_DIE = 5.0
_PROTOCOL = 4  # Protocol 5 would keep arrays read-only.


class ActorLost(Exception):
    """An actor died, or its node did. The text is Ray's account, on one line."""


class SubmitsToRay(BaseException):
    """The user's code starts Ray tasks or actors, which would wait for the CPUs that we hold."""


class _Notices(logging.Handler):
    """Passes on what is logged, as text."""

    def __init__(self, hear: Callable[[str], None]) -> None:
        super().__init__()
        self._hear = hear

    def emit(self, record: logging.LogRecord) -> None:
        self._hear(record.getMessage())


class Actor:
    """The base of an actor that works on a shipment's content, and is called through `call`.

    What it logs waits in `notices`, so that the driver can show it once and in its own way.
    """

    content: Any

    def __init__(self, holds_cpus: bool = False) -> None:
        self.notices: list[str] = []
        logger = logging.getLogger("rayswarm")
        logger.addHandler(_Notices(self.notice))
        logger.propagate = False
        if holds_cpus:
            ray.remote_function._task_launch_hook = ray.actor._actor_launch_hook = _refuse  # type: ignore[assignment]

    def notice(self, text: str) -> None:
        self.notices.append(text)

    def take_notices(self) -> list[str]:
        notices, self.notices = self.notices, []
        return notices

    def load(self, shipment: "list[ray.ObjectRef[Shipment]]") -> bytes:
        """Called directly, with a reference, so that a large shipment travels once to each node.

        It is in a list because Ray complains when an actor is ended while it awaits an argument.
        """

        def unpack() -> list[str]:
            self.content = ray.get(shipment[0]).unpack()
            self.prepare()
            if not gc.get_freeze_count():
                gc.freeze()  # Or each full collection spends 80 ms on the libraries, and all wait.
            return self.take_notices()

        return outcome_of(unpack, _dumps)

    def prepare(self) -> None:
        """Get ready for new content."""

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()

    def serve(self, request: bytes) -> bytes:
        def act() -> Any:
            method, args = pickle.loads(request)
            return method(self, *args)

        return outcome_of(act, _dumps)


class Pending(Generic[Value]):
    """A call that was made. Wait for `ref`, or ask for the `value`."""

    __slots__ = ("ref",)

    def __init__(self, ref: "ray.ObjectRef[bytes]") -> None:
        self.ref = ref

    def done(self, seconds: float = 0.0) -> bool:
        return bool(wait([self.ref], seconds))

    def value(self, fetch: Callable[[], bytes] | None = None) -> Value:
        """What the method returned. Raises what it raised, or `ActorLost`."""
        return value_of(fetched(fetch or (lambda: ray.get(self.ref))))


def fetched(fetch: Callable[[], bytes]) -> bytes:
    try:
        return fetch()
    except RayError as error:
        lines = [line for line in str(error).splitlines() if line.strip() and line[0] != "\t"]
        raise ActorLost(" ".join(lines)[:800]) from None


def wait(refs: list[Any], seconds: float, count: int = 1) -> list[Any]:
    """Up to `count` that are ready in time. Inside a Ray task, this lends out the task's CPU."""
    try:
        return ray.wait(refs, num_returns=count, timeout=seconds)[0] if refs else []
    except SystemError as error:  # That is what Ray makes of a signal handler's exception.
        raise error.__cause__ or error from None


def call(
    actor: Any,
    method: Callable[Concatenate[Any, Arguments], Value],
    *args: Arguments.args,
    **_: Arguments.kwargs,
) -> Pending[Value]:
    """Start a method of an `Actor`."""
    return Pending(actor.serve.remote(_dumps((method, args))))


def plain_request(
    method: Callable[Concatenate[Any, Arguments], Any], *args: Arguments.args, **_: Arguments.kwargs
) -> bytes:
    """For `Actor.serve`. It is quicker than `call`'s, and holds none of the user's objects."""
    return pickle.dumps((method, args), _PROTOCOL)


@functools.cache
def remote(actor_type: Any) -> Any:
    """Ray is shown only the two methods that it calls, since every handle lists them all."""
    options: Any = {"enable_task_events": False}
    shell = type(actor_type.__name__, (_Shell,), {"actor_type": actor_type})
    return ray.remote(**options)(shell)


class _Shell:
    """What Ray takes for the actor."""

    actor_type: type[Actor]

    def __init__(self, *args: Any) -> None:
        self._actor = self.actor_type(*args)

    def load(self, shipment: Any) -> bytes:
        return self._actor.load(shipment)

    def serve(self, request: bytes) -> bytes:
        return self._actor.serve(request)


def kill(actors: list[Any]) -> None:
    """End actors, and wait a short time for them to be gone."""
    for actor in actors:
        ray.kill(actor)
    deadline = time.monotonic() + _SECONDS_TO_DIE
    for actor in actors:
        try:
            while (left := deadline - time.monotonic()) > 0:
                if (ping := call(actor, Actor.node)).done(left):
                    ping.value()
        except ActorLost:
            pass


def _refuse(*launch: Any) -> None:
    raise SubmitsToRay


def _dumps(content: object) -> bytes:
    return cloudpickle.dumps(content, protocol=_PROTOCOL)
