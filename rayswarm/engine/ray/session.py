"""Joining a Ray cluster, or starting a private one that listens on loopback and calls nobody."""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from subprocess import Popen
from typing import Any

import ray
from ray._private import node, ray_constants, services, utils
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from rayswarm.errors import InputError, RunError

# Ray's sockets lie 70 characters below its directory, and a socket's path may have 103.
_LONGEST_TEMP_ROOT = 14


@contextmanager
def session(address: str | None = None, cpus: int | None = None) -> Iterator[bool]:
    """Be connected to Ray inside the block, and leave things as they were found.

    Uses the first of: the Ray that this process is connected to, `address`, `RAY_ADDRESS`, and a
    new private Ray with `cpus` logical CPUs. Yields whether it started that private Ray.
    """
    if ray.is_initialized():
        _check_same_cluster(address)
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    with ExitStack() as stack:
        if address == "local":
            _start_private(cpus, stack)
        else:
            _join(address, stack)
        yield address == "local"


def _check_same_cluster(address: str | None) -> None:
    if address in (None, "auto", "local") or "://" in address:
        return
    current = ray.get_runtime_context().gcs_address
    # One machine has many names, so only the port can tell that another cluster is meant.
    if address.rpartition(":")[2] != current.rpartition(":")[2]:
        raise InputError(
            f"address is {address!r}, but this process is connected to the Ray at {current}; "
            "leave address out, or call ray.shutdown() first"
        )


def _join(address: str, stack: ExitStack) -> None:
    if address.startswith(("http://", "https://")):
        raise InputError(
            f"address {address!r} is a dashboard's; use `ray job submit` with it, "
            "or give the head's HOST:6379"
        )
    if address != "auto" and "://" not in address:
        _check_reachable(address)
    stack.callback(ray.shutdown)
    try:
        _init(address=address)
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise RunError(f"cannot join the Ray cluster at {address!r}: {error}") from None


def _check_reachable(address: str) -> None:
    """Ray itself retries a wrong address for many minutes."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"address must be 'auto', HOST:PORT or ray://HOST:PORT, not {address!r}")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise RunError(f"no Ray cluster answers at {address}: {error}") from None


def _start_private(cpus: int | None, stack: ExitStack) -> None:
    root = tempfile.gettempdir()
    directory = stack.enter_context(
        tempfile.TemporaryDirectory(
            prefix="rayswarm-",
            dir=root if len(root) <= _LONGEST_TEMP_ROOT or os.name == "nt" else "/tmp",
            ignore_cleanup_errors=True,
        )
    )
    # Without this file in its home, a head asks metadata addresses which cloud it is on.
    Path(directory, "ray_bootstrap_config.yaml").write_text("{}\n")
    tokens = AuthenticationTokenLoader.instance()
    stack.callback(tokens.reset_cache)
    stack.enter_context(
        _replaced(os.environ, {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)})
    )
    tokens.reset_cache()
    stack.callback(ray.shutdown, wait_for_processes=True)

    home = str(Path.home())
    for_head = {
        "HOME": directory,
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Loopback only, on any system.
        # Workers started ahead would lack the real home, and so never be used.
        "RAY_enable_worker_prestart": "0",
        "RAY_prestart_worker_first_driver": "0",
        # Migrants and reports then skip the object store, which adds milliseconds to a round.
        "RAY_max_direct_call_object_size": str(4 << 20),
        # Ray warns again and again once there are four times as many workers as this.
        "RAY_worker_maximum_startup_concurrency": str(
            max(os.cpu_count() or 1, (cpus or 0) // 2 + 1, 4)
        ),
    }
    with _replaced(os.environ, for_head), _lean_and_apart():
        try:
            _init(
                address="local",
                num_cpus=cpus or _usable_cpus(),
                include_dashboard=False,
                runtime_env={"env_vars": {"HOME": home}},
                # Whoever sets RAY_TMPDIR wants to find Ray's logs there afterwards.
                _temp_dir=None if "RAY_TMPDIR" in os.environ else directory,
            )
        except Exception as error:  # Ray raises the bare base class when its start times out.
            raise RunError(
                f"Ray did not start: {error} Set RAY_TMPDIR to keep its logs, or use the local "
                "executor."
            ) from None


@contextmanager
def _lean_and_apart() -> Iterator[None]:
    """What `ray.init` has no setting for."""
    changes: list[tuple[Any, dict[str, Any]]] = [
        # This process read these from its environment when it imported Ray.
        (ray_constants, {"ENABLE_RAY_CLUSTER": False, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}),
        # An autoscaler, a usage reporter and an agent for metrics would double the start.
        (node.Node, dict.fromkeys(("start_monitor", "start_api_server"), lambda *_, **__: None)),
        (utils, {"get_dashboard_dependency_error": ImportError}),
    ]
    if sys.platform == "linux":  # There Ray's processes die with this one, in any process group.
        # A signal to our group must not end the head, without which a driver cannot leave.
        changes.append((services, {"ConsolePopen": partial(Popen, start_new_session=True)}))
    with ExitStack() as stack:
        for owner, values in changes:
            for name, value in values.items():
                stack.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, value)
        yield


def _usable_cpus() -> int | None:
    """Ray knows a container's quota, but not which CPUs this process is confined to."""
    if not hasattr(os, "sched_getaffinity"):
        return None
    return max(1, min(len(os.sched_getaffinity(0)), int(utils.get_num_cpus())))


def _init(**options: Any) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        # Ray would leave its own debugger behind `breakpoint()`.
        with _replaced(os.environ, {"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT", "")}):
            ray.init(logging_level=logging.ERROR, **options)
    finally:
        # Ray's own handler exits at once, with no checkpoint.
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _replaced(mapping: Any, values: Mapping[str, Any]) -> Iterator[None]:
    before = {key: mapping[key] for key in values if key in mapping}
    mapping.update(values)
    try:
        yield
    finally:
        for key in values.keys() - before.keys():
            mapping.pop(key, None)
        mapping.update(before)
