import numpy as np
import pytest

import rayswarm
from rayswarm.swarms.rules import RULES
from rayswarm.testing import check_rule
from tests.subswarms import member


@pytest.mark.parametrize(
    ("bounds", "position", "velocity", "evaluated"),
    [
        ("fly", [12, -13, 1], [3, -4, 1], 0),
        ("clamp", [10, -10, 1], [0, 0, 1], 1),
        ("reflect", [8, -7, 1], [-3, 4, 1], 1),
    ],
)
def test_a_particle_that_crosses_the_bounds(bounds, position, velocity, evaluated):
    subswarm = member({"size": 1, "inertia": 1, "c1": 0, "c2": 0, "bounds": bounds})
    subswarm.swarm.position[0], subswarm.swarm.velocity[0] = [9, -9, 0], [3, -4, 1]
    subswarm.advance(1)
    assert subswarm.swarm.position[0].tolist() == position
    assert subswarm.swarm.velocity[0].tolist() == velocity
    assert subswarm.summary().evals == 1 + evaluated


def test_a_swarm_that_flies_off_for_good_still_ends():
    swarms = [{"size": 5, "inertia": 2, "bounds": "fly"}]
    result = rayswarm.minimize(np.linalg.norm, [(-1, 1)] * 4, algorithm={"swarms": swarms})
    assert result.nfev < 100
    assert "outside the bounds" in result.message


def test_diversity_is_the_mean_distance_from_the_centroid():
    subswarm = member({"size": 7}, 3)
    position = subswarm.swarm.position
    expected = np.abs(position - position.mean(axis=0)).mean()
    assert subswarm.summary().diversity == pytest.approx(expected)


@pytest.mark.parametrize("rule", [name for name, home in RULES.items() if ".standard." in home])
def test_a_rule_conforms(rule):
    check_rule({"rule": rule, "size": 7}, max_evals=1503)


@pytest.mark.parametrize("rule", ["pso", "ranked_fips"])
@pytest.mark.parametrize("neighborhood", ["global", "ring", "completing", "directed_completing"])
def test_a_neighborhood_survives_particles_leaving_and_arriving(rule, neighborhood):
    settings = {"rule": rule, "size": 7, "neighborhood": neighborhood, "complete_at": 60}
    check_rule(settings, max_evals=1503)
