import math

import pytest
from ray import cloudpickle, tune

import rayswarm

SPACE = {
    "rate": tune.loguniform(1e-6, 1),
    "net": {"depth": tune.randint(1, 9), "width": tune.qrandint(8, 64, 8), "bias": True},
    "kind": tune.choice(["a", "b", "c"]),
}


def score(config):
    net, kind = config["net"], "bac".index(config["kind"])
    return -((math.log10(config["rate"]) + 4) ** 2) - abs(net["depth"] - 8) - kind


def searcher(**options):
    made = rayswarm.integrations.TuneSearcher(seed=1, **options)
    made.set_search_properties("score", "max", SPACE, num_samples=90)
    return made


def test_it_keeps_to_parallel_takes_any_ending_and_goes_on_when_restored(tmp_path):
    search, configs = searcher(parallel=4), {}
    while len(configs) < 90:
        running = []
        while config := search.suggest(name := str(len(configs))):
            configs[name] = config
            running.append(name)
        assert 1 <= len(running) <= 4
        if 40 <= len(configs) < 44:
            search.save(tmp_path / "state")
            (search := searcher()).restore(tmp_path / "state")
        for name in running:
            result = {"score": score(configs[name])}
            if name == "5":
                search.on_trial_complete(name)
            else:
                search.on_trial_result(name, result)
                search.on_trial_complete(name, None if name == "6" else result, name == "7")
    assert max(map(score, configs.values())) > -0.05
    assert {config["net"]["width"] for config in configs.values()} <= set(range(8, 65, 8))
    assert {config["net"]["depth"] for config in configs.values()} <= set(range(1, 9))
    failed = [math.isinf(trial.fitness[1]) for trial in search._trials]
    assert (len(failed), sum(failed)) == (len(configs), 2)


def run(search, space, loss, count):
    """The configs of a run that has one trial at a time."""
    search.set_search_properties("loss", "min", space, num_samples=count)
    configs = []
    while len(configs) < count and (config := search.suggest("trial")) != search.FINISHED:
        configs.append(config)
        search.on_trial_complete("trial", {"loss": loss(config)})
    return configs


def test_without_a_limit_it_opens_as_many_trials_as_it_is_asked_for():
    search = searcher()
    assert len({search.suggest(str(number))["rate"] for number in range(40)}) == 40


def test_ranges_inside_the_options_of_a_choice_are_searched():
    sgd = {"name": "sgd", "momentum": tune.choice([0.0, tune.uniform(0.5, 1)])}
    adam = {"name": "adam", "betas": (tune.uniform(0, 1), 0.99)}
    space = {"optimizer": tune.choice([sgd, adam]), "layers": [tune.randint(1, 4), 7]}

    def loss(config):
        chosen = config["optimizer"]
        if chosen["name"] == "adam":
            return 1 + chosen["betas"][0] * chosen["betas"][1]
        return (chosen["momentum"] - 0.9) ** 2 + abs(sum(config["layers"]) - 9)

    configs = run(rayswarm.integrations.TuneSearcher(seed=1), space, loss, 70)
    assert {config["optimizer"]["name"] for config in configs} == {"sgd", "adam"}
    assert min(map(loss, configs)) < 1e-6


def test_an_algorithm_that_has_tried_every_option_leaves_their_ranges_to_the_model():
    space = {"x": tune.choice([5.0, tune.uniform(-1, 2)])}
    search = rayswarm.integrations.TuneSearcher(seed=1, algorithm="pso")
    configs = run(search, space, lambda config: config["x"] ** 2, 40)
    assert len(configs) == 40
    assert min(abs(config["x"]) for config in configs) < 1e-3


def test_a_small_space_ends_once_each_config_has_been_tried():
    space = {"a": tune.choice([0, 0, [1], [1], True, 1]), "b": tune.quniform(0.1, 0.3, 0.1)}
    configs = run(rayswarm.integrations.TuneSearcher(seed=1), space, lambda c: c["b"], 50)
    assert len(configs) == len(set(map(str, configs))) == 4 * 3


@pytest.mark.parametrize("change", [{"x": tune.uniform(5, 6)}, {"epochs": 9}])
def test_a_second_run_searches_its_own_space(change):
    search, space = rayswarm.integrations.TuneSearcher(1), {"x": tune.uniform(0, 1), "epochs": 1}
    run(search, space, lambda config: config["x"], 4)
    space = space | change
    with pytest.warns(UserWarning, match="without its 4 earlier trials"):
        configs = run(search, space, lambda config: config["x"], 8)
    assert configs == run(rayswarm.integrations.TuneSearcher(1), space, lambda c: c["x"], 8)
    assert all(space["x"].is_valid(c["x"]) and c["epochs"] == space["epochs"] for c in configs)


def test_a_second_run_in_an_equal_space_goes_on_although_a_trial_was_left_open():
    search = rayswarm.integrations.TuneSearcher(seed=1, parallel=1)
    run(search, {"x": tune.uniform(-1, 2)}, lambda config: config["x"] ** 2, 12)
    search.suggest("left open")
    configs = run(search, {"x": tune.uniform(-1, 2)}, lambda config: config["x"] ** 2, 3)
    assert min(abs(config["x"]) for config in configs) < 1e-3


