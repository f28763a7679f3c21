"""How runs on Ray scale. Each part prints ratios from within one run, start-up excluded.

scripts/offline .venv/bin/python scripts/benchmarks/cluster.py [PART...]
"""

import argparse
import compileall
import pickle
import statistics
import subprocess
import sys
import time
from pathlib import Path

import ray
from harness import chosen_parts, spread

import rayswarm
from rayswarm.engine.local import LocalTransport
from rayswarm.engine.ray.executor import RayExecutor
from rayswarm.engine.ray.session import session
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of, run_experiment

CPUS = 32
BOUNDS = [(-5, 5)] * 10
RASTRIGIN = {"name": "rastrigin", "dim": 30, "shift": True}


def busy(x):
    until = time.thread_time() + 0.001
    while time.thread_time() < until:
        pass
    return float(x @ x)


def asleep(x, seconds):
    time.sleep(seconds)
    return float(x @ x)


def islands(count, size=20, **policy):
    ring = {"kind": "islands", "topology": "ring", "interval": 20, "migrants": 2} | policy
    return {"swarms": [{"rule": "pso", "size": size, "count": count}], "policies": [ring]}


def torus(count):
    return islands(count, topology="torus", interval=10, migrants=1)


def one_swarm(size):
    return {"swarms": [{"rule": "pso", "size": size, "update": "deferred"}]}


def rate(executor, algorithm, seconds, objective=None, args=()):
    """Evaluations a second, over the last three quarters of a run."""
    problem = {"objective": objective, "bounds": BOUNDS, "args": args} if objective else RASTRIGIN
    experiment = {"problem": problem, "algorithm": algorithm, "seed": 1, "max_evals": 10**12}
    if objective:
        experiment |= {"max_time": seconds, "record_evaluations": True}
        log = run_experiment(experiment, executor=executor).evaluations
        began = (log.began - log.began.min()).dt.total_seconds()
        first, last = began.max() / 4, began.max() - 0.1  # Then some have been told to stop.
        return began.between(first, last).sum() / (last - first)
    marks = []
    if algorithm != "pso" and algorithm["swarms"][0]["count"] > 1000:
        seconds *= 2.5  # Progress is reported more rarely.
    while len(marks) < 4:  # Compiling, or placing many islands, can use up the time.
        marks.clear()
        run_experiment(experiment | {"max_time": seconds}, executor=executor, watch=marks.append)
        marks = [(mark.elapsed, mark.evals) for mark in marks if mark.elapsed > seconds / 4]
        seconds *= 2
    # The last mark comes after the workers have run dry.
    (began, first), (ended, last) = marks[0], marks[-2]
    return (last - first) / (ended - began)


def show(label, ratios):
    print(f"{label:64}{spread(ratios)}", flush=True)


def cpu_bound(seconds, repeats):
    algorithms = {"mpso": "mpso", "8 islands": "islands", "one swarm of 50": one_swarm(50)}
    with RayExecutor("local", workers=2) as executor:
        rate(executor, "islands", seconds, busy)
        for name, algorithm in algorithms.items():
            ratios = [
                rate(executor, algorithm, seconds, busy) / rate("local", algorithm, seconds, busy)
                for _ in range(repeats)
            ]
            show(f"1 ms of CPU, 2 workers against local: {name}", ratios)


def asleep_on(executor, label, algorithm, seconds, repeats):
    ideal = CPUS * rate("local", one_swarm(4), 2, asleep, (0.05,))
    runs = [rate(executor, algorithm, 2 * seconds, asleep, (0.05,)) for _ in range(repeats + 1)]
    show(f"50 ms asleep, share of the ideal on {CPUS} CPUs: {label}", [r / ideal for r in runs[1:]])


def sleeping(seconds, repeats):
    with RayExecutor("local", workers=CPUS) as executor:
        asleep_on(executor, "one swarm", one_swarm(2 * CPUS), seconds, repeats)


def sleeping_islands(seconds, repeats):
    with RayExecutor("local", workers=CPUS) as executor:
        asleep_on(executor, "islands", islands(CPUS), seconds, repeats)


def moved(seconds, repeats):
    """What a migrant adds to a run in which one leaves each of 16 islands in every iteration."""
    alone = islands(16) | {"policies": []}
    for transfer in ("copy", "move"):
        algorithm = islands(16, interval=1, migrants=1, transfer=transfer, accept="always")
        extra = [
            20e6 / rate("local", algorithm, seconds / 2) - 20e6 / rate("local", alone, seconds / 2)
            for _ in range(repeats)
        ]
        show(f"microseconds for each migrant: {transfer}", extra)


