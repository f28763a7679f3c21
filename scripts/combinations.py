"""Run the combination test on fresh cases for a while, and shrink the first that fails.

scripts/offline .venv/bin/python scripts/combinations.py 30            # for half an hour
scripts/offline .venv/bin/python scripts/combinations.py 0 --seed 123  # that batch again
"""

import argparse
import itertools
import logging
import secrets
import sys
import time
from pathlib import Path

from hypothesis import HealthCheck, given, seed, settings

sys.path.insert(0, str(Path(__file__).parents[1]))

from rayswarm.experiment.presets import preset_names
from tests.combinations.features import ALGORITHMS, cases
from tests.combinations.promises import check

CASES_PER_BATCH = 100


def run_batch(number: int) -> None:
    chosen = settings(
        max_examples=CASES_PER_BATCH,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    seed(number)(chosen(given(cases())(check)))()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("minutes", type=float, help="no batch begins after this long")
    parser.add_argument("--seed", type=int, default=secrets.randbits(32), help="of the first batch")
    arguments = parser.parse_args()
    logging.getLogger("rayswarm").setLevel(logging.ERROR)  # Many cases have failing evaluations.
    # CI leaves most presets out, for the time that they take to compile.
    ALGORITHMS.extend(name for name in preset_names() if "/" not in name)
    deadline = time.monotonic() + 60 * arguments.minutes
    for batches in itertools.count(1):
        print(f"Batch with --seed {arguments.seed + batches - 1}", flush=True)
        run_batch(arguments.seed + batches - 1)
        if time.monotonic() >= deadline:
            print(f"The promises held in {batches * CASES_PER_BATCH:,} cases.")
            return


if __name__ == "__main__":
    main()
