"""The pages of the API reference: one for each public name, filled from its docstring by Sphinx."""

import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from types import ModuleType

GROUPS = ("Functions", "Classes", "Datasets", "Errors and warnings", "Constants")


def public_objects(module: ModuleType) -> Iterator[tuple[str, object]]:
    """The dotted name and value of all that `module.__all__` lists, and the same for its `datasets`."""
    names = set(module.__all__)
    if hasattr(module, "__path__") and find_spec(f"{module.__name__}.datasets"):
        importlib.import_module(f"{module.__name__}.datasets")
        names.add("datasets")
    for name in sorted(names, key=str.casefold):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", member) for inner, member in public_objects(value))
        elif not name.startswith("_"):
            yield name, value


def own_members(cls: type, package: str) -> list[str]:
    """The public methods and properties of a class, apart from those it inherits from other libraries."""
    kinds = (property, cached_property, classmethod, staticmethod)
    names = [
        name
        for base in cls.__mro__
        if base.__module__.partition(".")[0] == package
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    ]
    return list(dict.fromkeys(names))


def group_of(name: str, value: object) -> str:
    if name.startswith("datasets."):
        return "Datasets"
    if inspect.isclass(value):
        return "Errors and warnings" if issubclass(value, Exception) else "Classes"
    return "Functions" if inspect.isroutine(value) else "Constants"


def page(package: str, name: str, value: object) -> str:
    kind, options = "function" if inspect.isroutine(value) else "data", []
    if inspect.isclass(value) and issubclass(value, Exception):
        kind, options = "exception", [":show-inheritance:"]
    elif inspect.isclass(value):
        kind = "class"
        if members := own_members(value, package):
            options = [f":members: {', '.join(members)}", ":undoc-members:"]
    directive = "\n   ".join([f".. auto{kind}:: {package}.{name}", *options])
    return f"{name}\n{'=' * len(name)}\n\n{directive}\n"


def reference_pages(package: str) -> dict[str, str]:
    """The text of each page, by its path in the reference's folder."""
    pages, rows = {}, {group: [] for group in GROUPS}
    for name, value in public_objects(importlib.import_module(package)):
        group = group_of(name, value)
        # A folder for each group keeps `fit` and `Fit` apart where file names ignore case.
        path = f"{group.split()[0].lower()}/{name}.rst"
        pages[path] = page(package, name, value)
        docstring = "" if group == "Constants" else inspect.getdoc(value) or ""
        rows[group].append((name, path, " ".join(docstring.partition("\n\n")[0].split())))
    lines = ["# API reference", "", f"Every public name of `{package}`.", ""]
    for group in filter(rows.get, GROUPS):
        lines += [
            f"## {group}",
            "",
            *(f"[`{name}`]({path})\n: {about}\n" for name, path, about in rows[group]),
        ]
    paths = [path for group in GROUPS for _, path, _ in rows[group]]
    # At the top, the contents belong to the page and not to its last section.
    lines[2:2] = ["```{toctree}", ":hidden:", *paths, "```", ""]
    return pages | {"index.md": "\n".join(lines)}