def many(seconds, repeats):
    for count in (16, 512, 2048, 10_000):
        ratios = [
            rate("local", "pso", seconds / 2) / rate("local", torus(count), seconds)
            for _ in range(repeats)
        ]
        show(f"cost of an evaluation against one swarm: {count:,} islands", ratios)


def two_workers(seconds, repeats):
    with RayExecutor("local", workers=2) as executor:
        for count in (512, 2048):
            algorithm = torus(count)
            ratios = [
                rate(executor, algorithm, seconds) / rate("local", algorithm, seconds)
                for _ in range(repeats)
            ]
            show(f"2 workers against local: {count:,} islands", ratios)


def straggler(seconds, repeats):
    """One of four islands has ten times the particles, and each evaluates one at a time."""

    def speed(**policy):
        algorithm = islands(3, 4, interval=2, migrants=1, **policy)
        algorithm["swarms"].append({"name": "slow", "rule": "pso", "size": 40})
        algorithm["swarms"] = [rule | {"update": "immediate"} for rule in algorithm["swarms"]]
        return rate(executor, algorithm, seconds, asleep, (0.002,))

    with RayExecutor("local", workers=4) as executor:
        speed()
        for name, policy in {"delay: 10": {"delay": 10}, "mode: async": {"mode": "async"}}.items():
            ratios = [speed(**policy) / speed() for _ in range(repeats)]
            show(f"one island 10 times slower, evaluations gained: {name}", ratios)


class Measuring(LocalTransport):
    """Pickles as the actors do, and keeps their share of the time apart."""

    messages = size = 0
    host_seconds = 0.0

    def send(self, requests):
        for request in requests:
            message = pickle.dumps(request, 4)
            began = time.process_time()
            reply = pickle.dumps(self.groups[request.group].handle(pickle.loads(message)), 4)
            self.host_seconds += time.process_time() - began
            self.messages += 1
            self.size += len(message) + len(reply)
            self._reports.append(pickle.loads(reply))


def coordinator(seconds, repeats, rounds=20):
    """The coordinator's own CPU time in a round, by islands and actors. Ray's share comes last."""
    for count, actors in ((512, 2), (2048, 2), (10_000, 2), (10_000, 10), (10_000, 100)):
        experiment = {"problem": RASTRIGIN, "algorithm": torus(count), "max_evals": 10**12}
        plan = plan_of(read_experiment(experiment | {"max_iter": 10 * (rounds + 3)}))
        center = Coordinator(plan, transport := Measuring(plan, actors))
        for _ in range(4):
            center._round()
        transport.messages, transport.size, transport.host_seconds = 0, 0, 0.0
        began = time.process_time()
        for _ in range(rounds):
            center._round()
        own, each = time.process_time() - began - transport.host_seconds, rounds * actors
        print(
            f"{count:,} islands on {actors} actors, for each actor and round: "
            f"{transport.messages / each:.1f} messages, {transport.size / each / 1000:.0f} kB, "
            f"{own / each * 1e3:.2f} ms in the coordinator, "
            f"{transport.host_seconds / each * 1e3:.1f} ms in the actor"
        )
    with session("local", cpus=1):
        actor = ray.remote(enable_task_events=False)(Echo).remote()
        for size in (0, 50_000, 500_000):
            payload = bytes(size)
            ray.get(actor.echo.remote(payload))
            began = time.process_time()
            for _ in range(500):
                ray.get(actor.echo.remote(payload))
            each = (time.process_time() - began) / 500 * 1e3
            print(f"a message of {2 * size // 1000:,} kB in all: {each:.2f} ms of the sender's CPU")


class Echo:
    """An actor that costs nothing but its messages."""

    def echo(self, payload):
        return payload


def startup(seconds, repeats):
    def timed(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    compileall.compile_dir(rayswarm.__path__[0], quiet=1)
    run = "-m", "rayswarm", "run", Path(__file__).parents[2] / "examples" / "mpso.yaml"
    bare = "-c", "import ray; ray.init(include_dashboard=False); ray.shutdown()"
    timed(*run)
    pairs = [(timed(*run), timed(*bare)) for _ in range(repeats)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    label = f"examples/mpso.yaml, {ours:.1f} s, against Ray alone, {theirs:.1f} s"
    show(label, [one / other for one, other in pairs])


PARTS = {
    part.__name__: part
    for part in (
        many,
        moved,
        two_workers,
        coordinator,
        cpu_bound,
        sleeping,
        sleeping_islands,
        straggler,
        startup,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=4, help="of each timed run")
    parser.add_argument("--repeats", type=int, default=3)
    arguments, chosen = chosen_parts(parser, PARTS)
    for part in chosen:
        part(arguments.seconds, arguments.repeats)


if __name__ == "__main__":
    main()
