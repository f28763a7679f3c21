import json
import shlex
from pathlib import Path

import pytest
import yaml

import rayswarm
from rayswarm.engine.algorithm import Algorithm
from rayswarm.experiment.documents import read_document
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.presets import preset

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = "--algorithm pso --max-evals 500 --seed 1 --executor local"
OWN = f"run --problem model.py:f --dim 2 --bounds -1 1 {SMALL}"


def objective(body):
    Path("model.py").write_text(f"import os, signal, sys\ndef f(x):\n    {body}\n")


def stored():
    return json.loads(Path("out/result.json").read_text())["experiment"]


def test_json_holds_the_result_that_python_gives(command):
    status, out, _ = command(f"run --problem rastrigin --dim 3 {SMALL} --json")
    problem = rayswarm.problem("rastrigin", dim=3)
    result = rayswarm.minimize(problem, algorithm="pso", max_evals=500, seed=1, executor="local")
    keys = ("fun", "nfev", "nit", "success", "message", "seed")
    assert status == 0
    assert json.loads(out) == {"x": result.x.tolist()} | {key: result[key] for key in keys}
    assert not list(Path().iterdir())


def test_json_is_strict_when_there_is_no_value(command):
    objective("return float('nan')")
    status, out, _ = command(f"{OWN} --json")
    printed = json.loads(out, parse_constant=pytest.fail)
    assert (status, printed["fun"], printed["success"]) == (0, None, False)


def test_what_an_objective_prints_stays_off_stdout(command):
    objective("print('from Python'); os.write(1, b'from C'); return x @ x")
    _, out, err = command(f"{OWN} --json")
    assert json.loads(out)["nfev"] == 500
    assert err.count("from Python") == err.count("from C") == 500


def test_flags_override_the_file_and_leave_the_rest(command):
    Path("a.yaml").write_text("Problem: {Name: sphere, dim: 9, shift: true}\nMax-Evals: 7\nseed: 5")
    command(
        "run a.yaml --problem ackley --max-evals 1e2 --algorithm pso --executor local --out out"
    )
    experiment = stored()
    assert experiment["problem"].items() >= {"name": "ackley", "dim": 9, "shift": True}.items()
    assert (experiment["max_evals"], experiment["seed"]) == (100, 5)


def test_a_flags_path_is_relative_to_the_working_directory(command):
    objective("return 42.0")
    Path("deep").mkdir()
    Path("deep/a.yaml").write_text("problem: {objective: gone.py:f, bounds: [[0, 1]]}")
    assert (
        json.loads(command(f"run deep/a.yaml --problem model.py:f {SMALL} --json").out)["fun"] == 42
    )
    assert command(f"run deep/a.yaml --problem sphere --dim 3 {SMALL}").status == 0


