import os
import threading
from contextlib import closing
from pathlib import Path

import pytest
import ray

from rayswarm.engine.ray.dispatch import MOST_CRASHES, FatalJob
from rayswarm.engine.ray.tasks import map_unordered
from rayswarm.errors import InputError, RunError

pytestmark = pytest.mark.usefixtures("ray_session")


def test_every_item_is_answered_once_and_drawn_lazily():
    drawn = []

    def items():
        for number in range(300):
            drawn.append(number)
            yield number

    outcomes = {}
    for index, outcome in map_unordered(lambda n: (n * n, os.getpid()), items()):
        assert len(drawn) - len(outcomes) <= 4
        outcomes[index] = outcome
    assert [outcomes[n][0] for n in range(300)] == [n * n for n in range(300)]
    assert os.getpid() not in {pid for _, pid in outcomes.values()}


def test_an_item_is_retried_when_its_worker_dies_but_not_for_ever(tmp_path):
    def work(item):
        with open(tmp_path / item, "a") as attempts:
            attempts.write("x")
        if item == "always" or (item == "once" and (tmp_path / item).read_text() == "x"):
            os._exit(1)
        return item

    outcomes = dict(map_unordered(work, ["once", "always", "never"]))
    assert (outcomes[0], outcomes[2]) == ("once", "never")
    assert isinstance(outcomes[1], FatalJob)
    assert (tmp_path / "always").read_text() == "x" * MOST_CRASHES


def test_closing_ends_the_calls_in_flight(assert_ends):
    def work(item):
        return threading.Event().wait() if item else os.getpid()

    with closing(map_unordered(work, range(5), workers=1)) as outcomes:
        _, pid = next(outcomes)
    assert_ends([pid])


def test_an_exception_with_an_odd_constructor_keeps_its_text_and_traceback():
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def work(item):
        raise Odd(1, 2)

    with pytest.raises(Odd, match="1 and 2") as raised:
        list(map_unordered(work, [0]))
    assert "raise Odd(1, 2)" in str(raised.value.__cause__)


def test_what_cannot_be_sent_is_named_at_once():
    lock = threading.Lock()

    def guarded(item):
        with lock:
            return item

    with pytest.raises(InputError, match=r"a lock object, which .*guarded may use"):
        list(map_unordered(guarded, [0]))


def test_workers_keep_the_first_text_of_a_file_that_is_edited(tmp_path):
    (tmp_path / "revised.py").write_text("VALUE = 'first'")
    (tmp_path / "data.txt").write_text("data")

    def items():
        (tmp_path / "revised.py").write_text("VALUE = 'second'")
        yield 0

    def work(item):
        import revised

        return revised.VALUE, Path(revised.__file__).with_name("data.txt").read_text()

    outcomes = map_unordered(work, items(), files=[tmp_path / "revised.py"])
    assert list(outcomes) == [(0, ("first", "data"))]


def test_a_request_that_cannot_be_met_says_what_is_needed_and_what_exists(monkeypatch):
    monkeypatch.setenv("RAYSWARM_WAIT", "0.5")
    with pytest.raises(RunError, match=r"needs 1 CPU \+ 2 licence .* has 2 CPU \+ 0 licence"):
        list(map_unordered(abs, [0], resources={"licence": 2}))


def test_workers_that_die_as_they_start_end_the_study():
    class Deadly:
        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(RunError, match="keep dying as they start"):
        list(map_unordered(Deadly(), [0]))


def test_a_call_may_submit_ray_tasks():
    double = ray.remote(lambda n: 2 * n)
    outcomes = map_unordered(lambda n: ray.get(double.remote(n)), range(4))
    assert dict(outcomes) == {0: 0, 1: 2, 2: 4, 3: 6}
