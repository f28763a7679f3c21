import math
import pickle
import time

import optuna
import pytest

import rayswarm

KINDS = {"a": 3, "b": 0, None: 5, "d": 2}


def score(trial):
    """At most 0."""
    rate = trial.suggest_float("rate", 1e-6, 1, log=True)
    depth = trial.suggest_int("depth", 1, 64, log=True)
    share = trial.suggest_float("share", 0, 1, step=0.1)
    kind = trial.suggest_categorical("kind", list(KINDS))
    if kind == "d":
        trial.suggest_float("only_sometimes", 0, 1)
    if rate > 0.1:
        raise ZeroDivisionError
    if depth > 50:
        raise optuna.TrialPruned
    time.sleep(0.002)
    return (
        -((math.log10(rate) + 4) ** 2) - math.log(depth / 6) ** 2 - abs(share - 0.7) - KINDS[kind]
    )


def search(sampler, trials, **options):
    study = optuna.create_study(sampler=sampler, direction="maximize")
    study.optimize(score, trials, catch=[ZeroDivisionError], **options)
    return study


@pytest.mark.parametrize("jobs", [1, 4])
def test_it_finds_the_best_of_a_mixed_space_past_failures(jobs):
    sampler = rayswarm.integrations.OptunaSampler(seed=1, parallel=jobs)
    study = search(sampler, 150, n_jobs=jobs)
    assert study.best_params["kind"] == "b"
    assert study.best_value > -0.15
    assert optuna.trial.TrialState.FAIL in {trial.state for trial in study.trials}


def test_a_seed_fixes_the_trials_also_past_the_planned_budget():
    one, other = (search(rayswarm.integrations.OptunaSampler(2, max_evals=10), 35) for _ in "12")
    assert [trial.params for trial in one.trials] == [trial.params for trial in other.trials]
    assert len({str(trial.params) for trial in one.trials}) == 35


def test_it_is_told_what_a_trial_really_used_and_survives_a_pickle():
    def bowl(trial):
        return (trial.suggest_float("x", -9, 9) - 1) ** 2 + trial.suggest_float("y", -9, 9) ** 2

    study = optuna.create_study(sampler=rayswarm.integrations.OptunaSampler(seed=1))
    study.optimize(bowl, 5)
    study.enqueue_trial({"x": 1.0})
    study.optimize(bowl, 5)
    heard = study.sampler._trials.history
    assert heard == [(trial.params, trial.value) for trial in study.trials[:-1]]
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.optimize(bowl, 40)
    assert study.best_value < 1e-3


def test_a_space_that_runs_out_of_points_still_gives_trials():
    study = optuna.create_study(sampler=rayswarm.integrations.OptunaSampler(seed=1))
    study.optimize(lambda trial: trial.suggest_int("n", 0, 3), 12)
    assert {trial.value for trial in study.trials[:4]} == {0, 1, 2, 3}
