from pathlib import Path

import numpy as np
import pytest

from rayswarm.errors import InputError
from rayswarm.problems.program import Program
from rayswarm.problems.space import Space
from rayswarm.processes.sandbox import EvaluationFailed

SPACE = Space.of([(0, 1), (1, 9)], integrality=[False, True], names=["width", "layers"])
POINT = np.array([0.1 + 0.2, 4.0])


def script(directory, text):
    path = directory / "simulate"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_arguments_arrive_exactly_and_without_a_shell(tmp_path):
    script(tmp_path, f'printf "%s\\n" "$@" > {tmp_path}/seen; echo 1')
    command = ["./simulate", "--n={layers}", "{x}", "$HOME; *", "{{width}}"]
    Program.of(command, SPACE, tmp_path)(POINT)
    seen = (tmp_path / "seen").read_text().splitlines()
    assert seen == ["--n=4", "0.30000000000000004", "4", "$HOME; *", "{width}"]


def test_each_evaluation_has_an_empty_directory_that_is_removed(tmp_path):
    script(tmp_path, f"pwd >> {tmp_path}/seen; ls | wc -l; touch result")
    program = Program.of(["simulate", "{x}"], SPACE, tmp_path)
    assert [program(POINT), program(POINT)] == [0, 0]
    first, second = map(Path, (tmp_path / "seen").read_text().splitlines())
    assert first != second
    assert not first.exists()


@pytest.mark.parametrize(
    ("output", "pattern", "value"),
    [
        ("step 1\\n-2.5e-3\\r\\n\\n", None, -0.0025),
        ("chi2 = 1.5D+02 units", None, 150),
        ("drag 7\\ndrag 3\\nlift 5", r"^drag (\S+)", 3),
    ],
)
def test_the_value_is_read_from_the_output(tmp_path, output, pattern, value):
    script(tmp_path, f"printf '{output}'")
    assert Program.of(["./simulate", "{x}"], SPACE, tmp_path, pattern)(POINT) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("echo 1; echo diverged >&2; exit 7", "status 7: diverged"),
        ("echo 3.5 after 20 steps", "one number on its last line"),
        ("echo 3,5", "ends with '3,5'"),
        ("true", "ends with ''"),
    ],
)
def test_no_value_is_guessed(tmp_path, text, message):
    script(tmp_path, text)
    with pytest.raises(EvaluationFailed, match=message):
        Program.of(["./simulate", "{x}"], SPACE, tmp_path)(POINT)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["echo", "{widht}"], "did you mean 'width'"),
        (["echo", "1"], "uses no variable"),
        (["echo", "--all={x}"], "by itself"),
        (["./absent", "{x}"], "not found"),
    ],
)
def test_a_wrong_command_is_refused_before_it_runs(tmp_path, command, message):
    with pytest.raises(InputError, match=message):
        Program.of(command, SPACE, tmp_path)


def test_a_worker_without_the_original_runs_its_copy(tmp_path, monkeypatch):
    original = script(tmp_path, "echo 5")
    program = Program.of(["./simulate", "{x}"], SPACE, tmp_path)
    assert program.files == [original]
    (tmp_path / "copy").mkdir()
    original.rename(tmp_path / "copy" / "simulate").chmod(0o644)
    monkeypatch.syspath_prepend(tmp_path / "copy")
    assert program(POINT) == 5
