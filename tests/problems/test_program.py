import argparse
from pathlib import Path

import numpy as np
import pytest

from rayswarm.errors import InputError
from rayswarm.experiment.problem_settings import ProblemSettings
from rayswarm.processes.sandbox import EvaluationFailed

VARIABLES = [
    {"name": "width", "bounds": [0, 1]},
    {"name": "layers", "bounds": [1, 9], "type": "int"},
]
POINT = np.array([0.1 + 0.2, 4.0])


def program_of(command, directory, **keys):
    settings = ProblemSettings(command=command, variables=VARIABLES, **keys)
    return settings.build(1, directory).function


def script(directory, text):
    path = directory / "simulate"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_arguments_arrive_exactly_and_without_a_shell(tmp_path):
    script(tmp_path, f'printf "%s\\n" "$@" > {tmp_path}/seen; echo 1')
    command = ["./simulate", "--n={layers}", "{x}", "$HOME; *", "{{width}}"]
    program_of(command, tmp_path)(POINT)
    seen = (tmp_path / "seen").read_text().splitlines()
    assert seen == ["--n=4", "0.30000000000000004", "4", "$HOME; *", "{width}"]


def test_each_evaluation_has_an_empty_directory_that_is_removed(tmp_path):
    script(tmp_path, f"pwd >> {tmp_path}/seen; ls | wc -l; touch result")
    program = program_of(["simulate", "{x}"], tmp_path)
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
    assert program_of(["./simulate", "{x}"], tmp_path, pattern=pattern)(POINT) == value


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
        program_of(["./simulate", "{x}"], tmp_path)(POINT)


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
        program_of(command, tmp_path)


def test_a_worker_without_the_original_runs_its_copy(tmp_path, monkeypatch):
    original = script(tmp_path, "echo 5")
    program = program_of(["./simulate", "{x}"], tmp_path)
    assert program.command.files == [original]
    (tmp_path / "copy").mkdir()
    original.rename(tmp_path / "copy" / "simulate").chmod(0o644)
    monkeypatch.syspath_prepend(tmp_path / "copy")
    assert program(POINT) == 5


@pytest.mark.parametrize("value", [-3e-10, -1.2345678901234567e-300, -1e22, 3e-10])
def test_argparse_takes_every_number(tmp_path, value):
    parser = argparse.ArgumentParser()
    parser.add_argument("--width", type=float)
    command = program_of(["echo", "--width", "{width}"], tmp_path).command
    assert parser.parse_args(command.arguments({"width": value})[1:]).width == value


DECK = (
    "\ufeffgröße {{ a: {1, 2} }} ${width} {{width}} {other}\r\n"
    "w = {width} n={layers:3d}|{width:8.2E}"
)
FILLED = (
    "\ufeffgröße {{ a: {1, 2} }} ${width} {width} {other}\r\nw = 0.30000000000000004 n=  4|3.00E-01"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_template_changes_only_in_its_variables(tmp_path, encoding):
    (tmp_path / "deck.in").write_bytes(DECK.encode(encoding, "ignore"))
    script(tmp_path, f'cp "$1" {tmp_path}/seen; echo 1')
    program_of(["./simulate", "deck.in"], tmp_path, templates=["deck.in"])(POINT)
    assert (tmp_path / "seen").read_bytes() == FILLED.encode(encoding, "ignore")


@pytest.mark.parametrize(
    ("deck", "keys", "message"),
    [
        ("{{ width }}", {}, "uses no variable"),
        ("{width}", {}, r"a template has \{layers\}"),
        ("{width:4.3f} {layers}", {}, "wider"),
        ("{width:d} {layers}", {}, "no format"),
        ("{width} {layers}", {"output": "../out"}, "inside the evaluation's folder"),
        ("{width} {layers}", {"folder": "absent"}, "no directory"),
        ("{width} {layers}", {"keep": "."}, "would be replaced"),
        ("{width} {layers}", {"keep": "s3://bucket/kept"}, "looks like a URL"),
    ],
)
def test_wrong_files_are_refused_before_any_work(tmp_path, deck, keys, message):
    (tmp_path / "best").mkdir()
    (tmp_path / "deck").write_text(deck)
    with pytest.raises(InputError, match=message):
        program_of(["cat", "deck"], tmp_path, templates="deck", **keys)


def test_an_old_output_in_the_models_folder_is_never_read(tmp_path):
    (tmp_path / "out").write_text("7")
    with pytest.raises(EvaluationFailed, match="wrote no out"):
        program_of(["true", "{x}"], tmp_path, folder=".", output="out")(POINT)


def test_a_choice_arrives_as_its_text_and_a_table_is_read_by_heading(tmp_path):
    script(tmp_path, 'echo "letters,ribs"; echo "$(printf %s "$1" | wc -c),$(cat deck)"')
    (tmp_path / "deck").write_text("{ribs}")
    bounds = {"alloy": {"options": ["mild steel"]}, "ribs": {"options": [12]}}
    keys = {
        "templates": ["deck"],
        "column": "letters",
        "constraints": [{"column": "ribs", "max": 2}],
    }
    settings = ProblemSettings(command=["./simulate", "{alloy}"], bounds=bounds, **keys)
    program = settings.build(1, tmp_path).function
    assert program(np.zeros(2)) == {"fun": 10, "constraint_0": 12}
