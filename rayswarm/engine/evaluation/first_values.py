"""The start of a run that has yet to learn its outputs."""

from collections.abc import Iterator

import numpy as np

from rayswarm.engine.evaluation.batch import Batch, Evaluator, Part


class UntilFirstValues:
    """An evaluator that serves each subswarm up to its first batch with a value, and no further.

    Later batches get no answer, which a rule sees as points without a value that cost nothing.
    The driver then completes the schema from the log, and starts the search again. Since no later
    point was chosen from those values, it asks for the same points, and the log has them all.

    Args:
        width: The columns that the incomplete schema has. Any others go only to the log.

    Attributes:
        served: The subswarms that have had such a batch.
    """

    def __init__(self, inner: Evaluator, width: int) -> None:
        self.served: set[int] = set()
        self._inner, self._width = inner, width

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        if batch.swarm in self.served:
            return
        for part in self._inner.evaluate(batch):
            if (part.fitness[:, 0] < np.inf).any():
                self.served.add(batch.swarm)
            yield part._replace(outputs=part.outputs[:, : self._width], new_names=())
