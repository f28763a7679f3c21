"""Importing the optional packages that some suites come from."""

from importlib import import_module
from types import ModuleType

import numpy as np

from rayswarm.errors import InputError


def import_extra(module: str, problem: str) -> ModuleType:
    """Import `module`, whose package is also the name of an extra, or say how to install it."""
    package = module.partition(".")[0]
    try:
        with np.printoptions():  # fcmaes changes them for the whole process.
            return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{problem} needs the {package} package; in rayswarm's clone, run: "
            f"pip install '.[{package}]'"
        ) from error
