"""Find notebooks, run each in a fresh kernel, and store their outputs."""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from tools import ROOT

FULL_SIZE = "CROSSOVER_PGEE_FULL"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


class NotebookError(Exception):
    """A cell raised an error."""


def find(folder: Path) -> list[Path]:
    """Every notebook under `folder`, apart from Jupyter's checkpoints."""
    return sorted(path for path in folder.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def without_colours(text: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text)


def execute(path: Path, *, full_size: bool = False) -> NotebookNode:
    """Run a notebook in its own folder and return it with new outputs. The file is left as it is."""
    notebook = read(path)
    # A backend chosen in the shell would keep the pictures out of the outputs.
    environment = {name: value for name, value in os.environ.items() if name not in (FULL_SIZE, "MPLBACKEND")}
    if full_size:
        environment[FULL_SIZE] = "1"
    with tempfile.TemporaryDirectory() as sockets:
        # With no folders to search, the kernel is this Python, whatever kernels the user has registered.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # Kernels that start together can pick the same TCP port.
            manager.transport, manager.ip = "ipc", os.path.join(sockets, "kernel")
        client = NotebookClient(
            notebook,
            km=manager,
            timeout=None if full_size else 600,
            record_timing=False,
            store_widget_state=False,
            resources={"metadata": {"path": str(path.parent)}},
            extra_arguments=["--log-level=ERROR", "--HistoryManager.hist_file=:memory:"],
        )
        try:
            client.execute(env=environment, cleanup_kc=True)
        except CellExecutionError as error:
            raise NotebookError(without_colours(str(error))) from None
    return notebook


def joined_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Outputs with consecutive pieces of one stream joined: where the kernel cuts them depends on timing."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def refresh(path: Path, *, full_size: bool = False) -> None:
    """Run a notebook and, if it succeeds, store its outputs with no timings, versions or widget state."""
    notebook = execute(path, full_size=full_size)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = joined_streams(cell.outputs)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def named(name: str) -> list[Path]:
    """The notebooks that a file, a folder or a name under nbs/ (such as api/errors) stands for."""
    for path in (Path(name), ROOT / "nbs" / name, ROOT / "nbs" / f"{name}.ipynb"):
        if path.is_file() and path.suffix == ".ipynb":
            return [path.resolve()]
        if path.is_dir() and (found := find(path.resolve())):
            return found
    sys.exit(f"There is no notebook {name!r}. Give a path such as nbs/index.ipynb, or a folder of notebooks.")


def main() -> int:
    studies = {path.stem: path for path in find(ROOT / "nbs" / "studies")}
    parser = argparse.ArgumentParser(prog="python run.py")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("refresh").add_argument("notebooks", nargs="*", default=[str(ROOT / "nbs")])
    commands.add_parser("study").add_argument("name", choices=list(studies))
    arguments = parser.parse_args()
    full_size = arguments.command == "study"
    if full_size:
        paths = [studies[arguments.name]]
    else:
        paths = [path for name in arguments.notebooks for path in named(name)]
    failed = []
    for path in paths:
        print(f"Running {os.path.relpath(path)}", flush=True)
        try:
            refresh(path, full_size=full_size)
        except NotebookError as error:
            print(error, file=sys.stderr)
            failed.append(os.path.relpath(path))
    if failed:
        print(f"Failed, and left unchanged: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
