"""What commit 35adace found and stored, every later release finds and opens."""

import shutil

import pytest

import rayswarm
from tests import released
from tests.released import DIGESTS, STORED, digest


@pytest.mark.parametrize("name", DIGESTS["runs"])
def test_a_pinned_run_gives_its_released_result(name):
    assert digest(released.run(name, executor="local")) == DIGESTS["runs"][name]


@pytest.mark.parametrize("name", DIGESTS["resumed"])
def test_a_stored_run_goes_on_to_its_released_result(name, tmp_path):
    directory = shutil.copytree(STORED / name, tmp_path / "run")
    result = rayswarm.resume(directory, max_evals=4000, executor="local")
    assert digest(result) == DIGESTS["resumed"][name]
