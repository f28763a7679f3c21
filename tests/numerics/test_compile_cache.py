import os
import shutil
import subprocess
import sys
from pathlib import Path

import rayswarm

# Each process says that it is ready, and then they all need the kernel at the same moment.
USE_A_KERNEL = """
import numpy as np
from rayswarm.numerics.fitness import best_row

print(flush=True)
input()
print(best_row(np.array([[0.0, 2.0], [0.0, 1.0]])))
"""


def run_together(count, environment, directory=None):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-c", USE_A_KERNEL]
    processes = [
        subprocess.Popen(command, env=environment, cwd=directory, text=True, **pipes)
        for _ in range(count)
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    return [process.communicate() for process in processes]


def test_of_processes_that_start_cold_together_one_compiles_and_says_so(tmp_path):
    outputs = run_together(3, os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert [stdout for stdout, _ in outputs] == ["1\n"] * 3
    assert sorted("Compiling" in stderr for _, stderr in outputs) == [False, False, True]


def test_kernels_work_with_nowhere_to_cache_them(tmp_path):
    package = tmp_path / "rayswarm"
    shutil.copytree(Path(rayswarm.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # Root may write anywhere, but nobody can make a directory where a file is.
    blocked = package / "numerics" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run_together(1, os.environ | places, tmp_path)[0][0] == "1\n"
