"""A shipment for Ray's workers."""

import os
import signal
import tempfile
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle

from rayswarm.processes import shipment
from rayswarm.processes.signals import withhold_handler


class Shipment(shipment.Shipment):
    """It may hold Ray's own objects, such as an actor's handle, and unpacks in a worker."""

    pickler_class = cloudpickle.Pickler

    def unpack(self) -> Any:
        """Make the sources importable in this worker, and return the content."""
        withhold_handler(signal.SIGTERM)  # Ray's would keep the objective's own pool from ending.
        in_job = ray.get_runtime_context().runtime_env.get("working_dir")
        return self.unpack_in(_scratch(), change_directory=not in_job)


def _scratch() -> Path:
    """Workers are killed rather than asked to leave, so copies go where Ray's own files go."""
    session = Path(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir(), "ray", "session_latest")
    return session.resolve() if os.access(session, os.W_OK) else Path(tempfile.gettempdir())
