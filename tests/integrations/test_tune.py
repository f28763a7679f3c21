import math

import pytest
from ray import tune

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


def test_it_waits_takes_any_ending_and_goes_on_when_restored(tmp_path):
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
    failed = [math.isnan(value) for _, value in search._history]
    assert (len(failed), sum(failed)) == (len(configs), 2)


@pytest.mark.parametrize("domain", [tune.randn(), tune.grid_search([1, 2]), tune.sample_from(len)])
def test_what_cannot_be_searched_is_named(domain):
    with pytest.raises(rayswarm.InputError, match="net/size"):
        rayswarm.integrations.TuneSearcher().set_search_properties(
            "a", "min", {"net": {"size": domain}}
        )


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
