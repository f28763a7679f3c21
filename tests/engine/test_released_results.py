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
    objective = released.strut if name == "format-2" else None
    result = rayswarm.resume(directory, objective, max_evals=4000, executor="local")
    assert digest(result) == DIGESTS["resumed"][name]


def test_a_stored_run_has_its_outputs_and_limits():
    result = rayswarm.load(STORED / "format-2")
    assert result.outputs == released.strut(result.x)
    assert result.limits[["name", "max"]].values.tolist() == [["stress", 2e8]]
    table = result.evaluations
    assert table["sag"].tolist() == (table["x0"] - table["x1"]).tolist()


def test_a_stored_run_of_auto_goes_on_under_its_constraint(tmp_path):
    """It has no digest, since `auto` may change."""
    directory = shutil.copytree(STORED / "format-1-auto", tmp_path / "run")
    before = rayswarm.load(directory)
    result = rayswarm.resume(directory, released.plate, max_evals=60, executor="local")
    assert (before.nfev, result.nfev) == (20, 60)
    assert result.fun == released.plate(result.params) < before.fun
    assert result.params["width"] + result.params["depth"] >= 3
