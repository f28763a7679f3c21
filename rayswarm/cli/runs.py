"""What `run` and `resume` share: the display, and the report of how the run ended."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rayswarm.cli.exit_status import Status
from rayswarm.cli.live import RunDisplay
from rayswarm.cli.summary import as_json, summary
from rayswarm.cli.terminal import reserve_stdout, tell, write


def follow_run(start: Callable[..., Any], directory: Path | None, json: bool) -> Status:
    """Call `start(watch=...)`, and print its result."""
    stdout = reserve_stdout()
    with RunDisplay() as display:
        result = start(watch=display.watch)
    write(stdout, [as_json(result)] if json else summary(result, display.seconds))
    if not result.interrupted:
        return Status.DONE
    if directory is None:
        tell("Interrupted. A run that is given --out can be resumed.")
    else:
        tell(f"Interrupted. Go on with: rayswarm resume {shlex.quote(str(directory))}")
    return Status.INTERRUPTED
