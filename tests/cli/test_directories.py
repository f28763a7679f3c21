"""Every command and function reads the directory that it is given in the same way."""

import os
from pathlib import Path

import pytest

import rayswarm
from rayswarm.studies.reproduce import reproduce

URL = "s3://bucket/results"
STUDY = """
problems: [{objective: "model.py:f", bounds: [[-1, 1]]}]
algorithms: [pso]
runs: 2
max_evals: 50
"""


@pytest.mark.parametrize(
    "line",
    [
        "run --problem sphere --dim 2 --executor local --out",
        "study study.yaml --executor local --out",
        "study study.yaml --dry-run --out",
        "reproduce koch2018 --runs 1 --problem max/2/booth --executor local --out",
        "export . --out",
        "export",
        "report",
        "resume",
        "status",
    ],
)
def test_a_command_refuses_a_url_before_any_work(command, line):
    Path("study.yaml").write_text(STUDY)
    Path("model.py").write_text("open('imported', 'w').close()\nf = sum")
    status, _, err = command(f"{line} {URL}")
    assert status == 2
    assert "looks like a URL" in err
    assert sorted(os.listdir()) == ["model.py", "study.yaml"]


@pytest.mark.parametrize("name", ["load", "load_study", "figures", "write_report", "resume"])
def test_a_function_refuses_a_url(name):
    with pytest.raises(rayswarm.InputError, match="looks like a URL"):
        getattr(rayswarm, name)(URL)


def test_what_is_no_path_is_bad_input():
    with pytest.raises(rayswarm.InputError, match="path of a folder, not True"):
        rayswarm.minimize(sum, [(0, 1)], out=True)


@pytest.mark.parametrize(
    "model",
    ["os.chdir({0!r})\nf = sum", "f = lambda x: os.chdir({0!r}) or sum(x)"],
    ids=["on import", "on each call"],
)
def test_a_study_keeps_its_relative_out_when_the_model_changes_directory(command, tmp_path, model):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    Path("model.py").write_text("import os\n" + model.format(str(elsewhere)))
    Path("study.yaml").write_text(STUDY)
    assert command("study study.yaml --executor local --out out").status == 0
    assert len(rayswarm.load_study(tmp_path / "out").trials) == 2
    assert (tmp_path / "out" / "report.html").is_file()
    assert not list(elsewhere.iterdir())


def test_a_reproduction_keeps_its_relative_out(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)

    def leave(progress):
        os.chdir(tmp_path / "elsewhere")

    reproduce("koch2018", 1, "out", problems=["max/2/booth"], executor="local", watch=leave)
    assert (tmp_path / "out" / "reproduction.md").is_file()
