import time
from pathlib import Path

import pandas as pd
import pytest


def _eventually(condition, seconds=120):
    """The condition's first true value. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def _is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="session")
def eventually():
    return _eventually


@pytest.fixture(scope="session")
def assert_ends():
    return lambda pids: _eventually(lambda: not any(map(_is_running, pids)), 60)


@pytest.fixture(scope="session")
def assert_same():
    def check(result, expected):
        assert result.x.tobytes() == expected.x.tobytes()
        for name in ("fun", "nfev", "nit", "nan_count"):
            assert result[name] == expected[name], name
        for name in ("history", "migrations", "edges"):
            pd.testing.assert_frame_equal(result[name], expected[name], check_exact=True)

    return check


@pytest.fixture(scope="session")
def actors():
    """Lists the process id and the address of each living actor whose type has a word in it."""

    def find(word=""):
        from ray._private.state import actors

        return sorted(
            (actor["Pid"], actor["Address"]["IPAddress"])
            for actor in actors(actor_state_name="ALIVE").values()
            if word in actor["ActorClassName"]
        )

    return find
