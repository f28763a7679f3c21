"""Tune's `param_space`: its parameters, and the ways between a config and their values.

A parameter is named by its path, such as `net/depth`. One inside an option of a choice has the
option's index in its name, such as `optimizer[1]/momentum`, and exists only if that is chosen.
"""

import contextlib
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from ray.tune.search import sample

from rayswarm.errors import InputError, unknown_name
from rayswarm.integrations.trials import ROUNDING, Parameter, Params


def parameters_of(node: Any, params: Params, name: str = "") -> dict[str, Parameter]:
    """The parameters of a space, with those inside the options that `params` has chosen."""
    if isinstance(node, sample.Categorical):
        options = _options(node)
        found = {name: Parameter.choice(len(options))}
        if name in params:
            index = int(params[name])
            found |= parameters_of(options[index], params, f"{name}[{index}]")
        return found
    if isinstance(node, sample.Domain):
        return {name: _parameter(node, name)}
    found = {}
    for key, child in _children(node).items():
        found |= parameters_of(child, params, _join(name, key))
    return found


def count_configs(node: Any, name: str = "") -> float:
    """How many different configs a space has. It refuses any part that cannot be searched."""
    if isinstance(node, dict) and list(node) in (["grid_search"], ["eval"]):
        raise InputError(f"{name} is a {next(iter(node))}; make it a tune.choice")
    if isinstance(node, sample.Categorical):
        if not (options := _options(node)):
            raise InputError(f"{name} is a choice without options; give it some")
        return sum(count_configs(option, f"{name}[{at}]") for at, option in enumerate(options))
    if isinstance(node, sample.Domain):
        return float(_parameter(node, name).count)
    return math.prod(count_configs(each, _join(name, key)) for key, each in _children(node).items())


def config_of(node: Any, params: Params, name: str = "") -> Any:
    """The space with a value in the place of each parameter."""
    if isinstance(node, sample.Categorical):
        index = int(params[name])
        return config_of(_options(node)[index], params, f"{name}[{index}]")
    if isinstance(node, sample.Domain):
        return node.cast(params[name])
    if not parameters_of(node, {}, name):
        return node
    parts = {
        key: config_of(each, params, _join(name, key)) for key, each in _children(node).items()
    }
    return parts if isinstance(node, dict) else type(node)(parts.values())


def params_of(node: Any, config: Any, name: str = "") -> Params:
    """The values that a config gives to parameters. It may leave some out."""
    if isinstance(node, sample.Categorical):
        for index, option in enumerate(_options(node)):
            with contextlib.suppress(InputError):
                return {name: index} | params_of(option, config, f"{name}[{index}]")
        raise InputError(f"{name} is {config!r:.60}, which is none of {node.domain_str:.200}")
    if isinstance(node, sample.Domain):
        parameter = _parameter(node, name)
        if not (isinstance(config, Real) and parameter.holds(float(config))):
            raise InputError(
                f"{name} is {config!r:.60}, and must be from {parameter.low} to {parameter.high}"
            )
        return {name: node.cast(config)}
    children, given = _children(node), _children(config)
    if isinstance(node, dict) and isinstance(config, Mapping):
        for key in given.keys() - children.keys():
            raise unknown_name("parameter", _join(name, key), (_join(name, k) for k in children))
    elif not (children and children.keys() == given.keys()) and not is_same(node, config):
        raise InputError(f"{name} is {config!r:.60}, but {node!r:.60} in the param_space")
    params: Params = {}
    for key, value in given.items():
        params |= params_of(children[key], value, _join(name, key))
    return params


def is_same(one: Any, other: Any) -> bool:
    """Whether two spaces, or two values, are equal. Tune's ranges cannot be compared with `==`."""
    if one is other:
        return True
    if isinstance(one, sample.Domain | sample.Sampler):
        return type(one) is type(other) and is_same(vars(one), vars(other))
    if children := _children(one):
        others = _children(other)
        return children.keys() == others.keys() and all(
            is_same(child, others[key]) for key, child in children.items()
        )
    if _children(other) or isinstance(one, bool) != isinstance(other, bool):
        return False
    return bool(np.array_equal(one, other))


def _children(node: Any) -> dict[Any, Any]:
    if isinstance(node, dict):
        return node
    return dict(enumerate(node)) if isinstance(node, list | tuple) else {}


def _join(name: str, key: Any) -> str:
    return f"{name}/{key}" if name else str(key)


def _options(choice: sample.Categorical) -> list[Any]:
    """Each once. Listing one twice weights a random draw, and means nothing to a model."""
    options: list[Any] = []
    for option in choice.categories:
        if not any(is_same(option, earlier) for earlier in options):
            options.append(option)
    return options


def _parameter(domain: Any, name: str) -> Parameter:
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(sampler, sample.Uniform | sample.LogUniform) or not hasattr(domain, "lower"):
        raise InputError(f"{name} has no bounds; use tune.uniform, randint or choice")
    low, high = domain.lower, domain.upper
    if isinstance(domain, sample.Integer) and step in (None, 1):
        high, step = high - 1, 1  # Tune leaves out an integer's upper end.
    elif step is not None:
        low = math.ceil(low / step - ROUNDING) * step
        high = math.floor(high / step + ROUNDING) * step
    if not low <= high:
        raise InputError(f"{name} has no value in {domain.domain_str}; widen it")
    return Parameter(low, high, isinstance(sampler, sample.LogUniform), step)
