import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from rayswarm.errors import InputError
from rayswarm.experiment.documents import read_document
from rayswarm.experiment.model import Experiment, read_experiment
from rayswarm.experiment.presets import preset, preset_names
from rayswarm.experiment.run import run_experiment
from rayswarm.experiment.schema import schema_of

ROOT = Path(__file__).parents[2]

FILE = """\
problem:
  objective: model.py:loss
  variables:
    - {name: width, bounds: [1e-3, 10], scale: log}
    - {name: layers, bounds: [1, 9], type: int}
  constraints:
    - {coefficients: {layers: 1}, min: 3}
algorithm:
  swarms:
    - {name: first, rule: pso, size: 10, count: 2, neighborhood: ring}
  policies:
    - {kind: islands, interval: 5}
max_evals: 1000
on_error: skip
seed: 1
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "model.py").write_text("def loss(x): return x[0] + x[1]")

    def run(text):
        (tmp_path / "run.yaml").write_text(text)
        return run_experiment(read_document(tmp_path / "run.yaml"), executor="local")

    return run


def test_named_variables_have_types_scales_and_constraints(run):
    result = run(FILE)
    assert dict(zip(result.names, result.x, strict=True)) == {"width": 1e-3, "layers": 3}


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("1000", "1e3"),
        lambda text: text.replace("1000", "'1_000'").replace("1e-3", '"1e-3"'),
        lambda text: re.sub(r"\b(\d+)\b(?=[,}\n])", r'"\1"', text.replace("1e-3", "0.001e0")),
        lambda text: re.sub(r"\w+(?=:\s)", lambda key: key[0].upper(), text),
        lambda text: re.sub(r"pso|ring\b|islands|skip|log|\bint\b", lambda w: w[0].title(), text),
        lambda text: text.replace("max_evals", "max-evals"),
        lambda text: json.dumps(yaml.safe_load(text)),
    ],
)
def test_other_spellings_give_the_same_run(run, respell):
    assert respell(FILE) != FILE
    assert run(respell(FILE)).history.equals(run(FILE).history)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evals", "max_eval", "13: max_eval: unknown key .* 'max_evals'"),
        ("size", "sise", r"10: algorithm.swarms\[0\].sise: unknown key .* 'size'"),
        ("rule: pso", "rule: pos", r"10: algorithm.swarms\[0\].rule: .* 'pso'"),
        ("ring", "rign", "10: .*neighborhood: .* 'ring'"),
        ("islands", "iland", r"12: algorithm.policies\[0\].kind: .* 'islands'"),
        ("objective", "objectve", "2: problem.objectve: .* 'objective'"),
        (":loss", ":los", "2: problem.objective: .* 'loss'"),
        ("model.py", "absent.py", "2: problem.objective: cannot read"),
        ("objective: model.py:loss", "name: rastrign", "2: problem.name: .* 'rastrigin'"),
        ("{layers: 1}", "{layer: 1}", r"7: problem.constraints\[0\]: .* 'layers'"),
        ("min: 3", "mn: 3", r"7: problem.constraints\[0\].mn: .* 'min'"),
        ("[1, 9]", "[9, 1]", r"\d: problem.variables.*dimension 1 \(layers\).*reversed"),
        ("[1, 9]", "[1]", r"5: problem.variables\[1\].bounds: too few"),
        ("name: layers", "name: width", r"5: problem.variables\[1\]: .*name of its own"),
        ("1000", "1,000", "13: max_evals: .*write numbers like"),
        ("1000", "true", "13: max_evals: expected a number"),
        ("seed: 1", "seed: 1\nSeed: 2", "16: Seed: duplicate key"),
        ("seed: 1", "sense: max", "15: sense: .*belongs under 'problem'"),
        ("  variables", "  sense:\n  variables", "3: problem.sense: .*empty"),
        ("seed: 1", "x0: [20, 3]", r"15: x0: .*\(width\), outside"),
        ("size: 10", "size: 1e9", "10: .*size: .*1000000"),
        ("count: 2", "count: 1e9", "10: .*count: .*10000"),
    ],
)
def test_a_mistake_gets_one_line_with_its_place(run, old, new, message):
    with pytest.raises(InputError, match=rf"run\.yaml:{message}") as caught:
        run(FILE.replace(old, new))
    assert "\n" not in str(caught.value)


def test_a_run_that_would_exhaust_the_machine_is_refused(run):
    with pytest.raises(InputError, match="more than the limit"):
        run("problem: {name: sphere, dim: 100000}\nalgorithm: {swarms: [{size: 100000}]}")


def test_a_stored_experiment_is_a_file_that_repeats_the_run(run):
    first = run(FILE.replace("seed: 1", ""))
    assert run(json.dumps(first.experiment)).history.equals(first.history)


def test_a_list_whose_items_are_commented_out_is_empty(run):
    assert run(FILE.replace("- {kind", "# {kind")).migrations.empty


def test_one_pair_of_bounds_serves_every_dimension():
    problem = {"objective": sum, "bounds": [-1, 2], "dim": 3}
    space = read_experiment({"problem": problem}).problem.build(0, Path()).space
    assert (space.low.tolist(), space.high.tolist()) == ([-1] * 3, [2] * 3)


class TestSchema:
    @pytest.fixture
    def validator(self):
        schema = json.loads((ROOT / "docs" / "experiment.schema.json").read_text("utf-8"))
        return jsonschema.Draft202012Validator(schema)

    def test_the_published_one_is_current(self, validator):
        def keys(schema):
            return {
                name: list(part.get("properties", ())) for name, part in schema["$defs"].items()
            }

        validator.check_schema(validator.schema)
        assert keys(validator.schema) == keys(schema_of(Experiment)), "run scripts/write_schema.py"

    def test_it_accepts_valid_files(self, validator):
        validator.validate(yaml.safe_load(FILE))
        for name in preset_names():
            validator.validate({"problem": "sphere", "algorithm": name})
            validator.validate({"problem": {"name": "sphere"}, "algorithm": preset(name)})

    @pytest.mark.parametrize("word", ["max_evals", "size", "islands", "interval", "scale", "skip"])
    def test_it_refuses_a_misspelling(self, validator, word):
        assert not validator.is_valid(yaml.safe_load(FILE.replace(word, word + "z")))
