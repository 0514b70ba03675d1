"""Run one of the project's commands. Each first installs what it needs into .venv.

usage: python run.py COMMAND [ARGUMENT...]

  demo                   analyse a simulated trial
  lab                    open JupyterLab on the first tutorial
  test [ARGUMENT...]     run every notebook and tests/; arguments go to pytest
  export                 write the package and README.md from the notebooks
  refresh [NOTEBOOK...]  run notebooks (all, if none is named) and store their outputs
  study NAME             run nbs/studies/NAME.ipynb at full size and store its results
  site                   build the site in _site/ and check its links
  lint                   run ruff on all code and notebooks, and mypy on the package
"""

# This file uses only the standard library, and only syntax that Python 3.6 reads, so that an old Python gets
# as far as the message about its version.
import configparser
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
RECORD = VENV / "installed.json"
TUTORIAL = ROOT / "nbs" / "tutorials" / "01_first_analysis.ipynb"

# For each command, the extras it needs and what follows `python -m`. The user's arguments go to the last.
COMMANDS = {
    "demo": ([], [["crossover_pgee", "demo"]]),
    "lab": (["lab", "files"], [["jupyterlab", str(TUTORIAL), f"--ServerApp.root_dir={ROOT}"]]),
    "test": (["dev"], [["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadgroup"]]),
    "export": (["dev"], [["tools.export"]]),
    "refresh": (["dev"], [["tools.notebooks", "refresh"]]),
    "study": (["dev"], [["tools.notebooks", "study"]]),
    "site": (["dev"], [["tools.site"]]),
    "lint": (["dev"], [["ruff", "check"], ["mypy"]]),
}


def check_python():
    """Stop unless this Python is as new as settings.ini asks."""
    settings = configparser.ConfigParser(interpolation=None)
    settings.read(str(ROOT / "settings.ini"), encoding="utf-8")
    needed = settings["DEFAULT"]["min_python"]
    if sys.version_info < tuple(int(part) for part in needed.split(".")):
        sys.exit(
            f"crossover_pgee needs Python {needed} or newer, and this is Python {sys.version.split()[0]}. "
            f"Install a newer one and run this command with it, as in `python{needed} run.py demo`."
        )


def call(command, folder=ROOT):
    """Run a program as if .venv were active, and return its exit status."""
    environment = dict(os.environ, VIRTUAL_ENV=str(VENV))
    environment["PATH"] = str(PYTHON.parent) + os.pathsep + os.environ.get("PATH", "")
    trials = ROOT.parent / "shared" / "data"
    if os.environ.get("CROSSOVER_PGEE_DATA"):
        environment["CROSSOVER_PGEE_DATA"] = os.path.abspath(
            os.path.expanduser(os.environ["CROSSOVER_PGEE_DATA"])
        )
    elif trials.is_dir():
        environment["CROSSOVER_PGEE_DATA"] = str(trials)
    process = subprocess.Popen([str(word) for word in command], cwd=str(folder), env=environment)
    # Ctrl-C reaches the program too, and it decides when to stop: JupyterLab asks first.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return process.wait()
    finally:
        signal.signal(signal.SIGINT, handler)


def make_environment():
    """Make .venv, unless one that works is there."""
    if PYTHON.exists() and call([PYTHON, "-c", "import pip"]) == 0:
        return
    print("Making .venv", flush=True)
    if call([sys.executable, "-m", "venv", "--clear", VENV]) != 0:
        shutil.rmtree(str(VENV), ignore_errors=True)
        sys.exit("Could not make .venv. On Debian and Ubuntu, first run `apt install python3-venv`.")


def install(extras):
    """Install the checkout with `extras`, unless that was done since the settings or the folder changed."""
    sources = [(ROOT / name).read_bytes() for name in ("settings.ini", "setup.py")]
    digest = hashlib.sha256(b"".join(sources) + os.fsencode(str(ROOT))).hexdigest()
    try:
        record = json.loads(RECORD.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        record = {"digest": None, "extras": []}
    held = set(record["extras"])
    if PYTHON.exists() and record["digest"] == digest and ("dev" in held or held.issuperset(extras)):
        return
    make_environment()
    wanted = sorted(held.union(extras))
    target = f".[{','.join(wanted)}]" if wanted else "."
    print(f"Installing {target} into .venv. This is done once and may take a few minutes.", flush=True)
    if call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", target]) != 0:
        sys.exit("pip could not finish, for the reason above. Mend that and run this command again.")
    RECORD.write_text(json.dumps({"digest": digest, "extras": wanted}), encoding="utf-8")


def main(arguments):
    check_python()
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    name = arguments[0]
    if name not in COMMANDS:
        sys.exit(f"There is no command {name!r}. Use one of {', '.join(COMMANDS)}.")
    extras, steps = COMMANDS[name]
    install(extras)
    folder = Path.cwd() if name == "demo" else ROOT
    steps = [*steps[:-1], steps[-1] + arguments[1:]]
    statuses = [call([PYTHON, "-m", *step], folder) for step in steps]
    return next((status for status in statuses if status), 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
