"""Fits `auto` and `niching` to a run: its budget, its dimension, and how wide its waves are.

A *wave* is `parallel` evaluations at once. Nothing here looks at the clock or at the objective.
"""

import functools
import math
from typing import Any, NamedTuple

from rayswarm.engine.plan import Algorithm
from rayswarm.errors import InputError
from rayswarm.experiment.presets import preset
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.rules.adaptive.de_cma import DeCma
from rayswarm.swarms.rules.surrogate.estimate import Estimate
from rayswarm.swarms.rules.surrogate.rule import Surrogate
from rayswarm.swarms.rules.surrogate.search import MOST_NEIGHBORS

# A model takes milliseconds for each point. So few evaluations per dimension, or so few waves,
# say that the objective takes longer, and the model gets the whole budget.
_FEW_PER_DIMENSION, _FEW_WAVES = 150, 100
# Up to this many waves of a parallel run, it goes first and then competes with the rest.
_MODELLED_WAVES = 1000
_MODELLED_DIMENSIONS = 100
# The portfolio gets so many evaluations before a scout does, and the budget must be a few times
# that: telling one funnel from many takes as many again.
_UNSCOUTED, _UNSCOUTED_PER_DIMENSION = 20_000, 1000
_SCOUTED, _SCOUTED_PER_DIMENSION, _SCOUTED_WAVES = 50_000, 5000, 3000
# So long a run can do with fewer turns, and that makes up for the time of the scout's reviews.
_LONG_TURN = 0.1
# Exchanges gain only once the others have found the valley, and elsewhere cost about their share.
_EXCHANGE_PER_DIMENSION, _EXCHANGE_SHARE = 300, 0.4
# A fit serves at least this many points, which keeps it within 5 ms for each.
_LEAST_MODEL_BATCH = 3
_REFILLS_PER_WAVE = 8
# Up to this width, the batches of every rule fill most of their waves as they are.
_NARROW = 4
# In a noisy run: the budget up to which a model searches alone, its share of a larger one, and
# the least points in its batches when each is sampled more than once.
_FEW_NOISY, _ESTIMATE_SHARE, _ESTIMATE_BATCH = 1500, 0.5, 12
# With 30 samples, two standard errors cover the mean 19 times in 20.
_LEAST_SAMPLES, _EVALS_PER_SAMPLE = 30, 25


class Scale(NamedTuple):
    """What a run's algorithm is fitted to."""

    max_evals: int
    dim: int
    parallel: int = 1
    noisy: bool = False
    asynchronous: bool = False

    @property
    def modelled(self) -> bool:
        return self.dim <= _MODELLED_DIMENSIONS

    def whole_waves(self, points: int) -> int:
        return _multiple(points, self.parallel)


def is_preset(algorithm: Algorithm, name: str) -> bool:
    """Whether it is that preset unchanged, by name or written out."""
    return algorithm.swarms == _read(name).swarms and algorithm.policies == _read(name).policies


def sized(algorithm: Algorithm, scale: Scale) -> Algorithm:
    """What is run. Sizing it again changes nothing."""
    swarms, policies = algorithm.swarms, algorithm.policies
    if scale.asynchronous:
        return _asynchronous(algorithm, scale)
    if is_preset(algorithm, "auto") and scale.noisy:
        # Only `cma` averages over noise. On a small budget the estimate does all the searching.
        alone = scale.modelled and scale.max_evals <= _FEW_NOISY
        swarms = [] if alone else [_widened(r, scale) for r in swarms if r.name == "covariance"]
        policies = []
    elif is_preset(algorithm, "auto"):
        return Algorithm.model_validate(_auto(algorithm, scale))
    elif is_preset(algorithm, "niching") and scale.parallel > 1:
        swarms = [_widened(rule, scale) for rule in swarms]
    elif not scale.noisy:
        return algorithm
    if scale.noisy and estimator_of(algorithm) is None:
        estimate, settle = _ending(scale, alone=not swarms)
        scope = {"swarms": algorithm.names}
        policies = [each if each.swarms else each.model_copy(update=scope) for each in policies]
        return Algorithm.model_validate(
            {"swarms": [*swarms, estimate], "policies": [*policies, settle]}
        )
    return Algorithm(swarms=swarms, policies=policies)


def estimator_of(algorithm: Algorithm) -> int | None:
    """The subswarm whose champion is the answer of a noisy run."""
    return next((n for n, rule in enumerate(algorithm.rules) if isinstance(rule, Estimate)), None)


@functools.cache
def _read(name: str) -> Algorithm:
    return Algorithm.model_validate(preset(name))


