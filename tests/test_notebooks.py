"""Every notebook runs from top to bottom, and what it stores is fit to publish."""

import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools import ROOT
from tools.notebooks import NotebookError, execute, find, read, refresh

every_notebook = pytest.mark.parametrize(
    "path", find(ROOT / "nbs"), ids=lambda path: path.relative_to(ROOT / "nbs").as_posix()
)
MACHINE_PATH = re.compile(r"site-packages|ipykernel_\d+|(?<![\w.])/(?:tmp|home|Users|var/folders)/|\\Users\\")


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


@every_notebook
def test_runs(path, request):
    # The source notebooks bring their own data, even the one that defines `datasets.load`.
    is_source = path.is_relative_to(ROOT / "nbs" / "api")
    if not is_source and any("datasets.load(" in cell.source for cell in code_cells(path)):
        request.getfixturevalue("published_trials")
    try:
        execute(path)
        return
    except NotebookError as error:
        message = str(error)
    pytest.fail(message, pytrace=False)


@every_notebook
def test_stored_outputs(path):
    for cell in code_cells(path):
        for output in cell.outputs:
            assert output.output_type != "error", f"an error is stored for:\n{cell.source}"
            text = output.get("text") or output.data.get("text/plain", "")
            assert not MACHINE_PATH.search(text) and f"{ROOT}/" not in text, f"a local path is shown:\n{text}"


def notebook_of(folder, *sources):
    path = folder / "example.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in sources]), path)
    return path


def test_a_failing_cell_is_reported_and_nothing_is_stored(tmp_path):
    path = notebook_of(tmp_path, "print('fine')", "assert 1 + 1 == 3, 'bad sum'")
    before = path.read_bytes()
    with pytest.raises(NotebookError, match="AssertionError: bad sum"):
        refresh(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("full_size", "printed"), [(False, "None"), (True, "1")])
def test_refresh_stores_outputs_and_only_a_study_runs_at_full_size(tmp_path, monkeypatch, full_size, printed):
    monkeypatch.setenv("CROSSOVER_PGEE_FULL", "left over")
    path = notebook_of(
        tmp_path,
        "import os\nprint(os.environ.get('CROSSOVER_PGEE_FULL'), flush=True)\nprint(os.listdir())",
        "import ipywidgets\nipywidgets.IntSlider()",
    )
    refresh(path, full_size=full_size)
    stored = read(path)
    assert [output.text for output in stored.cells[0].outputs] == [f"{printed}\n['example.ipynb']\n"]
    assert "widgets" not in stored.metadata and not any(cell.metadata for cell in stored.cells)
