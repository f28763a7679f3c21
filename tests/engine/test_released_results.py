"""What a release found and stored, every later one finds and opens."""

import shutil

import pytest

import rayswarm
from tests import released
from tests.released import DIGESTS, STORED, digest


@pytest.mark.parametrize("name", DIGESTS["runs"])
def test_a_pinned_run_gives_its_released_result(name):
    assert digest(released.run(name, executor="local")) == DIGESTS["runs"][name]


@pytest.mark.parametrize("name", DIGESTS["resumed"])
@pytest.mark.parametrize("killed", [False, True])
def test_a_stored_run_goes_on_to_its_released_result(name, killed, tmp_path):
    written_at_the_end = shutil.ignore_patterns("result.json", "*.parquet") if killed else None
    directory = shutil.copytree(STORED / name, tmp_path / "run", ignore=written_at_the_end)
    result = rayswarm.resume(directory, max_evals=4000, executor="local")
    assert digest(result) == DIGESTS["resumed"][name]
