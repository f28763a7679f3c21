import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from rayswarm.engine.ray.session import session
from rayswarm.errors import InputError, RunError

OFFLINE = Path(__file__).parents[3] / "scripts" / "offline"

# Runs alone in a namespace, so every process and every socket that it sees is its own.
INSPECT_PRIVATE_RAY = """
import json, logging, os, signal, subprocess
from pathlib import Path

# An outward address, on a bridge that leads nowhere.
subprocess.run("ip link add out type bridge && ip address add 10.9.9.9/24 dev out && "
               "ip link set out up && ip route add default dev out", shell=True, check=True)
import ray
from rayswarm.engine.ray.session import session

def processes():
    return {p.name: (p / "cmdline").read_text() for p in Path("/proc").glob("[0-9]*")}

def surroundings():
    return dict(os.environ), signal.getsignal(signal.SIGTERM), list(logging.root.handlers)

before, others = surroundings(), processes()
with session(cpus=1):
    # Even without a dashboard, this is the process that would probe and report.
    (head,) = [pid for pid, line in processes().items() if "dashboard.py\\0" in line]
    entries = Path(f"/proc/{head}/environ").read_text().split("\\0")
    environment = dict(entry.split("=", 1) for entry in entries if entry)
    found = {
        "home": os.environ["HOME"],
        "worker home": ray.get(ray.remote(lambda: os.environ["HOME"]).remote()),
        "head": environment,
        "probe off": Path(environment["HOME"], "ray_bootstrap_config.yaml").exists(),
        "listening": subprocess.check_output(["ss", "-Hltn"], text=True).split()[3::5],
    }
found["unchanged"] = surroundings() == before
found["processes left"] = [line for pid, line in processes().items() if line and pid not in others]
found["files left"] = os.path.exists(environment["HOME"]) or (Path.home() / ".ray").exists()
print(json.dumps(found))
"""


def test_a_private_ray_is_silent_listens_on_loopback_and_leaves_nothing(namespaces):
    command = [OFFLINE, "env", "--unset=RAY_USAGE_STATS_ENABLED", "--unset=RAY_AUTH_TOKEN"]
    command += [sys.executable, "-c"]
    done = subprocess.run([*command, INSPECT_PRIVATE_RAY], capture_output=True, text=True)
    assert done.stderr == ""
    found = json.loads(done.stdout)
    assert found["probe off"]
    assert found["head"]["HOME"] != found["home"] == found["worker home"]
    assert found["head"]["RAY_USAGE_STATS_ENABLED"] == "0"
    assert found["head"]["RAY_AUTH_MODE"] == "token"
    hosts = {address.rpartition(":")[0] for address in found["listening"]}
    assert hosts
    assert hosts <= {"127.0.0.1", "[::1]", "[::ffff:127.0.0.1]"}
    assert found["unchanged"]
    assert found["processes left"] == []
    assert not found["files left"]


def test_an_address_where_nothing_answers_fails_at_once():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(RunError, match="no Ray cluster answers"), session(address):
            pass


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:port", "http://127.0.0.1:8265"])
def test_a_misshapen_address_is_bad_input(address):
    with pytest.raises(InputError, match="address"), session(address):
        pass


def test_a_ray_that_was_there_stays(ray_session):
    import ray

    with session(ray_session) as private:
        assert not private
    assert ray.is_initialized()
    with pytest.raises(InputError, match="is connected to"), session("127.0.0.1:1"):
        pass
