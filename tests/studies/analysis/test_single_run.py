import pandas as pd

import rayswarm
from rayswarm.engine.result import Result
from rayswarm.studies.analysis import single_run


def test_the_route_follows_accepted_moves_back_from_the_find():
    moves = [
        # iteration, source, target, particle, accepted
        (10, 0, 1, 7, True),
        (20, 1, 2, 7, True),
        (20, 1, 3, 7, True),  # Another copy, which went elsewhere.
        (20, 3, 1, 7, True),  # It arrived after the one that we follow had been picked.
        (30, 3, 2, 7, False),
        (30, 0, 2, 8, True),
        (35, 2, 2, 7, True),  # A dispersion.
        (40, 3, 2, 7, True),  # After the find.
    ]
    result = Result(
        migrations=pd.DataFrame(
            moves, columns=["iteration", "source", "target", "particle", "accepted"]
        ),
        history=pd.DataFrame({"iteration": [30, 38, 50], "swarm": 2, "best": [2.0, 1.0, 1.0]}),
        fun=1.0,
        nit=50,
        best_swarm=2,
        best_particle=7,
    )
    assert single_run.found_at(result) == 38
    route = single_run.route(result)[["iteration", "source", "target"]]
    assert route.to_numpy().tolist() == [[10, 0, 1], [20, 1, 2]]


def test_a_real_route_starts_where_the_particle_was_born():
    algorithm = {
        "swarms": [{"size": 4, "count": 5}],
        "policies": [{"kind": "islands", "interval": 3, "transfer": "move"}],
    }
    result = rayswarm.minimize(
        rayswarm.problem("sphere", dim=2),
        algorithm=algorithm,
        max_evals=3000,
        seed=1,
        executor="local",
        record_positions=True,
    )
    route = single_run.route(result)
    own = result.positions[result.positions["particle"] == result.best_particle]
    homes = own["swarm"][own["iteration"] <= single_run.found_at(result)]
    assert len(route) > 2
    assert homes[homes.diff() != 0].tolist() == [*route["source"], result.best_swarm]
