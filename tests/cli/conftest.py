import os
import shlex
import signal
import sys
from typing import NamedTuple

import pytest

from rayswarm.cli.main import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        stream, descriptor, handler = sys.stdout, os.dup(1), signal.getsignal(signal.SIGTERM)
        try:
            with pytest.raises(SystemExit) as ended:
                main(shlex.split(line))
        finally:  # A command takes these for good.
            signal.signal(signal.SIGTERM, handler)
            sys.stdout = stream
            os.dup2(descriptor, 1)
            os.close(descriptor)
        return Ended(ended.value.code, *capfd.readouterr())

    return run
