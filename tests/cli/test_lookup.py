"""The commands that run nothing."""

import json
import subprocess
import sys

import jsonschema
import pytest
import yaml

import rayswarm
from rayswarm.experiment.presets import preset, preset_names
from rayswarm.studies.reproduce import paper_names


@pytest.mark.parametrize("flags", [["--help"], ["--version"], ["run", "--help"], ["show", "mpso"]])
def test_nothing_heavy_is_imported(flags):
    line = [sys.executable, "-X", "importtime", "-m", "rayswarm", *flags]
    ended = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "scipy", "ray"}


def test_version_and_help(command):
    assert command("--version") == (0, f"rayswarm {rayswarm.__version__}\n", "")
    assert command("") == command("--help")
    assert all(paper in command("reproduce --help").out for paper in paper_names())


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("algorithms", "pso-dlp"),
        ("problems", "bbob/f15"),
        ("rules", "pso"),
        ("policies", "islands"),
    ],
)
def test_lists_start_each_line_with_a_name(command, kind, name):
    names = [line.split()[0] for line in command(f"list {kind}").out.splitlines()]
    assert name in names
    assert set(names) < set(command("list").out.split())


def test_every_preset_is_shown_as_it_is_read(command):
    for name in preset_names():
        assert yaml.safe_load(command(f"show {name}").out) == preset(name)


@pytest.mark.parametrize(
    ("kind", "valid"),
    [("", {"problem": "sphere"}), ("study", {"problems": ["sphere"], "algorithms": ["pso"]})],
)
def test_the_schemas_tell_good_files_from_bad(command, kind, valid):
    validator = jsonschema.Draft202012Validator(json.loads(command(f"schema {kind}").out))
    validator.validate(valid)
    assert not validator.is_valid(valid | {"max_eval": 5})


def test_a_reader_that_has_left_is_no_error():
    line = [sys.executable, "-m", "rayswarm", "show", "mpso"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
