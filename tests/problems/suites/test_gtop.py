import subprocess
import sys

import numpy as np
import pytest

import rayswarm


def test_the_published_best_trajectory_of_cassini1_has_the_record():
    problem = rayswarm.problem("gtop/cassini1")
    days = [
        158.302027105278,
        449.385873819743,
        54.7489684339665,
        1024.36205846918,
        4552.30796805542,
    ]
    assert problem([-789.8117, *days]) == pytest.approx(problem.optimum, abs=1e-4)


@pytest.mark.parametrize("name", ["cassini1", "gtoc1"])
def test_a_trajectory_that_cannot_be_computed_has_no_value(name, monkeypatch):
    problem = rayswarm.problem(f"gtop/{name}")
    monkeypatch.setitem(sys.modules["fcmaes.astro"].astro_map, f"{name}C", lambda x: 1 / 0)
    assert np.isnan(problem(problem.bounds.mean(axis=1)))


def test_the_process_is_left_as_it_was():
    script = """
import os, numpy, rayswarm
before = numpy.get_printoptions(), dict(os.environ)
rayswarm.problem("gtop/sagas")
assert (numpy.get_printoptions(), dict(os.environ)) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
