"""The entry point: runs a command, and turns the way it ended into an exit status."""

import atexit
import gc
import logging
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from rayswarm.cli.commands import app
from rayswarm.cli.exit_status import Status
from rayswarm.cli.terminal import printable, tell
from rayswarm.cli.tracebacks import users_traceback
from rayswarm.errors import InputError, RunError, check_platform


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # Like Ctrl-C, so that the terminal is put back in order also before a run has started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logger, notices = logging.getLogger("rayswarm"), _Notices()
    level = logger.level
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    try:
        sys.exit(int(_status_of(list(sys.argv[1:] if arguments is None else arguments))))
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        atexit.register(gc.freeze)  # Or leaving takes a second, to collect the libraries.


class _Notices(logging.Handler):
    """Shows what the library has to say as plain lines, on whatever stderr is by then."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(*record.getMessage().splitlines())


def _status_of(arguments: list[str]) -> int:
    # Not `app()`, which would take an objective's EOFError or broken pipe for the terminal's.
    command = typer.main.get_command(app)
    try:
        check_platform()
        with command.make_context("rayswarm", arguments or ["--help"]) as context:
            return command.invoke(context) or Status.DONE
    except typer.Exit as early:
        return early.exit_code
    except typer.TyperException as error:
        return _fail(error.format_message(), Status.BAD_INPUT)
    except InputError as error:
        return _fail(str(error), Status.BAD_INPUT)
    except RunError as error:
        return _fail(" ".join([str(error), *getattr(error, "__notes__", ())]), Status.FAILED)
    except KeyboardInterrupt:
        tell("Interrupted.")
        return Status.INTERRUPTED
    except (Exception, SystemExit) as error:  # An objective's sys.exit(0) is no finished run.
        tell(*users_traceback(error).splitlines())
        return Status.FAILED


def _fail(cause: str, status: Status) -> Status:
    tell(f"error: {printable(' '.join(cause.split()))}")
    return status
