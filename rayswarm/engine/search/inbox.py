"""Mail between subswarms, and the inbox where it waits. Every migrant and guide is mail."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayswarm.numerics.arrays import Bools, Ints
from rayswarm.swarms.particles import Particles

# The kinds of mail. A guide travels as a particle that is at rest on its personal best.
COPY, MOVE, GUIDE = range(3)
# The built-in kinds of acceptance. `LOST` is for mail that a policy's `loss` has struck.
ALWAYS, BETTER, LOST = range(3)

# What travels with each particle. Those with equal tickets are a parcel, and arrive together.
TICKET = np.dtype(
    [
        ("due", np.int64),  # It is delivered once its target has completed this iteration.
        ("sent", np.int64),  # The iteration that its source had completed.
        ("policy", np.int64),
        ("source", np.int64),
        ("target", np.int64),
        ("edge", np.int64),  # The place of its edge among those of the policy's turn.
        ("kind", np.int64),
        # A built-in rule's code. A negative code k stands for the turn's function number ~k.
        ("replace", np.int64),
        ("accept", np.int64),
        ("homebound", np.int64),  # It was moved and rejected, and is on its way back.
    ]
)
Tickets = NDArray[Any]


class Mail(NamedTuple):
    """Particles on their way, each with its ticket."""

    tickets: Tickets
    particles: Particles

    @classmethod
    def joined(cls, parts: "Sequence[Mail]") -> "Mail":
        first, *others = parts
        if not others:
            return first
        tickets = np.concatenate([part.tickets for part in parts], dtype=TICKET)
        return cls(tickets, first.particles.joined(*(part.particles for part in others)))

    def take(self, rows: Ints) -> "Mail":
        """Copies of these rows."""
        return Mail(self.tickets.take(rows), self.particles.take(rows))

    def where(self, wanted: Bools) -> "Mail":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))


class Inbox:
    """Holds the mail for one group's subswarms until it is due.

    Mail comes out in an order that its tickets fix, so it makes no difference when it was posted
    or which process it came from.

    Args:
        numbers: The group's subswarms.
        asynchronous: Each group is at an iteration of its own, so mail without a delay is due as
            soon as it arrives.

    Attributes:
        outgoing: Mail that was posted here for other groups. It leaves with the next report.
    """

    def __init__(self, numbers: range, asynchronous: bool) -> None:
        self.outgoing: list[Mail] = []
        self._numbers, self._asynchronous = numbers, asynchronous
        self._waiting: list[Mail] = []

    def post(self, mail: Mail) -> None:
        """Keep what is for this group's subswarms, and set the rest aside as `outgoing`.

        In an asynchronous run this changes tickets: mail without a delay becomes due at iteration
        0, so that a target which lags behind the source takes it at once.
        """
        if self._asynchronous:
            due = mail.tickets["due"]
            due[due == mail.tickets["sent"]] = 0
        targets = mail.tickets["target"]
        ours = (self._numbers.start <= targets) & (targets < self._numbers.stop)
        count = np.count_nonzero(ours)
        if count < len(ours):
            self.outgoing.append(mail.where(~ours))
        if count:
            self._waiting.append(mail if count == len(ours) else mail.where(ours))

    def waiting(self) -> Mail | None:
        """All the mail that is here, in no particular order."""
        if not self._waiting:
            return None
        self._waiting = [Mail.joined(self._waiting)]
        return self._waiting[0]

    def take(self, wanted: Bools) -> Mail | None:
        """Remove these rows of what is `waiting`, and return them in the order of delivery."""
        (mail,) = self._waiting
        rows = wanted.nonzero()[0]
        if not len(rows):
            return None
        if len(rows) < len(wanted):
            self._waiting = [mail.where(~wanted)]
            return mail.take(rows[_delivery_order(mail.tickets.take(rows))])
        self._waiting = []
        order = _delivery_order(mail.tickets)
        # Mail from one turn of one group is in order already, and copying it would take long.
        return mail if np.array_equal(order, rows) else mail.take(order)


def _delivery_order(tickets: Tickets) -> Ints:
    """By due iteration, policy, source and edge, with a policy's homebound mail after its other.

    Mail without a delay ignores the source, so that it arrives in the order of the commands.
    """
    due, sent = tickets["due"], tickets["sent"]
    source = tickets["source"] * (due > sent)
    return np.lexsort((tickets["edge"], sent, source, tickets["homebound"], tickets["policy"], due))
