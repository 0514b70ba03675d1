"""run.py installs only when it has to, and says plainly what it cannot do."""

import runpy
import shutil
import subprocess
import sys

import pytest

from tools import ROOT


@pytest.fixture
def checkout(tmp_path):
    for name in ("run.py", "settings.ini", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def refusal(checkout, command):
    done = subprocess.run([sys.executable, checkout / "run.py", command], capture_output=True, text=True)
    assert done.returncode == 1 and not (checkout / ".venv").exists()
    return done.stderr


def test_an_old_python_is_refused_before_anything_is_made(checkout):
    (checkout / "settings.ini").write_text("[DEFAULT]\nmin_python = 3.100\n")
    assert "needs Python 3.100 or newer" in refusal(checkout, "demo")


def test_an_unknown_command_lists_the_known_ones(checkout):
    assert "Use one of demo, lab, test" in refusal(checkout, "tset")


def test_it_installs_once_and_again_when_the_settings_change(checkout):
    script = runpy.run_path(str(checkout / "run.py"))
    script["PYTHON"].parent.mkdir(parents=True)
    script["PYTHON"].touch()
    installed = []

    def call(command, folder=None):
        if "install" in command:
            installed.append(command[-1])
        return 0

    main = script["main"]
    main.__globals__["call"] = call
    for command in ("demo", "demo", "test", "lab", "demo", "site"):
        assert main([command]) == 0
    assert installed == [".", ".[dev]"]
    with (checkout / "settings.ini").open("a") as settings:
        settings.write("# changed\n")
    main(["demo"])
    assert installed == [".", ".[dev]", ".[dev]"]
