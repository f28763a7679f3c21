"""The command as users get it: installed outside the checkout, with the test's own libraries."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import rayswarm

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def output(*line, cwd):
    ended = subprocess.run(line, cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def files_in(package):
    paths = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(package): path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture
def source(tmp_path):
    """A copy, because building leaves files behind."""
    source = tmp_path / "source"
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(CHECKOUT / "rayswarm", source / "rayswarm", ignore=caches)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(CHECKOUT / name, source)
    return source


def install(requirement, source):
    """Into a new environment, where it must arrive whole. Returns the command."""
    home = source.with_name("environment")
    venv.create(home, symlinks=True)
    [packages] = home.glob("lib/python*/site-packages")
    # A directory that is added this way does not bring its editable installs along.
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip = home / "bin/python", "-m", "pip", "install", "--ignore-installed", "--no-compile"
    output(*pip, *OFFLINE, requirement, cwd=home)
    assert files_in(packages / "rayswarm") == files_in(source / "rayswarm")
    shutil.rmtree(source)
    return home / "bin/rayswarm"


def test_a_wheel_runs_the_main_job_on_ray(source, tmp_path, may_start_ray):
    output(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=tmp_path)
    command = install(next(tmp_path.glob("*.whl")), source)
    printed = output(command, "run", CHECKOUT / "examples/mpso.yaml", "--json", cwd=tmp_path)
    problem = rayswarm.problem("rastrigin", dim=30)
    expected = rayswarm.minimize(problem, algorithm="mpso", seed=1, executor="local")
    assert json.loads(printed)["x"] == expected.x.tolist()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_installs_the_same_files(source, tmp_path):
    git = "git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
    for arguments in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]:
        output(*git, *arguments, cwd=source)
    command = install(f"git+{source.as_uri()}", source)
    assert "penalty_points" in output(command, "show", "mpso", cwd=tmp_path)
