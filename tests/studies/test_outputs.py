"""Studies of simulations with named outputs and limits."""

import pytest

import rayswarm
from rayswarm import Limit, Program

SETTINGS = {"algorithms": ["auto", "pso"], "runs": 2, "max_evals": 30}


def simulate(p, density=1.0):
    return {"mass": density * (p["a"] + p["b"]), "stress": 1e8 * (6 - p["a"] * p["b"]), "a": p["a"]}


def strut(objective=simulate, most_stress=2e8):
    limits = [Limit("stress", max=most_stress), Limit(lambda p: p["a"], min=1, cheap=True)]
    bounds = {"a": (0, 4), "b": (0, 4)}
    return {"objective": objective, "bounds": bounds, "objectives": "mass", "constraints": limits}


def stored_before(problem, directory, **settings):
    """How many of the study's trials it takes from the directory."""
    seen, study = [], SETTINGS | {"problems": [problem], "algorithms": ["pso"]} | settings
    rayswarm.study(study, out=directory, executor="local", watch=seen.append)
    return seen[-1].skipped


def test_a_trial_is_the_run_with_its_seed_and_its_measures_see_the_outputs():
    measures = {"first": lambda result: result.outputs["a"]}
    study = SETTINGS | {"problems": [strut()], "measures": measures}
    trials = rayswarm.study(study, executor="local").trials
    assert len(trials) == 4
    for trial in trials.itertuples():
        problem = strut()
        settings = {"algorithm": trial.algorithm, "seed": trial.seed, "max_evals": 30}
        alone = rayswarm.minimize(problem.pop("objective"), executor="local", **problem, **settings)
        assert (trial.fun, trial.nfev, trial.first) == (alone.fun, 30, alone.params["a"])


def test_stored_trials_are_used_only_for_the_same_simulation_and_limits(tmp_path):
    def denser(density):
        return lambda p: simulate(p, density)

    assert stored_before(strut(denser(1.0)), tmp_path) == 0
    assert stored_before(strut(denser(1.0)), tmp_path) == 2
    assert stored_before(strut(denser(2.0)), tmp_path) == 0
    assert stored_before(strut(denser(1.0), most_stress=3e8), tmp_path) == 0


@pytest.mark.slow
def test_a_programs_trials_are_used_only_for_the_same_input_files(tmp_path):
    (deck := tmp_path / "deck").write_text("mass = {a}")
    program = Program(["cat", "deck"], templates=[deck], outputs={"mass": r"mass = (\S+)"})
    problem = {"objective": program, "bounds": {"a": (0, 4)}, "objectives": "mass"}
    assert stored_before(problem, tmp_path / "study", max_evals=3) == 0
    assert stored_before(problem, tmp_path / "study", max_evals=3) == 2
    deck.write_text("mass = 1{a}")
    assert stored_before(problem, tmp_path / "study", max_evals=3) == 0
