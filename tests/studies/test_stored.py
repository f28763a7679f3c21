"""A study that release 0.1.0 stored, and the table that it gave when a third run was added."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import rayswarm

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(STORED / "format-1", tmp_path / "study")


def test_it_opens_whole(directory):
    study = rayswarm.load_study(directory)
    stored = pd.read_parquet(directory / "trials.parquet")
    pd.testing.assert_frame_equal(study.trials[stored.columns], stored)
    assert (len(study.trials), study.interrupted) == (12, False)
    assert study.sweep == ["policies.0.topology"]
    assert {"summary", "ranks", "comparisons", "peaks"} <= set(study.tables())
    assert study.repeat(0, executor="local").fun == stored["fun"][0]
    assert "islands (topology=torus)" in rayswarm.write_report(directory).read_text()


def test_extending_it_keeps_its_trials_and_gives_the_released_results(directory):
    more = yaml.safe_load((directory / "study.yaml").read_text()) | {"runs": 3}
    seen = []
    rayswarm.study(more, out=directory, executor="local", watch=seen.append)
    assert (seen[-1].skipped, seen[-1].done) == (12, 18)
    # An experiment names its directory, and lists settings that later releases add.
    released = pd.read_parquet(STORED / "format-1-extended.parquet").drop(columns="experiment")
    trials = rayswarm.load_study(directory).trials
    pd.testing.assert_frame_equal(trials[released.columns], released, check_exact=True)
