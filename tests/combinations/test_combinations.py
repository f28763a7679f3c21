"""The promises hold whichever features are combined. `scripts/combinations.py` tries more."""

import pytest
from hypothesis import HealthCheck, given, settings

from tests.combinations.features import cases
from tests.combinations.promises import check


@pytest.mark.slow
@settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=HealthCheck,
)
@given(cases())
def test_the_promises_hold(case):
    check(case)
