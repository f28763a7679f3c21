"""A searcher for Ray Tune."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ray import cloudpickle
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher
from ray.tune.utils import flatten_dict, unflattened_lookup
from ray.tune.utils.util import unflatten_dict

from rayswarm.errors import InputError
from rayswarm.integrations.numbered import as_points, by_name, is_numbered
from rayswarm.integrations.proposer import Proposer, read_seed, read_settings
from rayswarm.integrations.trials import Params, Trial, encode
from rayswarm.integrations.tune_space import (
    config_of,
    count_configs,
    is_same,
    parameters_of,
    params_of,
)
from rayswarm.numerics.fitness import NO_FITNESS

# Tune's `num_samples` is this large when it stands for no limit.
_ENDLESS = 10**9


class TuneSearcher(Searcher):
    """Proposes each trial of a `param_space` from those before it, and never waits for one.

    Args:
        metric, mode: By default those of the `TuneConfig`.
        points_to_evaluate: Configs to try first. Any parameter that one leaves out is searched.
        settings: Search settings of `minimize`, such as `algorithm`. `max_evals` is by default
            Tune's `num_samples`. With `parallel`, at most so many trials run at once.
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        metric: str | None = None,
        mode: str | None = None,
        points_to_evaluate: list[dict[str, Any]] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        if points_to_evaluate is None and _as_configs(settings.get("x0")):
            points_to_evaluate = settings.pop("x0")
        if (configs := _as_configs(points_to_evaluate or [])) is None:
            raise InputError(
                f"points_to_evaluate must be a list of configs, not {points_to_evaluate!r:.60}"
            )
        self._first_configs = configs
        self._seed, self._settings = read_seed(seed), read_settings(settings)
        self._plan: dict[str, int] = {}  # The settings that Tune's own imply.
        self._space: dict[str, Any] | None = None
        self._first: list[Params] = []
        self._trials: list[Trial] = []
        self._running: dict[str, int] = {}  # The number of each trial that has not ended.
        self._latest: dict[str, float] = {}
        self._run_start = 0  # The number of this run's first trial.
        self._proposer: Proposer | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_history" in state:
            self._upgrade(state)
        else:
            vars(self).update(state)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        """Tune calls this as a run begins. Earlier trials are kept if it has the same task."""
        metric, mode = metric or self._metric, mode or self._mode
        if metric is None and mode:
            metric = DEFAULT_METRIC
        space = config or self._space
        if space is not None:
            first = self._check(space)
            same_goal = (metric, mode) == (self._metric, self._mode)
            if not (same_goal and is_same(space, self._space)):
                self._forget_trials()
                self._space, self._first = space, first
        self._metric, self._mode, self._run_start = metric, mode, len(self._trials)
        if 0 < (samples := spec.get("num_samples") or 0) < _ENDLESS:
            self._plan_for("max_evals", len(self._trials) + samples)
        return True

    def set_max_concurrency(self, max_concurrent: int) -> bool:
        self._plan_for("parallel", max_concurrent)
        return False  # Tune keeps the limit itself.

    def suggest(self, trial_id: str) -> Any:
        if self._space is None or not (self._metric and self._mode):
            raise InputError("TuneSearcher needs a param_space, a metric and a mode")
        # Trials that an earlier run left open may never end.
        running = sum(number >= self._run_start for number in self._running.values())
        if running >= self._settings.get("parallel", math.inf):
            return None
        if self._all_tried():
            return Searcher.FINISHED
        if self._proposer is None:
            self._proposer = Proposer(self._seed, self._search_settings())
        params = self._propose(self._proposer, len(self._trials))
        if self._proposer.stopped:
            return Searcher.FINISHED
        self._add(trial_id, params)
        return config_of(self._space, params)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if (value := flatten_dict(result).get(self._metric)) is not None:
            self._latest[trial_id] = float(value)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        """A trial that was stopped has its last result, and one that never had any has failed."""
        self.on_trial_result(trial_id, result or {})
        value = self._latest.pop(trial_id, math.nan)
        if trial_id in self._running:
            sign = -1 if self._mode == "max" else 1
            self._finish(trial_id, math.nan if error else sign * value)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(vars(self)))

    def restore(self, checkpoint_path: str) -> None:
        self.__setstate__(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def _plan_for(self, setting: str, count: int) -> None:
        has_changed = self._plan.get(setting) != count and setting not in self._settings
        self._plan[setting] = count
        if has_changed and self._proposer is not None:
            self._proposer.use_settings(self._search_settings())

    def _search_settings(self) -> dict[str, Any]:
        settings, space = self._plan | self._settings, self._space or {}
        match settings.get("known"):
            case [[*points], values] if points and all(map(is_numbered, points)):
                parameters = parameters_of(space, {})
                codes = [encode(_read_config(point, space), parameters) for point in points]
                settings["known"] = codes, values
        return settings

    def _check(self, space: dict[str, Any]) -> list[Params]:
        """Refuse a space that cannot be searched, and read the first configs as points of it."""
        count_configs(space)
        if not parameters_of(space, {}):
            raise InputError("the param_space has nothing to search, such as tune.uniform")
        try:
            return [_read_config(config, space) for config in self._first_configs]
        except InputError as error:
            raise InputError(f"in points_to_evaluate, {error}") from None

    def _forget_trials(self) -> None:
        if self._trials:
            warnings.warn(
                f"the param_space, metric or mode has changed, so the search begins anew, without "
                f"its {len(self._trials):,} earlier trials",
                stacklevel=3,
            )
        self._trials, self._running, self._latest, self._proposer = [], {}, {}, None

    def _all_tried(self) -> bool:
        if (count := count_configs(self._space)) > len(self._trials):
            return False
        return len({frozenset(trial.params.items()) for trial in self._trials}) >= count

    def _propose(self, proposer: Proposer, number: int) -> Params:
        """First the outer parameters, and then those inside the options that were chosen."""
        params = self._first[number] if number < len(self._first) else {}
        while (parameters := parameters_of(self._space, params)).keys() - params.keys():
            params = proposer.propose(number, parameters, self._trials, params)
        return params

    def _add(self, trial_id: str, params: Params) -> None:
        self._running[trial_id] = len(self._trials)
        self._trials.append(Trial(len(self._trials), params))

    def _finish(self, trial_id: str, value: float) -> None:
        number = self._running.pop(trial_id)
        fitness = (0.0, value) if math.isfinite(value) else NO_FITNESS
        self._trials[number] = self._trials[number]._replace(fitness=fitness)

    def _upgrade(self, state: dict[str, Any]) -> None:
        """Take the state of release 0.1.0, which kept each trial's values by their paths."""
        settings = state["_settings"]
        TuneSearcher.__init__(self, metric=state["_metric"], mode=state["_mode"], **settings)
        self.set_search_properties(None, None, state["_space"])
        ended = {f"ended {at}": trial for at, trial in enumerate(state["_history"])}
        by_id = {trial_id: values for trial_id, (values, _) in ended.items()} | state["_running"]
        for trial_id, values in by_id.items():
            params: Params = {}
            for path, value in values.items():
                name = "/".join(map(str, path))
                params |= params_of(unflattened_lookup(name, state["_space"]), value, name)
            self._add(trial_id, params)
        for trial_id, (_, value) in ended.items():
            self._finish(trial_id, value)
        self._latest = state["_latest"]


def _as_configs(given: Any) -> list[Mapping[str, Any]] | None:
    """One config or several as a list, or None if it is something else."""
    configs = as_points(given)
    return configs if all(isinstance(config, Mapping) for config in configs) else None


def _read_config(config: Mapping[str, Any], space: dict[str, Any]) -> Params:
    if config.keys() <= space.keys():
        return params_of(space, dict(config))
    if is_numbered(config):
        return _read_numbered(config, space)
    # Tune's tables write a path as one key, such as `net/depth`.
    return params_of(space, unflatten_dict(dict(config)))


def _read_numbered(point: Mapping[str, Any], space: dict[str, Any]) -> Params:
    warnings.warn(
        'the keys "0", "1" and so on are taken as places in the param_space; prefer the names',
        stacklevel=2,
    )
    parameters = parameters_of(space, {})
    params: Params = {}
    for name, given in by_name(point, parameters).items():
        value = given if parameters[name].is_choice else parameters[name].decode(given)
        params |= params_of(unflattened_lookup(name, space), value, name)
    return params
