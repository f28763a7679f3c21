"""Carries a subswarm actor's pieces to its workers: by Ray's calls, or over TCP where that pays.

A Ray call costs its sender about a millisecond, so with many workers on quick points the last one
would start late in every iteration. Then one Ray call lasts, and the pieces go over a connection
that it opens. The worker ends that call as soon as it is left idle, and is free for others again.
"""

import contextlib
import os
import secrets
import selectors
import socket
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ray

from rayswarm.engine.ray.calls import Actor, ActorLost, call, fetched

# How long a worker stays on an idle connection: if others may want it, and if nobody else does.
_IDLE_SECONDS, _LONE_IDLE_SECONDS = 0.03, 0.5
_SECONDS_TO_CONNECT = 3.0
# A link that is silent for this long, to probes as well, is dead.
_SECONDS_OF_SILENCE = 40
_SECRET_BYTES, _LENGTH_BYTES = 32, 8

# Returns a call's outcome, or raises `ActorLost`.
Fetch = Callable[[], bytes]


@dataclass(eq=False)
class _Link:
    """One lasting call to a worker."""

    worker: int
    handle: Any
    request: bytes | None  # Until it is answered.
    secret: bytes = field(default_factory=lambda: secrets.token_bytes(_SECRET_BYTES))
    connection: socket.socket | None = None


class Connections:
    """For one thread, and one request to each worker at a time."""

    def __init__(self, alone: bool = False) -> None:
        self._idle_seconds = _LONE_IDLE_SECONDS if alone else _IDLE_SECONDS
        self._selector = selectors.DefaultSelector()
        self._wake, woken = socket.socketpair()
        self._selector.register(woken, selectors.EVENT_READ, partial(woken.recv, 4096))
        self._events: deque[Callable[[], None]] = deque()  # From Ray's threads.
        self._answers: list[tuple[int, Fetch]] = []
        self._links: dict[int, _Link] = {}
        self._server: socket.socket | None = None
        # Connections are not encrypted, so they must not get round a cluster's TLS.
        self._usable = os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true")

    def send(self, worker: int, handle: Any, request: bytes, lasting: bool) -> None:
        if not (lasting and self._usable):
            self._hang_up(self._links.pop(worker, None))
            future = handle.serve.remote(request).future()
            self._when_done(future, self._answers.append, (worker, partial(fetched, future.result)))
        elif link := self._links.get(worker):
            link.request = request
            self._write(link)
        else:
            link = self._links[worker] = _Link(worker, handle, request)
            pending = call(
                handle, serve_connection, self._address(), link.secret, self._idle_seconds
            )
            future = pending.ref.future()
            self._when_done(future, self._ended, link, partial(pending.value, future.result))

    def receive(self, seconds: float) -> Iterator[tuple[int, Fetch]]:
        """The workers that have answered or died, if any do in this time."""
        for key, _ in self._selector.select(seconds):
            key.data()
        while self._events:
            self._events.popleft()()
        while self._answers:
            yield self._answers.pop()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()
        self._wake.close()

    def _when_done(self, future: Future[Any], action: Callable[..., None], *args: Any) -> None:
        def wake(_: object) -> None:
            self._events.append(partial(action, *args))
            with contextlib.suppress(OSError):
                self._wake.send(b"!")

        future.add_done_callback(wake)

    def _address(self) -> tuple[str, int]:
        if self._server is None:
            host = ray.util.get_node_ip_address()
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            server = self._server = socket.create_server((host, 0), family=family, backlog=1024)
            self._selector.register(server, selectors.EVENT_READ, partial(self._accept, server))
        return self._server.getsockname()[:2]

    def _accept(self, server: socket.socket) -> None:
        with contextlib.suppress(OSError):
            caller = server.accept()[0]
            self._selector.register(caller, selectors.EVENT_READ, partial(self._admit, caller))

    def _admit(self, caller: socket.socket) -> None:
        """Nothing is read from a caller that does not begin with a secret that went through Ray."""
        self._selector.unregister(caller)
        with contextlib.suppress(OSError):
            shown = caller.recv(_SECRET_BYTES)
            for link in self._links.values():
                if link.connection is None and secrets.compare_digest(shown, link.secret):
                    link.connection = _prepared(caller)
                    self._selector.register(caller, selectors.EVENT_READ, partial(self._read, link))
                    return self._write(link)
        caller.close()

    def _write(self, link: _Link) -> None:
        if link.connection is not None and link.request is not None:
            with contextlib.suppress(OSError):  # Reading will tell.
                _send(link.connection, link.request)

    def _read(self, link: _Link) -> None:
        assert link.connection is not None
        try:
            outcome = _receive(link.connection)
        except ConnectionError:  # The end of its call says whether it was idle or has died.
            return self._hang_up(link)
        except OSError as error:
            return self._ended(link, partial(_lost, f"the connection to a worker failed: {error}"))
        link.request = None
        self._answers.append((link.worker, lambda: outcome))

    def _ended(self, link: _Link, was_connected: Callable[[], bool]) -> None:
        self._hang_up(link)
        if self._links.get(link.worker) is not link:
            return
        del self._links[link.worker]
        try:
            self._usable &= was_connected()
        except ActorLost as loss:
            self._answers += [(link.worker, partial(_lost, str(loss)))] if link.request else []
        else:
            if link.request is not None:
                self.send(link.worker, link.handle, link.request, lasting=False)

    def _hang_up(self, link: _Link | None) -> None:
        if link is not None and link.connection is not None:
            self._selector.unregister(link.connection)
            link.connection.close()
            link.connection = None


def serve_connection(
    worker: Actor, address: tuple[str, int], secret: bytes, idle_seconds: float
) -> bool:
    """The worker's end. False if no connection can be made, as behind a firewall."""
    try:
        connection = socket.create_connection(address, _SECONDS_TO_CONNECT)
    except OSError:
        return False
    with contextlib.suppress(OSError), connection, selectors.DefaultSelector() as selector:
        _prepared(connection).sendall(secret)
        selector.register(connection, selectors.EVENT_READ)
        patience = _SECONDS_TO_CONNECT  # The first piece is already waiting.
        while selector.select(patience):
            _send(connection, worker.serve(_receive(connection)))
            patience = idle_seconds
    return True


def _lost(cause: str) -> Any:
    raise ActorLost(cause)


def _prepared(connection: socket.socket) -> socket.socket:
    connection.settimeout(_SECONDS_OF_SILENCE)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    probes = {
        "TCP_KEEPIDLE": 10,
        "TCP_KEEPINTVL": 5,
        "TCP_USER_TIMEOUT": 1000 * _SECONDS_OF_SILENCE,
    }
    for name, value in probes.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return connection


def _send(connection: socket.socket, message: bytes) -> None:
    connection.sendall(len(message).to_bytes(_LENGTH_BYTES) + message)


def _receive(connection: socket.socket) -> bytes:
    return _read_bytes(connection, int.from_bytes(_read_bytes(connection, _LENGTH_BYTES)))


def _read_bytes(connection: socket.socket, count: int) -> bytes:
    parts = []
    while count:
        parts.append(part := connection.recv(min(count, 2**20)))
        if not part:
            raise ConnectionError("the connection was closed")
        count -= len(part)
    return b"".join(parts)
