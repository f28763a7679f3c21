"""A sampler for Optuna."""

import math
import threading
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import IntersectionSearchSpace
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from rayswarm.errors import InputError
from rayswarm.integrations.trials import Parameter, Trials
from rayswarm.problems.variables import Choice, Integer, Real

_FINISHED = TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED


class OptunaSampler(BaseSampler):
    """Searches the parameters that all completed trials share.

    Any other parameter is drawn at random, and so is a trial that starts while every open point is
    taken, since a sampler cannot wait. The search learns from those trials too.

    Args:
        max_evals: About how many trials there will be. The search is planned for that many.
        settings: Further search settings, such as `parallel`, which should be `n_jobs`.
    """

    _space: dict[str, BaseDistribution]
    _trials: Trials | None

    def __init__(self, seed: int | None = None, *, max_evals: int = 200, **settings: Any) -> None:
        self._settings = {"seed": seed, "max_evals": max_evals, **settings}
        self._random = RandomSampler(seed)
        self._lock = threading.Lock()
        self._forget(None)

    def __getstate__(self) -> dict[str, Any]:
        """The study has the trials, and the search goes on from those."""
        return {"settings": self._settings, "random": self._random}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state["settings"])  # type: ignore[misc]
        self._random = state["random"]

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise InputError("rayswarm optimizes one objective, and this study has several")
        with self._lock:
            if study.study_name != self._study:
                self._forget(study.study_name)
            shared = self._shared.calculate(study)
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            if self._trials is None or search_space != self._space:
                self._heard: set[int] = set()
                parameters: Any = {name: _parameter(each) for name, each in search_space.items()}
                self._trials, self._space = Trials(parameters, [], self._settings), search_space
            # Read from the study, so that the trials of other processes count too.
            for each in study.get_trials(deepcopy=False, states=_FINISHED):
                if each.number not in self._heard:
                    self._heard.add(each.number)
                    params: Any = each.params
                    self._trials.hear(each.number, params, _value(study, each))
            suggestion: Any = self._trials.suggest(trial.number)
        return suggestion or {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def _forget(self, study: str | None) -> None:
        self._study, self._shared = study, IntersectionSearchSpace()
        self._space, self._trials = {}, None


def _parameter(distribution: Any) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return Parameter(Choice(distribution.choices))
    low, high, step = distribution.low, distribution.high, distribution.step
    if isinstance(distribution, IntDistribution):
        if step == 1:
            return Parameter(Integer(low, high, log=distribution.log))
        return Parameter.stepped(low, high, step, int)
    if step is None:
        return Parameter(Real(low, high, log=distribution.log))
    return Parameter.stepped(low, high, step, float)


def _value(study: Study, trial: FrozenTrial) -> float:
    """As minimized. A pruned trial has its last intermediate value, if any."""
    value = None if trial.state == TrialState.FAIL else trial.value
    if value is None:
        return math.nan
    return -value if study.direction == StudyDirection.MAXIMIZE else value
