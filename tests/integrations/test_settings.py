"""The sampler's settings, and the studies in which an `Optimizer` goes before the model."""

import optuna
import pytest

import rayswarm
from rayswarm.integrations import OptunaSampler

# Random search comes this near the bowl's bottom about once in 40 million trials.
NEAR = 1e-3


def bowl(trial):
    return sum((trial.suggest_float(name, -9, 9) - 2) ** 2 for name in "xyz")


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def searched(objective, trials, **settings):
    study = optuna.create_study(sampler=OptunaSampler(1, **settings))
    study.optimize(objective, trials)
    return study


def crease(trial):
    """Too sharp for the model to come very near its bottom."""
    x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
    return 1e6 * abs(x - 1) ** 3 + abs(y - 2) ** 1.5


@pytest.mark.slow
def test_a_study_that_is_planned_to_be_long_begins_with_the_model_and_ends_with_the_portfolio():
    short, long = searched(crease, 110), searched(crease, 250, max_evals=400)
    assert points(short)[:100] == points(long)[:100]
    assert points(short) != points(long)[:110]
    assert long.best_value < 1e-7 < 1e-4 < short.best_value
    assert len(set(points(long))) == 250


@pytest.mark.slow
def test_a_study_that_turns_out_to_be_long_gets_the_portfolio_too():
    assert searched(crease, 450).best_value < 1e-8


def test_a_long_study_tries_a_discrete_space_in_full_before_any_point_is_repeated():
    study = searched(lambda trial: abs(trial.suggest_int("n", 1, 90) - 7), 95, max_evals=1000)
    assert len(set(points(study)[:90])) == 90


def test_a_new_worker_in_a_long_study_begins_with_the_model():
    study = searched(lambda trial: trial.suggest_float("x", -9, 9) ** 2, 60)
    proposed = []
    for max_evals in (100, 1000):
        copy = optuna.create_study(sampler=OptunaSampler(1, max_evals=max_evals))
        copy.add_trials(study.trials)
        proposed.append(copy.ask().suggest_float("x", -9, 9))
    assert proposed[0] == proposed[1]


def test_a_long_study_with_infeasible_trials_stays_with_the_model():
    def limited(trial):
        x = trial.suggest_float("x", -9, 9)
        trial.set_constraint("x is large", 1 - x)
        return x * x

    short, long = (searched(limited, 60, max_evals=count) for count in (100, 1000))
    assert points(short) == points(long)


@pytest.mark.slow
def test_an_algorithm_goes_first_and_the_model_fills_in_while_it_waits():
    # So large a swarm hardly moves in 80 trials, so only the model can find the bottom.
    swarm = {"swarms": [{"size": 50}]}
    alone, held_up = (optuna.create_study(sampler=OptunaSampler(1, algorithm=swarm)) for _ in "12")
    alone.optimize(bowl, 80)
    held_up.optimize(bowl, 5)
    bowl(held_up.ask())
    held_up.optimize(bowl, 74)
    assert points(alone)[:50] == points(held_up)[:50]
    assert held_up.best_value < NEAR < alone.best_value


def test_an_algorithm_goes_on_past_its_budget_and_past_enqueued_trials():
    study = optuna.create_study(sampler=OptunaSampler(1, max_evals=10, algorithm="pso"))
    study.optimize(bowl, 5)
    study.enqueue_trial({"x": 1.0})
    study.optimize(bowl, 30)
    assert len(set(points(study))) == 35


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints_func": len}, "constraints_func.*set_constraint"),
        ({"x0": {"x": 1}}, "enqueue_trial"),
        ({"n_startup_trials": 5}, "n_startup_trials"),
        ({"algorithm": "pos"}, "pos"),
        ({"workers": 2}, "workers"),
        ({"sense": "max"}, "direction"),
        ({"max_evals": 0}, "max_evals"),
        ({"parallel": "auto"}, "parallel"),
        ({"seed": "one"}, "seed"),
    ],
)
def test_a_bad_setting_is_refused_when_the_sampler_is_made(settings, message):
    with pytest.raises(rayswarm.InputError, match=message):
        OptunaSampler(**settings)


def test_settings_that_change_nothing_are_accepted():
    usual = searched(bowl, 12, max_evals=1e2, parallel=2, algorithm="auto", sense="min")
    assert points(usual) == points(searched(bowl, 12))


def test_known_points_are_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="add_trials"):
        OptunaSampler(known=([[1, 2, 3]], [0.5]))


def test_a_study_outlasts_the_run_in_its_directory(tmp_path):
    with pytest.warns(UserWarning, match="already holds a run"):
        study = searched(bowl, 20, max_evals=8, out=tmp_path)
    assert len(set(points(study))) == 20
    assert rayswarm.load(tmp_path).nfev == 7  # The model proposed the first trial.


def test_x0_may_go_by_the_places_of_the_names_as_in_the_first_release():
    def mixed(trial):
        whole = trial.suggest_int("n", 3, 9) + trial.suggest_int("s", 10, 50, step=10)
        return trial.suggest_float("x", 0, 1) + whole + len(trial.suggest_categorical("k", "ab"))

    with pytest.warns(UserWarning, match="enqueue_trial"):
        study = searched(mixed, 3, x0={"0": "b", "1": 5, "2": 2, "3": 0.25})
    assert study.trials[1].params == {"x": 0.25, "n": 5, "s": 30, "k": "b"}
    assert study.trials[2].params != study.trials[1].params
