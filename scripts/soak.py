"""Kill a run's actors at random moments, and check that it ends with the undisturbed result.

scripts/offline .venv/bin/python scripts/soak.py              # on a private Ray
scripts/testbed run python scripts/soak.py --hosts            # kill and cut off hosts too
"""

import argparse
import logging
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import ray
from ray._private.state import actors

import rayswarm
from rayswarm.engine.ray.session import session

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


def loss(x, seconds):
    if seconds:
        time.sleep(seconds)
    return float((x * x + 10 * abs(x - x.round())).sum())


class Killer(threading.Thread):
    """Strikes at a random moment after the run has moved on, and now and then during recovery."""

    def __init__(self, kills, hosts, chance):
        super().__init__(daemon=True)
        self.kills, self.hosts, self.chance = kills, hosts, chance
        self.done = Counter()
        self.evals = 0

    def run(self):
        while self.done.total() < self.kills:
            seen = self.evals
            for _ in range(4):  # Some stretches, so that the run is past the last loss.
                while self.evals <= seen:
                    time.sleep(0.02)
                seen = self.evals
            for _ in range(2 if self.chance.random() < 0.2 else 1):
                time.sleep(self.chance.random())
                if self.done.total() < self.kills:
                    self.strike()

    def strike(self):
        if self.hosts and self.chance.random() < 0.15:
            verb, host = self.chance.choice(["kill", "cut"]), self.chance.choice("12")
            subprocess.run([TESTBED, verb, host], check=True)
            time.sleep(15)
            subprocess.run([TESTBED, "start", host], check=True)
            self.done[f"host {verb}"] += 1
            return
        job = ray.get_runtime_context().get_job_id()
        ours = [a for a in actors(actor_state_name="ALIVE").values() if a["JobID"] == job]
        ours = [a for a in ours if a["Pid"] > 0]  # Zero would name our own process group.
        if ours:
            victim = self.chance.choice(ours)
            try:
                os.kill(victim["Pid"], signal.SIGKILL)
            except ProcessLookupError:
                return
            self.done[victim["ActorClassName"]] += 1


def soak(kills, seconds, hosts, seed):
    killer = Killer(kills, hosts, random.Random(seed))
    options = {"algorithm": ALGORITHM, "seed": seed, "max_evals": 10**9, "check_every": 5}

    def hear(so_far):
        killer.evals = so_far.nfev
        return not killer.is_alive()

    killer.start()
    result = rayswarm.minimize(loss, BOUNDS, (seconds,), callback=hear, **options)
    expected = rayswarm.minimize(
        loss, BOUNDS, (0,), executor="local", callback=lambda r: r.nit >= result.nit, **options
    )
    same = (
        killer.done.total() == kills
        and (result.x.tobytes(), result.nfev) == (expected.x.tobytes(), expected.nfev)
        and result.history.equals(expected.history)
        and result.migrations.equals(expected.migrations)
    )
    print(
        f"{seconds * 1000:g} ms a point: {dict(killer.done)}; {result.nfev:,} evaluations, "
        f"{result.redone_evals:,} redone; {'the same result' if same else 'A DIFFERENT RESULT'}",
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
        slow = arguments.kills // 3  # These go to the pool's layout.
        shares = [(arguments.kills - slow, 0.0005), (slow, 0.015)]
        verdicts = [soak(*share, arguments.hosts, arguments.seed) for share in shares]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
