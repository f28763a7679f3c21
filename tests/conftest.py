"""The Ray that tests share, and the rule for where one may start."""

import functools
import os
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

OFFLINE = Path(__file__).parents[1] / "scripts" / "offline"


def pytest_configure() -> None:
    # A shell's background job, which these tests may be, hands on an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Or Ray's workers would starve beside the other process of tests.
    os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112


def is_isolated() -> bool:
    """Whether this process runs under scripts/offline."""

    return os.environ.get("HOME") == "/run/offline-home"


@functools.cache
def can_isolate() -> bool:
    try:
        return subprocess.run([OFFLINE, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


@pytest.fixture(scope="session")
def may_start_ray() -> None:
    """For a test that starts a Ray of its own, in this process or in a child."""
    if not is_isolated() and can_isolate():
        pytest.fail(
            "this test starts Ray: run it with scripts/test, or under scripts/offline",
            pytrace=False,
        )


@pytest.fixture(scope="session")
def namespaces(may_start_ray: None) -> None:
    """For a test that makes hosts of its own."""
    if not is_isolated():
        pytest.skip("network namespaces need Linux, root and iproute2")


@pytest.fixture(scope="session")
def ray_session(may_start_ray: None) -> Iterator[str]:
    """The address of a Ray with two CPUs. This process stays connected, and children can join.

    From then on `minimize` uses Ray unless told otherwise, so these tests run last.
    """
    import ray

    from rayswarm.engine.ray.session import session

    with session("local", cpus=2):
        yield ray.get_runtime_context().gcs_address


@pytest.hookimpl(tryfirst=True)  # Before xdist reads the groups.
def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    def joins_ray(item: pytest.Function) -> bool:
        parameters = getattr(getattr(item, "callspec", None), "params", {})
        return "ray_session" in item.fixturenames or parameters.get("anywhere") == "ray"

    items.sort(key=joins_ray)
    # Two groups for two processes, so that no other test meets a Ray that this process has joined.
    for item in items:
        on_ray = joins_ray(item) or "namespaces" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("ray" if on_ray else "local"))
