"""Kill a run's actors and its driver at random moments, and check that its result is unchanged.

scripts/offline .venv/bin/python scripts/soak.py              # on a private Ray
scripts/testbed run python scripts/soak.py --hosts            # kill and cut off hosts too
"""

import argparse
import itertools
import json
import logging
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import ray
from ray._private.state import actors

import rayswarm
from rayswarm.engine.ray.session import session
from rayswarm.engine.storage.status_file import read_status

TESTBED = Path(__file__).with_name("testbed")
ALGORITHM = {
    "swarms": [
        {"name": "fips", "rule": "ranked_fips", "size": 12},
        {"name": "clusters", "rule": "stereotyping", "size": 12},
    ],
    "policies": [
        {"kind": "penalty_points"},
        {"kind": "dispersion", "interval": 30},
        {"kind": "islands", "interval": 10, "delay": 4},
    ],
}
BOUNDS = [(-5, 5)] * 10


MODEL = """
import time

def loss(x, calls, seconds):
    with open(calls, "ab") as file:
        file.write(b".")
    time.sleep(seconds)
    return float((x * x + 10 * abs(x - x.round())).sum())
"""


class Victim:
    """A run in a process of its own, and the ways to hurt it."""

    def __init__(self, directory, seconds, seed):
        self.directory, self.out, self.calls = directory, directory / "run", directory / "calls"
        self.host_faults = itertools.cycle(["cut", "kill"])
        problem = {
            "objective": "model.py:loss",
            "bounds": BOUNDS,
            "args": [str(self.calls), seconds],
        }
        experiment = {"problem": problem, "algorithm": ALGORITHM, "seed": seed, "max_evals": 10**9}
        (directory / "model.py").write_text(MODEL)
        (directory / "run.json").write_text(json.dumps(experiment))
        self.start("run", "run.json", "--out", self.out)

    def start(self, *words):
        address = ray.get_runtime_context().gcs_address
        command = [sys.executable, "-m", "rayswarm", *words, "--address", address]
        with open(self.directory / "output", "a") as output:
            self.driver = subprocess.Popen(
                command, cwd=self.directory, stdout=output, stderr=output
            )

    def status(self):
        if self.driver.poll() is not None:
            sys.exit(f"the run has ended:\n{(self.directory / 'output').read_text()[-3000:]}")
        return read_status(self.out) or {"nfev": 0, "nit": 0}

    def await_progress(self):
        """Past the last loss."""
        for _ in range(2):
            seen = self.status()["nfev"]
            while self.status()["nfev"] <= seen:
                time.sleep(0.05)

    def strike(self, chance, hosts):
        """Returns what was hit, if anything was."""
        if hosts and chance.random() < 0.15:
            verb, host = next(self.host_faults), chance.choice("12")
            subprocess.run([TESTBED, verb, host], check=True)
            time.sleep(15)
            subprocess.run([TESTBED, "start", host], check=True)
            return f"host {verb}"
        if chance.random() < 0.2:
            self.driver.kill()
            self.driver.wait()
            self.start("resume", self.out)
            return "driver"
        # A process id of zero would name our own process group.
        alive = [actor for actor in actors(actor_state_name="ALIVE").values() if actor["Pid"] > 0]
        try:
            os.kill((victim := chance.choice(alive))["Pid"], signal.SIGKILL)
        except (IndexError, ProcessLookupError):
            return None
        return victim["ActorClassName"]

    def finish(self):
        """Stop it, and let it go on to the end of a later iteration."""
        self.await_progress()
        self.driver.terminate()
        self.driver.wait()
        return rayswarm.resume(self.out, max_iter=rayswarm.load(self.out).nit + 2)


def soak(kills, seconds, hosts, seed):
    chance, done = random.Random(seed), Counter()
    with tempfile.TemporaryDirectory() as home:
        victim = Victim(Path(home), seconds, seed)
        while done.total() < kills:
            victim.await_progress()
            for _ in range(2 if chance.random() < 0.2 else 1):  # Now and then during recovery.
                time.sleep(chance.random())
                if done.total() < kills and (hit := victim.strike(chance, hosts)):
                    done[hit] += 1
        result, calls = victim.finish(), victim.calls.stat().st_size
        options = {"algorithm": ALGORITHM, "seed": seed, "max_evals": 10**9, "max_iter": result.nit}
        call = f"{home}/model.py:loss", BOUNDS, (os.devnull, 0)
        expected = rayswarm.minimize(*call, executor="local", **options)
        same = (
            (result.x.tobytes(), result.nfev) == (expected.x.tobytes(), expected.nfev)
            and result.history.equals(expected.history)
            and result.migrations.equals(expected.migrations)
        )
    print(
        f"{seconds * 1000:g} ms a point: {dict(done)}; {result.nfev:,} evaluations, "
        f"{calls - result.nfev:,} repeated; {'the same result' if same else 'A DIFFERENT RESULT'}",
        flush=True,
    )
    return same


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--hosts", action="store_true", help="needs scripts/testbed run")
    arguments = parser.parse_args()
    on_testbed = os.environ.get("RAY_ADDRESS") == "10.77.0.1:6379"
    if arguments.hosts and not on_testbed:
        parser.error("--hosts needs scripts/testbed run")
    logging.getLogger("rayswarm").setLevel(logging.ERROR)
    # It kills by process id, so the actors must be on this machine.
    with session(None if on_testbed else "local"):
        slow = arguments.kills // 3  # These are evaluated by workers.
        shares = [(arguments.kills - slow, 0.0005), (slow, 0.03)]
        verdicts = [
            soak(*share, arguments.hosts, arguments.seed + n) for n, share in enumerate(shares)
        ]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
