from rayswarm.engine.search.groups import Groups
from rayswarm.engine.search.messages import NOT_STARTED, Report


class Echo:
    """Answers each call with its argument, once the coordinator waits."""

    ranges = (range(1),)

    def __init__(self):
        self.open = []

    def send(self, requests):
        self.open += requests
        assert len(self.open) <= 1

    def receive(self):
        values = [args[0] for _, args, _ in self.open.pop().calls]
        return [Report(0, values, NOT_STARTED, None, [], [], [])]


def test_a_busy_group_gets_what_is_queued_for_it_only_once_it_has_reported():
    groups = Groups(Echo(), max_evals=10)
    first = groups.queue(0, None, "first")
    groups.send([0])
    second = groups.queue(0, None, "second")
    groups.flush()
    assert (first.value, second.value) == ("first", "second")
