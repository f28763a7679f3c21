import pytest

import rayswarm


@pytest.fixture
def alone():
    """Minimizes a function of `(D, n)` columns with one subswarm."""

    def run(rule, function, bounds, max_evals, **options):
        algorithm = {"swarms": [{"rule": rule} if isinstance(rule, str) else rule]}
        options = {"seed": 1, "vectorized": True} | options
        return rayswarm.minimize(
            function, bounds, algorithm=algorithm, max_evals=max_evals, **options
        )

    return run
