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


SWEEP = """
problems: [{name: sphere, dim: 2}, {name: rastrigin, dim: 2, max_evals: 9000, runs: 9}]
algorithms:
  islands with a label that takes up much room:
    {swarms: [{size: 5, count: 3}], policies: [{kind: islands, interval: 2}]}
sweep: {policies.0.select: [best, most_distant], policies.0.probability: [0.1, 0.9]}
"""


def test_a_pilot_s_table_fits_80_columns_and_gives_ranks_and_evaluations(command):
    Path("study.yaml").write_text(SWEEP)
    status, out, err = command("study study.yaml --runs 2 --max-evals 2e2 --executor local")
    lines = out.splitlines()
    assert status == 0
    assert max(map(len, lines + err.splitlines())) <= 80
    assert lines[1].split()[:5] == ["variant", "runs", "rank", "median", "nfev"]
    figures = [line.split()[-4:] for line in lines if line.endswith(" 200")]
    assert [runs for runs, *_ in figures] == ["2"] * 8
    assert sum(float(rank) for _, rank, *_ in figures if rank != "–") == 2 * (1 + 2)
    assert "mean rank" in out
    assert err.index("probability changes nothing") < err.index("identical")


def test_a_dry_run_counts_and_warns_but_runs_and_writes_nothing(command):
    Path("study.yaml").write_text(SWEEP)
    status, out, err = command("study study.yaml --dry-run --out out")
    assert status == 0
    assert f"{4 * (20 + 9)}  trials" in out
    assert f"{4 * (20 * 20_000 + 9 * 9000):,}  evaluations" in out
    assert "probability changes nothing" in err
    assert not Path("out").exists()


def test_export_says_where_it_wrote(study, command):
    study("return x @ x", "--out out --no-report")
    assert command("export out --format iohprofiler")[:2] == (0, "out/iohprofiler\n")
    assert len(list(Path("out/iohprofiler").glob("*.json"))) == 2
    assert command("export out --format coco").status == 2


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
