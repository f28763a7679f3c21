from pathlib import Path

import pytest

STUDY = """
problems: [{label: "[red]bowl", objective: "model.py:f", bounds: [[-1, 1]]}]
algorithms: [pso, ldiw]
runs: 2
max_evals: 100
"""


@pytest.fixture
def study(command):
    def run(body, flags=""):
        Path("model.py").write_text(f"def f(x):\n    {body}\n")
        Path("study.yaml").write_text(STUDY)
        return command(f"study study.yaml --executor local {flags}")

    return run


def test_a_study_prints_its_summary_and_writes_its_report(study, command):
    status, out, _ = study("return x @ x", "--out out")
    rows = [line.split()[:3] for line in out.splitlines()]
    assert status == 0
    assert rows == [
        ["case", "variant", "runs"],
        ["[red]bowl", "pso", "2"],
        ["[red]bowl", "ldiw", "2"],
    ]
    Path("out/report.html").unlink()
    assert command("report out")[:2] == (0, "out/report.html\n")
    assert Path("out/report.html").is_file()


def test_failed_trials_give_their_cause_and_status_1(study):
    status, _, err = study("return 1 / 0", "--out out --no-report")
    assert status == 1
    assert "4 of 4 trials failed" in err
    assert "ZeroDivisionError" in err
    assert not Path("out/report.html").exists()


def test_an_interrupted_study_says_how_far_it_got(study):
    status, out, err = study("raise KeyboardInterrupt")
    assert (status, out) == (130, "")
    assert "after 0 of 4 trials" in err


def test_a_reproduction_prints_verdicts(command):
    status, out, _ = command("reproduce koch2018 --runs 2 --problem max/2/booth --executor local")
    assert status == 0
    assert out.splitlines()[1].split()[:2] == ["max/2/booth", "msapso"]
    assert "Of 5 published figures" in out
