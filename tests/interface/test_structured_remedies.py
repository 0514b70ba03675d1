"""No message of `read_table`, `from_wide` or `analyze` spells an argument by hand.

An argument stands in a `Remedy`, so that the command line can print its flag and a form can offer a button.
"""

import ast
import inspect
import re

import pytest

import crossover_pgee as cp
from tools import PACKAGE, ROOT

PARTS = ("files", "data", "design", "gee", "inference", "model", "analysis")
ARGUMENTS = {
    name for door in (cp.read_table, cp.from_wide, cp.analyze) for name in inspect.signature(door).parameters
}
SPELLED = re.compile(rf"(?<![\w.(?<])({'|'.join(sorted(ARGUMENTS))})=|^=(?=$|[ .,])")


def hand_spelled(source):
    """The lines of the strings that hold "argument=", or the "=" after a name that is put in."""
    tree = ast.parse(source)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    in_templates = {
        part for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values
    }
    strings = [
        node for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    spelled = [node for node in strings if node not in docstrings and SPELLED.search(node.value)]
    return sorted({node.lineno for node in spelled if node in in_templates or not node.value.startswith("=")})


@pytest.mark.parametrize("part", PARTS)
def test_no_argument_is_spelled_by_hand(part):
    modules = sorted((ROOT / PACKAGE / part).glob("*.py"))
    places = [
        f"{path.name}:{line}" for path in modules for line in hand_spelled(path.read_text(encoding="utf-8"))
    ]
    assert places == []


def test_the_check():
    assert hand_spelled('raise DataError("Say which they are in dose_time=.")') == [1]
    assert hand_spelled('raise DataError(f"{role}= names no column.")') == [1]
    assert hand_spelled('raise DataError("No dose.", Remedy("pass {}", dose_time=0))') == []
