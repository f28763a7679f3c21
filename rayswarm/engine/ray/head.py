"""The program that holds a private Ray: `python head.py CPUS DIRECTORY`, with 0 for all CPUs.

It prints one line of JSON, with the port or an error. It ends Ray and removes the directory when
a line comes on its input, or when its parent dies.
"""

import json
import logging
import os
import select
import shutil
import sys

_SECONDS_BETWEEN_LOOKS = 1.0


def main(cpus: int, directory: str) -> None:
    import ray

    parent = os.getppid()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Whatever Ray prints is no answer.
    try:
        ray.init(
            address="local",
            num_cpus=cpus or None,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
        )
        port = ray.get_runtime_context().gcs_address.rpartition(":")[2]
        print(json.dumps({"port": int(port)}), file=answers, flush=True)
        # A fork of the parent may keep the pipe open after the parent has died.
        while os.getppid() == parent:
            if select.select([sys.stdin], [], [], _SECONDS_BETWEEN_LOOKS)[0]:
                break
    except Exception as error:  # Ray raises the bare base class when its start times out.
        print(json.dumps({"error": str(error)}), file=answers, flush=True)
    finally:
        ray.shutdown()
        shutil.rmtree(directory, ignore_errors=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
