"""A shipment for Ray's workers."""

import signal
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
        # Workers are killed rather than asked to leave, so copies go where Ray's own files go.
        session = ray._private.worker.global_worker.node.get_session_dir_path()
        in_job = ray.get_runtime_context().runtime_env.get("working_dir")
        return self.unpack_in(Path(session), change_directory=not in_job)
