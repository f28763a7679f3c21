"""The generated code is vectorized here, and gives the same bits where it cannot be."""

import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

from rayswarm.numerics.arrays import flat
from rayswarm.numerics.compile import kernel
from rayswarm.problems.functions import classic
from rayswarm.swarms.motion import move, pull
from tests.subswarms import member

pytestmark = pytest.mark.slow

# Name every preset in RAYSWARM_PORTABLE to check them all; each is compiled anew.
PRESETS = os.environ.get("RAYSWARM_PORTABLE", "pso mpso pso-dlp dsdpso islands auto").split()

DIGESTS = """
import hashlib, sys, rayswarm
for preset in sys.argv[1:]:
    for name in ("rastrigin", "ackley", "griewank"):
        problem = rayswarm.problem(name, dim=13)
        result = rayswarm.minimize(problem, algorithm=preset, max_evals=20_000, seed=1)
        tables = result.history.to_csv() + result.migrations.to_csv()
        print(preset, name, hashlib.sha256(result.x.tobytes() + tables.encode()).hexdigest())
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the switches are those of x86")
def test_the_plainest_cpu_gives_the_same_result():
    plainest = {
        "NUMBA_CPU_NAME": "generic",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX2,-FMA,-FMA4,-AVX,-SSE4_1",
        "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
    }
    command = [sys.executable, "-c", DIGESTS, *PRESETS]
    here, there = (
        subprocess.check_output(command, env=os.environ | switches, text=True).splitlines()
        for switches in ({}, plainest)
    )
    assert len(here) == 3 * len(PRESETS)
    assert here == there


def vector_operations(function, *arguments):
    compiled = kernel(function)
    compiled(*arguments)
    code = compiled.inspect_llvm(compiled.signatures[0])
    return set(re.findall(r"= (\w+)(?: \w+)* <\d+ x (\w+)>", code))


def test_the_moves_are_vectorized():
    def pulls(swarm):
        bests = flat(swarm.best_position, 0, 4)
        pull(swarm, 0, 4, 0.7, 1.5, bests, 1.5, bests)

    swarm = member({"size": 4}).swarm
    assert {("mul", "i32"), ("fmul", "double")} <= vector_operations(pulls, swarm)
    moves = vector_operations(lambda swarm: move(swarm, 0, 4), swarm)
    assert {("fadd", "double"), ("fcmp", "double")} <= moves


@pytest.mark.parametrize("name", ["rastrigin", "rosenbrock"])
def test_the_terms_of_an_objective_are_vectorized(name):
    function = getattr(classic, name)
    arguments = np.ones((4, 3)), np.zeros(0), np.zeros(4)
    assert ("fsub", "double") in vector_operations(lambda x, y, z: function(x, y, z), *arguments)