def _multiple(least: int, factor: int) -> int:
    return -(-least // factor) * factor


def _auto(algorithm: Algorithm, scale: Scale) -> dict[str, Any]:
    max_evals, dim, parallel = scale.max_evals, scale.dim, scale.parallel
    model = {"name": "model", "rule": "surrogate", "size": scale.whole_waves(_LEAST_MODEL_BATCH)}
    few = max(_FEW_PER_DIMENSION * dim, _FEW_WAVES * parallel)
    if scale.modelled and max_evals <= few:
        return {"swarms": [model]}

    swarms: dict[Any, Any] = {rule.name: rule for rule in algorithm.swarms}
    portfolio = preset("auto")["policies"][0]
    if parallel > _NARROW:
        swarms |= {name: _widened(swarms[name], scale) for name in ("covariance", "differential")}
        del swarms["axes"]
        if dim < _NARROW * parallel:  # A gradient must fill waves to make up for its line search.
            del swarms["descent"]
            portfolio["head_start"] = 0
    elif dim > 2 and max_evals >= _EXCHANGE_PER_DIMENSION * dim:
        swarms["pairs"] = {"name": "pairs", "rule": "exchange"}
        portfolio["shares"]["pairs"] = _EXCHANGE_SHARE
        portfolio["followers"].append("pairs")
    if scale.modelled and parallel > 1 and max_evals <= _MODELLED_WAVES * parallel:
        swarms = {"model": model} | swarms
        portfolio["shares"]["model"] = portfolio["shares"]["covariance"]
        portfolio["head_start"] = few / dim
    portfolio["shares"] = {name: portfolio["shares"][name] for name in swarms}
    portfolio["followers"] = [name for name in portfolio["followers"] if name in swarms]
    if max_evals >= max(_SCOUTED, _SCOUTED_PER_DIMENSION * dim, _SCOUTED_WAVES * parallel):
        scout = DeCma(name="scout")
        swarms["scout"] = scout if parallel <= _NARROW else _widened(scout, scale)
        portfolio |= {"kind": "scouted_portfolio", "turn": _LONG_TURN}
        portfolio["scout_after"] = max(_UNSCOUTED_PER_DIMENSION, _UNSCOUTED / dim)
    return {"swarms": list(swarms.values()), "policies": [portfolio]}


def _asynchronous(algorithm: Algorithm, scale: Scale) -> Algorithm:
    """A few points more than workers, so that none waits while the model is fitted."""
    if [isinstance(rule, Surrogate) and rule.refill > 0 for rule in algorithm.rules] == [True]:
        return algorithm
    if not is_preset(algorithm, "auto"):
        raise InputError("mode 'async' is for auto; islands and master_slave have their own mode")
    if scale.parallel == 1:
        raise InputError("mode 'async' needs parallel, the evaluations to keep in flight")
    if scale.noisy or not scale.modelled:
        raise InputError(
            f"mode 'async' takes no noise and at most {_MODELLED_DIMENSIONS} dimensions; drop it"
        )
    refill = max(_LEAST_MODEL_BATCH, scale.parallel // _REFILLS_PER_WAVE)
    model = {"name": "model", "rule": "surrogate", "size": scale.parallel + refill}
    return Algorithm.model_validate({"swarms": [model | {"refill": refill}]})


def _widened(rule: Rule, scale: Scale) -> Rule:
    """With batches that are whole waves."""
    size, parallel = rule.initial_size(scale.dim, scale.max_evals), scale.parallel
    if rule.name != "covariance":
        return rule.model_copy(update={"size": scale.whole_waves(size)})
    # It cuts a grown population into batches of its own, and its samples come in pairs.
    batch = rule.most_evaluations(0, scale.dim)
    size = _multiple(batch if batch % parallel else size, math.lcm(2, parallel))
    return rule.model_copy(update={"size": size, "growth": 2.0})


def _ending(scale: Scale, alone: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The subswarm and the policy that give a noisy run its answer."""
    samples = max(_LEAST_SAMPLES, scale.max_evals // _EVALS_PER_SAMPLE)
    samples = scale.whole_waves(max(2, min(samples, scale.max_evals // 4)))
    share = 1.0 if alone else _ESTIMATE_SHARE * scale.modelled
    repeats = max(1, math.ceil((share * scale.max_evals - samples) / MOST_NEIGHBORS))
    size = scale.whole_waves(_LEAST_MODEL_BATCH)
    if repeats > 1:
        # The fewest points that make whole waves with their repeats.
        size = _multiple(_ESTIMATE_BATCH, scale.parallel // math.gcd(scale.parallel, repeats))
    estimate = {"name": "estimate", "rule": "estimate", "size": size, "repeats": repeats}
    return estimate, {"kind": "settle", "share": share, "samples": samples}
