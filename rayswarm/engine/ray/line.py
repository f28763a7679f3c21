"""A connection of its own to one actor, for many short calls.

A Ray call costs each end almost a millisecond, and a pool makes one for every worker in every
iteration. On a line, one Ray call lasts and the requests go over TCP. Ray still says when the
actor is lost, and carries the requests itself where the connection cannot be made.
"""

import contextlib
import os
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, wait
from typing import Any

import ray

from rayswarm.engine.ray import wire

_SECONDS_TO_CONNECT = 3.0
_SECONDS_FOR_CAUSE = 10.0
# Firewalls forget a connection that is silent through a long evaluation.
_SECONDS_BETWEEN_PROBES = 30
_LENGTH_BYTES = 8


class Line:
    """For one call at a time. Until it is closed, the actor answers nothing else."""

    def __init__(self, actor: Any) -> None:
        self._actor = actor
        self._link: Future[socket.socket | None] = Future()  # None if Ray has to carry the calls.
        self._loss: Future[None] = Future()
        self._reply: Future[bytes] = Future()
        threading.Thread(target=self._listen, name="rayswarm-line", daemon=True).start()

    def call(self, method: str, *args: Any) -> Future[bytes]:
        """As `wire.call`."""
        request, self._reply = wire.request(method, *args), Future()
        self._link.add_done_callback(lambda link: self._pass_on(link.result(), request))
        return self._reply

    def close(self) -> None:
        self._link.add_done_callback(lambda link: _hang_up(link.result()))

    def _pass_on(self, link: socket.socket | None, request: bytes) -> None:
        if link is None:
            self._actor.serve.remote(request).future().add_done_callback(self._settle)
            return
        try:
            _send(link, request)
        except OSError:
            _hang_up(link)
            self._loss.add_done_callback(self._settle)

    def _settle(self, outcome: Future[Any]) -> None:
        with contextlib.suppress(InvalidStateError):  # Both ways may notice one loss.
            if error := outcome.exception():
                self._reply.set_exception(error)
            else:
                self._reply.set_result(outcome.result())

    def _listen(self) -> None:
        link = None
        with contextlib.suppress(Exception):  # Ray's own calls will work, or say why not.
            # A line is not encrypted, so it must not get round a cluster's TLS.
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                link = self._connect()
        self._link.set_result(link)
        if link is None:
            return
        try:
            while True:
                message = _receive(link)
                self._reply.set_result(message)
        except OSError as error:
            link.close()
            ended = wait([self._session], _SECONDS_FOR_CAUSE).done
            # Ray knows more about why.
            self._loss.set_exception((ended and self._session.exception()) or error)
            self._settle(self._loss)

    def _connect(self) -> socket.socket | None:
        """Listen on this node's address until the actor has called, and shown the secret."""
        host, secret = ray.util.get_node_ip_address(), secrets.token_bytes(32)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, 0), family=family) as server:
            server.settimeout(0.1)
            self._session = wire.call(self._actor, "take_line", server.getsockname()[:2], secret)
            while not self._session.done():
                with contextlib.suppress(TimeoutError):
                    if link := _admit(server.accept()[0], secret):
                        self._session.add_done_callback(lambda _: _hang_up(link))
                        return link
        return None


def answer_line(address: tuple[str, int], secret: bytes, serve: Callable[[bytes], bytes]) -> None:
    """The actor's end. It returns when the line ends, or cannot be made."""
    with (
        contextlib.suppress(OSError),
        socket.create_connection(address, _SECONDS_TO_CONNECT) as link,
    ):
        link.sendall(secret)
        _prepare(link)
        while True:
            _send(link, serve(_receive(link)))


def _admit(link: socket.socket, secret: bytes) -> socket.socket | None:
    with contextlib.suppress(OSError):
        link.settimeout(_SECONDS_TO_CONNECT)
        if secrets.compare_digest(_read(link, len(secret)), secret):
            _prepare(link)
            return link
    link.close()
    return None


def _prepare(link: socket.socket) -> None:
    link.settimeout(None)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    if hasattr(socket, "TCP_KEEPIDLE"):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _SECONDS_BETWEEN_PROBES)


def _hang_up(link: socket.socket | None) -> None:
    """A cut cable sends no sign, so this is what ends the wait for a reply."""
    if link:
        with contextlib.suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)


def _send(link: socket.socket, message: bytes) -> None:
    link.sendall(len(message).to_bytes(_LENGTH_BYTES) + message)


def _receive(link: socket.socket) -> bytes:
    return _read(link, int.from_bytes(_read(link, _LENGTH_BYTES)))


def _read(link: socket.socket, count: int) -> bytes:
    parts = []
    while count:
        parts.append(part := link.recv(min(count, 2**20)))
        if not part:
            raise ConnectionError("the connection to a worker was closed")
        count -= len(part)
    return b"".join(parts)
