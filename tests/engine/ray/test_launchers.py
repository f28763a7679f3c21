"""The launcher files are checked as data. Nothing here runs them or contacts a cloud."""

import json
import subprocess
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[3]
LAUNCHERS = ["cluster.yaml", "deploy/ssh.yaml"]


def read(name):
    return yaml.safe_load((ROOT / name).read_text())


@pytest.mark.parametrize("name", LAUNCHERS)
def test_a_launcher_fits_rays_schema_and_overrides_its_open_defaults(name):
    launcher = read(name)
    schema = json.loads((files("ray") / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(launcher, schema)
    assert launcher["auth_mode"] == "token"
    assert launcher["setup_commands"] == []  # The default installs a nightly Ray.
    assert "--dashboard-host=127.0.0.1" in launcher["head_start_ray_commands"][-1]
    for node_type in launcher.get("available_node_types", {}).values():
        assert node_type["node_config"]["SecurityGroupIds"]


def test_only_the_workers_are_spot_instances():
    types = read("cluster.yaml")["available_node_types"]
    assert "InstanceMarketOptions" not in types["head"]["node_config"]
    assert types["spot"]["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}


def test_every_recipe_pins_the_same_versions_and_the_package_accepts_them():
    ((python, ray),) = {
        tuple(read(name)[f"{role}_setup_commands"][0].split()[-2:])
        for name in LAUNCHERS
        for role in ("head", "worker")
    }
    assert python.count(".") == ray.count(".") == 2
    assert read("deploy/kuberay.yaml")["spec"]["rayVersion"] == ray
    assert f"rayproject/ray:{ray}-" in (ROOT / "deploy/Dockerfile").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = {need.name: need.specifier for need in map(Requirement, project["dependencies"])}
    assert ray in needs["ray"]
    assert python in Requirement("python" + project["requires-python"]).specifier


@pytest.mark.parametrize("name", ["deploy/install", "deploy/slurm.sbatch"])
def test_a_script_parses(name):
    subprocess.run(["bash", "-n", ROOT / name], check=True)
