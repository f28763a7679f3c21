"""A searcher for Ray Tune."""

import copy
import math
from pathlib import Path
from typing import Any

from ray import cloudpickle
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher, sample
from ray.tune.search.variant_generator import assign_value, parse_spec_vars
from ray.tune.utils import flatten_dict

from rayswarm.errors import InputError
from rayswarm.integrations.trials import Parameter, Params, Trials
from rayswarm.problems.variables import Choice, Integer, Real

_USUAL_BUDGET = 200


class TuneSearcher(Searcher):
    """Searches a `param_space`, and makes Tune wait when values have to come first.

    Args:
        metric, mode: By default those of the `TuneConfig`.
        settings: Search settings. `max_evals` is by default Tune's `num_samples`, and `parallel`
            its `max_concurrent_trials`.
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        metric: str | None = None,
        mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(metric=metric, mode=mode)
        self._settings = {"seed": seed, **settings}
        self._space: dict[str, Any] | None = None
        self._history: list[tuple[Params, float]] = []
        self._running: dict[str, Params] = {}
        self._latest: dict[str, float] = {}
        self._trials: Trials | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The search goes on from its history."""
        return vars(self) | {"_trials": None}

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        self._metric, self._mode = metric or self._metric, mode or self._mode
        if self._metric is None and self._mode:
            self._metric = DEFAULT_METRIC
        if config and self._space is None:
            _parameters(config)
            self._space = config
        samples = spec.get("num_samples") or 0
        self._settings.setdefault("max_evals", samples if 0 < samples < 10**9 else _USUAL_BUDGET)
        return True

    def set_max_concurrency(self, max_concurrent: int) -> bool:
        self._settings.setdefault("parallel", max_concurrent)
        return False  # Tune keeps the limit itself.

    def suggest(self, trial_id: str) -> Any:
        if self._space is None or not (self._metric and self._mode):
            raise InputError("TuneSearcher needs a param_space, a metric and a mode")
        trials = self._search()
        if (params := trials.suggest(trial_id)) is None:
            return Searcher.FINISHED if trials.exhausted else None
        self._running[trial_id] = params
        config = _skeleton(self._space)
        for path, value in params.items():
            assign_value(config, path, value)  # type: ignore[arg-type]
        return config

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if (value := flatten_dict(result).get(self._metric)) is not None:
            self._latest[trial_id] = float(value)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        """A trial that was stopped has its last result, and one that never had any has failed."""
        self.on_trial_result(trial_id, result or {})
        value = self._latest.pop(trial_id, math.nan)
        if (params := self._running.pop(trial_id, None)) is not None:
            value = math.nan if error else -value if self._mode == "max" else value
            self._search().hear(trial_id, params, value)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(self.__getstate__()))

    def restore(self, checkpoint_path: str) -> None:
        vars(self).update(cloudpickle.loads(Path(checkpoint_path).read_bytes()))

    def _search(self) -> Trials:
        if self._trials is None:
            self._trials = Trials(_parameters(self._space or {}), self._history, self._settings)
        return self._trials


def _skeleton(space: Any) -> Any:
    """A copy of its containers, which leaves constants as they are."""
    if isinstance(space, dict):
        return {key: _skeleton(value) for key, value in space.items()}
    if isinstance(space, list | tuple) and parse_spec_vars({"": space})[1]:
        return type(space)(map(_skeleton, space))
    return copy.copy(space) if isinstance(space, list) else space


def _parameters(space: dict[str, Any]) -> dict[Any, Parameter]:
    """By their paths in the space."""
    _, domains, grids = parse_spec_vars(space)
    for path, _ in grids:
        raise InputError(f"{_name(path)} is a grid_search; make it a tune.choice")
    if not domains:
        raise InputError("the param_space has nothing to search, such as tune.uniform")
    return {path: _parameter(path, domain) for path, domain in domains}


def _parameter(path: tuple[Any, ...], domain: Any) -> Parameter:
    if isinstance(domain, sample.Categorical):
        return Parameter(Choice(domain.categories))
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    whole, log = isinstance(domain, sample.Integer), isinstance(sampler, sample.LogUniform)
    if not isinstance(sampler, sample.Uniform | sample.LogUniform) or not hasattr(domain, "lower"):
        raise InputError(f"{_name(path)} has no bounds; use tune.uniform, randint or choice")
    low, high, kind = domain.lower, domain.upper, int if whole else float
    if step is None or (whole and step == 1):
        # Tune leaves out an integer's upper end.
        return Parameter(Integer(low, high - 1, log=log) if whole else Real(low, high, log=log))
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    multiples = Integer(first, last, log=log)
    return Parameter(multiples, lambda count: kind(count * step), lambda value: round(value / step))


def _name(path: tuple[Any, ...]) -> str:
    return "/".join(map(str, path))
