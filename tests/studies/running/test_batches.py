from rayswarm.errors import RunError
from rayswarm.studies.running.batches import BATCH_SECONDS, Batches
from rayswarm.studies.running.trial import Trial


def took(share):
    return {"failure": None, "seconds": share * BATCH_SECONDS}


def test_only_trials_that_are_known_to_be_short_travel_together():
    batches = Batches([Trial(cell, run, run) for cell in (0, 1) for run in range(5)])
    assert len(next(batches)) == 1
    batches.settle(0, [took(0.3)])
    assert [len(batch) for batch in batches] == [3, 1, 1, 1, 1, 1, 1]


def test_a_trial_that_kills_its_worker_fails_alone():
    trials = [Trial(0, run, run) for run in range(4)]
    batches, finished = Batches(trials), {}
    for number, batch in enumerate(batches):
        outcome = RunError("died") if trials[2] in batch else [took(0.01)] * len(batch)
        finished |= batches.settle(number, outcome)
    assert [finished[trial]["failure"] for trial in trials] == [None, None, "RunError: died", None]
