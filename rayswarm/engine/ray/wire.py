"""How calls cross between processes: as plain pickles, with exceptions and their tracebacks.

Ray's own serializer is slower on many small arrays, makes them read-only, and wraps exceptions in
types of its own. With this, a Ray error always means that a process was lost.
"""

import gc
import pickle
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import ray
from ray import cloudpickle

from rayswarm.engine.ray.shipping import Shipment
from rayswarm.errors import RunError

_SECONDS_TO_DIE = 5.0


class RemoteTraceback(Exception):
    """The cause of an exception that was raised in another process: its traceback there."""


class Remote:
    """The base of an actor that works on a parcel's content, and is called through `call`."""

    content: Any

    def load(self, parcel: "list[ray.ObjectRef[Shipment]]") -> bytes:
        """Called directly, with a reference, so that a large parcel travels once to each node.

        It is in a list because Ray complains when an actor is ended while it awaits an argument.
        """
        return _outcome(lambda: self.unpack(ray.get(parcel[0])))

    def unpack(self, parcel: Shipment) -> None:
        self.content = parcel.unpack()
        if not gc.get_freeze_count():
            gc.freeze()  # Or each full collection spends 80 ms on the libraries, and all wait.

    def ping(self) -> None:
        pass

    def serve(self, request: bytes) -> bytes:
        def act() -> Any:
            method, args = pickle.loads(request)
            return getattr(self, method)(*args)

        return _outcome(act)


def call(actor: Any, method: str, *args: Any) -> Future[bytes]:
    """Start a method of a `Remote` actor. Give the future to `answer`."""
    return actor.serve.remote(request(method, *args)).future()


def request(method: str, *args: Any) -> bytes:
    return _dumps((method, args))


def answer(future: Future[bytes]) -> Any:
    """What the method returned. Raises what it raised, or a `RayError` if the actor is lost."""
    value, error, trace = pickle.loads(future.result())
    if error is not None:
        raise error from RemoteTraceback(f"\n{trace}")
    return value


def kill(actors: list[Any]) -> None:
    """End actors, and wait a short time for them to be gone."""
    for actor in actors:
        ray.kill(actor)
    deadline = time.monotonic() + _SECONDS_TO_DIE
    while actors and (left := deadline - time.monotonic()) > 0:
        pings = {call(actor, "ping"): actor for actor in actors}
        actors = [pings[ping] for ping in wait(pings, left).done if ping.exception() is None]


def cause_of_loss(error: BaseException) -> str:
    """Ray's account of a lost actor, on one line and without its table of identifiers."""
    lines = [line for line in str(error).splitlines() if line.strip() and line[0] != "\t"]
    return " ".join(lines)[:800]


def _dumps(content: object) -> bytes:
    return cloudpickle.dumps(content, protocol=4)  # Protocol 5 would keep arrays read-only.


def _outcome(act: Callable[[], Any]) -> bytes:
    try:
        return _dumps((act(), None, None))
    except BaseException as error:  # Also an objective's sys.exit(), which would end the actor.
        if isinstance(error.__cause__, RemoteTraceback):  # It is only passing through.
            trace = str(error.__cause__).lstrip()
        else:
            trace = "".join(traceback.format_exception(error))
        try:
            outcome = _dumps((None, error, trace))
            pickle.loads(outcome)
        except Exception:
            stand_in = RunError(f"{type(error).__name__}: {error}")
            stand_in.__notes__ = getattr(error, "__notes__", [])
            outcome = _dumps((None, stand_in, trace))
        return outcome