@pytest.mark.parametrize("argument", ["points_to_evaluate", "x0"])
def test_given_configs_come_first_and_what_they_leave_out_is_filled_in(argument):
    whole = {"rate": 0.003, "net": {"depth": 2, "width": 20, "bias": True}, "kind": "c"}
    search = searcher(**{argument: [whole, {"net/depth": 7}]})
    assert search.suggest("0") == whole
    second = search.suggest("1")
    assert second["net"]["depth"] == 7
    assert second["kind"] in "abc"


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"net": {"dept": 2}}, "did you mean 'net/depth'"),
        ({"net": {"depth": 9}}, "net/depth is 9, and must be from 1 to 8"),
        ({"net": {"bias": False}}, "net/bias is False"),
        ({"kind": "z"}, "kind is 'z'"),
        (3, "a list of configs"),
    ],
)
def test_a_given_config_outside_the_space_is_refused_before_any_trial(config, message):
    with pytest.raises(rayswarm.InputError, match=message):
        searcher(points_to_evaluate=[config])


def test_a_stop_rule_ends_the_run():
    search = rayswarm.integrations.TuneSearcher(seed=1, target=0.01)
    configs = run(search, {"x": tune.uniform(-9, 9)}, lambda config: config["x"] ** 2, 100)
    assert len(configs) < 50
    assert min(abs(config["x"]) for config in configs) <= 0.1


def test_a_state_that_the_first_release_saved_is_restored(tmp_path):
    state = {
        "_metric": "loss",
        "_mode": "min",
        "_settings": {"seed": 1, "max_evals": 9},
        "_space": {"net": {"kind": tune.choice(["a", "b", "c"])}},
        "_history": [({("net", "kind"): "c"}, 1.0)],
        "_running": {"open": {("net", "kind"): "a"}},
        "_latest": {},
        "_trials": None,
    }
    (tmp_path / "state").write_bytes(cloudpickle.dumps(state))
    (search := searcher()).restore(tmp_path / "state")
    assert search.suggest("new") == {"net": {"kind": "b"}}
    assert search.suggest("another") == search.FINISHED


UNSEARCHABLE = [tune.randn(), tune.grid_search([1, 2]), tune.sample_from(len), tune.randint(1, 1)]


@pytest.mark.parametrize("domain", [*UNSEARCHABLE, tune.choice([1, tune.randn()]), tune.choice([])])
def test_what_cannot_be_searched_is_named(domain):
    with pytest.raises(rayswarm.InputError, match="net/size"):
        rayswarm.integrations.TuneSearcher().set_search_properties(
            "a", "min", {"net": {"size": domain}}
        )


@pytest.mark.slow
def test_a_real_run_with_parallel_trials_and_failures_is_restored_and_goes_on(
    ray_session, tmp_path
):
    def train(config):
        if config["kind"] == "c":
            raise ZeroDivisionError
        return {"score": -((math.log10(config["rate"]) + 4) ** 2)}

    class Crash(tune.Callback):
        def on_trial_complete(self, iteration, trials, trial, **info):
            if len(trials) >= 4 and not (tmp_path / "crashed").exists():
                (tmp_path / "crashed").touch()
                raise KeyboardInterrupt

    # Tune does not end the actors of a run that crashed, so they must leave room for more.
    train = tune.with_resources(train, {"cpu": 0.25})
    settings = {"metric": "score", "mode": "max", "num_samples": 8, "max_concurrent_trials": 2}
    tuner = tune.Tuner(
        train,
        param_space=SPACE,
        tune_config=tune.TuneConfig(
            search_alg=rayswarm.integrations.TuneSearcher(seed=1), reuse_actors=True, **settings
        ),
        run_config=tune.RunConfig("a", str(tmp_path), callbacks=[Crash()], verbose=0),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0")
        with pytest.raises(KeyboardInterrupt):
            tuner.fit()
        results = tune.Tuner.restore(str(tmp_path / "a"), train, param_space=SPACE).fit()
    configs = [trial.config for trial in results._experiment_analysis.trials]
    assert len(configs) == len(set(map(str, configs))) == 8
    assert results.num_errors == sum(config["kind"] == "c" for config in configs) > 0


def test_a_second_run_plans_for_its_own_budget():
    search, space = rayswarm.integrations.TuneSearcher(1, algorithm="pso"), {"x": SPACE["rate"]}
    run(search, space, lambda config: config["x"], 4)
    run(search, space, lambda config: config["x"], 30)
    assert search._proposer._requested._optimizer.result().nfev > 20


@pytest.mark.filterwarnings("ignore:known is read only")
def test_x0_and_known_may_go_by_places_as_in_the_first_release():
    point = {"0": 0.003, "1": 2, "2": 3, "3": "c"}
    with pytest.warns(UserWarning, match="prefer the names"):
        config = searcher(x0=point).suggest("0")
    assert config == {"rate": 0.003, "net": {"depth": 2, "width": 24, "bias": True}, "kind": "c"}
    search = searcher(known=([point], [-5.0]), algorithm="pso")
    with pytest.warns(UserWarning, match="prefer the names"):
        search.suggest("0")
    best = search._proposer._requested._optimizer.result()
    assert (best.fun, best.params["net/width"], best.params["kind"]) == (-5, 3, 2)