@pytest.mark.parametrize("given", ["--algorithm mine.yaml", "mine.yaml"])
def test_a_shown_preset_runs_as_the_preset(command, given):
    Path("mine.yaml").write_text(command("show pso").out)
    flags = "--problem sphere --dim 2 --max-evals 300 --seed 1 --executor local --json"
    assert command(f"run {given} {flags}").out == command(f"run --algorithm pso {flags}").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run", "--problem rastrigin"),
        ("rnu", "'run'"),
        ("run --sed 1", "--seed"),
        ("run --executor cloud", "'cloud'"),
        ("run missing.yaml", "cannot read missing.yaml"),
        ("run bad.yaml --dim 3", "bad.yaml:3: problem.bouns: unknown key 'bouns'"),
        ("run --problem rastrign", "did you mean 'rastrigin'"),
        ("run --problem model.py", "model.py:loss"),
        ("run --problem sphere --algorithm mpos", "did you mean 'mpso'"),
        ("run --problem sphere --max-evals many", "max_evals: expected a whole number"),
        ("run --problem sphere --dim 0", "dim"),
        ("run --problem sphere --dim 2 --bounds 1 -1", "dimension 0"),
        ("run --problem sphere --workers 0", "workers"),
        ("run --problem sphere --executor local --out bad.yaml", "/bad.yaml: File exists"),
        ("resume nowhere", "nowhere"),
        ("report nowhere", "nowhere"),
        ("study bad.yaml", "'rayswarm run'"),
        ("reproduce koch", "did you mean 'koch2018'"),
        ("list rule", "'rules'"),
        ("show '[/red]'", "'[/red]'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, cause):
    Path("bad.yaml").write_text("problem:\n  name: sphere\n  bouns: [0, 1]\n")
    status, out, err = command(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert err.startswith("error: ")
    assert cause in err


@pytest.mark.parametrize(
    ("body", "last"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero"),
        ("raise EOFError('[/b]')", "EOFError: [/b]"),
        ("raise BrokenPipeError(32, 'solver')", "BrokenPipeError: [Errno 32] solver"),
        ("sys.exit(0)", "SystemExit: 0"),
    ],
)
def test_an_exception_shows_the_users_frames_alone(command, body, last):
    objective(body)
    status, out, err = command(OWN)
    assert (status, out) == (1, "")
    assert [line for line in err.splitlines() if "File" in line] == [
        f'  File "{Path("model.py").resolve()}", line 3, in f'
    ]
    assert last in err.splitlines()


def test_an_exception_on_ray_reads_as_it_does_here(command, ray_session):
    objective("raise ValueError('no mesh') from KeyError('cell')")
    here = command(OWN)
    there = command(OWN.replace("--executor local", f"--address {ray_session}"))
    assert there.status == 1
    assert here.err[here.err.index("KeyError") :] in there.err
    assert there.err.count("Traceback") == 1


def test_an_exception_in_a_child_process_is_told_once_with_its_point(command):
    objective("return 1 / 0")
    Path("a.yaml").write_text(
        "problem: {objective: model.py:f, bounds: [[0, 1]]}\neval_timeout: 99"
    )
    err = command(f"run a.yaml {SMALL}").err
    assert err.count("Traceback") == err.count("File") == err.count("failed at x = ") == 1


def test_the_summary_names_variables_in_plain_text(command):
    objective("return x[0] + x[1]")
    variables = [
        {"name": "[bold]rate[/]", "bounds": [0, 0.5]},
        {"name": "n\x1b[2J", "bounds": [0, 123456789], "type": "int"},
    ]
    problem = {"objective": "model.py:f", "variables": variables, "sense": "max"}
    Path("a.yaml").write_text(yaml.safe_dump({"problem": problem}))
    lines = [line.split() for line in command(f"run a.yaml {SMALL}").out.splitlines()]
    assert lines[:3] == [
        ["best", "123456789.5", "(maximized)"],
        ["[bold]rate[/]", "0.5"],
        ["n\\x1b[2J", "123456789"],
    ]


def test_the_summary_lists_optima(command):
    line = "run --problem yilmaz2006/f5 --algorithm species --max-evals 20000 --seed 1"
    out = command(f"{line} --executor local").out
    assert "optima" in out
    assert "at [3, 2]" in out


def test_an_interrupted_run_gives_its_best_and_resumes_to_the_same_end(command):
    objective(
        "if os.path.exists('stop'): os.remove('stop'); signal.raise_signal(signal.SIGINT)\n"
        "    return x @ x"
    )
    unbroken = command(f"{OWN} --json")
    Path("stop").touch()
    status, out, err = command(f"{OWN} --json --out 'my run'")
    assert status == 130
    assert 0 < json.loads(out)["nfev"] < 500
    advice = err.splitlines()[-1].partition("rayswarm ")[2]
    assert command(f"{advice} --executor local --json")[:2] == (0, unbroken.out)
    assert (
        json.loads(command(f"{advice} --executor local --json --max-evals 600").out)["nfev"] == 600
    )


def test_sigterm_while_the_users_file_loads_is_an_interruption(command):
    Path("model.py").write_text("import signal\nsignal.raise_signal(signal.SIGTERM)")
    assert command(OWN) == (130, "", "Interrupted.\n")


def test_the_main_example_is_the_preset():
    example = read_experiment(read_document(EXAMPLES / "mpso.yaml"))
    assert example.algorithm.model_dump() == Algorithm.model_validate(preset("mpso")).model_dump()


def test_all_three_mechanisms_act_in_their_example(command):
    example = shlex.quote(str(EXAMPLES / "three_mechanisms.yaml"))
    out = command(f"run {example} --executor local").out
    for policy in ("penalty_points", "master_slave", "dispersion"):
        assert f" by {policy}" in out


def test_a_flag_names_a_column_of_the_known_table(command):
    Path("old.csv").write_text("x0,x1,loss\n1,2,-7\n")
    line = f"run --problem sphere --dim 2 {SMALL} --json --known old.csv --known-column"
    assert json.loads(command(f"{line} fun=loss").out)["fun"] == -7
    assert "NAME=HEADING" in command(f"{line} loss").err
