"""An evaluation's outputs stay with its point, wherever that goes."""

from dataclasses import replace

import numpy as np
import pytest

from rayswarm.engine.driver import run_plan
from rayswarm.engine.local import LocalTransport
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.swarms.swarm import POINT
from tests.subswarms import plan

MOVING = {"kind": "islands", "interval": 2, "delay": 3, "transfer": "move", "accept": "better"}
POLICIES = [MOVING, {"kind": "islands", "interval": 3}, {"kind": "dispersion", "interval": 4}]


def simulate(x):
    return {"cost": x @ x, "first": x[0], "sum": x[0] + x[1]}


def expected(points):
    return np.array([list(simulate(x).values()) for x in points]).reshape(-1, 3)


def plan_with_outputs(function=simulate, rule="pso", **settings):
    plain = plan([{"rule": rule, "size": 5, "count": 3}], POLICIES, dim=2, **settings)
    objective = replace(
        plain.objective, function=function, form="point", outputs=("cost", "first", "sum")
    )
    return replace(plain, objective=objective)


@pytest.mark.parametrize("rule", ["pso", "ranked_fips", "dlp_slave", "clpso"])
@pytest.mark.parametrize("cache", [False, True])
def test_particles_and_champions_have_the_outputs_of_their_points(rule, cache):
    run = plan_with_outputs(rule=rule, max_iter=20, cache=cache)
    transport = LocalTransport(run, actors=3)
    stretch = Coordinator(run, transport).proceed(60)
    assert len(stretch.tables.migrations) > 10
    for group in transport.groups:
        for subswarm in group.members:
            particles, champion = subswarm.particles, subswarm.champion
            assert (particles.best_outputs == expected(particles.best_position)).all()
            evaluated = particles.fitness[:, 0] == 0
            assert (particles.outputs == expected(particles.position))[evaluated].all()
            assert (champion[POINT + 2 :] == expected([champion[POINT : POINT + 2]])).all()


def test_the_log_keeps_outputs_across_a_failure(tmp_path):
    def fails_once(x):
        calls.append(x)
        if len(calls) == 100:
            raise OSError("no licence")
        return simulate(x)

    calls = []
    run = plan_with_outputs(fails_once, max_evals=200, record_evaluations=True)
    with pytest.raises(OSError, match="no licence"):
        run_plan(run, directory=tmp_path)
    table = run_plan(run, directory=tmp_path, resume=True).evaluations
    assert (len(table), len(calls)) == (200, 201)
    assert (table[["cost", "first", "sum"]] == expected(table[["x0", "x1"]].to_numpy())).all(
        axis=None
    )
