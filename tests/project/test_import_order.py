"""Data flows one way: a part imports only from the parts before it, and a module keeps its private fields."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from crossover_pgee.gee._families import Family
from tools import PACKAGE, PARTS, ROOT, part_of

SOURCES = {
    ".".join(path.relative_to(ROOT / PACKAGE).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in (ROOT / PACKAGE).rglob("*.py")
    if path.name != "_modidx.py"  # nbdev's index
}


def imported(module, source):
    """The modules of ours that `module` imports, at its top or inside a function."""
    package, names = f"{PACKAGE}.{module}".rpartition(".")[0], []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
    inner = [name.partition(".")[2] for name in names if name.partition(".")[0] == PACKAGE]
    return {name if name in SOURCES else name.rpartition(".")[0] or "__init__" for name in inner}


def wrong_imports(module, source):
    """The later parts that `module` imports."""
    part, *targets = (part_of(name.partition(".")[0]) for name in (module, *imported(module, source)))
    assert part in PARTS, f"{module} is in no part. Add its part to PARTS in tools/__init__.py."
    return [target for target in targets if PARTS.index(target) > PARTS.index(part)]


def refuse_circles(sources):
    TopologicalSorter({module: imported(module, source) for module, source in sources.items()}).prepare()


def private_names(source):
    """The private fields and methods that `source` defines, and those that it uses on another object than self."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = [member, getattr(member, "target", None), *getattr(member, "targets", ())]
                defined |= {getattr(target, "name", getattr(target, "id", "")) for target in targets}
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
    return [{name for name in names if name[:1] == "_" and name[:2] != "__"} for names in (defined, used)]


def intrusions(sources):
    """Uses of another module's private fields. What every family offers the solver is an interface: its
    underscores only keep it out of the documentation of `Tweedie` and `NegativeBinomial`."""
    names = {module: private_names(source) for module, source in sources.items()}
    ours = set().union(*(defined for defined, _ in names.values())) - set(vars(Family))
    return {module: found for module, (defined, used) in names.items() if (found := used & ours - defined)}


def test_imports_point_only_up_the_list_of_parts():
    assert {name: found for name, source in SOURCES.items() if (found := wrong_imports(name, source))} == {}


def test_no_import_circle():
    refuse_circles(SOURCES)


def test_no_module_reaches_into_the_private_fields_of_another():
    assert intrusions(SOURCES) == {}


def test_no_function_or_class_is_defined_in_two_modules():
    nodes = [node for source in SOURCES.values() for node in ast.parse(source).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("module", "source", "wrong"),
    [
        ("gee._solver", "from ..design._patterns import Pattern\nfrom ._families import Family", []),
        ("design._terms", "from ..gee._solver import solve", ["gee"]),
        ("data._trial", "def f():\n    import crossover_pgee.interface._fit", ["interface"]),
        ("datasets", "from .smooth import _bases", ["smooth"]),
        ("plots._curves", "from crossover_pgee import fit", ["public"]),
        ("report._page", "def write():\n    from ..interface._fit_result import Fit", ["interface"]),
        ("interface._fit_result", "def tune():\n    from ..widgets._tune import tune", ["widgets"]),
    ],
)
def test_the_check_of_parts(module, source, wrong):
    assert wrong_imports(module, source) == wrong


def test_the_checks_of_circles_and_private_fields():
    with pytest.raises(CycleError):
        refuse_circles(SOURCES | {"model._options": "def f():\n    from ._model import Model"})
    assert intrusions(SOURCES | {"widgets._new": "fit._model.solution"}) == {"widgets._new": {"_model"}}
