"""What `run.py` runs to turn the notebooks into the package, the README and the site. Not installed."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "crossover_pgee"

# The parts of the package in the order data flows through them. Each imports only from those before it.
PARTS = (
    "errors",
    "display",
    "files",
    "data",
    "smooth",
    "design",
    "gee",
    "inference",
    "selection",
    "plots",
    "report",
    "model",
    "analysis",
    "writeup",
    "interface",
    "widgets",
    "simulation",
    "public",
    "cli",
)


def unnumbered(name: str) -> str:
    """The name of a notebook or folder without the number that gives its place, as in 03_solver."""
    return re.sub(r"^\d+_", "", name)


def part_of(name: str) -> str:
    """The part that a top-level module or folder of the package, or of nbs/api, belongs to."""
    name = unnumbered(name).strip("_")
    return {"datasets": "data", "init": "public", "main": "cli"}.get(name, name)
