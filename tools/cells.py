"""What a reader sees of a notebook, in the README and on the site alike."""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from urllib.parse import urlsplit

from nbformat import NotebookNode

WIDGET = "application/vnd.jupyter.widget-view+json"
DIRECTIVE = re.compile(r"^[ \t]*# ?\|[ \t]*(.*?)[ \t]*(?:\n|\Z)", re.MULTILINE)
# Code and formulas come first so that they are passed over: `f[0](x)` is not a link.
LINK = re.compile(
    r"""(?<!`)(?P<ticks>`+)(?!`).+?(?<!`)(?P=ticks)(?!`)
    | \$\$.+?\$\$ | \$[^$\n`]+\$
    | (?P<lead>\]\(|^\[(?!\^)[^\]\n]+\]:[ ]+|\b(?:src|href)=["'])(?P<target>[^\s)"']+)""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)


def shown(notebook: NotebookNode) -> Iterator[NotebookNode]:
    """Copies of the cells without their `#|` lines, and without what those lines hide.

    `#| hide` drops the cell, `#| echo: false` its code, and `#| output: false` its outputs.
    """
    for cell in deepcopy(notebook.cells):
        directives = set()
        while found := DIRECTIVE.match(cell.source):
            directives.add(found[1].replace(" ", ""))
            cell.source = cell.source[found.end() :]
        cell.source = "" if "echo:false" in directives else cell.source.strip("\n")
        if "output:false" in directives and cell.cell_type == "code":
            cell.outputs = []
        hidden = cell.cell_type == "raw" or directives & {"hide", "include:false"}
        if not hidden and (cell.source or cell.get("outputs")):
            yield cell


def relink(markdown: str, change: Callable[[str, str], str]) -> str:
    """`markdown` with each relative link or picture replaced by `change(path, fragment)`.

    The fragment keeps its `#`. Either may be empty.
    """

    def replace(found: re.Match[str]) -> str:
        target = found["target"]
        if not target or target.startswith("/") or urlsplit(target).scheme:
            return found[0]
        path, mark, fragment = target.partition("#")
        # Jupyter keeps a heading's capitals in its anchor; GitHub and the site do not.
        if not path or path.endswith(".ipynb"):
            fragment = fragment.lower()
        return found["lead"] + change(path, mark + fragment)

    return LINK.sub(replace, markdown)
