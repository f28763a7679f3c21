"""The table of evaluations outlasts damage to the log."""

import pandas as pd
import pytest

import rayswarm

BOX = [(-5, 5)] * 2
SEARCH = {"algorithm": {"swarms": [{"size": 5, "count": 2}]}, "seed": 1}


def bowl(x):
    return float(x @ x)


def damage(log, how):
    content = bytearray(log.read_bytes())
    log.unlink()
    if how == "cut":
        log.write_bytes(content[:-9])
    elif how == "flipped":
        content[len(content) // 2] ^= 1
        log.write_bytes(content)


@pytest.mark.parametrize("how", ["deleted", "cut", "flipped"])
def test_an_extended_run_keeps_the_rows_that_its_log_has_lost(tmp_path, how):
    for name in ("sound", "damaged"):
        rayswarm.minimize(bowl, BOX, max_evals=40, out=tmp_path / name, **SEARCH)
    damage(tmp_path / "damaged" / "evaluations.log", how)
    for max_evals in (60, 80):
        expected = rayswarm.resume(tmp_path / "sound", bowl, max_evals=max_evals).evaluations
        with pytest.warns(UserWarning, match="log of evaluations is damaged"):
            found = rayswarm.resume(tmp_path / "damaged", bowl, max_evals=max_evals).evaluations
        timing = ["began", "seconds"]
        pd.testing.assert_frame_equal(found.drop(columns=timing), expected.drop(columns=timing))


def test_rows_that_nothing_holds_any_more_are_reported(tmp_path, caplog):
    rayswarm.minimize(bowl, BOX, max_evals=40, out=tmp_path, **SEARCH)
    for name in ("evaluations.log", "evaluations.parquet"):
        (tmp_path / name).unlink()
    rayswarm.resume(tmp_path, bowl, max_evals=60)
    assert "has 20 of the run's 60 evaluations" in caplog.text


def test_a_table_of_another_run_is_set_aside(tmp_path):
    other = rayswarm.minimize(bowl, BOX, max_evals=20, record_evaluations=True, **SEARCH)
    other.evaluations.to_parquet(tmp_path / "evaluations.parquet")
    with pytest.warns(UserWarning, match="is kept as"):
        result = rayswarm.minimize(bowl, BOX, max_evals=10, out=tmp_path, **SEARCH)
    assert len(result.evaluations) == 10
    assert len(pd.read_parquet(tmp_path / "evaluations.1.parquet")) == 20
