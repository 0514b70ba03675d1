"""Installed outside the checkout with no extras, from a wheel and from a git URL, the library works.

These tests use pip, and so need the package index.
"""

import os
import shutil
import subprocess
import sys

import pytest

from tools import PACKAGE, ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("packaging")]

LOOK_AROUND = """
import sys
from importlib.util import find_spec
from pathlib import Path

import crossover_pgee

folder = Path(crossover_pgee.__file__).resolve().parent
assert folder.is_relative_to(Path(sys.prefix).resolve()), f"imported from {folder}"
assert (folder / "py.typed").exists(), "py.typed is not shipped"
for name in ("matplotlib", "ipywidgets"):
    assert name not in sys.modules, f"importing the package loads {name}"
for name in ("nbdev", "fastcore", "tools", "tests"):
    assert find_spec(name) is None, f"{name} is installed"
"""


def run(*command, folder):
    environment = {
        name: value
        for name, value in os.environ.items()
        if name != "PYTHONPATH" and not name.startswith("GIT_")
    }
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
    )
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a new repository, so that edits not yet committed are tested too."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    copy = tmp_path_factory.mktemp("source") / "project"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", "*venv", ".*_cache", "_site"))
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"], ["clean", "-fdX"]):
        run("git", *words, folder=copy)
    return copy


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """An empty environment. Both routes use it, so the dependencies are installed only once."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder, folder=folder)
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_command_line_analyses_a_real_trial(route, published_trials, repository, python, tmp_path):
    if route == "wheel":
        # This makes a source archive and builds the wheel from that, which tests both.
        run(sys.executable, "-m", "build", "--outdir", tmp_path, repository, folder=tmp_path)
        (source,) = tmp_path.glob("*.whl")
    else:
        source = f"git+{repository.as_uri()}"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "uninstall", "--yes", PACKAGE, folder=tmp_path)
    run(*pip, "install", "--no-compile", source, folder=tmp_path)
    run(python, "-c", LOOK_AROUND, folder=tmp_path)

    trial = published_trials / "blood_sugar.csv"
    columns = ["--response", "blood sugar", "--unit", "subject", "--period", "period"]
    columns += ["--treatment", "treatment", "--time", "hours"]
    assert "treatment[B]" in run(python, "-m", PACKAGE, "fit", trial, *columns, folder=tmp_path)
