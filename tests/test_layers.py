"""Data flows one way: a part imports only from the parts before it."""

import ast
from importlib.util import resolve_name

import pytest

from tools import PACKAGE, PARTS, ROOT, part_of


def imported_parts(node, package):
    """The parts of ours that one statement, in a module of `package`, imports."""
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        names = [f"{module}.{alias.name}" for alias in node.names]
    else:
        return set()
    paths = [[*name.split("."), "__init__"] for name in names]
    parts = {part_of(path[1]) for path in paths if path[0] == PACKAGE}
    return {part if part in PARTS else "public" for part in parts}


def wrong_imports(module, source):
    """The later parts that `module`, a path within the package, imports."""
    *folders, stem = module.removesuffix(".py").split("/")
    part = part_of([*folders, stem][0])
    assert part in PARTS, f"{module} is in no part. Add its part to PARTS in tools/__init__.py."
    tree = ast.parse(source)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    deferred = {node for function in functions for node in ast.walk(function)}
    return [
        target
        for node in ast.walk(tree)
        for target in imported_parts(node, ".".join([PACKAGE, *folders]))
        if PARTS.index(target) > PARTS.index(part)
        # `fit.report(...)` is a method of the result, so it reaches forward when it is called.
        and not (part == "model" and target == "report" and node in deferred)
    ]


def test_imports_point_only_up_the_list_of_parts():
    modules = {path.relative_to(ROOT / PACKAGE).as_posix(): path for path in (ROOT / PACKAGE).rglob("*.py")}
    del modules["_modidx.py"]  # nbdev's index
    found = {name: wrong_imports(name, path.read_text(encoding="utf-8")) for name, path in modules.items()}
    assert {name: parts for name, parts in found.items() if parts} == {}


@pytest.mark.parametrize(
    ("module", "source", "wrong"),
    [
        ("gee/_solver.py", "from ..design._patterns import Pattern\nfrom ._families import Family", []),
        ("design/_terms.py", "from ..gee._solver import solve", ["gee"]),
        ("data/_trial.py", "def f():\n    import crossover_pgee.model._fit", ["model"]),
        ("datasets.py", "from .smooth import _bases", ["smooth"]),
        ("plots/_curves.py", "from crossover_pgee import fit", ["public"]),
        ("model/_result.py", "def report():\n    from ..report._page import write", []),
        ("model/_result.py", "from ..report._page import write", ["report"]),
        ("model/_result.py", "def tune():\n    from ..widgets._tune import tune", ["widgets"]),
    ],
)
def test_the_check_itself(module, source, wrong):
    assert wrong_imports(module, source) == wrong
